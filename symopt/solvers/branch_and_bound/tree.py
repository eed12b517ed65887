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
from symopt.graph.analysis.propagation import implied_bounds
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.model.survey import BoxSurvey
from symopt.solvers.branch_and_bound.incumbent import Incumbent, relative_gap
from symopt.solvers.branch_and_bound.polish import solve_locally
from symopt.solvers.external.progress import Goal, Progress, State, next_report
from symopt.solvers.method import Outcome, Point

_WHOLE = 1e-5  # an interior point never quite reaches a bound
_NODE_OPTIONS = {"tol": 1e-7, "max_iter": 100}
_MOST_RETRY_ITERATIONS = 500
_NEAR = 1e-4  # a violation at which a point still says where to branch
_PINNED = 1e-9  # the relative width of an interval that is a single point but for rounding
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
        if (view := self._view(node)) is None:
            return None
        outcome = self._solve(node, view, deadline)
        if outcome.status == Status.TIME_LIMIT:
            return node
        is_solved = outcome.status == Status.OPTIMAL
        if outcome.is_proved or not (is_solved or self.gives_bounds or outcome.verdict.feasibility <= _NEAR):
            return None
        is_trusted = is_solved or not self.gives_bounds
        level, x = outcome.verdict.objective if is_trusted else node.level, view.project(outcome.point.x)
        if is_solved and node.branch:
            unknown, direction, distance = node.branch
            self._gains[direction, unknown] += (
                max(0.0, np.nan_to_num(level - node.level, posinf=0)) / distance
            )
            self._trials[direction, unknown] += 1
        is_free = self._integer & (view.lower < view.upper)
        candidates = is_free & self._is_unsettled(x)
        if relative_gap(self._incumbent.objective, level) > gap and not candidates.any():
            self._incumbent.offer(x)
        if relative_gap(self._incumbent.objective, level) <= gap or not is_free.any():
            self._closed_level = min(self._closed_level, level)
            return None
        lower, upper = np.where(self._integer, (view.lower, view.upper), (node.lower, node.upper))
        start = Point(x, outcome.point.multipliers if is_solved else None)
        # With no candidate, rounding lost what the node promised, so any free unknown is to blame.
        return self._branch(Node(level, 0, lower, upper, start), candidates if candidates.any() else is_free)

    def _view(self, node: Node) -> Model | None:
        """The node's problem; None if its bounds conflict with the constraints."""
        lower, upper = node.lower, node.upper.copy()
        switches, excesses = self._exclusions.T
        upper[excesses[lower[switches] > 0]] = 0
        # Without convexity `ipm` is slow to give up on an empty node, and slow where rows pin unknowns.
        if not self.gives_bounds and isinstance(self._model, CompiledModel):
            if (box := implied_bounds(self._model.formulation, lower, upper)) is None:
                return None
            is_pinned = box.high - box.low < _PINNED * np.maximum(1, np.abs(box.low))
            lower, upper = np.where(is_pinned, box.low, (lower, upper))
            whole = np.ceil(box.low - _WHOLE), np.floor(box.high + _WHOLE)
            lower, upper = np.where(self._integer, whole, (lower, upper))
        return self._model.view(lower, upper) if (lower <= upper).all() else None

    def _solve(self, node: Node, view: Model, deadline: float) -> Outcome:
        """By `ipm`. A bound needs every node settled, so with convexity `auto` takes over if that fails."""
        x = view.project(node.start.x)
        outcome = solve_locally(view, "ipm", Point(x, node.start.multipliers), deadline, **_NODE_OPTIONS)
        if (
            outcome.status in (Status.OPTIMAL, Status.TIME_LIMIT)
            or outcome.is_proved
            or not self.gives_bounds
        ):
            return outcome
        return solve_locally(
            view, "auto", Point(x), deadline, tol=_NODE_OPTIONS["tol"], max_iter=_MOST_RETRY_ITERATIONS
        )

    def _is_unsettled(self, x: Vector) -> np.ndarray:
        """True for a fractional unknown, and for a switch that is on while its row is missed."""
        unsettled = np.abs(x - np.round(x)) > _WHOLE
        switches, excesses = self._exclusions.T
        unsettled[switches] |= np.minimum(x[switches], x[excesses]) > _WHOLE
        return unsettled

    def _branch(self, node: Node, candidates: np.ndarray) -> Node:
        """Opens one child of the most promising candidate, and returns the other, which is nearer."""
        x = node.start.x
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
            children.append(Node(node.level, next(self._order), lower, upper, node.start, branch))
        near = int(distances[:, unknown].argmin())
        heapq.heappush(self._open, children[1 - near])
        return children[near]
