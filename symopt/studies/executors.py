"""Runs tasks here, on local processes or on a cluster, and gathers the answers in order."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

from symopt.errors import SymoptError
from symopt.model.status import Status
from symopt.problem import Problem
from symopt.result import Result
from symopt.studies.tasks import Answer, Answers, Task, attempt

# Called with the number of runs finished and the number in all.
ProgressReport: TypeAlias = Callable[[int, int], object]

_MOST_WORKERS_PER_CORE = 4  # More only take memory.
_MOST_WORKERS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more.


class Gathered(NamedTuple):
    """The answers to a list of tasks, and whether Ctrl-C cut the list short."""

    answers: dict[int, Answer]  # by the position of the task, in order; some are missing after Ctrl-C
    interrupted: bool


def run_tasks(
    problem: Problem,
    tasks: Sequence[Task],
    jobs: int | None = 1,
    scheduler: Any = None,
    progress: ProgressReport | None = None,
) -> Gathered:
    """`jobs=None` uses every core. If no task at all can be run, the first one's error is raised."""
    answers: dict[int, Answer] = {}
    report, interrupted = progress or (lambda done, total: None), False
    try:
        report(0, len(tasks))
        with contextlib.closing(_answers(problem, tasks, jobs, scheduler)) as arriving:
            for position, answer in arriving:
                answers[position] = answer
                if isinstance(answer, Result) and answer.status == Status.INTERRUPTED:
                    raise KeyboardInterrupt
                report(len(answers), len(tasks))
    except KeyboardInterrupt:
        interrupted = True
    answers = dict(sorted(answers.items()))
    errors = [answer for answer in answers.values() if isinstance(answer, SymoptError)]
    if len(errors) == len(answers):
        raise KeyboardInterrupt if interrupted else errors[0]
    return Gathered(answers, interrupted)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_whole_number(name: str, value: Any, least: int) -> None:
    """Raises a SymoptError unless the argument `name` is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SymoptError(f"`{name}` must be a whole number, {least} or more, not {value!r}")


def _answers(problem: Problem, tasks: Sequence[Task], jobs: int | None, scheduler: Any) -> Answers:
    if scheduler is not None:
        from symopt.studies.cluster import on_cluster

        return on_cluster(problem, tasks, scheduler)
    if jobs is not None:
        require_whole_number("jobs", jobs, 1)
    workers = min(jobs or cores(), len(tasks), _MOST_WORKERS_PER_CORE * cores())
    if sys.platform == "win32":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    if workers > 1:
        from symopt.studies.processes import on_processes

        return on_processes(problem, tasks, workers, cores())
    return ((position, attempt(problem, task)) for position, task in enumerate(tasks))
