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
    Implicit,
    MatVec,
    Scatter,
    Unknown,
    exponent,
)
from symopt.graph.ops import OPERATIONS, Algebra, numerics

_STEP = 1e-8  # of a forward difference, relative: about the square root of the rounding error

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
    if isinstance(node, Implicit):
        return node.routine(_stacked(node, args, points.shape[1]))
    parts = [rearranged(node, position, arg) for position, arg in enumerate(args)]
    return numerics.add(*parts) if parts else np.zeros((node.size, 1))


def _stacked(node: Implicit, args: Sequence[np.ndarray], columns: int) -> np.ndarray:
    pairs = zip(node.args, args, strict=True)
    return np.concatenate([np.broadcast_to(part, (arg.size, columns)) for arg, part in pairs])


def _by_differences(node: Implicit, values: Values, tangents: dict[Expr, Tangents]) -> Tangents:
    """A routine takes little longer for many points than for one, so it runs once for all the unknowns."""
    unknowns, columns = sorted({k for arg in node.args for k in tangents[arg]}), values[node].shape[1]
    if not unknowns:
        return {}
    inputs = _stacked(node, [values[arg] for arg in node.args], columns)[:, None]
    directions = np.stack(
        [
            _stacked(node, [tangents[arg].get(k, np.zeros((1, 1))) for arg in node.args], columns)
            for k in unknowns
        ],
        axis=1,
    )
    sizes, lengths = (np.abs(each).max(axis=0) for each in (inputs * (directions != 0), directions))
    steps = (
        (1.0 if node.is_linear else _STEP)
        * np.where(sizes > 0, sizes, 1.0)
        / np.where(lengths > 0, lengths, 1.0)
    )
    moved = node.routine((inputs + steps * directions).reshape(len(inputs), -1))
    slopes = (moved.reshape(node.size, len(unknowns), columns) - values[node][:, None]) / steps
    return {k: slopes[:, position] for position, k in enumerate(unknowns)}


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
        if isinstance(node, Implicit):
            own.update(_by_differences(node, values, tangents))
            continue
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
