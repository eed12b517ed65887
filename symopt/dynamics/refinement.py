"""Refines the mesh where the error is, each solve starting from the last."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from symopt.dynamics import accuracy
from symopt.dynamics.jumps import edges_at_jumps
from symopt.dynamics.pulses import unseen_pulses
from symopt.dynamics.solution import Effort, Solution, Solver, Start
from symopt.graph.dynamics.mesh import DEGREE, SAME_TIME, Mesh

_MOST_ROUNDS = 30
_MOST_PIECES = 8  # that one round cuts an interval into
_MARGIN = 0.3  # of the tolerance: what a refinement aims for
_FURTHEST_AIM = 1e-4  # of the worst error: a solution that is far off says little of where the rest will be
_ROUGH_ORDER = 1.5  # of the error at a jump or a kink, between h and h²
_RAMP_ORDER = 3  # where a control is a straight line
_PATIENCE = 6  # rounds in which the error does not halve
_CURVATURE = 10.0  # of the objective, relative, in the time of a switch: a generous guess
_MOST_MOVES, _MOST_FAILURES = 3, 2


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

    def with_change(self, change: accuracy.Difference) -> Accuracy:
        """With what a comparison of two meshes has shown."""
        return Accuracy(
            self.equations, max(self.objective, change.objective), max(self.unknowns, change.unknowns)
        )


class _Progress:
    """Counts the rounds since the error last halved. Once meshes have been compared, that is the error."""

    def __init__(self) -> None:
        self.idle = 0
        self._least_compared = self._least_own = math.inf

    def note(self, compared: float, own: float) -> None:
        self.idle += 1
        if compared < self._least_compared / 2:
            self._least_compared, self._least_own, self.idle = compared, math.inf, 0
        elif math.isinf(compared) and own < self._least_own / 2:
            self._least_own, self.idle = own, self.idle - 1 if self._least_compared < math.inf else 0


class Answer(NamedTuple):
    """A solution, how good it is, and why the refinement ended if that was too soon."""

    solution: Solution
    accuracy: Accuracy = Accuracy()
    obstacle: str = ""


class Refinement:
    """The loop. `breaks` are the times that are edges of every mesh."""

    def __init__(self, solver: Solver, breaks: np.ndarray, first_start: Start) -> None:
        self.solver, self.breaks, self.tolerance = solver, breaks, solver.options.mesh_tol
        self._failures: Counter[str] = Counter()  # of the ways to solve that we can do without
        self._first_start = first_start

    def answer(self, first: Solution) -> Answer:
        """From the outcome on the first mesh."""
        if not first.is_solved:
            return Answer(first)
        return self._on_fixed_mesh(first) if self.solver.options.mesh else self._refined(first)

    def _on_fixed_mesh(self, solution: Solution) -> Answer:
        """The solution as it is, with its error estimated from a finer one."""
        own, fine = self._by_itself(solution)[0], self._solve(solution, solution.mesh.split(2))
        if not fine.is_solved:
            return Answer(solution, Accuracy(own.equations), self._failure(fine))
        return Answer(solution, own.with_change(self._difference(solution, fine)))

    def _refined(self, solution: Solution) -> Answer:
        """Until the residuals are small, and halving every interval changes little."""
        best, progress = Answer(solution), _Progress()
        for _ in range(_MOST_ROUNDS):
            latest = solution = self._with_switches_placed(solution)
            own, errors = self._by_itself(solution)
            found = Answer(solution, Accuracy(own.equations))
            excess = errors / max(_MARGIN * self.tolerance, _FURTHEST_AIM * errors.max())
            if own.is_feasible_and_optimal(self.tolerance):
                latest = self._solve(solution, solution.mesh.split(2))
                if not latest.is_solved:
                    return min(found, best, key=self._rank)._replace(obstacle=self._failure(latest))
                found, excess = self._compared(solution, latest)
                if found.accuracy.worst <= self.tolerance:
                    return found
            progress.note(found.accuracy.worst, own.worst)
            best = min(found, best, key=self._rank)
            edges = latest.mesh.edges[:: latest.mesh.count // solution.mesh.count]  # Some may have moved.
            mesh = Mesh(edges).split(self._pieces(solution, excess))
            is_flat = best.accuracy.is_feasible_and_optimal(self.tolerance)
            if progress.idle >= _PATIENCE or (is_flat and (progress.idle or self.solver.lacks_digits)):
                return best._replace(obstacle="the error has stopped falling")
            if mesh.count == solution.mesh.count:
                return best._replace(obstacle="the intervals can be made no shorter")
            if not solution.could_afford(2 * mesh.count):
                return best._replace(obstacle="a finer mesh would be too large")
            solution = self._solve(latest, mesh)
            if not solution.is_solved:
                return best._replace(obstacle=self._failure(solution))
        return best._replace(obstacle=f"{_MOST_ROUNDS} refinements were not enough")

    def _rank(self, answer: Answer) -> tuple[float, ...]:
        equations, objective, unknowns = answer.accuracy
        return max(equations, objective, self.tolerance), unknowns, equations

    def _by_itself(self, solution: Solution) -> tuple[Accuracy, np.ndarray]:
        """The errors that show with no other solution to compare, and those of each interval."""
        trajectory = solution.trajectory
        residuals = accuracy.local_errors(trajectory)
        if residuals.max() <= self.tolerance:  # The scan is dear, and matters only if nothing else is amiss.
            residuals = np.maximum(residuals, unseen_pulses(trajectory))
        jumps = accuracy.unplaced_jumps(trajectory, np.append(self.breaks, solution.switching_times))
        doubt = float(np.nan_to_num(jumps).max())
        # The objective is stationary in the time of a switch, so it feels a misplaced one to second order.
        return Accuracy(float(residuals.max()), _CURVATURE * doubt**2, doubt), np.fmax(residuals, jumps)

    def _compared(self, coarse: Solution, fine: Solution) -> tuple[Answer, np.ndarray]:
        """The finer solution, and the factor by which the error of each coarser interval should fall."""
        change, (own, errors) = self._difference(coarse, fine), self._by_itself(fine)
        aim = _MARGIN * self.tolerance
        share = max(aim / max(change.objective, change.unknowns, aim), _FURTHEST_AIM)
        excess = change.local / (share * change.local.max()) if change.local.any() else 1 / share
        return Answer(fine, own.with_change(change)), np.maximum(
            excess, errors.reshape(-1, 2).max(axis=1) / aim
        )

    def _jumps(self, solution: Solution) -> np.ndarray:
        return edges_at_jumps(solution.trajectory, self.breaks) if self._may("move edges") else np.zeros(0)

    def _with_switches_placed(self, solution: Solution) -> Solution:
        """Solved again on as many intervals, until each jump is on an edge that has come to rest."""
        for _ in range(_MOST_MOVES):
            if np.isin(self._jumps(solution), solution.switching_times).all():
                break
            if not (moved := self._solve(solution, solution.mesh)).is_solved:
                break
            solution = moved
        return solution

    def _may(self, way: str) -> bool:
        return self.solver.is_ours and self._failures[way] < _MOST_FAILURES

    def _solve(self, last: Solution, mesh: Mesh) -> Solution:
        """From the last solution, in the best way that works; or else from the first start."""
        start, moving = last.as_start().on(mesh), self._jumps(last)
        if mesh is not last.mesh:  # A jump that has not been placed is smeared over several new intervals.
            moving = np.intersect1d(np.intersect1d(moving, last.switching_times), mesh.edges)
        ways = [("move edges", start._replace(moving=moving))] * bool(len(moving))
        for way, each in ways + [("be precise", start)] * self._may("be precise"):
            found = self.solver.solve(each, Effort.PRECISE)
            if found.is_solved or self.solver.stop:
                return found
            self._failures[way] += 1
            if mesh is last.mesh:
                return found
        found = self.solver.solve(start, Effort.LIMITED)
        if found.is_solved or self.solver.stop:
            return found
        return self.solver.solve(self._first_start.on(mesh), Effort.LIMITED)

    def _difference(self, coarse: Solution, fine: Solution) -> accuracy.Difference:
        return accuracy.difference(coarse.trajectory, fine.trajectory, (coarse.objective, fine.objective))

    def _pieces(self, solution: Solution, excess: np.ndarray) -> np.ndarray:
        """The pieces to cut each interval into, so as to divide its error by its `excess`."""
        trajectory, mesh = solution.trajectory, solution.mesh
        ranges = np.ptp(trajectory.pieces, axis=2) / accuracy.sizes_of(trajectory)
        is_rough = (trajectory.is_rough & (ranges > self.tolerance)).any(axis=0)
        has_ramp = (ranges[trajectory.system.is_linear_control] > self.tolerance).any(axis=0)
        orders = np.select([is_rough, has_ramp], [_ROUGH_ORDER, _RAMP_ORDER], DEGREE + 1)
        pieces = np.ceil(np.maximum(excess, 1) ** (1 / orders))
        is_divisible = mesh.widths > 1e3 * SAME_TIME * mesh.edges[1:]
        return np.where(is_divisible, np.minimum(pieces, _MOST_PIECES), 1).astype(np.intp)

    def _failure(self, solution: Solution) -> str:
        return f"on {solution.mesh.count:,} intervals the solve ended as {solution.outcome.status}"
