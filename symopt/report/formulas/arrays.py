"""An array as a rule for its entries, so that a whole-array formula can be read entry by entry."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy
from sympy import Expr, S

from symopt.report.formulas.nodes import (
    Op,
    Unprintable,
    fresh,
    is_op,
    linear,
    loops_in,
    op,
    over,
    set_loops,
    span,
    total,
)

# A reduction over a bracketed list this short is written out.
_LONGEST_UNROLLED = 30
_INDEX_NAMES = "ijlmpqrstuvwabcd"


@dataclass(frozen=True)
class Axis:
    """One axis of an array: its length and its first index, as formulas."""

    length: Expr
    first: Expr = S.One
    listed: bool = False  # whether its entries were written one by one
    members: Expr | None = None  # the set that labels it
    arity: int = 1  # the number of labels in a member of that set

    @property
    def last(self) -> Expr:
        return linear(self.first + self.length - 1)

    def loops(self, hints: Iterator[str]) -> tuple[list[Expr], Expr]:
        """The clauses that run along the axis, and the offset from the start that they stand at."""
        indices = [fresh(next(hints, "i")) for _ in range(self.arity)]
        if self.members is None:
            return [span(indices[0], self.first, self.last)], indices[0] - self.first
        return set_loops(indices, self.members), self.offset_of(indices)

    def offset_of(self, subscripts: Sequence[Expr]) -> Expr:
        """The offset of the entry with these subscripts."""
        if self.members is None:
            return linear(subscripts[0] - self.first)
        return (
            op("position", subscripts[0] if len(subscripts) == 1 else op("tuple", *subscripts), self.members)
            - 1
        )

    def label_at(self, offset: Expr) -> Expr:
        """The subscript, or the tuple of them, of the entry at an offset."""
        return self.first + offset if self.members is None else op("member", self.members, linear(offset + 1))

    def subscripts_at(self, offset: Expr) -> Sequence[Expr]:
        """The same, one for each place."""
        label = self.label_at(offset)
        if self.arity > 1 and not is_op(label, "tuple"):
            raise Unprintable("it goes along a set of tuples by position")
        return label.operands if self.arity > 1 else (label,)

    def unlabelled(self) -> Axis:
        """The same length, going by position."""
        return replace(self, members=None, arity=1)


@dataclass(frozen=True)
class Array:
    """An array, as its axes and a function from offsets to the formula of that entry."""

    axes: tuple[Axis, ...]
    at: Callable[..., Expr]  # takes an offset from 0 along each axis
    transposed: bool = False

    def renumbered(self) -> Array:
        """Indexed from 1."""
        return replace(self, axes=tuple(replace(axis, first=S.One) for axis in self.axes))

    def members(self) -> tuple[Expr, list[Expr]]:
        """The general entry, and the loops that it runs over."""
        loops, offsets = axis_loops(self.axes)
        return self.at(*offsets), loops

    def value(self) -> Expr:
        """A scalar, or the only entry of an array."""
        return self.at(*[S.Zero] * len(self.axes))


def outside(axes: Sequence[Axis], clauses: Sequence[Expr]) -> tuple[Axis, ...]:
    """The axes of the body of some loops, as seen from outside them."""
    if any(axis.length.has(loop.index) for axis in axes for loop in loops_in(clauses)):
        raise Unprintable("the length of an array in it depends on a loop index")
    return tuple(axes)


def scalar(value: Expr) -> Array:
    """A formula as an array with no axes."""
    return Array((), lambda: value)


def axis_loops(axes: Sequence[Axis]) -> tuple[list[Expr], list[Expr]]:
    """A loop along each axis, and the offsets that those loops stand at."""
    hints = iter(_INDEX_NAMES)
    pairs = [axis.loops(hints) for axis in axes]
    return [clause for clauses, _ in pairs for clause in clauses], [offset for _, offset in pairs]


def common_axis(axes: Sequence[Axis]) -> Axis:
    """One of several axes of equal length: `n` rather than `len(y)`."""
    return min(axes, key=lambda axis: (axis.members is None, not axis.listed, axis.length.has(Op)))


def entrywise(function: Callable[..., Expr], operands: Sequence[Array]) -> Array:
    """A function of arrays of one shape, and of scalars, entry by entry."""
    shaped = [operand.axes for operand in operands if operand.axes]
    if not shaped:
        return scalar(function(*(operand.at() for operand in operands)))
    if len(set(map(len, shaped))) > 1:
        raise Unprintable("a part that is never evaluated mixes shapes")

    def at(*offsets: Expr) -> Expr:
        return function(*(operand.at(*offsets) if operand.axes else operand.at() for operand in operands))

    axes = tuple(common_axis(alike) for alike in zip(*shaped, strict=True))
    return Array(axes, at, any(operand.transposed for operand in operands)).renumbered()


def transpose(array: Array) -> Array:
    """`A'`"""
    flipped = Array(
        array.axes[::-1], lambda *at: array.at(*at[::-1]), bool(array.axes) and not array.transposed
    )
    return flipped.renumbered() if len(array.axes) > 1 else flipped


def is_short_list(axis: Axis) -> bool:
    """Whether its entries were listed, and are few enough to write out."""
    return axis.listed and axis.length <= _LONGEST_UNROLLED


def sum_along(axis: Axis, term: Callable[[Expr], Expr], hint: str) -> Expr:
    """The sum of `term` over the offsets of an axis; `hint` names its index."""
    if is_short_list(axis):
        return sympy.Add(*(term(sympy.Integer(k)) for k in range(axis.length)))
    clauses, offset = axis.loops(iter(hint + _INDEX_NAMES.replace(hint, "")))
    return total(term(offset), clauses)


def matrix_product(left: Array, right: Array) -> Array:
    """`left @ right`"""
    if not (left.axes and right.axes):
        raise Unprintable("a part that is never evaluated applies `@` to a scalar")
    if len(left.axes) == len(right.axes) == 1 and right.transposed and not left.transposed:
        return Array(left.axes + right.axes, lambda i, j: left.at(i) * right.at(j)).renumbered()
    inner, split = common_axis([right.axes[0], left.axes[-1]]), len(left.axes) - 1

    def at(*offsets: Expr) -> Expr:
        hint = "j" if split else "i"
        return sum_along(inner, lambda k: left.at(*offsets[:split], k) * right.at(k, *offsets[split:]), hint)

    axes = left.axes[:-1] + right.axes[1:]
    return Array(axes, at, len(axes) == len(left.axes) == 1 and left.transposed).renumbered()


def stacked(items: Sequence[Array]) -> Array:
    """`[a, b, c]`"""

    def at(position: Expr, *rest: Expr) -> Expr:
        if position in range(len(items)):
            return items[position].at(*rest)
        return op("pick", op("list", *(item.at(*rest) for item in items)), position + 1)

    inner = items[0].axes if items else ()
    return Array((Axis(sympy.Integer(len(items)), listed=True), *inner), at).renumbered()


def as_vector(array: Array) -> Expr:
    """A vector as one expression."""
    if is_short_list(array.axes[0]):
        return op("list", *(array.at(sympy.Integer(k)) for k in range(array.axes[0].length)))
    return over("vector", *array.members())


def as_nested(array: Array) -> Expr:
    """An array of any rank as one expression: a vector of its rows."""
    if not array.axes:
        return array.at()
    rows = Array(
        (array.axes[0].unlabelled(),), lambda k: as_nested(Array(array.axes[1:], partial(array.at, k)))
    )
    return as_vector(rows)
