"""Our own branch and bound on the whole unknowns. Each node is `ipm` on a view, started from its parent.

It dives to find points, and goes on from the lowest open node. It branches by pseudocosts (Bénichou and
others, 1971). The minimum of a node is a bound only if the relaxation is convex; otherwise this is a search.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.model import Vector
from symopt.model.status import Status
from symopt.model.survey import BoxSurvey
from symopt.solvers.branch_and_bound.incumbent import Incumbent, relative_gap
from symopt.solvers.branch_and_bound.polish import solve_locally
from symopt.solvers.external.progress import Goal, Progress, State, next_report
from symopt.solvers.method import Outcome, Point

_WHOLE = 1e-5  # an interior point never quite reaches a bound
_NODE_OPTIONS = {"tol": 1e-7, "max_iter": 100}
_LEAST_GAIN = 1e-6  # so that a branch with no gain on one side is still ranked by its other


class Node(NamedTuple):
    """A box that is yet to be solved, which one branch cut from its parent's."""

    level: float  # its parent's minimum
    order: int
    lower: Vector
    upper: Vector
    start: Point
    branch: tuple[int, int, float] | None = None  # the unknown, 0 for down or 1 for up, and the distance


class Tree:
    """The open nodes. It offers its points to the `incumbent` itself, and can go on after a pause."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, relaxation = incumbent, incumbent.relaxation
        self._model, self._integer, self._exclusions = (
            relaxation.model,
            relaxation.integer,
            relaxation.exclusions,
        )
        self.gives_bounds = self._model.is_convex
        self._order, self._random = itertools.count(), np.random.default_rng(0)
        start = Point(self._model.project(relaxation.extended(incumbent.run.start.x)))
        self._open = [Node(-math.inf, next(self._order), self._model.lower, self._model.upper, start)]
        self._closed_level = math.inf  # the lowest of the nodes that were closed, and not as infeasible
        self._gains, self._trials = np.zeros((2, 2, self._model.n))  # by direction and unknown

    def restart(self) -> None:
        """Opens the whole problem again from another start, as without convexity that may lead elsewhere."""
        model = self._model
        low, high = model.implied_bounds() if isinstance(model, CompiledModel) else (model.lower, model.upper)
        x = BoxSurvey(model.constraints, model.m, model.view(low, high)).draw(
            model.x0[None], np.ones(1, dtype=bool), self._random
        )[0]
        self._open = [Node(-math.inf, next(self._order), model.lower, model.upper, Point(model.project(x)))]

    @property
    def bound(self) -> float:
        """No feasible point has a lower objective."""
        return (
            min(self._closed_level, self._open[0].level if self._open else math.inf)
            if self.gives_bounds
            else -math.inf
        )

    def explore(self, goal: Goal) -> Generator[Progress, None, None]:
        """Solves nodes until none is open, or a limit of the goal is reached."""
        deadline, nodes, due = time.perf_counter() + goal.seconds, 0, 1
        node: Node | None = None
        try:
            while (node or self._open) and nodes < goal.nodes and time.perf_counter() < deadline:
                node, best = node or heapq.heappop(self._open), self._incumbent.objective
                if relative_gap(best, node.level) <= goal.gap:
                    self._closed_level, node = min(self._closed_level, node.level), None
                    continue
                node, nodes = self._expand(node, goal.gap, deadline), nodes + 1
                if self._incumbent.unbounded:
                    break
                if nodes >= due or self._incumbent.objective < best:
                    due = next_report(nodes)
                    yield Progress(State.RUNNING, min(self.bound, node.level if node else math.inf), nodes)
        finally:
            if node:
                heapq.heappush(self._open, node)
        yield Progress(State.STOPPED if self._open else State.SOLVED, self.bound, nodes)

    def _expand(self, node: Node, gap: float, deadline: float) -> Node | None:
        """Solves a node and branches. Returns the child to dive into, if there is one."""
        outcome = self._solve(node, deadline)
        if outcome.status == Status.TIME_LIMIT:
            return node
        if outcome.status == Status.INFEASIBLE and (outcome.is_proved or not self.gives_bounds):
            return None
        is_solved = outcome.status == Status.OPTIMAL
        level, point = (outcome.verdict.objective, outcome.point) if is_solved else (node.level, node.start)
        x = np.clip(point.x, node.lower, node.upper)
        if is_solved and node.branch:
            unknown, direction, distance = node.branch
            self._gains[direction, unknown] += (
                max(0.0, np.nan_to_num(level - node.level, posinf=0)) / distance
            )
            self._trials[direction, unknown] += 1
        is_free = self._integer & (node.lower < node.upper)
        candidates = is_free & self._is_unsettled(x)
        if relative_gap(self._incumbent.objective, level) > gap and not (candidates.any() and node.branch):
            self._incumbent.offer(x)
        if relative_gap(self._incumbent.objective, level) <= gap or not is_free.any():
            self._closed_level = min(self._closed_level, level)
            return None
        # With no candidate, rounding lost what the node promised, so any free unknown is to blame.
        return self._branch(
            node, level, Point(x, point.multipliers), candidates if candidates.any() else is_free
        )

    def _solve(self, node: Node, deadline: float) -> Outcome:
        switches, excesses = self._exclusions.T
        upper = node.upper.copy()
        upper[excesses[node.lower[switches] > 0]] = 0
        view = self._model.view(node.lower, upper)
        x = view.project(node.start.x)
        if node.branch:
            outcome = solve_locally(view, "ipm", Point(x, node.start.multipliers), deadline, **_NODE_OPTIONS)
            if outcome.status in (Status.OPTIMAL, Status.TIME_LIMIT) or outcome.is_proved:
                return outcome
            if outcome.status == Status.INFEASIBLE and not self.gives_bounds:
                return outcome
        if node.order or not self.gives_bounds:
            return solve_locally(view, "ipm", Point(x), deadline, **_NODE_OPTIONS)
        return solve_locally(view, "auto", Point(x), deadline)

    def _is_unsettled(self, x: Vector) -> np.ndarray:
        """True for a fractional unknown, and for a switch that is on while its row is missed."""
        unsettled = np.abs(x - np.round(x)) > _WHOLE
        switches, excesses = self._exclusions.T
        unsettled[switches] |= np.minimum(x[switches], x[excesses]) > _WHOLE
        return unsettled

    def _branch(self, node: Node, level: float, point: Point, candidates: np.ndarray) -> Node:
        """Opens one child of the most promising candidate, and returns the other, which is nearer."""
        x = point.x
        below = np.minimum(np.floor(x), node.upper - 1)
        distances = np.maximum([x - below, below + 1 - x], _WHOLE)
        typical = self._gains.sum() / self._trials.sum() if self._trials.any() else 1.0
        costs = np.where(self._trials > 0, self._gains / np.maximum(self._trials, 1), typical)
        scores = np.maximum(costs, _LEAST_GAIN).prod(axis=0) * distances.prod(axis=0)
        unknown = int(np.where(candidates, scores, -1).argmax())
        children = []
        for direction in (0, 1):
            lower, upper = node.lower.copy(), node.upper.copy()
            (lower if direction else upper)[unknown] = below[unknown] + direction
            branch = unknown, direction, float(distances[direction, unknown])
            children.append(Node(level, next(self._order), lower, upper, point, branch))
        near = int(distances[:, unknown].argmin())
        heapq.heappush(self._open, children[1 - near])
        return children[near]
