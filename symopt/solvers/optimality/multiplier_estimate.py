"""Multipliers for a point that came without them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import all_finite, dense
from symopt.model import Model, Vector
from symopt.model.point import Point

_MOST_DENSE_ENTRIES = 40_000
_DENSE_ACCURACY, _SPARSE_ACCURACY = 1e-14, 1e-12  # near rounding, so that the check judges the point itself


def with_multipliers(model: Model, x: Vector, tol: float) -> Point:
    """Least-squares multipliers, of the right signs, for the rows and bounds that are nearly active."""
    if not model.m:
        return Point(x)
    from scipy.optimize import lsq_linear

    multipliers, jacobian, gradient = np.zeros(model.m), model.jacobian_matrix(x), model.gradient(x)
    values = np.append(model.constraints(x), x)
    near = np.sqrt(tol) * np.maximum(1, np.abs(values))
    at_lower = values - np.append(model.constraint_lower, model.lower) <= near
    at_upper = np.append(model.constraint_upper, model.upper) - values <= near
    at_lower[: model.m] |= model.equalities
    at_upper[: model.m] |= model.equalities
    active = np.flatnonzero(at_lower | at_upper)
    if not (len(active) and all_finite(jacobian) and all_finite(gradient)):
        return Point(x, multipliers)
    normals = sparse.vstack([sparse.csr_array(jacobian), sparse.eye_array(model.n)], format="csr")[active].T
    signs = np.where(at_lower[active], -np.inf, 0), np.where(at_upper[active], np.inf, 0)
    if len(active) * model.n <= _MOST_DENSE_ENTRIES:
        found = lsq_linear(dense(normals), -gradient, signs, "bvls", tol=_DENSE_ACCURACY).x
    else:
        found = lsq_linear(
            normals, -gradient, signs, tol=_SPARSE_ACCURACY, lsmr_tol=_SPARSE_ACCURACY, max_iter=20
        ).x
    multipliers[active[active < model.m]] = found[active < model.m]
    return Point(x, multipliers)
