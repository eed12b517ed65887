"""Other paths after a success, which on a hilly problem may end in a lower valley."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symopt.model import Vector
from symopt.model.point import Point
from symopt.model.status import Status
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Attempt
from symopt.solvers.auto.fallbacks import Situation
from symopt.solvers.auto.feasible_start import into_domain
from symopt.solvers.auto.first_choice import barrier_rules
from symopt.solvers.ipm import IPM
from symopt.solvers.method import Outcome

_EVALUATIONS = 2000  # for each path
_LARGEST_FOR_ALA = 200  # unknowns and rows together
_RUN_OFF = 1e6  # times the start
_START_FACTORS = (1e-3, 1e-6, 1e3)
_EXACT_FIT = 1e-12  # of the first sum of squares: nothing can be lower


def second_opinions(now: Situation, outcome: Outcome) -> Iterator[Attempt]:
    """The attempts worth making after `outcome`: none, unless a lower minimum is likely."""
    if not _is_doubtful(now, outcome):
        return
    model, first = now.model, now.first
    for x in _other_starts(now):
        if (usable := into_domain(model, x)) is not None:
            yield first._replace(start=Point(usable), evaluations=_EVALUATIONS)
    if now.has_barrier:
        yield Attempt(IPM, first.start, barrier_rules(model)[1], evaluations=_EVALUATIONS)
    if model.n + model.m <= _LARGEST_FOR_ALA:
        yield Attempt(registry.find("ala"), first.start, evaluations=_EVALUATIONS)


def _other_starts(now: Situation) -> list[Vector]:
    """Only where the user's start was unusable, or sent a fit off towards infinity."""
    given = now.attempts.run.start
    if now.first.start is not given:
        return [given.x + distance * np.maximum(1, np.abs(given.x)) for distance in (1, 10)]
    if now.choice.is_fit and now.has_gone_beyond(_RUN_OFF):
        return [factor * given.x for factor in _START_FACTORS]
    return []


def _is_doubtful(now: Situation, outcome: Outcome) -> bool:
    """Whether a lower local minimum may lie along another path. A warm start asks for the nearest one."""
    model, attempts = now.model, now.attempts
    if outcome.status != Status.OPTIMAL or now.first.start.multipliers is not None or not now.is_small:
        return False
    if len(attempts.outcomes) == 1 and not outcome.met_negative_curvature and not _other_starts(now):
        return False
    if model.structure.objective == "constant" or model.is_convex:
        return False
    fit, at_start = model.least_squares, abs(attempts.history[0]["objective"])
    return not fit or outcome.verdict.objective - fit.constant > _EXACT_FIT * at_start
