"""One problem from many starts, for the best of its local minima."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symopt.errors import MethodError
from symopt.model import Vector
from symopt.model.status import Status
from symopt.problem import Problem
from symopt.result import Result
from symopt.solving import prepare
from symopt.studies.executors import Gathered, ProgressReport, require_whole_number, run_tasks
from symopt.studies.record import NOT_RUN
from symopt.studies.spread import spread_starts
from symopt.studies.study import check_run_count
from symopt.studies.tasks import Task
from symopt.studies.variants import Variant

_SAME_PLACE = 1e-3  # of the box's width
_SAME_OBJECTIVE = 1e-5  # ten times the loosest default `tol`, so that two runs to one minimum agree


def multistart(
    problem: Problem,
    starts: int,
    method: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    start: Any = None,
    jobs: int | None = 1,
    scheduler: Any = None,
    progress: ProgressReport | None = None,
) -> Result:
    """The best result from the problem's own start and `starts` - 1 others that fill the space.

    Its `multistart["minima"]` lists the distinct optima, best first, with how often each was found.
    """
    require_whole_number("starts", starts, 1)
    require_whole_number("seed", seed, 0)
    check_run_count(starts)
    began, model, variant = time.perf_counter(), problem.compile(), Variant.of(method, options)
    _, chosen = prepare(problem, variant.method, variant.values(problem))
    if hasattr(chosen, "search") and chosen.search == "auto":  # each run is to find its own minimum
        variant = replace(variant, options={**variant.options, "search": "never"})
    if model.is_discrete:
        raise MethodError(
            "a multistart adds nothing with whole numbers or logic, as one run searches the whole problem",
            fix="solve it once, with a longer `time_limit` if the gap stays open",
        )
    start = start.to_dict() if isinstance(start, Result) else start
    points, widths = spread_starts(model, start, starts - 1, seed)
    gathered = run_tasks(problem, [Task(variant, x) for x in points], jobs, scheduler, progress)
    results = [answer for answer in gathered.answers.values() if isinstance(answer, Result)]
    groups = _distinct([result for result in results if result.success], widths, model.sense)
    best = groups[0][0] if groups else min(results, key=lambda result: _shortfall(result, model.sense))
    statuses = Counter(
        str(answer.status) if isinstance(answer, Result) else NOT_RUN for answer in gathered.answers.values()
    )
    minima = [
        {"objective": group[0].objective, "count": len(group), "variables": group[0].variables}
        for group in groups
    ]
    best = replace(
        best,
        problem=problem,
        seconds={"compile": problem.compile_seconds, "solve": time.perf_counter() - began},
        warnings=[
            *best.warnings,
            *_lost_starts(gathered, starts),
            *_better_unfinished_run(best, results, model.sense),
        ],
        multistart={"starts": starts, "seed": seed, "statuses": dict(statuses), "minima": minima},
    )
    if gathered.interrupted:
        message = f"interrupted after {len(results)} of {starts} starts; this is the best point so far"
        return replace(best, status=Status.INTERRUPTED, message=message)
    return best


def _place(result: Result) -> Vector:
    if not result.mesh:
        return result.x
    from symopt.dynamics.scattering import place_of

    return place_of(result.variables, result.mesh)


def _distinct(results: Sequence[Result], widths: Vector, sense: int) -> list[list[Result]]:
    """Groups that ended at one place, best first. The earliest start speaks for each."""
    groups: list[list[Result]] = []
    places = np.empty((len(results), len(_place(results[0])) if results else 0))
    for result in results:
        x = _place(result)
        near = np.abs(places[: len(groups)] - x) <= _SAME_PLACE * np.maximum(widths, np.abs(x))
        alike = (groups[k] for k in np.flatnonzero(near.all(axis=1)))
        group = next((group for group in alike if _same_objective(group[0], result)), None)
        if group is None:
            places[len(groups)] = x
            groups.append([result])
        else:
            group.append(result)
    return sorted(groups, key=lambda group: sense * float(f"{group[0].objective:.10g}"))


def _same_objective(first: Result, second: Result) -> bool:
    return math.isclose(first.objective, second.objective, rel_tol=_SAME_OBJECTIVE, abs_tol=_SAME_OBJECTIVE)


def _shortfall(result: Result, sense: int) -> tuple[float, ...]:
    """Orders runs that all failed: the nearest to feasible, then the best objective."""
    excess = max(result.residuals["feasibility"], result.tolerance)
    return (result.status != Status.UNBOUNDED, *np.nan_to_num([excess, sense * result.objective], nan=np.inf))


def _lost_starts(gathered: Gathered, starts: int) -> list[str]:
    """A warning if some runs were never made, since the search was then narrower than the user asked for."""
    errors = [answer for answer in gathered.answers.values() if not isinstance(answer, Result)]
    if not errors:
        return []
    lost = f"{len(errors)} of the {starts} starts were not run"
    return [f"{lost}, so a better optimum may have been missed: {errors[0].cause}"]


def _better_unfinished_run(best: Result, results: Sequence[Result], sense: int) -> list[str]:
    """A run that did not finish can still show that the best optimum is not the global one."""
    feasible = [run for run in results if not run.success and run.residuals["feasibility"] <= run.tolerance]
    better = [
        run
        for run in feasible
        if sense * (run.objective - best.objective) < 0 and not _same_objective(run, best)
    ]
    return [
        f"a start that ended `{run.status}` reached the better objective {run.objective:.7g}"
        for run in sorted(better, key=lambda run: sense * run.objective)[:1]
    ]
