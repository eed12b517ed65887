"""The residuals of the Karush-Kuhn-Tucker conditions at a point."""

from __future__ import annotations

import math

import numpy as np

from symopt.linalg.matrices import all_finite, clipped, length
from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.solvers.reductions.presolve import pinned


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
            self.reach = clipped(
                np.where(self.lagrangian_gradient > 0, x - model.lower, model.upper - x), 0, 1
            )
            self.stationarity = np.where(
                (self.reach == 0) & ~np.isnan(self.lagrangian_gradient),
                0,
                self.lagrangian_gradient * self.reach,
            )
            outside = length(x - model.project(x))
        if not all_finite(self.stationarity):  # as the slope of sqrt(y[0]) is, where y[0] = 0
            self.stationarity = np.where(pinned(model, x), 0, self.stationarity)
        self.within_bounds = outside == 0
        self.feasibility = math.hypot(length(self.violation), outside)
        self.optimality = math.hypot(length(self.stationarity), length(self.gaps))

    def _measure_rows(self, model: Model, point: Point) -> None:
        values, low, high = model.constraints(point.x), model.constraint_lower, model.constraint_upper
        claimed = np.zeros(model.m) if point.multipliers is None else point.multipliers
        limit = np.where(claimed > 0, high, low)
        has_limit = np.isfinite(limit)
        self.multipliers = np.where(has_limit, claimed, 0.0)
        self.violation = values - clipped(values, low, high)
        slack = np.where(has_limit & ~model.equalities, limit - values, 0.0)
        self.gaps = np.maximum(self.multipliers * slack, 0)
        jacobian = model.jacobian_matrix(point.x)
        pull = self.multipliers @ jacobian
        if math.isnan(length(pull)):  # an infinite slope counts for nothing in a row with no multiplier
            used = np.flatnonzero(self.multipliers)
            pull = self.multipliers[used] @ jacobian[used]
        self.lagrangian_gradient = self.gradient + pull
