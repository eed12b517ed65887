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
from symopt.language.walk import descendants, mentions
from symopt.lowering.conditions import condition
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.report.formulas import arrays, sets
from symopt.report.formulas.arrays import Array, Axis, entrywise, scalar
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


def translate(node: syntax.Node, names: Names, indices: Indices) -> Array:
    """An expression as a rule for its entries."""
    names.spend()
    return names.translate(node, names, indices)


def value_of(node: syntax.Node, names: Names, indices: Indices) -> Expr:
    """A scalar expression as a formula."""
    return translate(node, names, indices).value()


def declared_axes(name: str, names: Names) -> tuple[Axis, ...]:
    """The axes of a param, variable or `let`, in terms of the params where its declaration gives them so."""
    if name not in names.axes:
        with names.deeper():
            names.axes[name] = _find_axes(names.statements[name], names)
    return names.axes[name]


def _find_axes(statement: syntax.Declaration, names: Names) -> tuple[Axis, ...]:
    name = statement.name.name
    if isinstance(statement, syntax.Set):
        return (sets.named_axis(name, names),)
    assert not isinstance(statement, syntax.Function | syntax.Domain)
    shape, labels = names.declared.values[name].shape, names.declared.values[name].labels
    if syntax.is_irregular(statement.axes):
        loops = [syntax.Loop(axis.span, axis.indices, axis.extent, axis.condition) for axis in statement.axes]
        indices = tuple(index for axis in statement.axes for index in axis.indices)
        member = syntax.Tuple(statement.span, indices) if len(indices) > 1 else indices[0]
        return (sets.axis_of_formula(member, loops, names, {}),)
    if statement.axes or not shape:
        return tuple(_declared_axis(axis.extent, names) for axis in statement.axes)
    if any(each and each.name not in names.declared.sets for each in labels):
        raise Unprintable(f"the labels of {name} have no name; declare it over a set")
    if labels:
        return tuple(
            sets.named_axis(each.name, names) if each else Axis(measured(name, k, names))
            for k, each in enumerate(labels)
        )
    written = getattr(statement, "value", None)
    if isinstance(statement, syntax.Let):
        return tuple(axis.unlabelled() for axis in translate(statement.value, names, {}).renumbered().axes)
    if isinstance(written, syntax.Call) and name not in names.supplied:
        sizes = {"zeros", "ones", "rand", "randn"}
        if written.function.name.lower() in sizes and written.function.is_a(Kind.BUILTIN):
            return translate(written, names, {}).axes
    return tuple(Axis(_data_length(name, k, length, names)) for k, length in enumerate(shape))


def measured(name: str, axis: int, names: Names) -> Expr:
    """The length of an axis of a declared array, as `len(v)` or `size(A, k)`."""
    is_vector = len(names.declared.values[name].shape) == 1
    return op("len", verbatim(name)) if is_vector else op("size", verbatim(name), axis + 1)


def _data_length(name: str, axis: int, length: int, names: Names) -> Expr:
    """Equal lengths are spelled alike, and as a variable's where possible, so that their terms combine."""
    if length not in names.lengths:
        extents = (
            each.extent
            for variable in names.statements.values()
            if isinstance(variable, syntax.Var) and not variable.name.symbol.is_labelled
            for each, size in zip(variable.axes, names.declared.values[variable.name.name].shape, strict=True)
            if size == length and _is_plain_size(each.extent, names)
        )
        extent = next(extents, None)
        names.lengths[length] = value_of(extent, names, {}) if extent else measured(name, axis, names)
    return names.lengths[length]


def _is_plain_size(node: syntax.Node, names: Names) -> bool:
    if isinstance(node, syntax.Call) and node.function.name.lower() in ("len", "size"):
        return isinstance(node.arguments[0], syntax.Name) and node.function.is_a(Kind.BUILTIN)
    is_scalar_param = (
        isinstance(node, syntax.Name) and node.is_a(Kind.PARAM) and not names.declared.values[node.name].shape
    )
    return is_scalar_param or isinstance(node, syntax.Number)


def _declared_axis(extent: syntax.Node, names: Names) -> Axis:
    if syntax.is_set(extent):
        return sets.axis_over(extent, names, {})
    array = translate(extent, names, {})
    if not array.axes:
        return Axis(array.value())
    if isinstance(extent, syntax.Range) and extent.step is None:
        return Axis(linear(value_of(extent.last, names, {}) - array.value() + 1), array.value())
    return Axis(array.axes[0].length, array.value())


def let_body(name: str, subscripts: Sequence[Expr], names: Names) -> Expr:
    """The formula for one entry of a `let`."""
    statement, axes = names.statements[name], declared_axes(name, names)
    assert isinstance(statement, syntax.Let)
    calls = (
        node.function.name.lower() for node in descendants(statement.value) if isinstance(node, syntax.Call)
    )
    if statement.name.symbol.is_labelled and "read" in calls:
        raise Unprintable(f"{name} reads a table by label; give that a name with `param`")
    rest = iter(subscripts)
    groups = [[next(rest) for _ in range(axis.arity)] for axis in axes]
    written = [axis.indices for axis in statement.axes]
    if syntax.is_irregular(statement.axes):
        written = [tuple(index for each in written for index in each)]
    bound = {
        index.name: at
        for pair in zip(written, groups, strict=False)
        for index, at in zip(*pair, strict=False)
    }
    array = translate(statement.value, names, bound)
    offsets = [axis.offset_of(group) for axis, group in zip(axes, groups, strict=True)]
    return array.at(*offsets) if array.axes else array.at()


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
