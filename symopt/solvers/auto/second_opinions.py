"""Other paths from the user's own start, which on a hilly problem may end in a lower valley."""

from __future__ import annotations

from collections.abc import Iterator

from symopt.model.status import Status
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Attempt
from symopt.solvers.auto.fallbacks import Situation
from symopt.solvers.auto.first_choice import barrier_rules
from symopt.solvers.ipm import IPM

_EVALUATIONS = 2000  # for each path
_LARGEST_FOR_ALA = 200  # unknowns and rows together


def second_opinions(now: Situation) -> Iterator[Attempt]:
    """None, unless the way to the minimum crossed negative curvature, where steps are arbitrary."""
    model, first, outcomes = now.model, now.first, now.attempts.outcomes
    is_hilly = len(outcomes) > 1 or outcomes[-1].met_negative_curvature
    if outcomes[-1].status != Status.OPTIMAL or not (is_hilly and now.is_small):
        return
    if now.has_barrier:
        yield first._replace(method=IPM, options=barrier_rules(model)[1], evaluations=_EVALUATIONS)
    if model.n + model.m <= _LARGEST_FOR_ALA:
        yield Attempt(registry.find("ala"), first.start, rescale=first.rescale, evaluations=_EVALUATIONS)
