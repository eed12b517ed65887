"""Writes the formulas of a recurrence as scalar steps, in an order in which each needs only earlier ones.

A recurrence is the one thing that cannot be computed for all its entries at once. Its values come from
this tape, in time linear in its length. Its derivatives need no tape: they solve a triangular system.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse

from symopt.graph.expr import Apply, Constant, Expr, Fold, Gather, MatVec, Routine, Scatter, Unknown, spread
from symopt.graph.ops import OPERATIONS
from symopt.graph.routines import run_tape
from symopt.linalg.ordering import dependency_ranks

_ABSENT = -1
# On single numbers, Python's operators are ten times as quick as NumPy's functions.
_OPERATORS = {
    "add": "add",
    "mul": "mul",
    "neg": "neg",
    "div": "truediv",
    "ipow": "pow",
}


class CircularError(Exception):
    """The formula for `entry` needs that same entry, directly or by way of others."""

    def __init__(self, entry: int) -> None:
        self.entry = entry


def tape_for(formulas: Expr, inputs: int, allow: Callable[[int], None]) -> Routine:
    """The routine for z = formulas, whose unknowns are the `inputs` and then z. `allow` gets its length."""
    recorder = _Recorder(inputs, formulas.size, allow)
    own = np.arange(inputs, inputs + formulas.size)
    recorder.record("copy", own, recorder.places(formulas))
    return recorder.in_order(own)


class _Recorder:
    """Gives each scalar a place, and records the step that computes it, for a whole node at a time."""

    def __init__(self, inputs: int, size: int, allow: Callable[[int], None]) -> None:
        self._inputs, self._count, self._allow = inputs, inputs + size, allow
        self._places: dict[Expr, np.ndarray] = {}
        self._constants: list[tuple[np.ndarray, np.ndarray]] = [(np.zeros(0, dtype=int), np.zeros(0))]
        self._steps: list[np.ndarray] = []  # columns of: the place, the code and three arguments
        self._codes: dict[str, int] = {}

    def places(self, node: Expr) -> np.ndarray:
        if node not in self._places:
            self._places[node] = self._find(node)
        return self._places[node]

    def _find(self, node: Expr) -> np.ndarray:
        if isinstance(node, Constant):
            return self._constant(node.values)
        if isinstance(node, Unknown):
            return node.index
        if isinstance(node, Fold):
            return self.places(node.tree)
        args = [self.places(arg) for arg in node.args]
        if isinstance(node, Apply):
            args = [spread(arg, node.size) for arg in args]
            if node.op in ("add", "mul"):
                return reduce(lambda a, b: self._step(node.op, a, b), args)
            return self._step(node.op, *args)
        if isinstance(node, MatVec):
            matrix = sparse.coo_array(node.matrix)
            terms = self._step("mul", self._constant(matrix.data), args[0][matrix.col])
            return self._sums(matrix.row, terms, node.size)
        if isinstance(node, Scatter):
            parts = [spread(arg, len(rows)) for arg, rows in zip(args, node.rows, strict=True)]
            return self._sums(np.concatenate(node.rows), np.concatenate(parts), node.size)
        return args[0][node.index] if isinstance(node, Gather) else args[0]

    def _new(self, count: int) -> np.ndarray:
        self._count += count
        self._allow(self._count)
        return np.arange(self._count - count, self._count)

    def _constant(self, values: np.ndarray) -> np.ndarray:
        self._constants.append((self._new(len(values)), values))
        return self._constants[-1][0]

    def _step(self, op: str, *args: np.ndarray) -> np.ndarray:
        self.record(op, places := self._new(len(args[0])), *args)
        return places

    def record(self, op: str, places: np.ndarray, *args: np.ndarray) -> None:
        code = self._codes.setdefault(op, len(self._codes))
        self._steps.append(np.array(np.broadcast_arrays(places, code, *args, *[_ABSENT] * (3 - len(args)))))

    def _sums(self, rows: np.ndarray, terms: np.ndarray, size: int) -> np.ndarray:
        """Adds neighbours in pairs until each row has one term."""
        order = np.argsort(rows, kind="stable")
        rows, terms = rows[order], terms[order]
        while (rank := np.arange(len(rows)) - np.searchsorted(rows, rows)).any():
            seconds = np.flatnonzero(rank % 2)
            terms[seconds - 1] = self._step("add", terms[seconds - 1], terms[seconds])
            rows, terms = np.delete(rows, seconds), np.delete(terms, seconds)
        sums = np.repeat(self._constant(np.zeros(1)), size)
        sums[rows] = terms
        return sums

    def in_order(self, own: np.ndarray) -> Routine:
        from scipy.sparse import csgraph

        steps = np.hstack(self._steps)
        present = steps[2:] != _ABSENT
        users, used = np.broadcast_to(steps[0], present.shape)[present], steps[2:][present]
        # One more vertex needs all the entries, so that a search from it finds the steps that matter.
        top = self._count
        users, used = np.append(users, np.full(len(own), top)), np.append(used, own)
        needs = sparse.csr_array((np.ones(len(users)), (users, used)), (top + 1, top + 1))
        ranks = dependency_ranks(needs)
        is_circular = (np.bincount(ranks)[ranks] > 1) | (needs.diagonal() != 0)
        if is_circular.any():
            raise CircularError(int(is_circular[own].argmax()))
        steps = steps[
            :, np.isin(steps[0], csgraph.breadth_first_order(needs, top, return_predecessors=False))
        ]
        steps = steps[:, np.argsort(ranks[steps[0]])]
        # An entry that is a copy of something else needs no step: it is another name for that.
        is_copy, same = steps[1] == self._codes["copy"], np.arange(top + 1)
        same[steps[0, is_copy]] = steps[2, is_copy]
        while (same[same] != same).any():
            same = same[same]
        steps = steps[:, ~is_copy]
        fixed, constants = map(np.concatenate, zip(*self._constants, strict=True))
        kept = np.concatenate([np.arange(self._inputs), fixed, steps[0]])
        moved = np.full(top + 1, _ABSENT)  # its last entry answers for an absent argument
        moved[kept] = np.arange(len(kept))
        moved = moved[same]
        functions = tuple(
            f"operator.{_OPERATORS[op]}" if op in _OPERATORS else OPERATIONS[op].numpy
            for op in [*self._codes][:-1]
        )
        table = np.vstack([steps[1], moved[steps[2:]]]).T.ravel()
        return Routine(run_tape, (functions, constants, table, moved[own]), steps.shape[1] + len(own))
