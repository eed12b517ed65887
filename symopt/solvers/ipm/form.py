"""The problem as the interior-point method sees it: scaled, with a slack for each inequality.

With v = (x, s), it is: minimise f(x) subject to c(x) − s = 0 and bounds on v, where an equality has a
constant in place of its slack. All the finite bounds form one list, with gap = sign·(v[at] − limit) > 0.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from symopt.linalg.matrices import EPS, all_finite, clipped, finite_part, largest, scale_rows
from symopt.model import Matrix, Model, Vector
from symopt.solvers.method import Point

PUSH = 1e-2  # how far inside its bounds the start is moved, relative to their size
_STEEPEST = 100.0
_FLATTEST = 0.1
# A linear pull towards a bound that has no opposite, lest the barrier push a variable away for ever.
_DAMPING = 1e-5
_FAR = 1e30  # a bound this far away gets no barrier
_WIDENING = 1e-3  # of `tol`
_SMALLEST_GAP = 1e-100  # so that z/gap cannot overflow


def _scale_for(slope: Vector) -> Vector:
    """Brings a function's largest slope down to 100, or a small one up to 1."""
    slope = np.where(slope > 0, slope, 1.0)
    return np.where(slope > _STEEPEST, _STEEPEST / slope, np.where(slope < _FLATTEST, 1 / slope, 1.0))


def gradient_scales(model: Model, x: Vector, scales_down: bool) -> Vector:
    """A factor for each row and for the objective, from their slopes at x."""
    slopes = model.slopes(x).together
    if slopes.min() < _FLATTEST:  # perhaps only here
        slopes = np.maximum(slopes, np.minimum(model.typical_slopes.together, 1))
    return _scale_for(slopes) if scales_down else np.maximum(_scale_for(slopes), 1)


def pushed_inside(values: Vector, lower: Vector, upper: Vector, push: float) -> Vector:
    """The values, moved away from each bound by `push` times its size or the width between the two."""
    width = upper - lower
    low = np.where(np.isfinite(lower), lower + push * np.minimum(np.maximum(1, np.abs(lower)), width), lower)
    high = np.where(np.isfinite(upper), upper - push * np.minimum(np.maximum(1, np.abs(upper)), width), upper)
    return clipped(values, low, high)


class Form:
    """The scales, slacks and list of bounds of one model."""

    def __init__(self, model: Model, scales: Vector, tol: float) -> None:
        """`scales` multiply the rows, and last the objective."""
        self.model, self.n, self.m = model, model.n, model.m
        self.objective_scale, self.row_scale = float(scales[-1]), scales[:-1]
        self.inequalities = np.flatnonzero(~model.equalities)
        self.targets = np.where(model.equalities, model.constraint_lower, 0) * self.row_scale
        # Limits widened by far less than the tolerance give an interior to a pair such as g ≤ 0, g ≥ 0.
        widening = np.minimum(1, self.row_scale) * _WIDENING * tol / np.sqrt(max(1, self.m))
        low, high = model.constraint_lower * self.row_scale, model.constraint_upper * self.row_scale
        self.exact_lower = np.append(model.lower, low[self.inequalities])
        self.exact_upper = np.append(model.upper, high[self.inequalities])
        self.lower = np.append(model.lower, (low - widening)[self.inequalities])
        self.upper = np.append(model.upper, (high + widening)[self.inequalities])
        below, above = np.flatnonzero(self.lower > -_FAR), np.flatnonzero(self.upper < _FAR)
        self.at = np.append(below, above)
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.limit = np.append(self.lower[below], self.upper[above])
        self.damping = _DAMPING * (self.upper - self.lower >= _FAR)[self.at]
        self.smallest_gap = np.maximum(EPS * np.abs(self.limit), _SMALLEST_GAP)
        # Within μ of its kink, a norm's gradient is off by ε/μ, so μ must not go needlessly low.
        self.has_norms = "norm" in model.structure.kinks
        self._rows_are_scaled = bool((self.row_scale != 1).any())

    @property
    def size(self) -> int:
        """The length of v."""
        return len(self.lower)

    def on_variables(self, by_bound: Vector) -> Vector:
        """Adds up a value for each bound into a value for each entry of v."""
        return np.bincount(self.at, by_bound, self.size).astype(float, copy=False)

    def jacobian(self, x: Vector) -> Matrix:
        """The Jacobian of the scaled rows with respect to x."""
        jacobian = self.model.jacobian_matrix(x)
        return scale_rows(jacobian, self.row_scale) if self._rows_are_scaled else jacobian

    def with_slacks(self, x: Vector) -> Vector:
        """v, with each slack equal to its row."""
        return np.concatenate([x, (self.model.constraints(x) * self.row_scale)[self.inequalities]])

    def point(self, x: Vector, multipliers: Vector) -> Point:
        """The point in the model's own scale."""
        return Point(x, multipliers * self.row_scale / self.objective_scale)


class Primal:
    """A value of v, with the functions there; derivatives are evaluated when first asked for."""

    def __init__(self, form: Form, v: Vector) -> None:
        self.form, self.v = form, clipped(v, form.lower, form.upper) if len(form.at) else v
        self.x = self.v[: form.n]
        self.gaps = np.maximum(form.sign * (self.v[form.at] - form.limit), form.smallest_gap)
        self.residual = form.model.constraints(self.x) * form.row_scale - form.targets
        if len(form.inequalities):
            self.residual[form.inequalities] -= self.v[form.n :]
        self.violation = float(np.abs(self.residual).sum())
        self.objective = form.objective_scale * form.model.objective(self.x)

    @cached_property
    def barrier(self) -> float:
        """The term that μ multiplies."""
        return float(self.form.damping @ self.gaps - np.log(self.gaps).sum())

    @cached_property
    def gradient(self) -> Vector:
        """Of the objective, with respect to v."""
        gradient = np.zeros(self.form.size)
        gradient[: self.form.n] = self.form.objective_scale * self.form.model.gradient(self.x)
        return gradient

    @cached_property
    def jacobian(self) -> Matrix:
        """Of the scaled rows, with respect to x."""
        return self.form.jacobian(self.x)

    def pull(self, multipliers: Vector) -> Vector:
        """The gradient of multipliers·residual with respect to v."""
        pull, rows = multipliers @ self.jacobian, self.form.inequalities
        return np.concatenate([pull, -multipliers[rows]]) if len(rows) else pull

    def hessian(self, multipliers: Vector, objective_weight: float = 1.0) -> Matrix:
        """An infinite curvature is taken as none, which the line search makes up for."""
        form = self.form
        hessian = form.model.hessian_matrix(
            self.x, multipliers * form.row_scale, objective_weight * form.objective_scale
        )
        return finite_part(hessian)

    @property
    def is_usable(self) -> bool:
        """Whether the functions and their first derivatives are finite here."""
        values_are_finite = math.isfinite(self.objective + self.violation)
        return bool(values_are_finite and all_finite(self.gradient) and all_finite(self.jacobian))


class Iterate:
    """A primal point with its multipliers: `multipliers` for the rows, and `z` > 0 for the bounds."""

    def __init__(self, primal: Primal, multipliers: Vector, z: Vector) -> None:
        self.primal, self.multipliers, self.z = primal, multipliers, z
        self._errors: dict[float, float] = {}  # by μ

    @cached_property
    def lagrangian_gradient(self) -> Vector:
        """The gradient of the Lagrangian, but for the bounds."""
        return self.primal.gradient + self.primal.pull(self.multipliers)

    @cached_property
    def products(self) -> Vector:
        """gap·z for each bound, which equals μ on the central path."""
        return self.z * self.primal.gaps

    @cached_property
    def active(self) -> np.ndarray:
        """Whether each bound looks as if it binds."""
        return self.z > self.primal.gaps

    @cached_property
    def mean_product(self) -> float:
        """The average complementarity."""
        return float(self.products.sum()) / len(self.z) if len(self.z) else 0.0

    @cached_property
    def _dual_scale(self) -> float:
        count = max(1, len(self.z) + len(self.multipliers))
        return max(1.0, (np.abs(self.multipliers).sum() + self.z.sum()) / (100 * count))

    @cached_property
    def dual_residual(self) -> Vector:
        """The gradient of the Lagrangian, bounds included."""
        return self.lagrangian_gradient - self.primal.form.on_variables(self.primal.form.sign * self.z)

    @cached_property
    def infeasibility(self) -> float:
        """The larger of the primal and the dual residual."""
        return float(max(largest(self.dual_residual) / self._dual_scale, largest(self.primal.residual)))

    def error(self, mu: float = 0.0) -> float:
        """How far from the point of the central path at μ."""
        if mu not in self._errors:
            self._errors[mu] = max(self.infeasibility, largest(self.products - mu) / self._dual_scale)
        return self._errors[mu]

    def point(self) -> Point:
        """The iterate in the model's own scale."""
        return self.primal.form.point(self.primal.x, self.multipliers)
