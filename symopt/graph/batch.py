"""Evaluates expressions at many points at once, with their first derivatives by chosen unknowns.

Every array here has a row for each entry and a column for each point. One row, or one column, stands for all.
The caller silences NumPy's warnings.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from symopt.graph.expr import (
    Apply,
    Constant,
    Expr,
    Fold,
    Gather,
    MatVec,
    Scatter,
    Unknown,
    exponent,
)
from symopt.graph.ops import OPERATIONS, Algebra, numerics

Values = dict[Expr, np.ndarray]
Tangents = dict[int, np.ndarray]  # the derivative by each unknown on which a node depends


class _ArrayAlgebra(Algebra):
    """Runs a record's derivative rule on numbers."""

    pi = np.pi

    def call(self, name: str, *arguments: Any) -> Any:
        return OPERATIONS[name](*arguments)


def evaluate_batch(nodes: Sequence[Expr], points: np.ndarray, values: Values | None = None) -> Values:
    """The value of each node, which must follow its arguments. Those already in `values` are kept."""
    values = {} if values is None else values
    for node in nodes:
        if node not in values:
            values[node] = _value(node, [values[arg] for arg in node.args], points)
    return values


def _value(node: Expr, args: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    if isinstance(node, Constant):
        return node.values[:, None]
    if isinstance(node, Unknown):
        return points[node.index]
    if isinstance(node, Apply):
        if node.op == "ipow" and (power := exponent(node.args[1])) > 0:
            return numerics.whole_power(args[0], power)
        return np.asarray(OPERATIONS[node.op](*args), dtype=float)
    if isinstance(node, Fold):
        return OPERATIONS[node.op].reduce_runs(args[0], np.searchsorted(node.rows, np.arange(node.size)))
    parts = [rearranged(node, position, arg) for position, arg in enumerate(args)]
    return numerics.add(*parts) if parts else np.zeros((node.size, 1))


def rearranged(node: Expr, position: int, part: np.ndarray) -> np.ndarray:
    """What one argument adds to a node that only selects, sums or combines entries linearly."""
    if isinstance(node, Gather):
        return with_rows(part, node.args[0].size)[node.index]
    if isinstance(node, MatVec):
        return node.matrix @ with_rows(part, node.args[0].size)
    if isinstance(node, Scatter):
        return _sums(node.rows[position], part, node.size)
    return part


def with_rows(array: np.ndarray, count: int) -> np.ndarray:
    """`count` rows, where a single one stands for all. Do not write to the result."""
    return array if len(array) == count else np.broadcast_to(array, (count, array.shape[1]))


def _sums(rows: np.ndarray, terms: np.ndarray, size: int) -> np.ndarray:
    terms = with_rows(terms, len(rows))
    if size == 1:
        return terms.sum(axis=0, keepdims=True)
    from scipy import sparse

    count = len(rows)
    return sparse.csc_array((np.ones(count), rows, np.arange(count + 1)), shape=(size, count)) @ terms


def differentiate_batch(
    nodes: Sequence[Expr], values: Values, unknowns: Collection[int]
) -> dict[Expr, Tangents]:
    """The derivatives of each node by `unknowns`, in forward mode."""
    tangents: dict[Expr, Tangents] = {}
    for node in nodes:
        own = tangents[node] = {}
        if isinstance(node, Unknown):
            own.update({k: (node.index == k)[:, None] * 1.0 for k in unknowns if k in node.index})
        for position, arg in enumerate(node.args):
            if not tangents[arg]:
                continue
            slope = _slope(node, position, values)
            for unknown, tangent in tangents[arg].items():
                part = _chained(node, position, slope, tangent)
                own[unknown] = own[unknown] + part if unknown in own else part
    return tangents


def _chained(node: Expr, position: int, slope: np.ndarray | None, tangent: np.ndarray) -> np.ndarray:
    if slope is None:
        return rearranged(node, position, tangent)
    if isinstance(node, Fold):
        return _sums(node.rows, slope * tangent, node.size)
    if isinstance(node, Apply) and node.op == "select":  # the other branch need have no value
        return np.where(slope != 0, tangent, 0.0)
    return slope * tangent


def _slope(node: Expr, position: int, values: Values) -> np.ndarray | None:
    """The derivative by one argument, entry by entry; None where `rearranged` gives it."""
    args, value = [values[arg] for arg in node.args], values[node]
    if isinstance(node, Fold):
        if node.op == "mul":
            return value[node.rows] / args[0]
        excess = args[0] - value[node.rows]
        return np.exp(excess) if node.op == "logaddexp" else (excess == 0) * 1.0
    if not isinstance(node, Apply) or node.op == "add":
        return None
    if node.op == "neg":
        return np.full((1, 1), -1.0)
    if node.op in ("mul", "times"):
        return numerics.multiply(*args[:position], *args[position + 1 :])
    if node.op == "div":
        return -value / args[1] if position else 1 / args[1]
    if node.op == "ipow":
        power = exponent(node.args[1])
        return power * args[0] ** (power - 1)
    if node.op == "pow":
        return numerics.times(value, np.log(args[0])) if position else args[1] * args[0] ** (args[1] - 1)
    rule = OPERATIONS[node.op].differential
    assert rule is not None
    unit = [float(k == position) for k in range(len(args))]
    return np.atleast_2d(rule(_ArrayAlgebra(), value, *args, *unit))
