"""Points in general position that are the same in every run."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from symopt.linalg.matrices import Vector


class Box(Protocol):
    """Bounds on the unknowns, such as a model's."""

    lower: Vector
    upper: Vector


def scattered(size: int, stream: int = 0) -> Vector:
    """Fixed values in (-1, 1) with no symmetry among them: a Weyl sequence, so runs repeat exactly."""
    k = np.arange(1, size + 1)
    return 2 * ((k * k * 0.7548776662466927 + k * stream * 0.5698402909980532 + stream * 0.4142) % 1) - 1


def nearby(box: Box, x: Vector, radius: float, stream: int = 0) -> Vector:
    """A point in general position within `radius` of x, relative to its size, and inside the bounds."""
    step = radius * scattered(len(x), stream) * np.minimum(np.maximum(1, np.abs(x)), box.upper - box.lower)
    outside = (x + step <= box.lower) | (x + step >= box.upper)
    return np.clip(np.where(outside, x - step, x + step), box.lower, box.upper)
