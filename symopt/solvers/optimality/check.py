"""The one optimality check. It reads the user's own model, and nothing that a method claims."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.solvers.optimality.first_order import (
    ROUNDING_MARGIN,
    is_feasible,
    is_stationary,
    stationary_at_kink,
)
from symopt.solvers.optimality.relative import (
    missed_rows,
    relative_tolerance,
    rows_with_false_slack,
    unsettled_traces,
)
from symopt.solvers.optimality.residuals import Residuals
from symopt.solvers.optimality.scaling import tolerance_factors
from symopt.solvers.optimality.second_order import Descent, find_descent
from symopt.solvers.optimality.tangent_space import NEAR_BOUND
from symopt.solvers.reductions.scaling import Scaling
from symopt.solvers.reductions.units import odd_units, widened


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
    shortfall: str = ""  # why a point whose residuals are within `tol` is no solution

    @property
    def optimal(self) -> bool:
        """Feasible and stationary, with no better point beside it."""
        return self.feasible and self.stationary and self.descent is None


def judge(model: Model, point: Point, tol: float) -> Verdict:
    """Whether `point` is a local minimum: to within `tol` and rounding error, and in any units."""
    with np.errstate(all="ignore"):
        if point.lifted is None:
            return _judge(model, Point(point.x, point.multipliers), tol)
        smooth = judge(*point.lifted, tol)
        own = Residuals(model, Point(point.x))
        feasible = is_feasible(model, point.x, own, tol, tolerance_factors(model, point.x)[1])
        feasible = feasible and not len(missed_rows(model, point.x, own.violation, tol))
    return Verdict(
        own.objective,
        own.feasibility,
        smooth.optimality,
        smooth.multipliers[: model.m],
        smooth.bound_multipliers[: model.n],
        feasible,
        smooth.feasible and smooth.stationary,
        smooth.descent and smooth.descent._replace(x=smooth.descent.x[: model.n]),
        smooth.shortfall,
    )


def _judge(model: Model, point: Point, tol: float) -> Verdict:
    verdict, found, limit = _first_order(model, point, tol)
    x = point.x
    if verdict.feasible and len(rows := missed_rows(model, x, found.violation, tol)):
        owner = "is missed by much of its" if len(rows) == 1 else "are missed by much of their"
        return _denied(verdict, f"{model.constraint_names(rows)} {owner} own size", feasible=False)
    if verdict.stationary and len(rows := rows_with_false_slack(model, x, found, tol)):
        return _denied(verdict, f"the slack in {model.constraint_names(rows)} is large beside its own size")
    if verdict.stationary and len(traces := unsettled_traces(model, x, found, limit)):
        return _denied(verdict, f"the relative error in {model.variable_names(traces)} is still large")
    if verdict.feasible and (units := odd_units(model)):
        return _in_natural_units(verdict, Scaling(model, widened(model, units, x)), x, tol)
    if verdict.stationary:
        verdict.descent = find_descent(model, x, found.multipliers, found.lagrangian_gradient, limit)
    return verdict


def _first_order(model: Model, point: Point, tol: float) -> tuple[Verdict, Residuals, float]:
    """The verdict of the residuals alone, with them and the limit that they were held to."""
    x = point.x
    objective_factor, row_factors = tolerance_factors(model, x)
    found, limit = Residuals(model, point), tol * objective_factor
    feasible = is_feasible(model, x, found, tol, row_factors)
    stationary = feasible and is_stationary(model, x, found, limit)
    if feasible and not stationary and (at_kink := stationary_at_kink(model, x, found, limit)):
        found, stationary = at_kink, True
    bound_multipliers = (
        np.where(_held_by_bounds(model, x, found, limit), -found.lagrangian_gradient, 0.0) + 0.0
    )
    verdict = Verdict(
        found.objective,
        found.feasibility,
        found.optimality,
        found.multipliers,
        bound_multipliers,
        feasible,
        stationary,
    )
    return verdict, found, limit


def _held_by_bounds(model: Model, x: Vector, found: Residuals, limit: float) -> np.ndarray:
    """True for each unknown that is on a bound, or is pressed towards a near one by more than rounding."""
    pressure = np.abs(found.lagrangian_gradient)
    pressed = (found.reach > 0) & (found.reach < NEAR_BOUND) & (pressure > limit)
    if pressed.any():
        pressed &= ~(pressure <= ROUNDING_MARGIN * model.gradient_rounding(x, found.multipliers, 1.0))
    return (found.reach == 0) | pressed


def _denied(verdict: Verdict, reason: str, feasible: bool = True) -> Verdict:
    verdict.shortfall = reason if verdict.stationary else ""
    verdict.feasible, verdict.stationary = feasible, False
    return verdict


def _in_natural_units(verdict: Verdict, scaling: Scaling, x: Vector, tol: float) -> Verdict:
    """A slope of 10⁻⁹ is not small for an unknown of 10⁹, so the test is made in natural units too."""
    model, point = scaling.model, scaling.apply(Point(x, verdict.multipliers))
    natural, found, _ = _first_order(model, point, relative_tolerance(tol))
    if not natural.feasible:
        return _denied(verdict, "the constraints are missed by much of their own size", feasible=False)
    if not natural.stationary:
        return _denied(verdict, "the slope is not small for unknowns of this size")
    if verdict.stationary:
        limit = max(tol * tolerance_factors(model, point.x)[0], found.optimality)
        descent = find_descent(model, point.x, found.multipliers, found.lagrangian_gradient, limit)
        verdict.descent = descent and descent._replace(x=model.plain_point(descent.x))
    return verdict
