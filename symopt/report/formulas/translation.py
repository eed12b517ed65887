"""Turns the syntax tree into indexed formulas, in which params and `let`s keep their names."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import sympy
from sympy import Expr, S

from symopt.errors import SymoptError
from symopt.language import syntax
from symopt.language.symbols import CONSTANTS, Kind
from symopt.language.walk import mentions
from symopt.lowering.conditions import condition
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.report.formulas import arrays, sets
from symopt.report.formulas.arrays import Array, Axis, entrywise, scalar
from symopt.report.formulas.declared import declared_axes, translate, value_of
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import (
    Unprintable,
    entry,
    linear,
    op,
    verbatim,
)

_LONGEST_LIST = 100
_WRONG_COUNT = "it has a subscript that is a whole tuple, or is never evaluated"


def translate_name(node: syntax.Name, names: Names, indices: Indices) -> Array:
    """A loop index, a built-in constant or a declared array."""
    name = node.name
    if isinstance(node.meaning, SymoptError):
        raise Unprintable(f"`{name}` has no value")
    if node.symbol.is_argument:
        return names.arguments[node.symbol]
    if node.is_a(Kind.INDEX):
        return scalar(indices[name])
    if node.is_a(Kind.SET):
        return sets.set_vector(node, names, indices)
    if node.is_a(Kind.CONSTANT):
        is_hidden = name in names.statements  # by a later declaration
        return scalar(number(CONSTANTS[node.symbol.name]) if is_hidden else verbatim(name))
    axes = declared_axes(name, names)

    def at(*offsets: Expr) -> Expr:
        names.spend()
        return entry(
            name,
            *(
                each
                for axis, offset in zip(axes, offsets, strict=True)
                for each in axis.subscripts_at(offset)
            ),
        )

    return Array(axes, at, names.declared.values[name].transposed)


def number(value: float) -> Expr:
    """A double as the fraction that it prints as."""
    if math.isinf(value):
        return verbatim("inf") if value > 0 else -verbatim("inf")
    return sympy.Rational(repr(float(value)))


def translate_sum(node: syntax.Sum, names: Names, indices: Indices) -> Array:
    """`a + b - c`"""
    if syntax.is_set(node):
        return sets.set_vector(node, names, indices)

    def add(*terms: Expr) -> Expr:
        return sympy.Add(*(sign * term for sign, term in zip(node.signs, terms, strict=True)))

    terms = [translate(term, names, indices) for term in node.terms]
    return terms[0] if node.signs == (1,) else entrywise(add, terms)


_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "*": lambda a, b: a * b,
    "/": lambda a, b: a * op("pow", b, -1),
    "mod": lambda a, b: op("mod", a, b),
}


def translate_product(node: syntax.Product, names: Names, indices: Indices) -> Array:
    """`a*b/c`, `A @ x` and `i mod n`."""
    if len(node.factors) > _LONGEST_LIST:
        raise Unprintable("it is too long")
    result = translate(node.factors[0], names, indices)
    for operator, factor in zip(node.operators, node.factors[1:], strict=True):
        pair = [result, translate(factor, names, indices)]
        result = arrays.matrix_product(*pair) if operator == "@" else entrywise(_BINARY[operator], pair)
    return result


def applied(name: str, operands: Sequence[syntax.Node], names: Names, indices: Indices) -> Array:
    """A function applied entry by entry."""
    return entrywise(lambda *args: op(name, *args), [translate(each, names, indices) for each in operands])


def translate_power(node: syntax.Power, names: Names, indices: Indices) -> Array:
    """`a^b`, with `e^x` as `exp(x)`."""
    base = node.base
    if isinstance(base, syntax.Name) and base.name == "e" and base.is_a(Kind.CONSTANT):
        return applied("exp", [node.exponent], names, indices)
    return applied("pow", [base, node.exponent], names, indices)


def translate_comparison(node: syntax.Comparison, names: Names, indices: Indices) -> Array:
    """`a < b <= c`"""

    def chain(*sides: Expr) -> Expr:
        return op("and", *(op(relation, *sides[k : k + 2]) for k, relation in enumerate(node.operators)))

    return entrywise(chain, [translate(side, names, indices) for side in node.operands])


def translate_conditional(node: syntax.Conditional, names: Names, indices: Indices) -> Array:
    """One branch may be of another shape, or meaningless, if the params alone rule it out."""
    try:
        parts = [translate(part, names, indices) for part in (node.condition, node.then, node.otherwise)]
        shapes = {tuple(axis.length for axis in branch.axes) for branch in parts[1:]}
        taken = _branch_taken(node, names) if len(shapes) > 1 else None
    except Unprintable:
        if not (taken := _branch_taken(node, names)):
            raise
    if taken:
        return translate(taken, names, indices).renumbered()
    scalars = [branch.at() for branch in parts[1:] if not branch.axes]
    if len(scalars) == 1 and scalars[0] != 0 and not (parts[0].axes or names.varies(parts[0].at())):
        raise Unprintable("the shape of an `if` in it depends on a loop index")
    return entrywise(lambda *args: op("select", *args), parts)


def _branch_taken(node: syntax.Conditional, names: Names) -> syntax.Node | None:
    if mentions(node.condition, Kind.INDEX):
        return None
    try:
        holds = condition(node.condition, Scope(names.declared))
    except SymoptError:
        return None
    return (node.then if holds.data[0] else node.otherwise) if holds.is_constant and not holds.shape else None


def evaluated(node: syntax.Node, names: Names) -> Value:
    """The value of a constant that holds no index."""
    try:
        value = None if mentions(node, Kind.INDEX) else Scope(names.declared).lower(node)
    except SymoptError:
        value = None
    if not (value and value.is_constant and value.width):
        raise Unprintable(f"`{node.span.brief}` has no one value")
    return value


def number_of(node: syntax.Node, names: Names) -> float:
    """The same, for a scalar."""
    value = evaluated(node, names)
    if value.shape:
        raise Unprintable(f"`{node.span.brief}` is not a number")
    return float(value.data[0])


def range_of(node: syntax.Range, names: Names, indices: Indices) -> Expr:
    """A range as one formula."""
    step = value_of(node.step, names, indices) if node.step else S.One
    return op("range", value_of(node.first, names, indices), value_of(node.last, names, indices), step)


def translate_range(node: syntax.Range, names: Names, indices: Indices) -> Array:
    """`a..b` as a vector."""
    whole = range_of(node, names, indices)
    first, last, step = whole.operands
    is_plain = step == 1 and names.is_whole(last - first)
    length = linear(last - first + 1) if is_plain else op("len", whole)
    return Array((Axis(length),), lambda offset: linear(first + step * offset))


def translate_index(node: syntax.Index, names: Names, indices: Indices) -> Array:
    """`x[i]` and slices."""
    base = translate(node.base, names, indices)
    axes = [axis.unlabelled() for axis in base.axes] if syntax.is_set(node.base) else base.axes
    rest = iter(
        part
        for index in node.indices
        for part in (index.items if isinstance(index, syntax.Tuple) else [index])
    )
    chosen = [_offsets_along(axis, rest, names, indices) for axis in axes]
    if next(rest, None):
        raise Unprintable(_WRONG_COUNT)

    def at(*offsets: Expr) -> Expr:
        rest = iter(offsets)
        return base.at(*(each.at(*(next(rest) for _ in each.axes)) for each in chosen))

    return Array(tuple(axis for each in chosen for axis in each.axes), at).renumbered()


def _offsets_along(axis: Axis, subscripts: Iterator[syntax.Node], names: Names, indices: Indices) -> Array:
    """The offsets that the next subscripts pick: one subscript, or several for an axis of tuples."""
    first = next(subscripts, None)
    others = [] if first is None or syntax.is_set(first) else list(islice(subscripts, axis.arity - 1))
    if first is None or (len(others) < axis.arity - 1 and not syntax.is_set(first)):
        raise Unprintable(_WRONG_COUNT)
    if isinstance(first, syntax.Colon):
        return Array((axis,), lambda offset: offset)
    parts = [translate(each, names, indices) for each in (first, *others)]
    return entrywise(lambda *labels: axis.offset_of(labels), parts)


def translate_literal(node: syntax.ArrayLiteral, names: Names, indices: Indices) -> Array:
    """`[a, b, c]`"""
    if len(node.items) > _LONGEST_LIST:
        raise Unprintable("it holds a long list; give that a name with `param`")
    items = [translate(item, names, indices) for item in node.items]
    if len({len(item.axes) for item in items}) > 1:
        raise Unprintable("a part that is never evaluated mixes shapes")
    return arrays.stacked(items)
