"""Which unknowns each node depends on, and which of them enter linearly."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from symopt.graph.expr import Apply, Expr, Fold, Implicit, Unknown

Supports = dict[Expr, frozenset[int]]
Factors = tuple[frozenset[int], frozenset[int]]  # the unknowns on each side of a product


def supports_of(nodes: Sequence[Expr], free: np.ndarray) -> Supports:
    """The `free` unknowns that any entry of each node depends on. Each node must follow its arguments."""
    supports: Supports = {}
    for node in nodes:
        if isinstance(node, Unknown):
            supports[node] = frozenset(np.unique(node.index[free[node.index]]).tolist())
        else:
            supports[node] = frozenset().union(*(supports[arg] for arg in node.args))
    return supports


def _linear_positions(node: Expr) -> Sequence[int]:
    """The arguments in each of which the node is affine while the others are held."""
    if isinstance(node, Fold) or (isinstance(node, Implicit) and not node.is_linear):
        return ()
    if not isinstance(node, Apply) or node.op in ("add", "neg", "mul", "times"):
        return range(len(node.args))
    return {"div": (0,), "select": (1, 2)}.get(node.op, ())


def _nonlinearities(supports: Supports) -> tuple[set[int], list[Factors]]:
    """The unknowns inside a nonlinear function, and the pairs of factors that both hold unknowns."""
    curved: set[int] = set()
    products: list[Factors] = []
    for node in supports:
        linear = _linear_positions(node)
        curved.update(*(supports[arg] for k, arg in enumerate(node.args) if k not in linear))
        if isinstance(node, Apply) and node.op in ("mul", "times", "div"):
            products += combinations([supports[arg] for arg in node.args if supports[arg]], 2)
    return curved, products


def separable_unknowns(supports: Supports) -> set[int]:
    """A large set of unknowns in which, together, every node is affine while the rest are held.

    In a·(x + b) either would do. The one outside is taken, as the data then give the size of the other.
    """
    curved, products = _nonlinearities(supports)
    rivals: dict[int, set[int]] = {k: set() for k in frozenset().union(*supports.values()) - curved}
    for first, second in products:
        for own, others in ((first, second), (second, first)):
            for unknown in own - curved:
                rivals[unknown] |= others - curved
    heights = {  # of the lowest sum that holds each, which is written last
        unknown: node.height
        for node in reversed(supports)
        if isinstance(node, Apply) and node.op == "add"
        for unknown in supports[node]
    }
    chosen: set[int] = set()
    for unknown in sorted(rivals, key=lambda k: (-heights.get(k, 0), len(rivals[k]), k)):
        if unknown not in rivals[unknown] and not rivals[unknown] & chosen:
            chosen.add(unknown)
    return chosen
