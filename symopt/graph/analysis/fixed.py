"""The parts of a formula that hold only fixed unknowns, and so act as constants."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from symopt.graph import build
from symopt.graph.evaluate import Values, evaluate_all
from symopt.graph.expr import Apply, Expr, Fold, Unknown, is_op, spread

_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


def fixed_values(nodes: Sequence[Expr], is_fixed: np.ndarray, x: np.ndarray) -> Values:
    """The value of each of the `nodes`, which are in bottom-up order, that holds only fixed unknowns."""
    fixed: set[Expr] = set()
    for node in nodes:
        if isinstance(node, Unknown):
            is_constant = bool(is_fixed[node.index].all())
        else:
            is_constant = fixed.issuperset(node.args) if node.args else not node.degree
        if is_constant:
            fixed.add(node)
    return evaluate_all([node for node in nodes if node in fixed], x)


def ties(values: Values) -> Iterator[Expr]:
    """What puts one of these nodes exactly on a kink or a jump: if that moves, it has no derivative."""
    for node in values:
        for gap, is_tied in _gaps(node, values) if node.degree and node.size else ():
            if len(entries := np.flatnonzero(spread(is_tied, gap.size))):
                yield build.gather(gap, entries)


def _gaps(node: Expr, values: Values) -> Iterator[tuple[Expr, np.ndarray]]:
    args = [values[arg] for arg in node.args]
    if is_op(node, "abs", "sign", "root"):
        yield node.args[0], args[0] == 0
    elif is_op(node, "floor", "ceil"):
        yield node.args[0], args[0] == np.round(args[0])
    elif is_op(node, "mod"):
        yield Apply("div", node.args), values[node] == 0
    elif is_op(node, "max", "min", *_COMPARISONS):
        yield build.subtract(*node.args), (args[0] == args[1]) & np.isfinite(args[0])
    elif isinstance(node, Fold) and node.op in ("max", "min"):
        yield build.subtract(node.args[0], build.gather(node, node.rows)), args[0] == values[node][node.rows]
