"""`symopt show`."""

from symopt.cli.console import SUCCESS
from symopt.cli.job import Job
from symopt.report.formulas import show


def execute(job: Job) -> int:
    """Prints the problem with its derivatives, and returns the exit status."""
    job.console.print(show(job.problem, latex=job.arguments.latex))
    return SUCCESS
