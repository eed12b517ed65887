"""`symopt show`."""

from symopt.cli.console import SUCCESS
from symopt.cli.job import Job
from symopt.problem import FlatProblem, parse
from symopt.report.formulas import show

_LONGEST_DIFFERENTIATED = 5000  # characters of a flat file's `.opt` text: about two screens


def execute(job: Job) -> int:
    """Prints the problem with its derivatives, and returns the exit status."""
    problem = job.problem
    if isinstance(problem, FlatProblem):
        text = problem.as_text()
        if len(text) > _LONGEST_DIFFERENTIATED and not job.arguments.latex:
            job.console.print(text + "\n# The derivatives of so long a problem are not shown.")
            return SUCCESS
        problem = parse(text, name=problem.name, max_entries=problem.max_entries)
    job.console.print(show(problem, latex=job.arguments.latex))
    return SUCCESS
