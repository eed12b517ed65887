"""Copies an expression to many times at once. Each node stays one node, whose entries run time by time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from symopt.graph import build
from symopt.graph.expr import (
    Expr,
    Fold,
    Gather,
    Implicit,
    MatVec,
    Origin,
    Routine,
    Scatter,
    Unknown,
    bottom_up,
)


class Copies:
    """The copies of nodes at `count` times. `once` gives the form of a node that is the same at them all."""

    def __init__(self, count: int, once: Callable[[Expr], Expr]) -> None:
        self.count, self.once = count, once
        self.made: dict[Expr, Expr] = {}

    def of(self, node: Expr, size: int | None = None) -> Expr:
        """The copies of a node, with every entry present; one of a single entry is repeated `size` times."""
        size = node.size if size is None else size
        if node not in self.made:
            return build.gather(self.once(node), np.tile(np.arange(size) % max(1, node.size), self.count))
        if size == node.size:
            return self.made[node]
        return build.gather(self.made[node], np.repeat(np.arange(self.count), size))

    def add(self, node: Expr) -> Expr:
        """Copies a node, some of whose arguments have been copied."""
        made: Expr
        if isinstance(node, Gather):
            made = build.gather(self.of(node.args[0]), self._shifted(node.index, node.args[0].size))
        elif isinstance(node, Scatter):
            parts = [self._operand(part, len(rows)) for part, rows in zip(node.args, node.rows, strict=True)]
            made = Scatter(self.count * node.size, parts, [self._shifted(r, node.size) for r in node.rows])
        elif isinstance(node, MatVec):
            from scipy import sparse

            matrix = sparse.kron(sparse.eye_array(self.count), sparse.csr_array(node.matrix), "csr")
            made = MatVec(sparse.csr_array(matrix), self.of(node.args[0]))
        elif isinstance(node, Fold):
            rows = self._shifted(node.rows, node.size)
            made = Fold(node.op, self.of(node.args[0]), rows, self.count * node.size)
        elif isinstance(node, Implicit):
            made = self._implicit(node)
        else:
            made = node.with_args([self._operand(arg, node.size) for arg in node.args])
        self.made[node] = made
        return made

    def _operand(self, node: Expr, size: int) -> Expr:
        return self.once(node) if node.size == 1 and node not in self.made else self.of(node, size)

    def _shifted(self, index: np.ndarray, stride: int) -> np.ndarray:
        return (stride * np.arange(self.count)[:, None] + index).ravel()

    def _implicit(self, node: Implicit) -> Expr:
        sizes = np.array([*(arg.size for arg in node.args), node.size])
        offsets = np.cumsum(sizes) - sizes
        # Where each of the residual's own unknowns goes, for each time.
        first = np.arange(sizes.sum()) + np.repeat(offsets * (self.count - 1), sizes)
        places = first + np.arange(self.count)[:, None] * np.repeat(sizes, sizes)
        inner = Copies(self.count, lambda constant: constant)
        for part in bottom_up([node.residual]):
            if isinstance(part, Unknown):
                inner.made[part] = Unknown(places[:, part.index].ravel())
            elif any(arg in inner.made for arg in part.args):
                inner.add(part)
        routine = partial(_at_each_time, node.routine, places[:, : offsets[-1]].T)
        args = [self.of(arg) for arg in node.args]
        return Implicit(node.kind, args, inner.of(node.residual), Routine(routine, (), node.routine.cost))


def _at_each_time(routine: Routine, places: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """A routine takes a column for each point, so the times can be more points."""
    found = routine(inputs[places].reshape(len(places), -1)).reshape(-1, places.shape[1], *inputs.shape[1:])
    return found.swapaxes(0, 1).reshape(-1, *inputs.shape[1:])


def origin_at(origin: Origin | None, name: str, times: np.ndarray) -> Origin | None:
    """The origin of a node's copies, with time as one more loop."""
    if origin is None:
        return None
    loops = origin.indices if origin.batched else {}
    members = max(map(len, loops.values()), default=1)
    indices = {name: np.repeat(times, members), **{key: np.tile(v, len(times)) for key, v in loops.items()}}
    return origin._replace(indices=indices, batched=True)


def frontier(nodes: Sequence[Expr], part: Sequence[Expr], root: Expr) -> list[Expr]:
    """The nodes of `part` that are the root, or an argument of a node outside it."""
    inside = set(part)
    used = {arg for node in nodes if node not in inside for arg in node.args} | {root}
    return [node for node in part if node in used]
