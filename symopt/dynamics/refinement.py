"""Refines the mesh where the error is, each solve starting from the last."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from symopt.dynamics import accuracy
from symopt.dynamics.jumps import edges_at_jumps
from symopt.dynamics.solution import Effort, Solution, Solver, Start
from symopt.graph.dynamics.mesh import DEGREE, SAME_TIME, Mesh

_MOST_ROUNDS = 30
_MOST_UNKNOWNS = 300_000
_MOST_PIECES = 8  # that one round cuts an interval into
_MARGIN = 0.3  # of the tolerance: what a refinement aims for
_FURTHEST_AIM = 1e-4  # of the worst error: a solution that is far off says little of where the rest will be
_ROUGH_ORDER = 1.5  # of the error at a jump or a kink, between h and h²
_RAMP_ORDER = 3  # where a control is a straight line
_PATIENCE, _PATIENCE_WHEN_FLAT = 6, 1  # rounds in which the error does not halve
_MOST_MOVES = 3
_FINER = 8  # where no start leads to a solution, the mesh may be at fault


class Accuracy(NamedTuple):
    """Estimates of relative errors. Infinity stands for one that was not made."""

    equations: float = math.inf  # and the constraints and bounds, between the nodes
    objective: float = math.inf
    unknowns: float = math.inf

    @property
    def worst(self) -> float:
        return max(self)

    def is_feasible_and_optimal(self, tolerance: float) -> bool:
        """Whether the functions obey the constraints and give the best objective, though others may too."""
        return max(self.equations, self.objective) <= tolerance


class Answer(NamedTuple):
    """A solution, how good it is, and why the refinement ended if that was too soon."""

    solution: Solution
    accuracy: Accuracy = Accuracy()
    obstacle: str = ""


class Refinement:
    """The loop. `breaks` are the times that are edges of every mesh."""

    def __init__(self, solver: Solver, breaks: np.ndarray) -> None:
        self.solver, self.breaks, self.tolerance = solver, breaks, solver.options.mesh_tol
        self._effort, self._moves_edges = Effort.PRECISE, solver.is_ours

    def first_solution(self, starts: Iterable[Start], tries_all: bool, is_fixed: bool) -> Solution:
        """From the first start that leads to one, or from the best of them all."""
        solver, tried, solved = self.solver, [], []
        for start in starts:
            tried.append(start)
            latest = solver.solve(start, Effort.FIRST)
            solved += [latest] * latest.is_solved
            if solver.stop or (solved and not tries_all):
                break
        if solved or solver.stop:
            return min(solved, key=lambda each: each.objective, default=latest)
        start = Start(tried[0].trajectory)
        if not is_fixed and self._is_affordable(start.trajectory.mesh.count * _FINER, latest):
            latest = solver.solve(start.on(start.trajectory.mesh.split(_FINER)), Effort.FIRST)
        return latest if latest.is_solved or solver.stop else solver.solve(start, Effort.FULL)

    def on_fixed_mesh(self, solution: Solution) -> Answer:
        """The solution as it is, with its error estimated from a finer one."""
        equations = float(accuracy.local_errors(solution.trajectory, self.breaks).max())
        fine = self._solve(solution, solution.mesh.split(2))
        if not fine.is_solved:
            return Answer(solution, Accuracy(equations), self._failure(fine))
        change = self._difference(solution, fine)
        return Answer(solution, Accuracy(equations, change.objective, change.unknowns))

    def refine(self, solution: Solution) -> Answer:
        """Until the residuals are small, and halving every interval changes little."""
        best, least, idle = Answer(solution), math.inf, 0
        for _ in range(_MOST_ROUNDS):
            latest = solution = self._with_switches_placed(solution)
            errors = self._errors(solution)
            found = Answer(solution, Accuracy(float(errors.max())))
            excess = errors / max(_MARGIN * self.tolerance, _FURTHEST_AIM * errors.max())
            if errors.max() <= self.tolerance:
                latest = self._solve(solution, solution.mesh.split(2))
                if not latest.is_solved:
                    return min(found, best, key=self._rank)._replace(obstacle=self._failure(latest))
                found, excess = self._compared(solution, latest)
                if found.accuracy.worst <= self.tolerance:
                    return found
                if math.isinf(best.accuracy.worst):
                    least = math.inf
            error = max(each for each in found.accuracy if math.isfinite(each))
            if math.isfinite(found.accuracy.worst) or math.isinf(best.accuracy.worst):
                least, idle = (error, 0) if error < least / 2 else (least, idle + 1)
            else:
                idle += error > least
            best = min(found, best, key=self._rank)
            mesh = self._split(solution, excess)
            if idle >= (
                _PATIENCE_WHEN_FLAT if best.accuracy.is_feasible_and_optimal(self.tolerance) else _PATIENCE
            ):
                return best._replace(obstacle="the error has stopped falling")
            if mesh.count == solution.mesh.count:
                return best._replace(obstacle="the intervals can be made no shorter")
            if not self._is_affordable(2 * mesh.count, solution):
                return best._replace(obstacle="a finer mesh would be too large")
            solution = self._solve(latest, mesh)
            if not solution.is_solved:
                return best._replace(obstacle=self._failure(solution))
        return best._replace(obstacle=f"{_MOST_ROUNDS} refinements were not enough")

    def _rank(self, answer: Answer) -> tuple[float, ...]:
        equations, objective, unknowns = answer.accuracy
        return max(equations, objective, self.tolerance), unknowns, equations

    def _compared(self, coarse: Solution, fine: Solution) -> tuple[Answer, np.ndarray]:
        """The finer solution, and the factor by which the error of each coarser interval should fall."""
        change, errors = self._difference(coarse, fine), self._errors(fine)
        aim = _MARGIN * self.tolerance
        share = max(aim / max(change.objective, change.unknowns, aim), _FURTHEST_AIM)
        excess = change.local / (share * change.local.max()) if change.local.any() else 1 / share
        found = Answer(fine, Accuracy(float(errors.max()), change.objective, change.unknowns))
        return found, np.maximum(excess, errors.reshape(-1, 2).max(axis=1) / aim)

    def _errors(self, solution: Solution) -> np.ndarray:
        return accuracy.local_errors(solution.trajectory, np.append(self.breaks, solution.switching_times))

    def _jumps(self, solution: Solution) -> np.ndarray:
        return edges_at_jumps(solution.trajectory, self.breaks) if self._moves_edges else np.zeros(0)

    def _with_switches_placed(self, solution: Solution) -> Solution:
        """Solved again on as many intervals, until each jump is on an edge that has come to rest."""
        for _ in range(_MOST_MOVES):
            if np.isin(self._jumps(solution), solution.switching_times).all():
                break
            if not (moved := self._solve(solution, solution.mesh)).is_solved:
                break
            solution = moved
        return solution

    def _solve(self, last: Solution, mesh: Mesh) -> Solution:
        start = last.as_start().on(mesh)
        if len(jumps := self._jumps(last)) and (
            mesh is last.mesh or len(jumps := np.intersect1d(jumps, last.switching_times))
        ):
            found = self.solver.solve(start._replace(moving=jumps), Effort.PRECISE)
            if found.is_solved or self.solver.stop:
                return found
            self._moves_edges = False
        found = self.solver.solve(start, self._effort)
        if (
            not (found.is_solved or self.solver.stop)
            and self._effort is Effort.PRECISE
            and self.solver.is_ours
        ):
            self._effort = Effort.FULL
            found = self.solver.solve(start, self._effort)
        return found

    def _difference(self, coarse: Solution, fine: Solution) -> accuracy.Difference:
        return accuracy.difference(coarse.trajectory, fine.trajectory, (coarse.objective, fine.objective))

    def _split(self, solution: Solution, excess: np.ndarray) -> Mesh:
        """Cuts each interval into enough pieces to divide its error by its `excess`."""
        trajectory, mesh = solution.trajectory, solution.mesh
        ranges = np.ptp(trajectory.pieces, axis=2) / accuracy.sizes_of(trajectory)
        is_rough = (trajectory.is_rough & (ranges > self.tolerance)).any(axis=0)
        has_ramp = (ranges[trajectory.system.is_linear_control] > self.tolerance).any(axis=0)
        orders = np.select([is_rough, has_ramp], [_ROUGH_ORDER, _RAMP_ORDER], DEGREE + 1)
        pieces = np.ceil(np.maximum(excess, 1) ** (1 / orders))
        is_divisible = mesh.widths > 1e3 * SAME_TIME * mesh.edges[1:]
        return mesh.split(np.where(is_divisible, np.minimum(pieces, _MOST_PIECES), 1).astype(np.intp))

    def _is_affordable(self, intervals: int, like: Solution) -> bool:
        most = min(_MOST_UNKNOWNS, like.model.max_entries / 100)
        return (like.model.n + like.model.m) / 2 * intervals / like.mesh.count <= most

    def _failure(self, solution: Solution) -> str:
        return f"on {solution.mesh.count:,} intervals the solve ended as {solution.outcome.status}"
