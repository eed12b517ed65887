"""Interval arithmetic: the least and the largest value of each node, within bounds on the unknowns.

The ends are rounded to nearest, not outward, so they hold to rounding error. Points at which a function has
no value are left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symopt.graph.expr import (
    Apply,
    Constant,
    Defined,
    Expr,
    Fold,
    Gather,
    Implicit,
    MatVec,
    Scatter,
    Unknown,
    bottom_up,
    spread,
)
from symopt.graph.ops import OPERATIONS, Monotonicity, Operation
from symopt.graph.ops.record import REALS


class Bounds(NamedTuple):
    """low ≤ value ≤ high, entry by entry. Either end may be infinite."""

    low: np.ndarray
    high: np.ndarray

    def at(self, index: Any) -> Bounds:
        """The bounds of some entries."""
        return Bounds(self.low[index], self.high[index])

    def negated(self) -> Bounds:
        """The bounds of −value."""
        return Bounds(-self.high, -self.low)

    def meet(self, other: tuple[Any, Any]) -> Bounds:
        """The intersection. An end that is NaN says nothing."""
        return Bounds(np.fmax(self.low, other[0]), np.fmin(self.high, other[1]))

    def magnitude(self) -> Bounds:
        """The bounds of |value|."""
        return Bounds(np.maximum(np.maximum(self.low, -self.high), 0), np.maximum(-self.low, self.high))

    def holds_zero(self) -> np.ndarray:
        """True where 0 is among the values."""
        return (self.low <= 0) & (self.high >= 0)


def enclose(roots: Sequence[Expr], lower: np.ndarray, upper: np.ndarray) -> dict[Expr, Bounds]:
    """Bounds on each root and on every node under them, for lower ≤ x ≤ upper."""
    found: dict[Expr, Bounds] = {}
    box = Bounds(lower, upper)
    with np.errstate(all="ignore"):
        for node in bottom_up(roots):
            found[node] = enclose_node(node, [found[arg] for arg in node.args], box)
    return found


def enclose_node(node: Expr, args: Sequence[Bounds], box: Bounds) -> Bounds:
    """Bounds on one node, from those of its arguments and the `box` of the unknowns."""
    if isinstance(node, Constant):
        values = np.asarray(node.values, dtype=float)
        return Bounds(values, values)
    if isinstance(node, Unknown):
        return box.at(node.index)
    if isinstance(node, Gather):
        return args[0].at(node.index)
    if isinstance(node, Apply):
        record = OPERATIONS[node.op]
        low, high = _RULES[node.op](*args) if node.op in _RULES else _from_record(record, args)
        low, high = np.fmax(low, record.range.low), np.fmin(high, record.range.high)
        return Bounds(spread(low, node.size), spread(high, node.size))
    if isinstance(node, Fold):
        return _folded(node, args[0])
    if isinstance(node, Implicit):
        everything = Bounds(np.full(node.size, -np.inf), np.full(node.size, np.inf))
        if node.kind is Defined.RUNNING_SUM:
            return everything.meet((node.routine(args[0].low), node.routine(args[0].high)))
        return everything
    if isinstance(node, Scatter | MatVec):
        rows, terms = terms_of(node, args)
        low, high = (np.bincount(rows, end, node.size) for end in terms)
        return Bounds(np.fmax(low, -np.inf), np.fmin(high, np.inf))
    return args[0]


def terms_of(node: Scatter | MatVec, args: Sequence[Bounds]) -> tuple[np.ndarray, Bounds]:
    """The terms that a node adds up: the entry that each goes to, and its bounds."""
    if isinstance(node, MatVec):
        matrix = sparse.coo_array(node.matrix)
        return matrix.row, product(Bounds(matrix.data, matrix.data), args[0].at(matrix.col))
    low, high = (
        np.concatenate(
            [np.zeros(0), *(spread(arg[end], len(r)) for arg, r in zip(args, node.rows, strict=True))]
        )
        for end in (0, 1)
    )
    return np.concatenate([np.zeros(0, dtype=np.intp), *node.rows]), Bounds(low, high)


def product(a: Bounds, b: Bounds) -> Bounds:
    """The bounds of a·b. An infinite end stands for large finite numbers, so 0 times it is 0."""
    corners = np.array([a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high])
    corners[np.isnan(corners)] = 0
    return Bounds(corners.min(axis=0), corners.max(axis=0))


def reciprocal(a: Bounds) -> Bounds:
    """The bounds of 1/a."""
    crosses = (a.low < 0) & (a.high > 0)
    low = np.where(crosses | (a.high == 0), -np.inf, 1 / a.high)
    return Bounds(low, np.where(crosses | (a.low == 0), np.inf, 1 / a.low))


def _from_record(record: Operation, args: Sequence[Bounds]) -> Bounds:
    """A function that is monotone in each argument is least and largest at two corners of the box."""
    least, largest = [], []
    for position, arg in enumerate(args):
        domain = record.domain_of(position)
        low, high = arg if domain == REALS else (np.clip(end, *domain) for end in arg)
        trend = record.monotonicity_in(position)
        if trend is Monotonicity.AWAY_FROM_ZERO:  # every such function is even in that argument
            (low, high), trend = Bounds(low, high).magnitude(), Monotonicity.INCREASING
        if trend not in (Monotonicity.INCREASING, Monotonicity.DECREASING):
            return Bounds(np.full(1, -np.inf), np.full(1, np.inf))
        least.append(low if trend is Monotonicity.INCREASING else high)
        largest.append(high if trend is Monotonicity.INCREASING else low)
    return Bounds(record(*least), record(*largest))


def _folded(node: Fold, source: Bounds) -> Bounds:
    record, starts = OPERATIONS[node.op], np.searchsorted(node.rows, np.arange(node.size))
    if record.monotonicity is Monotonicity.INCREASING:
        return Bounds(*(record.reduce_runs(end, starts) for end in source))
    # A product: of the magnitudes, and with either sign unless no factor is negative.
    low, high = (record.reduce_runs(end, starts) for end in source.magnitude())
    high = np.fmin(high, np.inf)
    return Bounds(np.where(np.minimum.reduceat(source.low, starts) >= 0, np.fmax(low, 0), -high), high)


def _power(base: Bounds, power: Bounds) -> Bounds:
    is_whole = (power.low == power.high) & (power.low % 1 == 0)
    is_odd = is_whole & (power.low % 2 == 1)
    # |base|^power is monotone in each of the two, so its extremes are at the corners.
    size = base.magnitude()
    size = size._replace(high=np.where((power.low == power.high) & ~is_whole, np.abs(base.high), size.high))
    corners = np.array([end**exponent for end in size for exponent in power])
    low, high = corners.min(axis=0), corners.max(axis=0)
    odd = Bounds(*(end ** np.abs(power.low) for end in base))
    odd = Bounds(*np.where(power.low < 0, reciprocal(odd), odd))
    may_be_negative = (base.low < 0) & (power.low < power.high)
    low = np.where(may_be_negative, -high, low)
    return Bounds(np.where(is_odd, odd.low, low), np.where(is_odd, odd.high, high))


def _cosine(angle: Bounds) -> Bounds:
    def passes(phase: float) -> np.ndarray:
        return np.floor((angle.high - phase) / (2 * np.pi)) >= np.ceil((angle.low - phase) / (2 * np.pi))

    ends = np.cos(angle)
    return Bounds(np.where(passes(np.pi), -1, ends.min(axis=0)), np.where(passes(0), 1, ends.max(axis=0)))


def _tangent(angle: Bounds) -> Bounds:
    has_pole = np.floor(angle.high / np.pi + 0.5) != np.floor(angle.low / np.pi + 0.5)
    return Bounds(
        np.where(has_pole, -np.inf, np.tan(angle.low)), np.where(has_pole, np.inf, np.tan(angle.high))
    )


def _select(condition: Bounds, a: Bounds, b: Bounds) -> Bounds:
    always, never = condition.low > 0, condition.high <= 0
    low = np.where(always, a.low, np.where(never, b.low, np.minimum(a.low, b.low)))
    return Bounds(low, np.where(always, a.high, np.where(never, b.high, np.maximum(a.high, b.high))))


# The operations that are not monotone, of which a record gives only the range.
_RULES: dict[str, Any] = {
    "mul": lambda *factors: reduce(product, factors),
    "times": product,
    "div": lambda a, b: product(a, reciprocal(b)),
    "ipow": _power,
    "pow": _power,
    "cos": _cosine,
    "sin": lambda a: _cosine(Bounds(a.low - np.pi / 2, a.high - np.pi / 2)),
    "tan": _tangent,
    "mod": lambda a, b: Bounds(np.minimum(b.low, 0), np.maximum(b.high, 0)),
    "select": _select,
}
