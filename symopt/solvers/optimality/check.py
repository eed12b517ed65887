"""The one optimality check. It reads the user's own model, and nothing that a method claims."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.factorisations import cholesky
from symopt.linalg.matrices import add_diagonal, all_finite, largest
from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.solvers.optimality.scaling import tolerance_factors
from symopt.solvers.optimality.second_order import Descent, find_descent
from symopt.solvers.optimality.subdifferential import balancing_multipliers, generalised_gradient
from symopt.solvers.optimality.tangent_space import NEAR_BOUND
from symopt.solvers.reductions.presolve import pinned

# First-order rounding bounds count one error for each term; a term takes several operations.
_ROUNDING_MARGIN = 8
# Huge variables or multipliers that cancel each other must not buy a point its optimality with their
# rounding error, so that counts only up to this share of the objective's slope, but at an isolated minimum.
_LARGEST_ROUNDING_SHARE = 1e-7
_SAFE_CURVATURE = 1e-10  # the least eigenvalue of a Hessian scaled to a unit diagonal
_LONGEST_SETTLED_STEP = 1e-3  # relative to each variable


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
        self.lagrangian_gradient = self.gradient
        self.multipliers = self.violation = self.gaps = np.zeros(0)
        if model.m:
            self._measure_rows(model, point)
        self.reach: Vector | float = 1.0
        self.stationarity, outside = self.lagrangian_gradient, 0.0
        if model.has_bounds:
            self.reach = np.clip(
                np.where(self.lagrangian_gradient > 0, x - model.lower, model.upper - x), 0, 1
            )
            self.stationarity = np.where(
                (self.reach == 0) & ~np.isnan(self.lagrangian_gradient),
                0,
                self.lagrangian_gradient * self.reach,
            )
            outside = _norm(x - model.project(x))
        if not all_finite(self.stationarity):  # as the slope of sqrt(y[0]) is, where y[0] = 0
            self.stationarity = np.where(pinned(model, x), 0, self.stationarity)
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
        self.lagrangian_gradient = self.gradient + pull


@dataclass(eq=False)
class Verdict:
    """What the check found at a point."""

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
        """Feasible and stationary, with no better point beside it."""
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
    objective_factor, row_factors = tolerance_factors(model, x)
    found = Residuals(model, point)
    limit = tol * objective_factor
    feasible = _is_feasible(model, x, found, tol, row_factors)
    stationary = feasible and _is_stationary(model, x, found, limit)
    if feasible and not stationary and (at_kink := _stationary_at_kink(model, x, found, limit)):
        found, stationary = at_kink, True
    held = (found.reach == 0) | ((found.reach < NEAR_BOUND) & (np.abs(found.lagrangian_gradient) > limit))
    bound_multipliers = np.where(held, -found.lagrangian_gradient, 0.0) + 0.0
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
        verdict.descent = find_descent(model, x, found.multipliers, found.lagrangian_gradient, limit)
    return verdict


def _stationary_at_kink(model: Model, x: Vector, found: Residuals, limit: float) -> Residuals | None:
    """The residuals with the generalised gradient, if those are within the limit.

    A method that stops at a kink has the multipliers of one side of it, so others are tried as well.
    """
    for is_rebalanced in (False, True):
        if is_rebalanced:
            if (multipliers := balancing_multipliers(model, x, found.multipliers)) is None:
                return None
            found = Residuals(model, Point(x, multipliers))
        if (mixed := generalised_gradient(model, x, found.multipliers, found.reach)) is None:
            return None
        if (optimality := float(np.hypot(_norm(mixed), _norm(found.gaps)))) <= limit:
            found.optimality, found.lagrangian_gradient = (
                optimality,
                np.where(np.equal(found.reach, 0), found.lagrangian_gradient, mixed),
            )
            return found
    return None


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
    rounding = model.gradient_rounding(x, found.multipliers, 1.0)
    if largest(rounding) > _LARGEST_ROUNDING_SHARE * largest(found.gradient):
        most = _LARGEST_ROUNDING_SHARE * max(largest(found.gradient), model.typical_slopes.objective)
        capped = np.minimum(rounding, most)
        if largest(rounding) > most and _is_isolated(model, x, found):
            capped = np.maximum(capped, model.gradient_rounding(x, np.zeros(model.m), 1.0))
        rounding = capped
    gaps = found.gaps
    if model.m:
        gaps = _excess(gaps, np.abs(found.multipliers) * model.constraint_rounding(x))
    stationarity = _excess(found.stationarity, rounding * found.reach)
    return bool(np.hypot(_norm(stationarity), _norm(gaps)) <= limit)


def _is_isolated(model: Model, x: Vector, found: Residuals) -> bool:
    """Whether the objective curves up safely in every direction, so that rounding moves x little."""
    free = np.flatnonzero(np.broadcast_to(found.reach, model.n) > 0)
    try:
        hessian = model.hessian_matrix(x)[free][:, free]
        factors = cholesky(add_diagonal(hessian, -_SAFE_CURVATURE * hessian.diagonal()), model.max_entries)
    except (np.linalg.LinAlgError, LimitError):
        return False
    # A valley that falls gently to infinity curves up too, but there Newton's step is as long as x itself.
    step = factors.solve(found.stationarity[free])
    return bool((np.abs(step) <= _LONGEST_SETTLED_STEP * np.maximum(1, np.abs(x[free]))).all())
