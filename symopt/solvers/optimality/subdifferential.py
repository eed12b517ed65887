"""First-order optimality at a kink that no extra variable could remove, such as that of an `if`."""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import all_finite, dense, largest
from symopt.linalg.nonnegative import nonnegative_least_squares
from symopt.model import Model, Vector
from symopt.model.sampling import scattered

_RADIUS = 1e-10
_MOST_UNKNOWNS = 30
_SMALLEST_JUMP = 1e-3  # gradients that differ by less, relative to their size, show no kink


def generalised_gradient(
    model: Model, x: Vector, multipliers: Vector, reach: Vector | float
) -> Vector | None:
    """The shortest mixture of the Lagrangian's gradients right beside x: Clarke's generalised gradient."""
    if not model.structure.kinks or model.n > _MOST_UNKNOWNS:
        return None
    slopes = _gradients_beside(model, x, multipliers) * np.c_[reach]
    if not all_finite(slopes) or largest(np.ptp(slopes, axis=1)) <= _SMALLEST_JUMP * largest(slopes):
        return None
    return slopes @ _shortest_mixture(slopes, np.zeros((model.n, 0)))[0]


def balancing_multipliers(model: Model, x: Vector, multipliers: Vector) -> Vector | None:
    """The multipliers, with those of the linear rows that bind chosen to make that mixture shortest."""
    values, linear = model.constraints(x), model.structure.linear_rows
    margin = _RADIUS * np.maximum(1, np.abs(values))
    upper = np.flatnonzero(linear & (values >= model.constraint_upper - margin))
    lower = np.flatnonzero(linear & (values <= model.constraint_lower + margin))
    rows, signs = np.append(upper, lower), np.append(np.ones(len(upper)), -np.ones(len(lower)))
    balanced = multipliers.copy()
    balanced[rows] = 0
    if not len(rows) or not all_finite(slopes := _gradients_beside(model, x, balanced)):
        return None
    axes = np.eye(model.n)
    normals = [
        dense(model.jacobian_matrix(x)[rows]).T * signs,
        axes[:, x >= model.upper],
        -axes[:, x <= model.lower],
    ]
    np.add.at(balanced, rows, signs * _shortest_mixture(slopes, np.hstack(normals))[1][: len(rows)])
    return balanced


def _gradients_beside(model: Model, x: Vector, multipliers: Vector) -> np.ndarray:
    """The Lagrangian's gradients at points all round x, as columns."""
    steps = [*np.eye(model.n), *(scattered(model.n, stream) for stream in range(model.n))]
    points = [
        model.project(x + sign * _RADIUS * np.maximum(1, np.abs(x)) * step)
        for step in steps
        for sign in (1, -1)
    ]
    return np.array([model.gradient(p) + multipliers @ model.jacobian_matrix(p) for p in points]).T


def _shortest_mixture(slopes: np.ndarray, normals: np.ndarray) -> tuple[Vector, Vector]:
    """The shares (adding up to 1) and weights, all ≥ 0, of the shortest slopes·shares + normals·weights."""
    n, count = slopes.shape
    size = largest(slopes) or 1.0
    matrix = np.block([[slopes / size, normals], [np.ones((1, count)), np.zeros((1, normals.shape[1]))]])
    found = nonnegative_least_squares(matrix, np.append(np.zeros(n), 1))
    found /= found[:count].sum()
    return found[:count], size * found[count:]
