"""Runs Mehrotra's method on a convex quadratic program, and turns its iterates into a checked answer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symopt.linalg.matrices import entries, largest, nearest_power_of_two, stored
from symopt.model import Model
from symopt.model.scaled import Units
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.ipm.finish import ActiveSetNewton, held_sides
from symopt.solvers.ipm.form import Form
from symopt.solvers.ipm.mehrotra import NEAR, Mehrotra, State
from symopt.solvers.ipm.system import NewtonSystem
from symopt.solvers.method import Ending, Point
from symopt.solvers.optimality.convex_conflict import proves_conflict
from symopt.solvers.reductions.scaling import Scaling

_SMALLEST = 50  # unknowns and rows; the general method is as quick on less, and uses the start
_LARGEST_POLISHED_AT_ONCE = 2000
_FAILED = "Mehrotra's method failed"  # it ignores the start, so another attempt would fail alike
_DIVERGING = 1e10  # multipliers, in equilibrated units
_SWEEPS = 6  # of Ruiz's iteration
_SETTLED = 100  # times `tol`: the relative change in the objective that the violations may be worth


def suits_mehrotra(run: Run) -> bool:
    """Whether it is a cold run, with the adaptive rule, on a convex quadratic program with inequalities."""
    model = run.model
    if (
        run.start.multipliers is not None
        or run.options.barrier != "adaptive"
        or model.n + model.m < _SMALLEST
    ):
        return False
    is_quadratic = model.structure.objective in ("linear", "quadratic") and model.structure.linear_rows.all()
    return bool(is_quadratic and (model.has_bounds or not model.equalities.all()) and model.is_convex)


class QuadraticRun:
    """`solve` ends the run with an optimal point or a proved conflict, or returns None."""

    def __init__(self, run: Run) -> None:
        self.run, self.scaling = run, Scaling(run.model, _equilibrating_units(run.model))
        self.form = Form(self.scaling.model, np.ones(run.model.m + 1), run.options.tol)
        self.system = NewtonSystem(self.form)

    def solve(self) -> Ending | None:
        if not len(self.form.at) or self.run.original.findings.get(_FAILED):
            return None
        fallback, near_for = None, 0
        for state, error in Mehrotra(self.system).iterates():
            self.run.record(
                self._point(state), may_stop=False, mu=state.mu * self.scaling.model.units.objective
            )
            if largest(state.multipliers) > _DIVERGING and (ending := self._conflict(state)):
                return ending
            near_for = near_for + 1 if error <= NEAR else 0
            for point in self._candidates(state, near_for):
                if self.run.passes(point):
                    if self._is_settled(point):
                        return self._end_at(point)
                    fallback = point
        self.run.original.findings[_FAILED] = fallback is None
        return self._end_at(fallback) if fallback else None

    def _candidates(self, state: State, near_for: int) -> Iterator[Point]:
        """The points worth checking. Polishing costs factorisations, so a large problem waits for it."""
        if not near_for:
            return
        yield self._snapped(state)
        is_large = self.form.n + self.form.m > _LARGEST_POLISHED_AT_ONCE
        if near_for in ((4, 6, 8) if is_large else (1, 3, 5, 7)):
            side = held_sides(self.form, state.z > state.gaps)
            points = ActiveSetNewton(self.system, True).run(state.v, state.multipliers, side, patience=2)
            yield from map(self.scaling.restore, points[-1:])
        yield self._point(state)

    def _conflict(self, state: State) -> Ending | None:
        """Multipliers that grow without limit may be the weights of a conflict."""
        point, model = self._point(state), self.run.model
        assert point.multipliers is not None
        is_clear = largest(model.violation(point.x)) > np.sqrt(self.run.options.tol)
        if not (is_clear and proves_conflict(model, point.x, point.multipliers)):
            return None
        return Ending(Status.INFEASIBLE, "", Point(point.x, point.multipliers, shows_conflict=True))

    def _point(self, state: State) -> Point:
        x = self.form.model.project(state.v[: self.form.n])
        return self.scaling.restore(self.form.point(x, state.multipliers))

    def _snapped(self, state: State) -> Point:
        """With the bounds that look active met exactly, and no multiplier for the other inequalities."""
        finisher, side = ActiveSetNewton(self.system, True), held_sides(self.form, state.z > state.gaps)
        x, multipliers = finisher.on_bounds(state.v, side), finisher.without_inactive(state.multipliers, side)
        return self.scaling.restore(self.form.point(x, multipliers))

    def _is_settled(self, point: Point) -> bool:
        """With huge multipliers, a violation within `tol` still buys a visibly lower objective."""
        assert point.multipliers is not None
        model = self.run.model
        worth = abs(point.multipliers @ model.violation(point.x))
        return bool(worth <= _SETTLED * self.run.options.tol * max(1.0, abs(model.objective(point.x))))

    def _end_at(self, point: Point) -> Ending:
        self.run.record(point, examine=True, mu=0.0)
        return Ending(Status.OPTIMAL, "")


def _equilibrating_units(model: Model) -> Units:
    """Those in which each row and column of [H Aᵀ; A 0] has a largest entry near 1, by Ruiz's iteration."""
    origin = np.zeros(model.n)
    hessian, jacobian = model.hessian_matrix(origin), model.jacobian_matrix(origin)
    curvatures, cost = np.abs(hessian.diagonal()), np.abs(model.gradient(origin))
    (rows, columns), sizes = entries(jacobian), np.abs(stored(jacobian)).ravel()
    unknowns, row_factors, objective = np.ones(model.n), np.ones(model.m), 1.0
    for _ in range(_SWEEPS):
        objective = float(max(np.mean(curvatures * unknowns**2), np.mean(cost * unknowns))) or 1.0
        scaled = sizes * row_factors[rows] * unknowns[columns]
        by_row, by_column = np.zeros(model.m), curvatures * unknowns**2 / objective
        np.maximum.at(by_row, rows, scaled)
        np.maximum.at(by_column, columns, scaled)
        row_factors /= np.sqrt(np.where(by_row > 0, by_row, 1.0))
        unknowns /= np.sqrt(np.where(by_column > 0, by_column, 1.0))
    return Units(
        nearest_power_of_two(unknowns),
        nearest_power_of_two(1 / row_factors),
        float(nearest_power_of_two(objective)),
    )
