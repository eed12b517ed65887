"""A solution as the analyses need it: in a smooth model, with multipliers and with integers held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.graph.transform.fixing import rows_in_force, with_rows
from symopt.linalg.matrices import largest
from symopt.model import Lifting, Model, Vector
from symopt.model.point import Point
from symopt.solvers import registry
from symopt.solvers.driver import Run
from symopt.solvers.method import Outcome
from symopt.solvers.optimality.first_order import is_stationary
from symopt.solvers.optimality.multiplier_estimate import with_multipliers
from symopt.solvers.optimality.residuals import Residuals
from symopt.solvers.optimality.scaling import tolerance_factors

_STATIONARY = 1e-5  # a little more than the default `tol`, so that whatever the check has passed will do
_TOUCHING = 1e-12  # the `tol` of a multiplier estimate, which takes rows within its square root as active
_SAME_POINT = 1e-3  # relative: a polish that moves further has found another solution


class Solution(NamedTuple):
    """A model, and a point of it. The problem's own unknowns and rows come first."""

    model: Model
    point: Point


def with_choices_held(model: Model, point: Point) -> Solution:
    """The continuous problem that is left when every integer and every logical choice stays as it is."""
    held, x = model.discrete, point.x
    view = model.view(np.where(held, x, model.lower), np.where(held, x, model.upper))
    if not (isinstance(view, CompiledModel) and model.is_discrete):
        return Solution(view, point)
    in_force = list(rows_in_force(view.formulation, x))
    view = view.continuous()
    if not in_force:
        return Solution(view, point)
    larger = CompiledModel(with_rows(view.as_formulation(), in_force))
    return enlarged(Solution(view, point), Lifting(larger, np.copy))


def enlarged(solution: Solution, lifting: Lifting | None) -> Solution:
    """The same solution in a model with more unknowns. The added rows have no multipliers yet."""
    if lifting is None:
        return solution
    model, point = solution
    multipliers = np.zeros(lifting.model.m)
    multipliers[: model.m] = 0.0 if point.multipliers is None else point.multipliers
    return Solution(lifting.model, Point(lifting.extend(point.x), multipliers))


def with_balanced_multipliers(solution: Solution, own: int) -> Solution | None:
    """The solution with multipliers that make the Lagrangian stationary; None if there are none.

    Those that it has are tried first, then a least-squares estimate, and then a few steps of `ipm`, which
    must leave the first `own` unknowns where they are.
    """
    model, point = solution
    with np.errstate(all="ignore"):
        if _is_balanced(model, point):
            return solution
        if _is_balanced(model, estimate := with_multipliers(model, point.x, _TOUCHING)):
            return Solution(model, estimate)
        outcome = solve_nearby(model, point, "ipm")
        polished = Point(outcome.point.x, outcome.verdict.multipliers)
        moved = largest((polished.x - point.x)[:own] / np.maximum(1.0, np.abs(point.x[:own])))
        return Solution(model, polished) if moved <= _SAME_POINT and _is_balanced(model, polished) else None


def solve_nearby(model: Model, start: Point, name: str = "auto") -> Outcome:
    """A warm start, which stays with the nearest minimum."""
    method = registry.find(name)
    x: Vector = model.project(start.x)
    multipliers = np.zeros(model.m) if start.multipliers is None else start.multipliers
    return Run(model, method, method.options(), Point(x, multipliers)).execute()


def _is_balanced(model: Model, point: Point) -> bool:
    limit = _STATIONARY * tolerance_factors(model, point.x)[0]
    return is_stationary(model, point.x, Residuals(model, point), limit)
