"""Bounds on the unknowns that follow from the constraints, by forward-backward propagation.

Each round encloses every node from the leaves up, cuts each constraint's range to its limits, and works out
from the top down what that leaves for the arguments. It is also known as feasibility-based bound tightening.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from symopt.graph.analysis.intervals import Bounds, enclose_node, product, reciprocal, terms_of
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
    bottom_up,
    operation_of,
    spread,
)
from symopt.graph.formulation import Formulation
from symopt.graph.ops import OPERATIONS, Curvature, Monotonicity, Operation
from symopt.graph.ops.record import REALS, resolve

_MOST_ROUNDS = 10  # the bounds may converge only in the limit, and hold after any round
_WORTHWHILE_GAIN = 1e-2  # of an interval's width; another round follows only a gain this large
_SLACK = 1e-13  # relative, at each step down: many times the rounding error of the step

# An argument, the entries of it that are limited (None for each in turn), and their limits.
Demand = tuple[Expr, np.ndarray | None, Bounds]


def implied_bounds(
    formulation: Formulation,
    lower: np.ndarray | None = None,
    upper: np.ndarray | None = None,
    cutoff: float = np.inf,
) -> Bounds | None:
    """A box that holds every feasible point with an objective of at most `cutoff`; None if there is none.

    It lies within `lower` and `upper`, which are the formulation's own unless given. A feasible point
    satisfies the constraints, and gives every function a value: `log(x - 1)` implies x ≥ 1.
    """
    box = Bounds(formulation.lower if lower is None else lower, formulation.upper if upper is None else upper)
    limits = [(formulation.objective, Bounds(np.full(1, -np.inf), np.full(1, cutoff)))]
    limits += [(rows.body, Bounds(rows.lower, rows.upper)) for rows in formulation.constraints]
    propagation = _Propagation(bottom_up(formulation.roots))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            before, box = box, propagation.tighten(box, limits)
            if (box.low > box.high).any():
                return None
            if not _has_gained(before, box):
                break
    return box


def _has_gained(before: Bounds, after: Bounds) -> bool:
    width = after.high - after.low
    least = _WORTHWHILE_GAIN * np.where(np.isfinite(width), width, 1.0)
    return bool(((after.low - before.low > least) | (before.high - after.high > least)).any())


def _is_same(known: Bounds | None, other: Bounds) -> bool:
    return known is not None and all(a.tobytes() == b.tobytes() for a, b in zip(known, other, strict=True))


class _Propagation:
    """Rounds of one pass up and one down, each over only the nodes where there is something new to find.

    An entry that nothing asks for, as in a branch of an `if`, has NaN for its limits.
    """

    def __init__(self, nodes: Sequence[Expr]) -> None:
        self._nodes = nodes
        self._ranges: dict[Expr, Bounds] = {}
        self._limits: dict[Expr, Bounds] = {}
        self._passed_down: dict[Expr, Bounds] = {}  # while the ranges of its arguments stay the same
        self._partial: set[Expr] = set()  # those that lack a value somewhere, and so limit their unknowns
        for node in nodes:
            record = operation_of(node)
            if (record and (record.domain != REALS or record.name == "pow")) or self._partial.intersection(
                node.args
            ):
                self._partial.add(node)

    def tighten(self, box: Bounds, limits: Sequence[tuple[Expr, Bounds]]) -> Bounds:
        self._enclose(box)
        self._box = Bounds(box.low.astype(float), box.high.astype(float))
        for root, each in limits:
            self._demand(root, None, each)
        for node in reversed(self._nodes):
            if (wanted := self._limits.pop(node, None)) is None:
                continue
            low, high = self._ranges[node]
            binds = node in self._partial or ((wanted.low > low) | (wanted.high < high)).any()
            if not binds or _is_same(self._passed_down.get(node), wanted):
                continue
            self._passed_down[node] = wanted
            own, args = _widened(self._ranges[node]).meet(wanted), [self._ranges[arg] for arg in node.args]
            for arg, entries, each in _demands(node, own, args, np.isnan(wanted.low)):
                self._demand(arg, entries, each)
        return self._box

    def _enclose(self, box: Bounds) -> None:
        changed: set[Expr] = set()
        for node in self._nodes:
            if node in self._ranges and not (isinstance(node, Unknown) or changed.intersection(node.args)):
                continue
            found = enclose_node(node, [self._ranges[arg] for arg in node.args], box)
            self._passed_down.pop(node, None)
            if not _is_same(self._ranges.get(node), found):
                self._ranges[node] = found
                changed.add(node)

    def _demand(self, node: Expr, entries: np.ndarray | None, limits: Bounds) -> None:
        if isinstance(node, Constant) or not node.size:
            return
        count = len(limits.low)
        if entries is None:
            entries = np.arange(node.size) if node.size > 1 else np.zeros(count, dtype=np.intp)
        elif node.size == 1:
            entries = np.zeros_like(entries)
        if isinstance(node, Unknown):
            target, entries = self._box, node.index[entries]
        else:
            target = self._limits.setdefault(node, Bounds(*np.full((2, node.size), np.nan)))
        np.fmax.at(target.low, entries, limits.low)
        np.fmin.at(target.high, entries, limits.high)


def _demands(node: Expr, own: Bounds, args: list[Bounds], idle: np.ndarray) -> Iterator[Demand]:
    """What each argument must satisfy for the node to lie within `own`, at entries that are not `idle`."""
    if isinstance(node, Apply):
        # A term with a weight of 0 is not evaluated, and so need have no value.
        if node.op == "mul" and isinstance(node.args[0], Constant):
            idle = idle | (node.args[0].values == 0)
        for position, limits in _arguments_within(OPERATIONS[node.op], own, args):
            yield node.args[position], None, _unless(idle, limits)
    elif isinstance(node, Scatter | MatVec):
        rows, terms = terms_of(node, args)
        limits = _terms_within(own, rows, terms)
        if isinstance(node, MatVec):
            matrix = sparse.coo_array(node.matrix)
            limits = _quotient(limits, Bounds(matrix.data, matrix.data))
            yield node.args[0], matrix.col, _unless(idle[rows] | (matrix.data == 0), limits)
            return
        limits, first = _unless(idle[rows], limits), 0
        for part, part_rows in zip(node.args, node.rows, strict=True):
            yield part, None, limits.at(slice(first, first := first + len(part_rows)))
    elif isinstance(node, Fold):
        limits = _piece_within(OPERATIONS[node.op], own).at(node.rows)
        yield node.args[0], None, _unless(idle[node.rows], limits)
    elif not isinstance(node, Implicit):
        yield node.args[0], node.index if isinstance(node, Gather) else None, _unless(idle, own)


def _unless(idle: np.ndarray, limits: Bounds) -> Bounds:
    low, high = np.fmax(limits.low, -np.inf), np.fmin(limits.high, np.inf)
    return Bounds(np.where(idle, np.nan, low), np.where(idle, np.nan, high))


def _widened(limits: Bounds) -> Bounds:
    """An end that has overflowed to the wrong side becomes NaN, which says nothing."""
    return Bounds(limits.low - _SLACK * np.abs(limits.low), limits.high + _SLACK * np.abs(limits.high))


def _terms_within(total: Bounds, rows: np.ndarray, terms: Bounds) -> Bounds:
    """Each term is its sum, less the other terms of that sum."""

    def at_most(limit: np.ndarray, least: np.ndarray) -> np.ndarray:
        is_open = ~np.isfinite(least)
        finite = np.where(is_open, 0, least)
        open_ends, sums, sizes = (
            np.bincount(rows, v, len(limit))[rows] for v in (is_open, finite, abs(finite))
        )
        room = limit[rows] - (sums - finite) + _SLACK * (sizes + np.abs(limit[rows]))
        return np.where(open_ends > is_open, np.inf, room)

    return Bounds(-at_most(-total.low, -terms.high), at_most(total.high, terms.low))


def _quotient(own: Bounds, factor: Bounds) -> Bounds:
    """The values whose product with `factor` can lie within `own`."""
    is_free = own.holds_zero() & factor.holds_zero()
    low, high = _widened(product(own, reciprocal(factor)))
    return Bounds(np.where(is_free, -np.inf, low), np.where(is_free, np.inf, high))


def _piece_within(record: Operation, own: Bounds) -> Bounds:
    """No argument is above its maximum, or below its minimum; nothing is known for other operations."""
    unlimited = np.full(len(own.low), np.inf)
    if record.fold and record.monotonicity is Monotonicity.INCREASING:
        return (
            Bounds(-unlimited, own.high)
            if record.curvature is Curvature.CONVEX
            else Bounds(own.low, unlimited)
        )
    return Bounds(-unlimited, unlimited)


def _arguments_within(record: Operation, own: Bounds, args: list[Bounds]) -> Iterator[tuple[int, Bounds]]:
    """The limits of each argument, by position, that the operation's value within `own` leaves."""
    size, name = len(own.low), record.name
    own = Bounds(np.fmax(own.low, record.range.low), np.fmin(own.high, record.range.high))
    if name == "add":
        terms = Bounds(*(np.concatenate([spread(arg[end], size) for arg in args]) for end in (0, 1)))
        limits = _terms_within(own, np.tile(np.arange(size), len(args)), terms)
        yield from ((k, limits.at(slice(k * size, (k + 1) * size))) for k in range(len(args)))
    elif name == "neg":
        yield 0, own.negated()
    elif name in ("mul", "times"):
        yield from ((k, _quotient(own, reduce(product, args[:k] + args[k + 1 :]))) for k in range(len(args)))
    elif name == "div":
        yield 0, _widened(product(own, args[1]))
        yield 1, _quotient(args[0], own)
    elif name in ("ipow", "pow"):
        yield from _power_within(own, *args)
    elif record.inverse:
        yield 0, _preimage(record, own, args[0])
    elif name != "select" and not record.is_condition:
        for position in range(len(args)):
            yield position, _piece_within(record, own).meet(record.domain_of(position))


def _preimage(record: Operation, own: Bounds, argument: Bounds) -> Bounds:
    assert record.inverse
    # Near the end of its range a function is flat, and rounding there moves its inverse far: so widen first.
    low, high = (np.clip(end, *record.range) for end in _widened(own))
    ends = [resolve(record.inverse)(end) for end in (low, high)]
    if record.monotonicity is Monotonicity.AWAY_FROM_ZERO:
        return _with_magnitude(_widened(Bounds(*ends)), argument)
    ends = [
        np.where(low <= record.range.low, np.nan, ends[0]),
        np.where(high >= record.range.high, np.nan, ends[1]),
    ]
    found = Bounds(*(ends if record.monotonicity is Monotonicity.INCREASING else ends[::-1]))
    return _widened(found).meet(record.domain_of(0))


def _with_magnitude(size: Bounds, argument: Bounds) -> Bounds:
    """The values of the argument whose magnitude lies within `size`."""
    low = np.where(argument.low > -size.low, size.low, -size.high)
    return Bounds(low, np.where(argument.high < size.low, -size.low, size.high))


def _power_within(own: Bounds, base: Bounds, power: Bounds) -> Iterator[tuple[int, Bounds]]:
    p, is_constant = power.low, (power.low == power.high) & (power.low != 0)
    positive = Bounds(*np.where(p < 0, reciprocal(own), own))  # of base^|p|
    roots = _widened(Bounds(*(np.sign(end) * np.abs(end) ** (1 / np.abs(p)) for end in positive)))
    size = roots.meet((0, np.inf))
    found = np.where(p % 2 == 1, roots, np.where(p % 2 == 0, _with_magnitude(size, base), size))
    yield 0, Bounds(*np.where(is_constant, found, np.nan))
    logarithms = [Bounds(*np.log(np.maximum(each, 0))) for each in (_widened(own), base)]
    yield 1, Bounds(*np.where(base.low > 0, _quotient(*logarithms), np.nan))
