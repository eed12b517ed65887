"""Whether two graphs are the same formula with the same numbers."""

from __future__ import annotations

import numpy as np

from symopt.graph.expr import Apply, Constant, Expr, Gather, MatVec, Scatter, Unknown


def is_same_graph(first: Expr, second: Expr) -> bool:
    """Nodes that others may share, such as those of a `let`, must be the very same objects."""
    pending, seen = [(first, second)], set()
    while pending:
        pair = one, other = pending.pop()
        if one is not other and pair not in seen:
            if not _is_same_node(one, other):
                return False
            seen.add(pair)
            pending += zip(one.args, other.args, strict=True)
    return True


def _is_same_node(one: Expr, other: Expr) -> bool:
    if (type(one), one.size, len(one.args)) != (type(other), other.size, len(other.args)):
        return False
    match one, other:
        case Apply(), Apply():
            return one.op == other.op
        case Constant(), Constant():
            return np.array_equal(one.values, other.values)
        case Unknown() | Gather(), Unknown() | Gather():
            return np.array_equal(one.index, other.index)
        case Scatter(), Scatter():
            return all(map(np.array_equal, one.rows, other.rows))
        case MatVec(), MatVec():
            return one.matrix is other.matrix
    return False
