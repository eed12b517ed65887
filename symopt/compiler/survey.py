"""The `Survey` of expressions in the graph."""

from __future__ import annotations

from collections import Counter
from functools import cached_property, reduce

import numpy as np

from symopt.graph.analysis.dependence import separable_unknowns, supports_of
from symopt.graph.analysis.intervals import Bounds
from symopt.graph.analysis.sites import PERIODIC, Site, SiteFinder
from symopt.graph.analysis.trial_points import close_spacing, draw_points
from symopt.graph.batch import differentiate_batch, evaluate_batch, with_rows
from symopt.graph.expr import Constant, Expr, Implicit, MatVec, bottom_up, is_op
from symopt.graph.transform.subsample import subsample
from symopt.limits import room_to_recurse
from symopt.model import Vector

_MOST_SITED = 60  # unknowns: ordering them takes quadratic time, and past this number sampling finds little
_STEP_COST = 10  # of a step of a recurrence, in entries of an array: it is taken for a few points at a time
_LARGEST_ANGLE = 1e6  # past it, rounding error can pass for a better fit
_NODE_OVERHEAD = 1000  # a call of NumPy takes about as long as this many operations
_ENTRIES_AT_ONCE = 2_000_000  # over all the nodes, which bounds the memory that a batch takes


class GraphSurvey:
    """The entries of `root`, within `box`. With `separate`, the unknowns that enter linearly are `solved`."""

    def __init__(
        self, root: Expr, box: Bounds, evaluations: Counter[str], separate: bool, thinning: float = 1.0
    ) -> None:
        self._root, self._evaluations, self._separate, self._thinning = root, evaluations, separate, thinning
        self._nodes = bottom_up([root])
        self._supports = supports_of(self._nodes, box.low < box.high)
        self._angles = [node.args[0] for node in self._nodes if is_op(node, *PERIODIC)]
        self.lower, self.upper = box
        self.size = root.size
        self._entries = sum(_cost(node) for node in self._nodes)
        self.cost = self._entries + _STEP_COST * sum(_cost(n) for n in self._nodes if isinstance(n, Implicit))
        self.overhead, self.work = _NODE_OVERHEAD * len(self._nodes), 0.0
        solved = separable_unknowns(self._supports) if separate else set()
        self.solved = np.array(sorted(solved), dtype=int)
        self.drawn = np.array(sorted(self._supports[root] - solved), dtype=int)

    def _batches(self, count: int, arrays: int = 1) -> list[slice]:
        length = max(1, _ENTRIES_AT_ONCE // (self._entries * arrays))
        return [slice(first, first + length) for first in range(0, count, length)]

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.linearise(points, np.zeros(0, dtype=int))[:, :, 0]

    def linearise(self, points: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        self._evaluations["objective"] += len(points)
        self.work += (self.overhead + self.cost * len(points)) * (1 + len(unknowns) / 3)
        self.work += len(points) * self.size * (len(unknowns) + 1) ** 2 / 2  # for the caller's factorisation
        result, wanted = np.zeros((len(points), len(unknowns) + 1, self.size)), unknowns.tolist()
        with np.errstate(all="ignore"):
            for batch in self._batches(len(points), 1 + len(wanted) // 4):
                values = evaluate_batch(self._nodes, np.ascontiguousarray(points[batch].T))
                result[batch, -1] = values[self._root].T
                tangents = differentiate_batch(self._nodes, values, wanted)[self._root] if wanted else {}
                for unknown, tangent in tangents.items():
                    result[batch, wanted.index(unknown)] = tangent.T
        return result.transpose(0, 2, 1)

    @cached_property
    def _sites(self) -> dict[int, list[Site]]:
        if len(self.drawn) > _MOST_SITED:
            return {unknown: [] for unknown in self.drawn.tolist()}
        return SiteFinder(self._supports, set(self.solved.tolist())).in_order(set(self.drawn.tolist()))

    def draw(self, points: np.ndarray, redraw: np.ndarray, random: np.random.Generator) -> np.ndarray:
        box, redraw = Bounds(self.lower, self.upper), np.broadcast_to(redraw, points.shape)
        with np.errstate(all="ignore"):
            parts = [
                draw_points(
                    self._sites, self._supports, box, points[rows].T, redraw[rows].T, random, self._thinning
                )
                for rows in self._batches(len(points))
            ]
        return np.hstack(parts).T

    def half_turns(self, x: Vector) -> dict[int, float]:
        nodes, found = bottom_up(self._angles), {}
        with np.errstate(all="ignore"):
            tangents = differentiate_batch(nodes, evaluate_batch(nodes, x[:, None]), self.drawn.tolist())
        for angle in self._angles:
            for unknown, tangent in tangents[angle].items():
                slopes = np.unique(np.abs(with_rows(tangent, angle.size)))
                if len(slopes := slopes[slopes > 0]) == 1:
                    found[unknown] = np.pi / float(slopes[0])
        return found

    def is_aliased(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = evaluate_batch(bottom_up(self._angles), points.T)
            gaps = [close_spacing(np.sort(values[angle], axis=0)) for angle in self._angles]
        sizes = [np.abs(values[angle]).max(axis=0) for angle in self._angles]
        gap, size = (reduce(np.fmax, each, np.zeros(len(points))) for each in (gaps, sizes))
        return (gap > np.pi * self._thinning) | (size > _LARGEST_ANGLE)

    def subsample(self, rows: np.ndarray) -> GraphSurvey:
        if self.cost > 2 * self._entries:  # A recurrence runs in full, whichever of its entries are wanted.
            return self
        with room_to_recurse():
            root = subsample(self._root, rows)
        thinning = self._thinning * self.size / len(rows)
        return GraphSurvey(root, Bounds(self.lower, self.upper), self._evaluations, self._separate, thinning)


def _cost(node: Expr) -> int:
    if isinstance(node, MatVec):
        # A matrix product does about ten operations in the time of one.
        return node.size + node.matrix.size // 10
    if isinstance(node, Implicit):
        return node.routine.cost
    return 1 if isinstance(node, Constant) else node.size
