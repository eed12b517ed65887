"""Linear programs, through SciPy's HiGHS."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import largest, row_maxima, scale_rows
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.optimality.divergence import runaway_size
from symopt.solvers.options import GeneralOptions, iteration_limit
from symopt.solvers.reductions.lifted import general_reductions

_SOLVED, _AT_LIMIT = 0, 1


def _power_of_two(size: Any) -> Any:
    """A factor that brings `size` near 1 without rounding anything."""
    return np.exp2(-np.round(np.log2(np.where(size > 0, size, 1.0))))


class _Program:
    """low ≤ Ax ≤ high with its rows scaled, since HiGHS has absolute tolerances and drops tiny entries."""

    def __init__(self, run: Run) -> None:
        model, origin = run.model, np.zeros(run.model.n)
        self.run, self.model = run, model
        matrix = sparse.csr_array(model.jacobian_matrix(origin))
        self.row_scale = _power_of_two(row_maxima(matrix))
        self.matrix = scale_rows(matrix, self.row_scale)
        limits = (model.constraint_lower, model.constraint_upper)
        self.low, self.high = ((limit - model.constraints(origin)) * self.row_scale for limit in limits)
        self.cost_scale = float(_power_of_two(largest(model.gradient(origin))))
        self.cost = model.gradient(origin) * self.cost_scale

    def solve(
        self, cost: Vector, matrix: Any, limits: tuple[Vector, Vector], bounds: tuple[Vector, Vector]
    ) -> Any:
        """SciPy's result, with `multipliers` for the rows of `matrix` when it has a solution."""
        from scipy.optimize import linprog

        low, high = limits
        equal = np.flatnonzero(low == high)
        above, below = (np.flatnonzero(np.isfinite(limit) & (low < high)) for limit in (high, low))
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        options["maxiter"] = min(self.run.options.max_iter, 2**31 - 1)
        if np.isfinite(self.run.deadline):
            options["time_limit"] = max(1e-3, self.run.deadline - time.perf_counter())
        result = linprog(
            cost,
            sparse.vstack([matrix[above], -matrix[below]]),
            np.append(high[above], -low[below]),
            matrix[equal],
            low[equal],
            np.column_stack(bounds),
            options=options,
        )
        if result.status == _SOLVED:
            result.multipliers = np.zeros(len(low))
            result.multipliers[equal] = -result.eqlin.marginals
            result.multipliers[above] -= result.ineqlin.marginals[: len(above)]
            result.multipliers[below] += result.ineqlin.marginals[len(above) :]
        return result

    def why_no_solution(self) -> Ending:
        """The multipliers of the least total violation name a conflict; without one, a ray is sought."""
        model, (m, n) = self.model, self.matrix.shape
        elastic = sparse.hstack([self.matrix, sparse.eye_array(m), -sparse.eye_array(m)], format="csr")
        bounds = np.append(model.lower, np.zeros(2 * m)), np.append(model.upper, np.full(2 * m, np.inf))
        nearest = self.solve(np.append(np.zeros(n), np.ones(2 * m)), elastic, (self.low, self.high), bounds)
        if nearest.status != _SOLVED:
            return Ending(Status.STALLED, "HiGHS found no solution")
        x = model.project(nearest.x[:n])
        if nearest.fun > 1e-10:
            return Ending(
                Status.INFEASIBLE, "", Point(x, nearest.multipliers * self.row_scale, shows_conflict=True)
            )
        cone = [
            np.where(np.isfinite(limit), 0, limit)
            for limit in (self.low, self.high, model.lower, model.upper)
        ]
        ray = self.solve(
            self.cost, self.matrix, (cone[0], cone[1]), (np.maximum(cone[2], -1), np.minimum(cone[3], 1))
        )
        if ray.status != _SOLVED or ray.fun >= 0:
            return Ending(Status.STALLED, "HiGHS found no solution")
        return Ending(Status.UNBOUNDED, "", Point(x + runaway_size(x) * ray.x))


def _solve(run: Run) -> Ending:
    model = run.model
    if not model.n:
        return run.end_at_only_point()
    run.record(Point(run.start.x, np.zeros(model.m)), may_stop=False)
    program = _Program(run)
    result = program.solve(
        program.cost, program.matrix, (program.low, program.high), (model.lower, model.upper)
    )
    run.check_time()
    if result.status == _AT_LIMIT:
        return Ending(Status.ITERATION_LIMIT, f"HiGHS stopped at max_iter = {run.options.max_iter}")
    if result.status != _SOLVED:
        return program.why_no_solution()
    point = Point(model.project(result.x), result.multipliers * program.row_scale / program.cost_scale)
    run.record(point, inner=int(result.nit), examine=True)
    return Ending(Status.OPTIMAL, "HiGHS found a vertex", point)


def not_linear(model: Model) -> str | None:
    """Why the model is not a linear program; None if it is one."""
    if model.structure.objective not in ("constant", "linear"):
        return "the objective is not linear"
    curved = np.flatnonzero(~model.structure.linear_rows)
    return f"these constraints are not linear: {model.constraint_names(curved)}" if len(curved) else None


@dataclass(frozen=True)
class HighsOptions(GeneralOptions):
    """The options of `highs`."""

    max_iter: int = iteration_limit(10**9)


HIGHS = Method(
    "highs",
    "the simplex and interior-point solvers of HiGHS, through SciPy",
    "a linear program",
    HighsOptions,
    _solve,
    not_linear,
    reductions=general_reductions,
    prefers_feasible=True,
    is_direct=True,
)
