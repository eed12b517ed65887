"""An array as a rule for its entries, so that a whole-array formula can be read entry by entry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, S

from symopt.report.formulas.nodes import Loop, Op, Unprintable, fresh, linear, loops_in, op, over, span, total

# A reduction over a bracketed list this short is written out.
_LONGEST_UNROLLED = 30
_INDEX_NAMES = "ijlmpqrstuvwabcd"


@dataclass(frozen=True)
class Axis:
    """One axis of an array: its length and its first index, as formulas."""

    length: Expr
    first: Expr = S.One
    listed: bool = False  # whether its entries were written one by one

    @property
    def last(self) -> Expr:
        return linear(self.first + self.length - 1)

    def loop(self, hint: str) -> tuple[Loop, Expr]:
        """A loop along the axis, and the offset from the start that it stands at."""
        index = fresh(hint)
        return span(index, self.first, self.last), index - self.first


@dataclass(frozen=True)
class Array:
    """An array, as its axes and a function from offsets to the formula of that entry."""

    axes: tuple[Axis, ...]
    at: Callable[..., Expr]  # takes an offset from 0 along each axis
    transposed: bool = False

    def renumbered(self) -> Array:
        """Indexed from 1."""
        return replace(self, axes=tuple(replace(axis, first=S.One) for axis in self.axes))

    def members(self) -> tuple[Expr, list[Loop]]:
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


def axis_loops(axes: Sequence[Axis]) -> tuple[list[Loop], list[Expr]]:
    """A loop along each axis, and the offsets that those loops stand at."""
    pairs = [axis.loop(hint) for axis, hint in zip(axes, _INDEX_NAMES, strict=False)]
    return [loop for loop, _ in pairs], [offset for _, offset in pairs]


def common_axis(axes: Sequence[Axis]) -> Axis:
    """One of several axes of equal length: `n` rather than `len(y)`."""
    return min(axes, key=lambda axis: (not axis.listed, axis.length.has(Op)))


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
    loop, offset = axis.loop(hint)
    return total(term(offset), [loop])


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
