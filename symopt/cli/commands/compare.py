"""`symopt compare`."""

from symopt.cli.job import Job
from symopt.cli.studies import finish, shared_settings
from symopt.studies.compare import compare


def execute(job: Job) -> int:
    """Solves with several methods, prints their table, and returns the exit status."""
    job.check_targets()
    methods = ",".join(job.arguments.methods) if job.arguments.methods else None
    return finish(job, compare(job.problem, methods, options=job.options, **shared_settings(job, jobs=1)))
