"""`--errors`, `--intervals` and `--sensitivity`: what `run` adds to a solution."""

from __future__ import annotations

from symopt.cli.job import Job
from symopt.errors import SymoptError
from symopt.records.uncertainty import require_level
from symopt.result import Result


def check(job: Job) -> None:
    """Refuses, before the solve, what no solution could give."""
    if job.arguments.intervals is not None:
        require_level(job.arguments.intervals)
    if kind := _kind(job):
        from symopt.analysis.estimate import require_kind

        require_kind(job.compile(), kind)


def add_to(result: Result, job: Job) -> SymoptError | None:
    """Works out what the flags ask for. A refusal is returned, so that it does not cost the solution."""
    if not result.success:
        return None
    try:
        if kind := _kind(job):
            _add_uncertainty(result, kind, job)
    except SymoptError as refusal:
        return refusal
    return None


def _kind(job: Job) -> str | None:
    if job.arguments.errors is None and job.arguments.intervals is not None:
        return "scaled"
    return job.arguments.errors


def _add_uncertainty(result: Result, kind: str, job: Job) -> None:
    job.console.progress.activity = "finding the errors"
    uncertainty = result.uncertainty(kind)
    if job.arguments.intervals is not None:
        intervals = uncertainty.intervals(job.arguments.intervals)
        if left_out := [f"`{name}`" for name in uncertainty.errors if name not in intervals]:
            names = ", ".join(left_out)
            result.warnings.append(f"long arrays get no intervals ({names}); `show` the entries that matter")
    result.warnings += [each for each in uncertainty.warnings if each not in result.warnings]
