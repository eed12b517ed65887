"""Unknowns that a logarithm keeps just off a bound, such as the trace species of an equilibrium.

The barrier holds them near μ, however much smaller they should be, and Newton's steps overshoot the bound.
The gradient is nearly linear in the logarithm of the gap, so its root is found there.
"""

from __future__ import annotations

import numpy as np

from symopt.model import Model, Vector
from symopt.solvers.optimality.relative import lagrangian_gradient, smallest_gaps

_BISECTIONS = 20  # of the 700 natural logarithms that doubles span, which leaves three digits


def settled(model: Model, x: Vector, multipliers: Vector, side: np.ndarray) -> Vector:
    """x, with each entry that has a `side` moved towards that bound until its slope is 0."""
    moving = np.flatnonzero(side)
    side, x = side[moving], x.copy()
    bound = np.where(side < 0, model.lower[moving], model.upper[moving])
    low = np.log(smallest_gaps(bound))
    high = np.maximum(low, np.log(np.abs(x[moving] - bound)))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        x[moving] = bound - side * np.exp(middle)
        is_too_near = side * lagrangian_gradient(model, x, multipliers)[moving] > 0
        low, high = np.where(is_too_near, middle, low), np.where(is_too_near, high, middle)
    return x
