"""A cheap look beyond the minimum that a given start led to. It can only add a warning."""

from __future__ import annotations

from symopt.solvers.auto.attempts import Attempts
from symopt.solvers.auto.descent import found_attempts
from symopt.solvers.auto.first_choice import Choice
from symopt.solvers.search.starts import sampled_starts

_IN_VAIN = "the start from which a look last found nothing"
_STARTS = 4  # each is the best of some tens of points
_SOLVES, _EVALUATIONS = 2, 300  # the most local solves, and the budget of each


def look(attempts: Attempts, choice: Choice) -> None:
    """Looks, unless the last look from this start was in vain: in a loop it would be most of the work."""
    experience, start = attempts.model.findings.get("experience", {}), attempts.run.start.x.tobytes()
    if experience.get(_IN_VAIN) != start:
        _sample(attempts, choice)
        experience[_IN_VAIN] = None if attempts.better_elsewhere(attempts.best) else start


def _sample(attempts: Attempts, choice: Choice) -> None:
    """Samples a few hundred points, and solves from one or two if that is likely to show a lower value."""
    model, best = attempts.model, attempts.best
    starts = sampled_starts(model, best.point.x, _STARTS, 1)
    level = best.verdict.objective - model.objective_rounding(best.point.x)
    if (lower := starts.feasible & (starts.objectives < level)).any():
        points = starts.points[lower][:1]
    elif not starts.feasible.any() or best.met_negative_curvature:
        points = starts.points[:_SOLVES]
    else:
        return
    for attempt in found_attempts(model, choice, iter(points), _EVALUATIONS):
        if attempts.is_over(attempts.glance(attempt)):
            break
