"""The method `highs`. What HiGHS says is believed only if it holds on the model's own numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model.linear import LinearProgram, not_linear
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.external.highs.conflict import proved_conflict
from symopt.solvers.external.highs.linear import SETTINGS, Simplex
from symopt.solvers.external.highs.scaling import scalings
from symopt.solvers.external.progress import State
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.optimality.check import judge
from symopt.solvers.optimality.divergence import runaway_size
from symopt.solvers.options import GapOptions, iteration_limit
from symopt.solvers.reductions.lifted import general_reductions


def _solve(run: Run) -> Ending:
    model = run.model
    if not model.n:
        return run.end_at_only_point()
    run.record(Point(run.start.x, np.zeros(model.m)), may_stop=False)
    program = LinearProgram.of(model)
    ending = Ending(Status.STALLED, "HiGHS found no solution, and no proof that there is none")
    for settings, scaled in ((settings, each) for settings in SETTINGS for each in scalings(program)):
        simplex = Simplex(program, scaled, run.deadline, run.options.max_iter)
        vertex = simplex.optimum(settings)
        run.check_time()
        if vertex.state is State.STOPPED:
            return Ending(Status.ITERATION_LIMIT, f"HiGHS stopped at max_iter = {run.options.max_iter}")
        if vertex.state is State.SOLVED:
            point = Point(model.project(vertex.x), vertex.multipliers)
            run.record(point, inner=vertex.iterations, examine=True)  # which ends the run if the check passes
            ending = Ending(Status.OPTIMAL, "HiGHS found a vertex", point)
        if proof := _why_no_solution(run, simplex):
            return proof
    run.check_time()
    return ending


def _why_no_solution(run: Run, simplex: Simplex) -> Ending | None:
    """`infeasible` given Farkas multipliers, `unbounded` given a feasible point and a ray, or else None."""
    x, farkas = simplex.least_violation()
    nearest = Point(run.model.project(x))
    if farkas is not None and (conflict := proved_conflict(run.original, run.deadline)):
        return Ending(Status.INFEASIBLE, conflict, nearest, is_proved=True)
    if (ray := simplex.ray()) is not None and judge(run.model, nearest, run.options.tol).feasible:
        return Ending(Status.UNBOUNDED, "", Point(nearest.x + runaway_size(nearest.x) * ray / largest(ray)))
    return None


@dataclass(frozen=True)
class HighsOptions(GapOptions):
    max_iter: int = iteration_limit(10**9)


HIGHS = Method(
    "highs",
    "the simplex method of HiGHS, and its branch and cut for integers",
    "a linear program, with or without integers",
    HighsOptions,
    _solve,
    not_linear,
    reductions=general_reductions,
    prefers_feasible=True,
    is_direct=True,
)
