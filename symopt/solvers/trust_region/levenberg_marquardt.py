"""Levenberg-Marquardt, as the trust-region method of Moré (1978)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from symopt.linalg.matrices import EPS, length
from symopt.model import Matrix, Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import Options, iteration_limit
from symopt.solvers.trust_region.descent import Sample, TrustRegion
from symopt.solvers.trust_region.quadratic_model import Quadratic

_WINDOW = 50  # iterations over which slow progress is judged
_GRACE = 10  # iterations, enough for a regular zero to get its digits
_MOST_TESTED = 30  # variables, each at the cost of one evaluation
_LINEAR = 1e-8  # the relative error of a prediction that shows an unknown to enter linearly
_SIZE_FLOOR = 1e-4  # of the other unknowns and the residuals, as the size of an unknown whose value is 0
_SETTLED = 1e-10  # a relative step that is small enough for any `tol`
_CRAWLING = 1e-3  # the relative fall of the objective over one window
_UNLIMITED = 1e20  # times the residuals: a radius that leaves a linear fit its whole first step


class Fit(Protocol):
    """Residuals with their Jacobian: all that the method needs of a sum of squares."""

    @property
    def linear(self) -> bool: ...

    def residuals(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Matrix: ...


class LevenbergMarquardt(TrustRegion):
    """Descends on ½‖fit.residuals‖² within the model's bounds.

    Each variable is scaled by the largest norm that its column of the Jacobian has had, which makes the
    iterates independent of the units of the variables and of the residuals.
    """

    def __init__(self, fit: Fit, model: Model, x: Vector, check_time: Callable[[], None]) -> None:
        self.fit = fit
        super().__init__(model, x, check_time)
        self._largest_norms = np.zeros(len(x))
        self.rescale()
        size = math.sqrt(self.current.squares)
        self.radius = _UNLIMITED * size if fit.linear else length(self._largest_norms * x) or size

    def sample(self, x: Vector) -> Sample:
        return Sample.of(x, 0.0, self.fit.residuals(x))

    def expand(self, sample: Sample) -> Quadratic:
        jacobian = self.fit.jacobian(sample.x)
        gradient = sample.residuals @ jacobian
        return Quadratic(gradient, jacobian, sample.residuals, max_entries=self.model.max_entries)

    def rescale(self) -> None:
        norms = self._largest_norms = np.fmax(self._largest_norms, np.sqrt(self.local.diagonal))
        self.scale = np.where(norms > 0, norms, norms.max(initial=0.0) or 1.0)

    def match_amplitude(self) -> bool:
        """Scales the variables that enter linearly by one factor, if the start is far too small for the data.

        Otherwise the first steps would wreck the other variables in trying to make up the size.
        """
        x, local = self.x, self.local
        if len(x) > _MOST_TESTED or not 0 < 3 * length(self._largest_norms * x) < math.sqrt(
            self.current.squares
        ):
            return False

        def linear_move(direction: Vector) -> Sample | None:
            image = local.jacobian @ direction
            factor = -(local.gradient @ direction) / (image @ image)
            if not math.isfinite(factor):
                return None
            trial = self.sample(self.model.project(x + factor * direction))
            error = trial.residuals - local.residuals - local.jacobian @ (trial.x - x)
            return trial if length(error) <= _LINEAR * length(factor * image) else None

        scaled = linear_move(x * [linear_move(direction) is not None for direction in np.diag(x)])
        if scaled is None or not self.jump_to(scaled):
            return False
        self.radius = length(self.scale * self.x) or self.radius
        return True

    def settled_to(self) -> float:
        """The largest relative change that the Gauss-Newton step would still make in a variable."""
        step = self.newton_step()
        if step is None or not step.any():
            return math.inf if step is None else 0.0
        norms = np.sqrt(self.local.diagonal)
        sizes = norms * np.abs(self.x)
        # A variable whose value is 0 is measured against the others, and against the residuals.
        floor = _SIZE_FLOOR * (length(sizes) + math.sqrt(self.current.squares))
        return float(np.max(norms * np.abs(self.model.project(self.x + step) - self.x) / (sizes + floor)))


@dataclass(frozen=True)
class LmOptions(Options):
    """The options of `lm`."""

    max_iter: int = iteration_limit(2000)


def _solve(run: Run) -> Ending:
    squares = run.model.least_squares
    assert squares is not None
    solver = LevenbergMarquardt(squares, run.model, run.start.x, run.check_time)
    negligible, vanished_for = EPS**2 * solver.current.squares, 0
    while True:
        # Towards a singular zero of the residuals, or one at infinity, the steps never become negligible.
        vanished_for += solver.current.squares <= negligible
        # In a flat valley the gradient is small long before the parameters have their digits.
        change = solver.settled_to()
        run.record(
            Point(solver.x, None, solver.current.squares + squares.constant, 2 * solver.local.gradient),
            may_stop=change <= max(run.options.tol / 100, _SETTLED) or vanished_for > _GRACE,
            examine=0 < change <= 16 * EPS,
        )
        if _is_crawling(run.history, squares.constant):
            return Ending(Status.STALLED, f"almost no progress in {_WINDOW} iterations", Point(solver.x))
        if run.iteration == 0 and not squares.linear and solver.match_amplitude():
            continue
        if not solver.advance():
            return Ending(Status.STALLED, "no step lowers the sum of squares", Point(solver.x))


def _is_crawling(history: Sequence[dict[str, Any]], constant: float) -> bool:
    """Whether neither the objective nor the gradient is falling, as when JᵀJ is far from the Hessian."""
    if len(history) < 2 * _WINDOW or len(history) % 10:
        return False
    earlier, later = history[-2 * _WINDOW : -_WINDOW], history[-_WINDOW:]
    fall = abs(earlier[-1]["objective"] - later[-1]["objective"])
    before, after = (min(row["optimality"] for row in rows) for rows in (earlier, later))
    return fall <= _CRAWLING * abs(later[-1]["objective"] - constant) and after > before / 2


def _refusal(model: Model) -> str | None:
    if model.m:
        return "it takes bounds but no constraints"
    if model.least_squares is None:
        return "the objective is not a sum of squares"
    return None


LM = Method(
    "lm",
    "Levenberg-Marquardt for nonlinear least squares",
    "a sum of squares, with bounds",
    LmOptions,
    _solve,
    _refusal,
    goes_past_tol=True,
)
