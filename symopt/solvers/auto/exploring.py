"""How `auto` looks beyond the minimum in hand: a search that may replace it, or a look that may warn."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np

from symopt.model import Model, Vector
from symopt.model.status import SUCCESSES, Status
from symopt.solvers.auto.attempts import Attempt, Attempts
from symopt.solvers.auto.descent import descend, first_attempt
from symopt.solvers.auto.first_choice import Choice
from symopt.solvers.auto.fitting import found_starts, searchable_fit
from symopt.solvers.ipm import IPM
from symopt.solvers.method import Outcome, Point
from symopt.solvers.search.starts import sampled_starts

_STARTS, _ROUNDS = 32, 6  # of a search
_SEARCH_EVALUATIONS = 3000  # for all its local solves: about a second on a small problem
_SOLVE_EVALUATIONS = 600  # for any one of them
_LOOK_STARTS, _LOOK_SOLVES, _LOOK_EVALUATIONS = 4, 2, 300
_SAME_LEVEL = 1e-5  # relative, between two runs to one minimum
_FLAT = 1e-8  # the change in the objective over an unknown's own size, by its curvature


def search(attempts: Attempts, choice: Choice) -> None:
    """Solves from the most promising of many points, and keeps the lowest minimum."""
    model, levels, spent = attempts.model, [], 0
    for attempt in _attempts_from(model, choice, _candidates(attempts), _SOLVE_EVALUATIONS):
        if not attempts.outcomes:
            descend(attempts, choice, attempt._replace(evaluations=math.inf))
            outcome = attempts.outcomes[-1]
        else:
            before = model.evaluations.total()
            outcome = attempts.keep_if_lower(attempt)
            spent += model.evaluations.total() - before
        levels.append(outcome.verdict.objective if outcome.status == Status.OPTIMAL else math.nan)
        is_over = attempts.is_over(outcome) or outcome.status == Status.UNBOUNDED
        if is_over or spent > _SEARCH_EVALUATIONS or is_unbeatable(attempts) or _has_seen_all(levels):
            break


def look(attempts: Attempts, choice: Choice) -> None:
    """Samples a few hundred points, and solves from one or two if that is likely to show a lower value."""
    model, best = attempts.model, attempts.best
    starts = sampled_starts(model, best.point.x, _LOOK_STARTS, 1)
    lower = starts.feasible & (
        starts.objectives < best.verdict.objective - model.objective_rounding(best.point.x)
    )
    if lower.any():
        points = starts.points[lower][:1]
    elif not starts.feasible.any() or best.met_negative_curvature:
        points = starts.points[:_LOOK_SOLVES]
    else:
        return
    for attempt in _attempts_from(model, choice, iter(points), _LOOK_EVALUATIONS):
        if attempts.is_over(attempts.glance(attempt)):
            break


def is_unbeatable(attempts: Attempts) -> bool:
    """Whether the minimum in hand is plainly the lowest, as when a sum of squares has vanished."""
    model, best = attempts.model, attempts.best
    if best.status not in SUCCESSES:
        return False
    if model.structure.objective == "constant" or best.status == Status.FEASIBLE or model.is_convex:
        return True
    fit = model.least_squares
    size = min(1.0, abs(attempts.history[0]["objective"]))
    return fit is not None and best.verdict.objective - fit.constant <= attempts.options.tol**1.5 * size


def is_on_plateau(model: Model, outcome: Outcome) -> bool:
    """Whether an unknown has ceased to matter, as x has in exp(−(x − 30)²) near 0. No minimum was reached."""
    if model.m or model.structure.kinks or model.structure.jumps:
        return False
    x = outcome.point.x
    free = (model.lower < x) & (x < model.upper) & ~model.unused
    change = np.abs(model.hessian_matrix(x).diagonal()) * np.maximum(1, np.abs(x)) ** 2
    return bool((change[free] <= _FLAT * min(1.0, max(abs(outcome.verdict.objective), _FLAT))).any())


def _candidates(attempts: Attempts) -> Iterator[Vector]:
    model = attempts.model
    if time.perf_counter() >= attempts.run.deadline:
        return
    if survey := searchable_fit(attempts):
        yield from found_starts(attempts, survey)
    yield from sampled_starts(model, model.x0, _STARTS, _ROUNDS).points


def _attempts_from(model: Model, choice: Choice, points: Iterator[Vector], budget: int) -> Iterator[Attempt]:
    for count, x in enumerate(points):
        # A cold `ipm` first makes for the middle of the bounds, and a warm one stays in its valley.
        is_warm = choice.method == IPM.name and count % 2 == 0
        start = Point(x, np.zeros(model.m) if is_warm else None)
        if attempt := first_attempt(model, choice, start, is_found=True):
            yield attempt._replace(evaluations=budget)


def _has_seen_all(levels: list[float]) -> bool:
    """The rule of Boender and Rinnooy Kan (1987): the expected number of minima is that of those found."""
    found = np.sort([level for level in levels if not math.isnan(level)])
    runs = len(found)
    distinct = 1 + int(np.count_nonzero(np.diff(found) > _SAME_LEVEL * np.abs(found[1:])))
    return runs > distinct + 2 and distinct * (runs - 1) / (runs - distinct - 2) < distinct + 0.5
