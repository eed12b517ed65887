"""The solution on the first mesh, where the choice among minima is made and a solve is cheap."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from symopt.dynamics.accuracy import local_errors
from symopt.dynamics.solution import Effort, Solution, Solver, Start
from symopt.dynamics.units import is_lopsided
from symopt.graph.dynamics.layout import Layout

_FINER = 8  # where no start leads to a solution, the mesh may be at fault
_LARGEST_SEARCHED = 1000  # unknowns
_SAME_MINIMUM = 1e-3  # relative: the objectives on two coarse meshes may differ by this much
_CREDIBLE = 1e-2  # A lower objective with a larger error than this may be owed to the error.


def first_solution(
    solver: Solver, starts: Iterable[Start], close_fit: float | None
) -> tuple[Solution, Start]:
    """From the first start that leads to one; the first start of all comes too.

    A misfit often has many minima, so a fit goes on until two starts lead to a `close_fit`, or none is left.
    """
    tried: list[Start] = []
    solved: list[Solution] = []
    for start in starts:
        tried.append(start)
        latest = _attempt(solver, start)
        solved += [latest] * latest.is_solved
        is_enough = solved if close_fit is None else sum(each.objective <= close_fit for each in solved) > 1
        if solver.stop or is_enough:
            break
    start = Start(tried[0].trajectory)
    if solved or solver.stop:
        return min(solved, key=lambda each: each.objective, default=latest), start
    if not solver.options.mesh and latest.could_afford(start.trajectory.mesh.count * _FINER):
        latest = _attempt(solver, start.on(start.trajectory.mesh.split(_FINER)))
    return latest if latest.is_solved or solver.stop else solver.solve(start, Effort.FULL), start


def _attempt(solver: Solver, start: Start) -> Solution:
    if solver.chooses_methods and is_lopsided(Layout(start.trajectory, np.zeros(0, dtype=np.intp)).sizes()):
        found = solver.solve(start, Effort.PLAIN)
        if found.is_solved or solver.stop:
            return found
    return solver.solve(start, Effort.LIMITED)


def lowest(solver: Solver, best: Solution, others: Iterable[Start]) -> Solution:
    """Looks for a lower minimum from other starts, if the problem is small and may have one."""
    model = best.model
    if (
        not solver.chooses_methods
        or getattr(solver.options, "search", "") == "never"
        or model.n > _LARGEST_SEARCHED
    ):
        return best
    if model.structure.objective == "constant" or model.is_convex:
        return best
    for start in others:
        found = solver.solve(start, Effort.PLAIN)
        if solver.stop:
            break
        is_lower = found.is_solved and found.objective < best.objective - _SAME_MINIMUM * abs(best.objective)
        if is_lower and local_errors(found.trajectory).max() <= _CREDIBLE:
            best = found
    return best
