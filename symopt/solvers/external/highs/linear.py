"""Linear programs with no integers: a vertex, or a certificate that there is none."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector, largest
from symopt.model.linear import LinearProgram
from symopt.solvers.external.highs.scaling import Scaled, arrays_of
from symopt.solvers.external.highs.session import load, state_of
from symopt.solvers.external.progress import State
from symopt.solvers.optimality.certificates import proves_infeasible, proves_unbounded

_TIGHTEST = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# The dual simplex method, and then the primal one, which fails on other problems.
SETTINGS: tuple[dict[str, Any], ...] = (_TIGHTEST, {"simplex_strategy": 4, "presolve": "off"})
_NOISE = (
    1e-12,
    0.0,
    1e-8,
)  # shares of a scaled certificate's largest entry below which the others may be noise
_MOST_ITERATIONS = 2**31 - 1


class Vertex(NamedTuple):
    """How a run of HiGHS ended. The arrays mean something only if the state is `SOLVED`."""

    state: State
    x: Vector
    multipliers: Vector
    iterations: int


class Simplex:
    """Runs HiGHS on one scaling of `program`, and gives the answers in the program's own units."""

    def __init__(
        self, program: LinearProgram, scaled: Scaled, deadline: float, max_iter: int = _MOST_ITERATIONS
    ) -> None:
        self._program, self._scaled = program, scaled
        self._deadline, self._max_iter = deadline, min(max_iter, _MOST_ITERATIONS)

    def optimum(self, settings: dict[str, Any]) -> Vertex:
        """The optimal vertex, with its multipliers."""
        found, (_, rows, columns, unit) = self._run(self._scaled.program, settings), self._scaled
        return found._replace(x=found.x * columns, multipliers=found.multipliers * rows * unit)

    def least_violation(self, among: np.ndarray | None = None) -> tuple[Vector, Vector | None]:
        """The point with the least total violation of these rows, and Farkas multipliers if any hold."""
        whole = self._scaled.program
        among = np.arange(len(whole.low)) if among is None else among
        m, n = len(among), len(whole.cost)
        elastic = LinearProgram(
            np.append(np.zeros(n), np.ones(2 * m)),
            0.0,
            sparse.hstack([whole.matrix[among], sparse.eye_array(m), -sparse.eye_array(m)], format="csr"),
            whole.low[among],
            whole.high[among],
            np.append(whole.lower, np.zeros(2 * m)),
            np.append(whole.upper, np.full(2 * m, np.inf)),
        )
        found, weights = self._run(elastic), np.zeros(len(whole.low))
        weights[among] = found.multipliers
        weights[np.isinf(np.where(weights > 0, whole.high, whole.low))] = 0
        candidates = (each * self._scaled.rows for each in _without_noise(weights))
        farkas = next((each for each in candidates if proves_infeasible(self._program, each)), None)
        return found.x[:n] * self._scaled.columns, farkas

    def ray(self) -> Vector | None:
        """A direction that is proved to lower the objective for ever, from any feasible point."""
        whole = self._scaled.program
        low, high, lower, upper = (np.where(np.isfinite(limit), 0, limit) for limit in whole[3:])
        cone = whole._replace(low=low, high=high, lower=np.maximum(lower, -1), upper=np.minimum(upper, 1))
        direction = np.clip(self._run(cone).x, cone.lower, cone.upper)
        candidates = (each * self._scaled.columns for each in _without_noise(direction))
        return next((each for each in candidates if proves_unbounded(self._program, each)), None)

    def _run(self, program: LinearProgram, settings: dict[str, Any] = _TIGHTEST) -> Vertex:
        highs = load(
            arrays_of(program),
            **settings,
            simplex_iteration_limit=self._max_iter,
            ipm_iteration_limit=self._max_iter,
            time_limit=max(0.0, self._deadline - time.perf_counter()),
        )
        highs.run()
        if (state := state_of(highs)) is not State.SOLVED:
            return Vertex(state, np.zeros(len(program.cost)), np.zeros(len(program.low)), 0)
        solution, info = highs.getSolution(), highs.getInfo()
        iterations = info.simplex_iteration_count + info.ipm_iteration_count
        return Vertex(state, np.array(solution.col_value), -np.array(solution.row_dual), iterations)


def _without_noise(values: Vector) -> Iterator[Vector]:
    return (np.where(np.abs(values) > share * largest(values), values, 0.0) for share in _NOISE)
