"""`symopt export`."""

from symopt.cli.console import SUCCESS
from symopt.cli.job import Job
from symopt.formats import export_format_of
from symopt.report.export import export_module
from symopt.report.files import write_text


def execute(job: Job) -> int:
    """Writes the problem in the format that --output names, or else as a Python module."""
    path = None if job.arguments.output == "/dev/stdout" else job.arguments.output
    job.check_target(path)
    if path and export_format_of(path):
        job.problem.export(path)
        job.console.warn(job.problem.formulation().warnings)
        return SUCCESS
    module = export_module(job.problem)
    if path is None:
        job.console.print(module)
    else:
        write_text(path, module)
    return SUCCESS
