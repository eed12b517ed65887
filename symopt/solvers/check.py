"""The one optimality check. It reads the user's own model, and nothing that a method claims."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.solvers.method import Point
from symopt.solvers.probe import Descent, find_descent
from symopt.solvers.scales import tolerance_factors

# First-order rounding bounds count one error for each term; a term takes several operations.
_ROUNDING_MARGIN = 8
# Huge multipliers that cancel each other must not buy a point its optimality with their rounding error.
_MULTIPLIER_ROUNDING_SHARE = 1e-6


def _norm(values: Vector) -> float:
    return float(np.sqrt(values @ values))


class Residuals:
    """The first-order conditions at a point.

    `feasibility` is ‖violation‖₂. `optimality` is ‖∇ₓL‖₂ together with complementarity: each inequality's
    multiplier times its slack, and, where a bound can take up an entry of ∇ₓL, that entry times the
    distance to the bound.
    """

    def __init__(self, model: Model, point: Point) -> None:
        x = point.x
        self.objective = model.objective(x) if point.objective is None else point.objective
        self.gradient = model.gradient(x) if point.gradient is None else point.gradient
        self.slope = self.gradient
        self.multipliers = self.violation = self.gaps = np.zeros(0)
        if model.m:
            self._measure_rows(model, point)
        self.reach: Vector | float = 1.0
        outside = 0.0
        if model.has_bounds:
            self.reach = np.clip(np.where(self.slope > 0, x - model.lower, model.upper - x), 0, 1)
            outside = _norm(x - model.project(x))
            self.stationarity = np.where(self.reach == 0, 0, self.slope * self.reach)
            self.stationarity[np.isnan(self.slope) & (model.lower < model.upper)] = np.nan
        else:
            self.stationarity = self.slope
        self.within_bounds = outside == 0
        self.feasibility = float(np.hypot(_norm(self.violation), outside))
        self.optimality = float(np.hypot(_norm(self.stationarity), _norm(self.gaps)))

    def _measure_rows(self, model: Model, point: Point) -> None:
        values, low, high = model.constraints(point.x), model.constraint_lower, model.constraint_upper
        claimed = np.zeros(model.m) if point.multipliers is None else point.multipliers
        limit = np.where(claimed > 0, high, low)
        has_limit = np.isfinite(limit)
        self.multipliers = np.where(has_limit, claimed, 0.0)
        self.violation = values - np.clip(values, low, high)
        slack = np.where(has_limit & ~model.equalities, limit - values, 0.0)
        self.gaps = np.maximum(self.multipliers * slack, 0)
        jacobian = model.jacobian_matrix(point.x)
        pull = self.multipliers @ jacobian
        if np.isnan(pull).any():  # an infinite slope counts for nothing in a row with no multiplier
            used = np.flatnonzero(self.multipliers)
            pull = self.multipliers[used] @ jacobian[used]
        self.slope = self.gradient + pull


@dataclass(eq=False)
class Verdict:
    objective: float
    feasibility: float
    optimality: float
    multipliers: Vector
    bound_multipliers: Vector
    feasible: bool
    stationary: bool
    descent: Descent | None = None  # a better point that was found beside a stationary one

    @property
    def optimal(self) -> bool:
        return self.feasible and self.stationary and self.descent is None


def judge(model: Model, point: Point, tol: float) -> Verdict:
    """Whether `point` is a local minimum to within `tol` and the rounding error of the terms involved."""
    with np.errstate(all="ignore"):
        if point.lifted is None:
            return _judge(model, Point(point.x, point.multipliers), tol)
        smooth_model, smooth_point = point.lifted
        smooth = judge(smooth_model, smooth_point, tol)
        own = Residuals(model, Point(point.x))
        feasible = _is_feasible(model, point.x, own, tol, tolerance_factors(model, point.x)[1])
    descent = smooth.descent and smooth.descent._replace(x=smooth.descent.x[: model.n])
    return Verdict(
        own.objective,
        own.feasibility,
        smooth.optimality,
        smooth.multipliers[: model.m],
        smooth.bound_multipliers[: model.n],
        feasible,
        smooth.feasible and smooth.stationary,
        descent,
    )


def _judge(model: Model, point: Point, tol: float) -> Verdict:
    x = point.x
    found = Residuals(model, point)
    objective_factor, row_factors = tolerance_factors(model, x)
    limit = tol * objective_factor
    feasible = _is_feasible(model, x, found, tol, row_factors)
    stationary = feasible and _is_stationary(model, x, found, limit)
    held = (found.reach == 0) | ((found.reach < 1e-3) & (np.abs(found.slope) > limit))
    bound_multipliers = np.where(held, -found.slope, 0.0) + 0.0
    verdict = Verdict(
        found.objective,
        found.feasibility,
        found.optimality,
        found.multipliers,
        bound_multipliers,
        feasible,
        stationary,
    )
    if stationary:
        verdict.descent = find_descent(model, x, found.multipliers, found.slope, limit)
    return verdict


def _excess(residual: Vector, rounding: Vector) -> Vector:
    allowance = _ROUNDING_MARGIN * np.where(np.isfinite(rounding), rounding, 0)
    return np.maximum(np.abs(residual) - allowance, 0)


def _is_feasible(model: Model, x: Vector, found: Residuals, tol: float, factors: Vector) -> bool:
    if not (found.within_bounds and np.isfinite([found.feasibility, found.objective, largest(x)]).all()):
        return False
    if _norm(found.violation / factors) <= tol:
        return True
    return _norm(_excess(found.violation, model.constraint_rounding(x)) / factors) <= tol


def _is_stationary(model: Model, x: Vector, found: Residuals, limit: float) -> bool:
    if not np.isfinite(found.optimality):
        return False
    if found.optimality <= limit:
        return True
    rounding = model.gradient_rounding(x, np.zeros(model.m), 1.0)
    gaps = found.gaps
    if model.m:
        most = _MULTIPLIER_ROUNDING_SHARE * max(largest(found.gradient), limit)
        rounding = rounding + np.minimum(model.gradient_rounding(x, found.multipliers, 0.0), most)
        gaps = _excess(gaps, np.abs(found.multipliers) * model.constraint_rounding(x))
    stationarity = _excess(found.stationarity, rounding * found.reach)
    return bool(np.hypot(_norm(stationarity), _norm(gaps)) <= limit)
