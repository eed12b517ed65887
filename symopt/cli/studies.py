"""What `compare` and `sweep` share."""

from typing import Any

from symopt.cli.console import exit_status
from symopt.cli.job import Job, resume_collector
from symopt.report.trace import format_history
from symopt.studies.study import Study


def shared_settings(job: Job, jobs: int | None = None) -> dict[str, Any]:
    """The keywords that `compare` and `sweep` both take. `jobs` is the default for --jobs."""
    resume_collector()
    return {
        "start": job.start(),
        "jobs": job.arguments.jobs or jobs,
        "scheduler": job.arguments.scheduler,
        "progress": job.console.progress.show_count,
    }


def finish(job: Job, study: Study) -> int:
    """Prints and saves a study, and returns the exit status."""
    if job.arguments.trace and not job.arguments.json:
        for label, result in study.results.items():
            job.console.print(f"{label}\n{format_history(result.history)}\n\n")
    job.deliver(study, None if job.arguments.json else str(study))
    return exit_status(study.success, study.interrupted)
