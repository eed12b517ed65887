"""Step lengths for the first-order methods."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symopt.linalg.matrices import EPS, largest
from symopt.model import Model, Vector

# αₖ/α₀ from the decay μ and the iteration k, which counts from 0.
SCHEDULES: dict[str, Callable[[float, int], float]] = {
    "exponential": lambda decay, k: math.exp(-decay * k),
    "inverse": lambda decay, k: 1 / (1 + decay * k),
    "fixed": lambda decay, k: 1.0,
}


class Armijo:
    """Halves α from `alpha0` until f falls by σ·α‖∇f‖², or with bounds by σ·∇f·(x − projected x).

    Near a minimum the fall is lost in the rounding of f. Once a search has failed for that reason, falls
    within the noise that it saw are measured from the gradients at both ends, by the trapezium rule.
    """

    def __init__(
        self, model: Model, gradient: Callable[[Vector], Vector], alpha0: float, sigma: float
    ) -> None:
        self.model, self.gradient, self.alpha0, self.sigma = model, gradient, alpha0, sigma
        self._noise: float | None = None

    def step(self, x: Vector, slope: Vector) -> Vector | None:
        """The next point, or None if no step descends."""
        value, alpha = self.model.objective(x), self.alpha0
        falls = [0.0]
        while alpha > 0:
            trial = self.model.project(x - alpha * slope)
            if np.array_equal(trial, x):
                break
            fall = value - self.model.objective(trial)
            falls.append(fall)
            if self._noise is not None and abs(fall) <= self._noise:
                fall = float((x - trial) @ (slope + self.gradient(trial))) / 2
            if fall > 0 and fall >= self.sigma * (slope @ (x - trial)):
                return trial
            alpha /= 2
        if self._noise is not None:
            return None
        self._noise = 10 * largest(np.nan_to_num(falls[-12:], posinf=0, neginf=0)) + 100 * EPS * abs(value)
        return self.step(x, slope)
