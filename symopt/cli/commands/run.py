"""`symopt run`."""

import sys

from symopt.cli import analyses
from symopt.cli.console import exit_status, paint
from symopt.cli.job import Job
from symopt.model.status import Status
from symopt.result import Result
from symopt.solvers.driver import Observer
from symopt.solving import solve


def execute(job: Job) -> int:
    """Solves from one start or from many, reports the result, and returns the exit status."""
    arguments = job.arguments
    job.check_targets()
    analyses.check(job)
    result = _solve_once(job) if arguments.multistart is None else _solve_from_many_starts(job)
    refusal = analyses.add_to(result, job)
    job.deliver(result, None if arguments.json else _report(result, arguments.trace))
    if refusal:
        raise refusal
    return exit_status(result.success, result.status == Status.INTERRUPTED)


def _solve_once(job: Job) -> Result:
    for flag in ("seed", "jobs", "scheduler"):
        if getattr(job.arguments, flag) is not None:
            job.console.warn([f"--{flag} has no effect without --multistart"])
    variant, start = job.variant, job.start()
    job.compile()
    job.console.progress.activity = "solving"
    return solve(job.problem, variant.method, variant.values(job.problem), start, _observer(job))


def _observer(job: Job) -> Observer | None:
    console = job.console
    if job.arguments.trace and not job.arguments.json:
        from symopt.report.trace import Trace

        trace = Trace()
        return lambda row: console.print(trace.lines(row))
    return console.progress.show_iteration if console.progress.active else None


def _solve_from_many_starts(job: Job) -> Result:
    from symopt.report.trace import format_history
    from symopt.studies.multistart import multistart

    arguments, variant = job.arguments, job.variant
    job.compile()
    result = multistart(
        job.problem,
        arguments.multistart,
        variant.method,
        options=variant.options,
        seed=arguments.seed or 0,
        start=job.start(),
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=job.console.progress.show_count,
    )
    if arguments.trace and not arguments.json:
        job.console.print(format_history(result.history))
    return result


def _report(result: Result, after_trace: bool) -> str:
    from symopt.report.text import format_result

    status = paint(result.status, "green" if result.success else "red", sys.stdout)
    return "\n" * after_trace + format_result(result).replace(result.status, status, 1)
