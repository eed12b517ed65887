"""The built-in functions as indexed formulas."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import sympy
from sympy import Expr, S

from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.lowering.operands import keyword
from symopt.report.formulas import arrays, sets
from symopt.report.formulas.arrays import Array, Axis, entrywise, scalar
from symopt.report.formulas.calls import written_out
from symopt.report.formulas.declared import measured, translate, value_of
from symopt.report.formulas.iteration import clauses_of
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import Unprintable, entry, linear, op, over, total, verbatim
from symopt.report.formulas.translation import applied, evaluated, number_of
from symopt.report.formulas.whole_arrays import WHOLE_ARRAY_FUNCTIONS, along, chosen_axis

_MOST_UNROLLED = 30


def translate_call(node: syntax.Call, names: Names, indices: Indices) -> Array:
    """A call of a built-in function."""
    name, arguments = node.function.name.lower(), node.arguments
    if node.function.is_a(Kind.FUNCTION) and (definition := node.function.symbol.definition):
        return written_out(node, definition, names, indices)
    if not node.function.is_a(Kind.BUILTIN):
        raise Unprintable(f"`{node.span.brief}` has no value")
    if name in ("sum", "prod", "logsumexp") or (name in ("max", "min") and len(arguments) == 1):
        return _reduce(name, node, names, indices)
    if name in _SPECIAL:
        return _SPECIAL[name](node, names, indices)
    return applied("log" if name == "ln" else name, arguments, names, indices)


def _combined(kind: str, terms: Sequence[Expr]) -> Expr:
    if kind == "logsumexp":
        return op("log", sympy.Add(*(op("exp", term) for term in terms)))
    if kind == "norm":
        return op("sqrt", sympy.Add(*(op("pow", term, 2) for term in terms)))
    if kind in ("sum", "prod"):
        return sympy.Add(*terms) if kind == "sum" else sympy.Mul(*terms)
    return terms[0] if len(terms) == 1 else op(kind, *terms)


def _looped(kind: str, term: Expr, clauses: Sequence[Expr]) -> Expr:
    if kind == "logsumexp":
        return op("log", total(op("exp", term), clauses))
    return total(term, clauses) if kind == "sum" else over(kind, term, clauses)


def _reduce_array(kind: str, array: Array) -> Expr:
    if all(map(arrays.is_short_list, array.axes)):
        places = list(itertools.product(*(sympy.Range(axis.length) for axis in array.axes)))
        if len(places) <= _MOST_UNROLLED:
            return _combined(kind, [array.at(*place) for place in places])
    return _looped(kind, *array.members())


def _reduce(
    kind: str,
    node: syntax.Call,
    names: Names,
    indices: Indices,
    each: Callable[[Expr], Expr] | None = None,
) -> Array:
    """An iteration over arrays keeps their shape, unless `each` is applied to the terms, as for a norm."""
    argument = node.arguments[0]
    if not isinstance(argument, syntax.Iteration):
        array = translate(argument, names, indices)
        terms = entrywise(each, [array]) if each else array
        if keyword(node, "axis"):
            return along(terms, chosen_axis(node, array, names), lambda line: _reduce_array(kind, line))
        return scalar(_reduce_array(kind, terms))
    clauses, inner = clauses_of(argument.loops, names, indices, counted=kind == "prod")
    body = translate(argument.body, names, inner)
    if each:
        term, loops = body.members()
        return scalar(_looped(kind, each(term), [*clauses, *loops]))
    if not body.axes:
        return scalar(_looped(kind, body.at(), clauses))
    axes = arrays.outside(body.axes, clauses)
    return Array(axes, lambda *offsets: _looped(kind, body.at(*offsets), clauses)).renumbered()


def _sumsq(node: syntax.Call, names: Names, indices: Indices) -> Array:
    return _reduce("sum", node, names, indices, lambda term: op("pow", term, 2))


def _norm(node: syntax.Call, names: Names, indices: Indices) -> Array:
    rest = node.arguments[1:]
    order = value_of(rest[0], names, indices) if rest else S(2)
    if order == 2:
        return _reduce("norm", node, names, indices, lambda term: term)
    if not order.is_Number and number_of(rest[0], names) == float("inf"):
        return _reduce("max", node, names, indices, lambda term: op("abs", term))
    powers = _reduce("sum", node, names, indices, lambda term: op("pow", op("abs", term), order))
    return entrywise(lambda each: op("pow", each, 1 / order), [powers])


def _mean(node: syntax.Call, names: Names, indices: Indices) -> Array:
    argument = node.arguments[0]
    if not isinstance(argument, syntax.Iteration):
        array = translate(argument, names, indices)
        axes = [array.axes[chosen_axis(node, array, names)]] if keyword(node, "axis") else array.axes
        count = sympy.Mul(*(axis.length for axis in axes))
    elif len(argument.loops) == 1 and not argument.loops[0].condition:
        count = translate(argument.loops[0].domain, names, indices).axes[0].length
    else:
        count = total(S.One, clauses_of(argument.loops, names, indices)[0])
    return entrywise(lambda each: each * op("pow", count, -1), [_reduce("sum", node, names, indices)])


def _dot(node: syntax.Call, names: Names, indices: Indices) -> Array:
    products = entrywise(sympy.Mul, [translate(each, names, indices) for each in node.arguments])
    return scalar(_reduce_array("sum", products))


def _sizes(arguments: Sequence[syntax.Node], names: Names, indices: Indices) -> tuple[Axis, ...]:
    return tuple(Axis(value_of(argument, names, indices)) for argument in arguments)


def _filled(value: Expr) -> Callable[[syntax.Call, Names, Indices], Array]:
    return lambda node, names, indices: Array(_sizes(node.arguments, names, indices), lambda *_: value)


def _on_diagonal(axis: Axis, value: Callable[[Expr], Expr]) -> Array:
    return Array((axis, axis), lambda i, j: op("select", op("=", i + 1, j + 1), value(i), 0)).renumbered()


def _eye(node: syntax.Call, names: Names, indices: Indices) -> Array:
    return _on_diagonal(_sizes(node.arguments, names, indices)[0], lambda _: S.One)


def _diag(node: syntax.Call, names: Names, indices: Indices) -> Array:
    array = translate(node.arguments[0], names, indices)
    if len(array.axes) == 1:
        return _on_diagonal(array.axes[0].unlabelled(), array.at)
    if len(array.axes) != 2:
        raise Unprintable(f"`{node.span.brief}` has no value")
    rows, columns = (axis.length for axis in array.axes)
    return Array((Axis(rows if rows == columns else op("min", rows, columns)),), lambda i: array.at(i, i))


def _length(argument: syntax.Node, axis: int, names: Names, indices: Indices) -> Array:
    axes = translate(argument, names, indices).axes
    if not 0 <= axis < len(axes):
        raise Unprintable(f"`{argument.span.brief}` has no axis {axis + 1}")
    if syntax.is_set(argument):
        return scalar(axes[0].length)
    if isinstance(argument, syntax.Name) and not argument.symbol.is_argument:
        return scalar(measured(argument.name, axis, names))
    length = axes[axis].length
    may_be_negative = length.is_Add or length.is_Number  # as the length of `3..n` is, for n = 1
    return scalar(op("max", length, 0) if may_be_negative and not length.is_nonnegative else length)


def _size(node: syntax.Call, names: Names, indices: Indices) -> Array:
    return _length(node.arguments[0], round(number_of(node.arguments[1], names)) - 1, names, indices)


def _table(node: syntax.Call, names: Names, indices: Indices) -> Array:
    """A constant array that has no formula for its entries: the call itself is subscripted."""
    name = node.function.name.lower()

    def written(argument: syntax.Node) -> Expr:
        is_text = isinstance(argument, syntax.String)
        return verbatim(argument.span.text) if is_text else value_of(argument, names, indices)

    keywords = [op("keyword", verbatim(key.name), written(value)) for key, value in node.keywords]
    call = op(name, *map(written, node.arguments), *keywords)
    if name == "read":
        axes = tuple(Axis(sympy.Integer(length)) for length in evaluated(node, names).shape)
    else:
        axes = _sizes(node.arguments[2:] if name == "linspace" else node.arguments, names, indices)
    return Array(axes, lambda *offsets: op("pick", call, *(k + 1 for k in offsets)) if offsets else call)


def _interp(node: syntax.Call, names: Names, indices: Indices) -> Array:
    at, knots, heights = (translate(argument, names, indices) for argument in node.arguments)
    if len(knots.axes) != 1 or len(heights.axes) != 1:
        raise Unprintable(f"`{node.span.brief}` has no value")
    xs, ys = (
        entry(argument.name)
        if isinstance(argument, syntax.Name) and not argument.symbol.is_argument
        else arrays.as_vector(array)
        for argument, array in zip(node.arguments[1:], (knots, heights), strict=True)
    )
    name, order = node.function.symbol.name, keyword(node, "derivative")
    settings = [op("keyword", verbatim("derivative"), round(number_of(order, names)))] if order else []
    if not names.varies(ys):
        return entrywise(lambda place: op(name, place, xs, ys, *settings), [at])

    def weighted(place: Expr, k: Expr) -> Expr:
        """The result is linear in the heights, and the weight of each is the result for a unit vector."""
        if name == "spline" or order or names.varies(place):
            unit = Array(knots.axes, lambda j: op("select", op("=", j + 1, k + 1), 1, 0))
            return op(name, place, xs, arrays.as_vector(unit), *settings) * heights.at(k)
        position = op("interp", place, xs, op("range", 1, knots.axes[0].length, 1))
        return op("max", 0, 1 - op("abs", position - linear(k + 1))) * heights.at(k)

    return entrywise(lambda place: arrays.sum_along(heights.axes[0], lambda k: weighted(place, k), "j"), [at])


_SPECIAL: dict[str, Callable[[syntax.Call, Names, Indices], Array]] = {
    "sumsq": _sumsq,
    "norm": _norm,
    "mean": _mean,
    "dot": _dot,
    "zeros": _filled(S.Zero),
    "ones": _filled(S.One),
    "eye": _eye,
    "diag": _diag,
    "len": lambda node, *context: _length(node.arguments[0], 0, *context),
    "size": _size,
    "position": sets.position,
    "union": sets.set_vector,
    "interp": _interp,
    "spline": _interp,
    **WHOLE_ARRAY_FUNCTIONS,
    **dict.fromkeys(("rand", "randn", "linspace", "read"), _table),
}
