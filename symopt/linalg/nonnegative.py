"""Least squares with unknowns that cannot be negative."""

import numpy as np

from symopt.linalg.matrices import Vector

_MOST_PIVOTS = 5000


def nonnegative_least_squares(matrix: np.ndarray, target: Vector) -> Vector:
    """The x ≥ 0 that minimises ‖matrix·x − target‖.

    Lawson and Hanson's method can cycle on nearly dependent columns, and SciPy then raises with no point.
    The bounded-variable method takes over, as it always returns the best x ≥ 0 that it has reached.
    """
    from scipy.optimize import lsq_linear, nnls

    try:
        return nnls(matrix, target, maxiter=_MOST_PIVOTS)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return np.maximum(0, lsq_linear(matrix, target, (0, np.inf), "bvls").x)
