"""Recognises iterates that are not finite, or that have run away."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.model.status import Status
from symopt.solvers.optimality.check import judge
from symopt.solvers.optimality.ending import Ending
from symopt.solvers.optimality.residuals import Residuals
from symopt.solvers.optimality.termination import explained, unbounded

_RUNAWAY = 1e20  # times the start: the usual stand-in for infinity, past which the start is lost in rounding
_OVERFLOWING = 1e150  # its square is not a double


def runaway_size(start: Vector) -> float:
    """The size at which an unknown counts as having gone to infinity from `start`."""
    return _RUNAWAY * max(1.0, largest(start))


def detect_divergence(
    model: Model, first: Point, point: Point, found: Residuals, history: Sequence[dict[str, Any]], tol: float
) -> Ending | None:
    """The ending for the latest iterate if it is not finite or has run away, and otherwise None."""
    x, size, huge = point.x, largest(point.x), runaway_size(first.x)
    is_finite = math.isfinite(found.objective + found.feasibility + size) and not math.isnan(found.optimality)
    if is_finite and size < huge and found.objective > -_OVERFLOWING:
        return None
    if len(history) == 1:
        return None if is_finite else explained(model, first, Ending(Status.EVALUATION_ERROR, ""), point)
    is_lowest = found.objective < min(model.sense * row["objective"] for row in history[:-1])
    has_run_away = largest(x[np.isinf(np.where(x > 0, model.upper, model.lower))]) >= huge
    if is_lowest and _falls_without_limit(model, point, found, has_run_away, tol):
        return unbounded(model, first.x, point)
    if is_finite and (not has_run_away or (is_lowest and size < huge * huge)):
        return None  # a minimum may simply be far away, or the next iterate be feasible
    if size < huge:
        return Ending(Status.DIVERGED, f"the iterates left the domain: {model.explain_failure(x)}")
    return Ending(Status.DIVERGED, f"the iterates blew up at iteration {len(history) - 1}")


def _falls_without_limit(
    model: Model, point: Point, found: Residuals, has_run_away: bool, tol: float
) -> bool:
    """Whether the objective overflows, or is negative at infinity, at a feasible point that is no minimum."""
    if not (found.objective <= -_OVERFLOWING or (has_run_away and found.objective < -1)):
        return False
    if found.objective == -math.inf and found.feasibility <= tol:
        return True
    verdict = judge(model, point, tol)
    return verdict.feasible and not verdict.optimal
