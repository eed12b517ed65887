"""First-order optimality at a kink that no extra variable could remove, such as that of an `if`."""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import all_finite, largest
from symopt.model import Model, Vector
from symopt.solvers.scales import scattered

_RADIUS = 1e-10
_MOST_UNKNOWNS = 30


def shortest_slope(model: Model, x: Vector, multipliers: Vector, reach: Vector | float) -> Vector | None:
    """The shortest mixture of the Lagrangian's gradients right beside x: Clarke's generalised gradient."""
    if not model.structure.kinks or model.n > _MOST_UNKNOWNS:
        return None
    steps = [*np.eye(model.n), *(scattered(model.n, stream) for stream in range(model.n))]
    points = [
        model.project(x + sign * _RADIUS * np.maximum(1, np.abs(x)) * step)
        for step in steps
        for sign in (1, -1)
    ]
    slopes = (
        np.array([model.gradient(p) + multipliers @ model.jacobian_matrix(p) for p in points]).T
        * np.c_[reach]
    )
    size = largest(slopes)
    if not all_finite(slopes) or largest(np.ptp(slopes, axis=1)) <= 1e-3 * size:
        return None
    from scipy.optimize import nnls

    shares = nnls(
        np.vstack([slopes / size, np.ones(len(points))]), np.append(np.zeros(model.n), 1), maxiter=5000
    )[0]
    return slopes @ shares / shares.sum()
