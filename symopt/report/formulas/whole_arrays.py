"""The functions that rearrange arrays, or work on a whole one, as indexed formulas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate

import sympy
from sympy import Expr, S

from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.lowering.operands import keyword
from symopt.report.formulas import arrays
from symopt.report.formulas.arrays import Array, Axis, scalar
from symopt.report.formulas.declared import translate, value_of
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import Unprintable, entry, fresh, linear, op, span, total, verbatim
from symopt.report.formulas.translation import number_of

_HIGHEST_DIFFERENCE = 10


def _operands(node: syntax.Call, names: Names, indices: Indices, *ranks: int) -> list[Array]:
    """The arguments, each of which must have one of these `ranks`, if any are given."""
    listed = [
        syntax.ArrayLiteral(each.span, (each,)) if isinstance(each, syntax.Iteration) else each
        for each in node.arguments
    ]
    found = [translate(each, names, indices) for each in listed]
    if ranks and any(len(each.axes) not in ranks for each in found):
        raise Unprintable(f"`{node.span.brief}` has no value")
    return found


def chosen_axis(node: syntax.Call, array: Array, names: Names) -> int:
    """The axis that a call works along, counting from 0."""
    axis = round(number_of(given, names)) - 1 if (given := keyword(node, "axis")) else 0
    if not 0 <= axis < len(array.axes):
        raise Unprintable(f"`{node.span.brief}` has no value")
    return axis


def _put(items: Sequence, position: int, item: object) -> tuple:
    return (*items[:position], item, *items[position + 1 :])


def along(array: Array, axis: int, reduce: Callable[[Array], Expr]) -> Array:
    """The array of what `reduce` makes of each line along one axis."""

    def at(*offsets: Expr) -> Expr:
        return reduce(Array((array.axes[axis],), lambda k: array.at(*offsets[:axis], k, *offsets[axis:])))

    return Array(array.axes[:axis] + array.axes[axis + 1 :], at).renumbered()


def _cumsum(node: syntax.Call, names: Names, indices: Indices) -> Array:
    (array,) = _operands(node, names, indices)
    axis = chosen_axis(node, array, names)

    def at(*offsets: Expr) -> Expr:
        j = fresh("j")
        return total(array.at(*_put(offsets, axis, j - 1)), [span(j, 1, offsets[axis] + 1)])

    return Array(array.axes, at).renumbered()


def _diff(node: syntax.Call, names: Names, indices: Indices) -> Array:
    array = _operands(node, names, indices)[0]
    axis = chosen_axis(node, array, names)
    order = round(number_of(node.arguments[1], names)) if len(node.arguments) > 1 else 1
    if order > _HIGHEST_DIFFERENCE:
        raise Unprintable("it is too long")

    def at(*offsets: Expr) -> Expr:
        shifted = [array.at(*_put(offsets, axis, offsets[axis] + k)) for k in range(order + 1)]
        return sympy.Add(
            *((-1) ** (order - k) * sympy.binomial(order, k) * each for k, each in enumerate(shifted))
        )

    return Array(_put(array.axes, axis, Axis(linear(array.axes[axis].length - order))), at).renumbered()


def _trace(node: syntax.Call, names: Names, indices: Indices) -> Array:
    (array,) = _operands(node, names, indices, 2)
    return scalar(arrays.sum_along(array.axes[0], lambda k: array.at(k, k), "i"))


def _outer(node: syntax.Call, names: Names, indices: Indices) -> Array:
    u, v = _operands(node, names, indices, 1)
    return Array(u.axes + v.axes, lambda i, j: u.at(i) * v.at(j)).renumbered()


def _cross(node: syntax.Call, names: Names, indices: Indices) -> Array:
    u, v = _operands(node, names, indices, 1)

    def minor(i: int, j: int) -> Array:
        return scalar(u.at(S(i)) * v.at(S(j)) - u.at(S(j)) * v.at(S(i)))

    lengths = {names.present_length(each.axes[0]) for each in (u, v)}
    if not lengths & {2, 3}:
        raise Unprintable(f"the shape of `{node.span.brief}` is not known")
    return minor(0, 1) if 2 in lengths else arrays.stacked([minor(1, 2), minor(2, 0), minor(0, 1)])


def _divided(offset: Expr, length: Expr) -> tuple[Expr, Expr]:
    """The quotient and the remainder."""
    if length == 1 or (offset.is_Integer and length.is_Integer and length):
        return (offset, S.Zero) if length == 1 else (offset // length, offset % length)
    return op("floor", offset / length), op("mod", offset, length)


def _reshape(node: syntax.Call, names: Names, indices: Indices) -> Array:
    array, *sizes = _operands(node, names, indices)

    def at(*offsets: Expr) -> Expr:
        flat, old = S.Zero, []
        for offset, size in zip(offsets, sizes, strict=True):
            flat = linear(flat * size.value() + offset)
        for axis in array.axes[:0:-1]:
            flat, rest = _divided(flat, axis.length)
            old.append(rest)
        return array.at(flat, *old[::-1]) if array.axes else array.at()

    return Array(tuple(Axis(size.value()) for size in sizes), at)


def _as_matrix(array: Array, is_row: bool) -> Array:
    one = Axis(S.One, listed=True)
    if len(array.axes) != 1:
        return array if array.axes else Array((one, one), lambda i, j: array.at())
    if is_row:
        return Array((one, *array.axes), lambda i, j: array.at(j))
    return Array((*array.axes, one), lambda i, j: array.at(i))


def _kron(node: syntax.Call, names: Names, indices: Indices) -> Array:
    given = _operands(node, names, indices, 1, 2)
    a, b = (_as_matrix(each, each.transposed) for each in given)

    def at(*offsets: Expr) -> Expr:
        blocks, within = zip(
            *(_divided(k, axis.length) for k, axis in zip(offsets, b.axes, strict=True)), strict=True
        )
        return a.at(*blocks) * b.at(*within)

    axes = tuple(Axis(first.length * second.length) for first, second in zip(a.axes, b.axes, strict=True))
    if all(len(each.axes) == 1 for each in given) and given[0].transposed == given[1].transposed:
        return Array(
            (Axis(axes[0].length * axes[1].length),),
            lambda k: at(*(k, S.Zero)[:: 1 - 2 * given[0].transposed]),
        )
    return Array(axes, at)


def _joined(blocks: Sequence[Array], axis: int) -> Array:
    lengths = [block.axes[axis].length for block in blocks]
    starts = list(accumulate(lengths, initial=S.Zero))

    def at(*offsets: Expr) -> Expr:
        k, found = offsets[axis], None
        for block, start, length in reversed(list(zip(blocks, starts, lengths, strict=False))):
            is_before_end = S.One if found is None else op("<=", k + 1, start + length)
            is_excluded = is_before_end is S.Zero or op("<", k, start) is S.One
            if not is_excluded or found is None:
                value = (
                    S.Zero
                    if is_excluded
                    else block.at(*_put(offsets, axis, S.Zero if length == 1 else k - start))
                )
                found = op("select", is_before_end, value, S.Zero if found is None else found)
        return found

    across = arrays.common_axis([block.axes[1 - axis] for block in blocks])
    return Array(_put((across, across), axis, Axis(linear(starts[-1]))), at).renumbered()


def _hcat(node: syntax.Call, names: Names, indices: Indices) -> Array:
    return _joined(
        [_as_matrix(each, each.transposed) for each in _operands(node, names, indices, 0, 1, 2)], 1
    )


def _vcat(node: syntax.Call, names: Names, indices: Indices) -> Array:
    given = _operands(node, names, indices, 0, 1, 2)
    are_rows = any(
        names.present_length(each.axes[1]) != 1 if len(each.axes) == 2 else each.transposed for each in given
    )
    result = _joined([_as_matrix(each, are_rows) for each in given], 0)
    if are_rows or any(len(each.axes) == 2 for each in given):
        return result
    return Array(result.axes[:1], lambda k: result.at(k, S.Zero))


def as_argument(node: syntax.Node, array: Array, names: Names) -> Expr:
    """A whole array as one formula: its name if it is a param with no labels, or else its entries."""
    if (
        isinstance(node, syntax.Name)
        and node.is_a(Kind.PARAM)
        and all(each.members is None for each in array.axes)
    ):
        return entry(node.name)
    return arrays.as_nested(array)


def _subscripted(whole: Expr, axes: Sequence[Axis]) -> Array:
    return Array(
        tuple(axes), lambda *at: op("pick", whole, *(k + 1 for k in at)) if at else whole
    ).renumbered()


def _of_matrix(name: str, node: syntax.Call, names: Names, indices: Indices) -> Array:
    (array,) = _operands(node, names, indices, 2)
    whole = op(name, as_argument(node.arguments[0], array, names))
    if name == "logdet" and names.varies(whole):  # It is that of the symmetric part.
        whole = op(name, arrays.as_nested(arrays.entrywise(_average, [array, arrays.transpose(array)])))
    return _subscripted(whole, array.axes[::-1] if name == "inv" else ())


def _average(a: Expr, b: Expr) -> Expr:
    return (a + b) / 2


def _solve(node: syntax.Call, names: Names, indices: Indices) -> Array:
    a, b = _operands(node, names, indices, 1, 2)
    inverse = _subscripted(op("inv", as_argument(node.arguments[0], a, names)), a.axes[::-1])
    return arrays.matrix_product(inverse, b)


def _statistic(name: str, node: syntax.Call, names: Names, indices: Indices) -> Array:
    """Of constants, so that the call itself may stand in a formula."""
    given = _operands(node, names, indices)
    parts = [as_argument(*pair, names) for pair in zip(node.arguments, given, strict=True)]
    axes = (
        given[0].axes[1:] + given[-1].axes[1:]
        if name == "cov"
        else tuple(axis.unlabelled() for axis in given[0].axes)
        if name == "sort"
        else ()
    )
    if written := keyword(node, "axis"):
        parts.append(op("keyword", verbatim("axis"), value_of(written, names, indices)))
        axis = chosen_axis(node, given[0], names)
        axes = axes or given[0].axes[:axis] + given[0].axes[axis + 1 :]
    return _subscripted(op(name, *parts), axes)


WHOLE_ARRAY_FUNCTIONS: dict[str, Callable[[syntax.Call, Names, Indices], Array]] = {
    "cumsum": _cumsum,
    "diff": _diff,
    "trace": _trace,
    "outer": _outer,
    "cross": _cross,
    "reshape": _reshape,
    "kron": _kron,
    "hcat": _hcat,
    "vcat": _vcat,
    "solve": _solve,
    **{name: partial(_of_matrix, name) for name in ("det", "logdet", "inv")},
    **{name: partial(_statistic, name) for name in ("sort", "median", "std", "cov")},
}
