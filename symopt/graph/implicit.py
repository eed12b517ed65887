"""Builds recurrences and running sums as `Implicit` nodes, and opens such a node into its equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from symopt.graph import build
from symopt.graph.expr import Constant, Defined, Expr, Implicit, MatVec, Routine, Shared, Unknown, bottom_up
from symopt.graph.routines import running_sums
from symopt.graph.tape import tape_for

# Up to this length a running sum is a triangular matrix, through which every analysis can see.
_LONGEST_TRIANGLE = 60


class NestedError(Exception):
    """A recurrence passes its own entries to another `Implicit` node, which a tape cannot hold."""

    def __init__(self, node: Implicit) -> None:
        self.node = node


def own_entries(size: int) -> Unknown:
    """What stands for the entries of a recurrence in its own formulas: unknowns with negative indices."""
    return Unknown(np.arange(-size, 0))


def recurrence(formulas: Expr, allow: Callable[[int], None]) -> Expr:
    """The z with z = formulas, in which `own_entries` stand for z. `allow` gets the number of steps."""
    nodes = bottom_up([formulas])
    recurrent: set[Expr] = set()
    for node in nodes:
        if (isinstance(node, Unknown) and (node.index < 0).any()) or not recurrent.isdisjoint(node.args):
            if isinstance(node, Implicit):
                raise NestedError(node)
            recurrent.add(node)
    if formulas not in recurrent:
        return formulas
    # The largest parts that do not hold z are its inputs, and are computed for all the entries at once.
    parts = dict.fromkeys(arg for node in nodes if node in recurrent for arg in node.args)
    inputs = [part for part in parts if part not in recurrent and not isinstance(part, Constant)]
    ends = np.cumsum([0, *(part.size for part in inputs), formulas.size])
    *places, own = (Unknown(np.arange(*pair)) for pair in zip(ends[:-1], ends[1:], strict=True))
    local: dict[Expr, Expr] = dict(zip(inputs, places, strict=True))
    for node in filter(recurrent.__contains__, nodes):
        local[node] = Unknown(node.index + ends[-1]) if isinstance(node, Unknown) else _renewed(node, local)
    routine = tape_for(local[formulas], int(ends[-2]), allow)
    return Implicit(Defined.RECURRENCE, inputs, build.subtract(local[formulas], own), routine)


def running_sum(source: Expr, length: int) -> Expr:
    """The cumulative sums of each run of `length` entries."""
    size = source.size
    if length <= _LONGEST_TRIANGLE:
        return MatVec(
            sparse.csr_array(sparse.kron(sparse.eye_array(size // length), np.tri(length), "csr")), source
        )
    entries = np.arange(size)
    later = np.flatnonzero(entries % length)
    formulas = build.apply("add", Unknown(entries), build.total(Unknown(size + later - 1), later, size))
    residual = build.subtract(formulas, Unknown(size + entries))
    return Implicit(Defined.RUNNING_SUM, [source], residual, Routine(running_sums, (length,), size))


def residual_in(node: Implicit, own: Expr) -> Expr:
    """The node's residual in its actual inputs, with `own` for its entries: 0 where the two are equal."""
    parts = [*(Shared(arg) if arg.args else arg for arg in node.args), own]
    ends = np.cumsum([0, *(part.size for part in parts)])

    def entries(index: np.ndarray) -> Expr:  # A leaf never spans two parts.
        which = int(np.searchsorted(ends, index[0], side="right")) - 1 if len(index) else 0
        return build.gather(parts[which], index - ends[which])

    return substituted(node.residual, entries)


def substituted(root: Expr, entries: Callable[[np.ndarray], Expr]) -> Expr:
    """A copy in new nodes, with `entries(index)` in place of the unknowns at each index."""
    done: dict[Expr, Expr] = {}
    for node in bottom_up([root]):
        done[node] = entries(node.index) if isinstance(node, Unknown) else _renewed(node, done)
    return done[root]


def _renewed(node: Expr, done: dict[Expr, Expr]) -> Expr:
    renewed = node.with_args([done.get(arg, arg) for arg in node.args])
    renewed.origin = node.origin
    return renewed


def unknowns_under(roots: Sequence[Expr]) -> np.ndarray:
    """The index of each unknown that any of the roots holds."""
    leaves = [node.index for node in bottom_up(roots) if isinstance(node, Unknown)]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.intp), *leaves]))
