"""The proof that convex constraints cannot hold together."""

from __future__ import annotations

import numpy as np

from symopt.errors import LimitError
from symopt.model import Model, Vector

_CANCELLED = 1e-5  # what is left of slopes that cancel, where a method has stopped lowering the violation


@np.errstate(all="ignore")
def proves_conflict(model: Model, x: Vector, weights: Vector) -> bool:
    """Whether the weighted sum of the violations, which is convex, is at its positive minimum near x.

    Every feasible point makes that sum 0 or less. A slope that is merely small proves nothing, as the unknown
    may be large. So each must cancel between rows, or be stopped by a bound or by curvature before it has
    used up half of the sum.
    """
    limits = np.where(weights > 0, model.constraint_upper, model.constraint_lower)
    weights = np.where(np.isfinite(limits), weights, 0.0)
    margin = weights @ np.where(weights != 0, model.constraints(x) - limits, 0.0)
    margin -= np.abs(weights) @ model.constraint_rounding(x)
    jacobian = model.jacobian_matrix(x)
    slopes = weights @ jacobian
    uncancelled = np.flatnonzero(~(np.abs(slopes) <= _CANCELLED * (np.abs(weights) @ abs(jacobian))))
    falls = (np.abs(slopes) * np.where(slopes > 0, x - model.lower, model.upper - x))[uncancelled]
    if falls.sum() >= margin / 2 and not model.structure.linear_rows.all():
        try:
            curvatures = model.hessian_matrix(x, weights, 0.0).diagonal()
        except LimitError:
            return False
        falls = np.fmin(falls, (slopes**2 / np.abs(curvatures))[uncancelled])
    return bool(falls.sum() < margin / 2)
