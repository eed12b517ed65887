"""`--errors`, `--intervals` and `--sensitivity`: what `run` adds to a solution."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from symopt.cli.job import Job
from symopt.errors import SymoptError
from symopt.problem import TextProblem
from symopt.records.uncertainty import require_level
from symopt.result import Result


def check(job: Job) -> None:
    """Refuses, before the solve, what no solution could give."""
    if job.arguments.intervals is not None:
        require_level(job.arguments.intervals)
    for name in _params(job):
        if isinstance(job.problem, TextProblem):
            job.problem.require_param(name)
    if kind := _kind(job):
        from symopt.analysis.estimate import require_kind

        require_kind(job.compile(), kind)


def add_to(result: Result, job: Job) -> SymoptError | None:
    """Works out what the flags ask for. A refusal is returned, so that it does not cost the solution."""
    if not result.success:
        return None
    tasks: list[Callable[[], object]] = [partial(result.sensitivity, name) for name in _params(job)]
    if kind := _kind(job):
        tasks.insert(0, partial(_add_uncertainty, result, kind, job))
    first = None
    for task in tasks:
        try:
            task()
        except SymoptError as refusal:
            first = first or refusal
    return first


def _params(job: Job) -> list[str]:
    return [name.strip() for names in job.arguments.sensitivity for name in names.split(",") if name.strip()]


def _kind(job: Job) -> str | None:
    if job.arguments.errors is None and job.arguments.intervals is not None:
        return "scaled"
    return job.arguments.errors


def _add_uncertainty(result: Result, kind: str, job: Job) -> None:
    job.console.progress.activity = "finding the errors"
    uncertainty = result.uncertainty(kind)
    if job.arguments.intervals is not None:
        intervals = uncertainty.intervals(job.arguments.intervals)
        mesh = result.mesh
        expected = {*intervals, *([mesh["domain"], *mesh["variables"], *mesh["shown"]] if mesh else ())}
        if left_out := [f"`{name}`" for name in uncertainty.errors if name not in expected]:
            names = ", ".join(left_out)
            result.warnings.append(f"long arrays get no intervals ({names}); `show` the entries that matter")
    result.warnings += [each for each in uncertainty.warnings if each not in result.warnings]
