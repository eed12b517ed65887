"""Trust-region descent on s(x) + ½‖r(x)‖² within bounds: the loop behind `lm` and the Newton inner solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from symopt.linalg.matrices import EPS, all_finite, finite_part, length
from symopt.model import Model, Vector
from symopt.solvers.trust_region.quadratic_model import Quadratic
from symopt.solvers.trust_region.step import Step, step_in_box

_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75  # shares of the predicted decrease
_EXACT = 1e-3  # a model that predicts the decrease this closely earns a much wider region
_MOST_TRIALS = 60
_MOST_CORRECTIONS = 3
_PATIENCE = 8  # trials at rounding level with no new smallest gradient


class Sample(NamedTuple):
    """A point, with s(x), r(x) and ‖r(x)‖² there."""

    x: Vector
    smooth: float
    residuals: Vector
    squares: float

    @classmethod
    def of(cls, x: Vector, smooth: float, residuals: Vector) -> Sample:
        """The sample with these values."""
        return cls(x, smooth, residuals, float(residuals @ residuals))

    @property
    def value(self) -> float:
        """s(x) + ½‖r(x)‖²."""
        return self.smooth + self.squares / 2


class TrustRegion(ABC):
    """`advance` takes one step from `current`. Subclasses give the function, its model and the scaling."""

    radius: float
    scale: Vector

    def __init__(self, model: Model, x: Vector, check_time: Callable[[], None]) -> None:
        self.model, self._check_time = model, check_time
        self.current = self.sample(x)
        self.local = self.expand(self.current)
        self._usable = math.isfinite(self.current.value) and self._make_usable(x, self.local)
        self.at_rounding_level = False
        self._shift, self._fruitless_trials, self._smallest_gradient = 0.0, 0, math.inf

    @abstractmethod
    def sample(self, x: Vector) -> Sample:
        """The function at x."""

    @abstractmethod
    def expand(self, sample: Sample) -> Quadratic:
        """The quadratic model round a sample."""

    @abstractmethod
    def rescale(self) -> None:
        """Sets `scale` for a new `current`."""

    @property
    def x(self) -> Vector:
        """The current point."""
        return self.current.x

    @property
    def free(self) -> np.ndarray:
        """True for each unknown that no bound holds."""
        return free_variables(self.model, self.x, self.local.gradient)

    @property
    def projected_gradient(self) -> Vector:
        """The gradient, less what the bounds take up."""
        return np.where(self.free, self.local.gradient, 0.0)

    def newton_step(self) -> Vector | None:
        """The undamped step in the free variables, if the model has a minimum."""
        free, step = self.free, np.zeros(len(self.x))
        if not self._usable:
            return None
        try:
            if not self.model.has_bounds and len(free):
                return self.local.undamped().step
            if free.any():
                step[free] = self.local.restricted(free, step).undamped().step
        except LinAlgError:
            return None
        return step

    def propose(self) -> Step:
        """The next step to try."""
        return self.step_for(self.local)

    def step_for(self, local: Quadratic) -> Step:
        """The step that minimises `local` within the region and the bounds."""
        room = self.model.lower - self.x, self.model.upper - self.x
        free = free_variables(self.model, self.x, local.gradient)
        return step_in_box(local, room, free, self.scale, self.radius, self._shift)

    def advance(self) -> bool:
        """Moves to a better point. False means that none can be found."""
        for _ in range(_MOST_TRIALS if self._usable else 0):
            self._check_time()
            if self._fruitless_trials >= _PATIENCE or not self.radius > 0:
                break
            step = self.propose()
            size = length(self.scale * step.move)
            if step.decrease <= 0:  # the box has cut off all descent; a shorter step follows the gradient
                self._fruitless_trials += 1
                self.radius = min(self.radius, length(self.scale * np.maximum(1, np.abs(self.x)))) / 30
                continue
            if (np.abs(step.move) <= EPS * np.abs(self.x) / 2).all():
                break
            trial, local, ratio = self._try(step)
            self._resize(step, size, ratio)
            if local is not None:
                self._accept(trial, local, widening=step.shift > 0 and ratio >= _GOOD)
                return True
            self._fruitless_trials += self.at_rounding_level
        return False

    def jump_to(self, trial: Sample) -> bool:
        """Moves to a point that was found by other means, if it is better."""
        if not (trial.value < self.current.value and self._make_usable(trial.x, local := self.expand(trial))):
            return False
        self._accept(trial, local, widening=False)
        return True

    def _try(self, step: Step) -> tuple[Sample, Quadratic | None, float]:
        """The trial point, its model if it is acceptable, and its share of the predicted decrease."""
        trial, local = self.sample(self._moved(step.move)), None
        fall = self.current.value - trial.value
        self.at_rounding_level = max(abs(fall), step.decrease) <= self._noise()
        if self.at_rounding_level:
            # The step is too small for values to resolve, but gradients do, by the trapezium rule.
            local = self.expand(trial)
            fall = -float((trial.x - self.x) @ np.nan_to_num(self.local.gradient + local.gradient)) / 2
        elif fall < _GOOD * step.decrease:
            trial = self._corrected(step, trial)
            fall = self.current.value - trial.value
        ratio = fall / step.decrease
        if not (ratio > _ACCEPTABLE and math.isfinite(trial.value)):
            return trial, None, ratio if math.isfinite(ratio) else -1.0
        local = local or self.expand(trial)
        return (trial, local, ratio) if self._make_usable(trial.x, local) else (trial, None, -1.0)

    def _corrected(self, step: Step, trial: Sample) -> Sample:
        """Bends the step back to the residuals that the model promised, so as to follow a curved valley.

        This is geodesic acceleration, with the second derivative taken from the trial point itself.
        """
        if step.solve is None or step.free is None or step.model is None or not len(trial.residuals):
            return trial
        jacobian, move = step.model.jacobian, step.move.copy()
        promised = step.model.residuals + jacobian @ step.move
        most = length(self.scale * step.move) / 2
        for _ in range(_MOST_CORRECTIONS):
            move[step.free] -= step.solve(((trial.residuals - promised) @ jacobian)[step.free])
            if not length(self.scale * (move - step.move)) <= most:
                break
            bent = self.sample(self._moved(move))
            if not bent.value < trial.value:
                break
            trial = bent
            if self.current.value - trial.value >= _GOOD * step.decrease:
                break
        return trial

    def _resize(self, step: Step, size: float, ratio: float) -> None:
        self._shift = step.shift
        if ratio < _POOR:
            self.radius = min(size, self.radius) * (0.5 if ratio > -1 else 0.25)
        elif ratio >= _GOOD:
            self.radius = max(self.radius, size * (5 if abs(ratio - 1) < _EXACT else 2))

    def _accept(self, trial: Sample, local: Quadratic, widening: bool) -> None:
        self.current, self.local = trial, local
        self.rescale()
        size = length(self.projected_gradient / self.scale)
        if size < self._smallest_gradient or not self.at_rounding_level:
            self._fruitless_trials, self._smallest_gradient = 0, size
        elif not widening:
            self._fruitless_trials += 1

    def _moved(self, move: Vector) -> Vector:
        """x + move, exactly on each bound that the move reaches."""
        x, lower, upper = self.x, self.model.lower, self.model.upper
        if not self.model.has_bounds:
            return x + move
        return np.where(
            move <= lower - x, lower, np.where(move >= upper - x, upper, self.model.project(x + move))
        )

    def _noise(self) -> float:
        """A generous bound on the rounding error in a difference of two values."""
        size = math.sqrt(self.current.squares)
        terms = abs(self.current.smooth) + size * (size + length(np.sqrt(self.local.diagonal) * self.x))
        if self.local.hessian is not None:
            terms += np.abs(self.x) @ (abs(self.local.hessian) @ np.abs(self.x))
        return 100 * EPS * terms

    def _make_usable(self, x: Vector, local: Quadratic) -> bool:
        """Whether a step can start here. An infinite slope that a bound takes up is made finite."""
        if not all_finite(local.gradient):
            if (free_variables(self.model, x, local.gradient) & ~np.isfinite(local.gradient)).any():
                return False
            local.gradient = np.nan_to_num(local.gradient, posinf=1.0, neginf=-1.0)
            local.jacobian = finite_part(local.jacobian)
        return all_finite(local.diagonal)


def free_variables(model: Model, x: Vector, gradient: Vector) -> np.ndarray:
    """Those that are neither fixed nor pressed against a bound."""
    if not model.has_bounds:
        return np.ones(len(x), dtype=bool)
    lower, upper = model.lower, model.upper
    return ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)) | (lower == upper))
