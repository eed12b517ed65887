"""Derivatives by finite differences, taken inside the bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symopt.model import Vector

_EPS = float(np.finfo(float).eps)
# The relative steps that balance truncation against rounding.
FORWARD_STEP, CENTRAL_STEP = _EPS ** (1 / 2), _EPS ** (1 / 3)

Function = Callable[[Vector], Any]
Bounds = tuple[Vector, Vector]


def step_sizes(x: Vector, bounds: Bounds, relative: float) -> Vector:
    """Steps short enough that two of them fit on one side of x; 0 for a fixed variable."""
    return np.minimum(relative * np.maximum(1, np.abs(x)), (bounds[1] - bounds[0]) / 4)


def differences(function: Function, x: Vector, bounds: Bounds, steps: Vector, central: bool) -> np.ndarray:
    """The derivative of a scalar or vector function, with one last axis for the variables.

    Central differences are of second order, and stay so beside a bound or the edge of the function's
    domain, where they take both steps on one side.
    """
    value = np.asarray(function(x), dtype=float)
    result = np.zeros((*value.shape, len(x)))
    for k in np.flatnonzero(steps):

        def change(step: float, k: int = k) -> Any:
            moved = x.copy()
            moved[k] += step
            return function(moved) - value if bounds[0][k] <= moved[k] <= bounds[1][k] else value * np.nan

        step = (x[k] + steps[k]) - x[k]  # one that floating point takes exactly
        result[..., k] = _central(change, step) if central else _forward(change, step)
    return result


def _forward(change: Callable[[float], Any], step: float) -> Any:
    slope = change(step) / step
    return slope if np.isfinite(slope).all() else change(-step) / -step


def _central(change: Callable[[float], Any], step: float) -> Any:
    ahead, behind = change(step), change(-step)
    if np.isfinite(ahead - behind).all():
        return (ahead - behind) / (2 * step)
    near, step = (ahead, step) if np.isfinite(ahead).all() else (behind, -step)
    return (4 * near - change(2 * step)) / (2 * step)
