"""Derivatives by finite differences, taken inside the bounds."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from symopt.linalg.matrices import EPS, Vector
from symopt.model.numeric import Model

# The relative steps that balance truncation against rounding.
FORWARD_STEP, CENTRAL_STEP = EPS ** (1 / 2), EPS ** (1 / 3)
_SMALLEST_UNIT = 1e-3
_MOST_LENGTHENINGS = 4

Change = Callable[[float], Any]  # of a function's value, for a step in one variable


class Differences(NamedTuple):
    """Derivatives by finite differences, with the step used for each unknown."""

    slopes: np.ndarray  # with a last axis for the variables
    steps: Vector  # infinite for a fixed variable, whose slope is given as 0


def differences(
    function: Callable[[Vector], Any], model: Model, x: Vector, central: bool, relative: float | None = None
) -> Differences:
    """The derivative of a scalar or vector function of the model's variables.

    Central differences are of second order, and stay so beside a bound or the edge of the function's
    domain, where they take both steps on one side.
    """
    value = np.asarray(function(x), dtype=float)

    def change(k: int, step: float) -> Any:
        moved = x.copy()
        moved[k] += step
        return function(moved) - value if model.lower[k] <= moved[k] <= model.upper[k] else value * np.nan

    # A small start tells the units of its variable; a start at 0 tells nothing.
    units = np.where(model.x0 == 0, 1, np.clip(np.abs(model.x0), _SMALLEST_UNIT, 1))
    steps = (relative or (CENTRAL_STEP if central else FORWARD_STEP)) * np.maximum(units, np.abs(x))
    steps = (x + np.minimum(steps, (model.upper - model.lower) / 4)) - x  # what floating point takes exactly
    slopes = np.zeros((*value.shape, len(x)))
    for k in np.flatnonzero(steps):
        if central:
            slopes[..., k], steps[k] = _central(partial(change, int(k)), steps[k], EPS * np.abs(value))
        else:
            slopes[..., k] = _forward(partial(change, int(k)), steps[k])
    return Differences(slopes, np.where(steps == 0, np.inf, steps))


def _forward(change: Change, step: float) -> Any:
    slope = change(step) / step
    return slope if np.isfinite(slope).all() else change(-step) / -step


def _central(change: Change, step: float, rounding: Any) -> tuple[Any, float]:
    """The slope and the step taken, which is lengthened while the changes are lost in a large value."""
    ahead, behind = change(step), change(-step)
    if not np.isfinite(ahead - behind).all():
        near, signed = (ahead, step) if np.isfinite(ahead).all() else (behind, -step)
        return (4 * near - change(2 * signed)) / (2 * signed), step
    for _ in range(_MOST_LENGTHENINGS):
        if not np.all(np.abs(ahead) + np.abs(behind) < 100 * rounding):
            break
        further = change(10 * step), change(-10 * step)
        if not np.isfinite(further).all():
            break
        (ahead, behind), step = further, 10 * step
    return (ahead - behind) / (2 * step), step
