"""The axes of declared arrays and the bodies of `let`s, as formulas."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Expr

from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import descendants
from symopt.report.formulas import sets
from symopt.report.formulas.arrays import Array, Axis
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import (
    Unprintable,
    linear,
    op,
    verbatim,
)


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
