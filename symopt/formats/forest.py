"""Scalar expression trees held in arrays, so that a pass handles a whole level of nodes at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The kinds of leaf, and the two operations whose chains are made flat.
CONSTANT, UNKNOWN, DEFINED, SUM, PRODUCT = "constant", "unknown", "defined", "sum", "product"
ROOT = -1  # the parent of a node that has none


@dataclass(eq=False)
class Forest:
    """Node k is the operation names[ops[k]] of its children, times signs[k].

    A parent comes before its children, and they are in the order of its arguments. Each row of the model is
    the sum of the roots that it owns. A *definition* is a row after the objective, which `DEFINED` leaves of
    later definitions and of other rows refer to.
    """

    names: tuple[str, ...]
    ops: np.ndarray
    values: np.ndarray  # of a leaf: the number, the unknown's column, or the definition's row
    signs: np.ndarray  # -1 only on a root or on a term of a sum
    parents: np.ndarray
    owners: np.ndarray  # the row that each node is part of

    def are(self, *names: str) -> np.ndarray:
        """Whether each node has one of these operations."""
        return np.array([name in names for name in self.names])[self.ops]

    @cached_property
    def depths(self) -> np.ndarray:
        """The number of nodes above each."""
        return climb(self.parents, (self.parents != ROOT).astype(np.intp))[1]

    @cached_property
    def arities(self) -> np.ndarray:
        """The number of children of each node."""
        return np.bincount(self.parents[self.parents != ROOT], minlength=len(self.ops))

    @cached_property
    def _family(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.parents, kind="stable")
        return order, np.searchsorted(self.parents[order], np.arange(len(order)))

    def child(self, nodes: np.ndarray, position: int | np.ndarray) -> np.ndarray:
        """One argument of each node, counted from 0."""
        order, firsts = self._family
        return order[firsts[nodes] + position]

    def children(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All the arguments of the nodes; for each, which of `nodes` it belongs to, and its position."""
        which, positions = runs(self.arities[nodes])
        return self.child(nodes[which], positions), which, positions

    def flattened(self) -> Forest:
        """With each chain of sums or of products as one node, and each sum at the top as several roots."""
        is_root = self.parents == ROOT
        in_sum, in_product = (self.are(name)[self.parents] & ~is_root for name in (SUM, PRODUCT))
        merges = (self.are(SUM) & (in_sum | is_root)) | (self.are(PRODUCT) & in_product)
        climbs = merges[self.parents] & ~is_root
        top, flips = climb(np.where(climbs, self.parents, ROOT), (self.signs < 0).astype(np.intp))
        parents, kept = self.parents[top], ~merges
        parents = np.where(parents == ROOT, ROOT, (np.cumsum(kept) - 1)[parents])
        columns = (self.ops, self.values, 1.0 - 2 * (flips % 2), parents, self.owners)
        return Forest(self.names, *(column[kept] for column in columns))


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: the run of each entry, and its position in that run."""
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]


def climb(links: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The end of each node's chain of links, and the sum of the amounts along it, both ends included.

    Each round doubles the reach of the links, so a chain of a million takes twenty rounds.
    """
    links, totals, ends = links.copy(), amounts.copy(), np.arange(len(links))
    active = np.flatnonzero(links != ROOT)
    while len(active):
        above = links[active]
        totals[active] += totals[above]
        ends[active], links[active] = ends[above], links[above]
        active = active[links[active] != ROOT]
    return ends, totals


def groups(keys: np.ndarray) -> list[np.ndarray]:
    """The positions that share each distinct key, in the order of the keys."""
    if len(keys) <= 1:
        return [np.arange(1)] * len(keys)
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
