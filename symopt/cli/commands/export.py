"""`symopt export`."""

from symopt.cli.console import SUCCESS
from symopt.cli.job import Job
from symopt.report.export import export_module
from symopt.report.files import write_text


def execute(job: Job) -> int:
    """Prints or saves the problem as a Python module, and returns the exit status."""
    path = None if job.arguments.output == "/dev/stdout" else job.arguments.output
    job.check_target(path)
    module = export_module(job.problem)
    if path is None:
        job.console.print(module)
    else:
        write_text(path, module)
    return SUCCESS
