"""Subscripts and slices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError, Span
from symopt.language import syntax
from symopt.language.resolve.advice import wrong_subscript_count
from symopt.limits import MAX_AXES
from symopt.lowering.constants import constant
from symopt.lowering.entrywise import common_shape
from symopt.lowering.labelling import constant_labels, positions_in
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.model.blocks import labels_of_axes
from symopt.model.keys import WHOLE_TOLERANCE
from symopt.model.labels import LabelSet


class _Subscript(NamedTuple):
    """What stands in one or more places between the brackets: labels, a set, or None for `:`."""

    value: Value | LabelSet | None
    node: syntax.Node

    @property
    def places(self) -> int:
        return self.value.arity if isinstance(self.value, LabelSet) else 1


def subscripted(node: syntax.Index, scope: Scope) -> Value:
    """`base[indices]`. Each array among the indices, and each `:`, adds its own axes to the result."""
    return subscripted_value(scope.lower(node.base), node, scope)


def subscripted_value(base: Value, node: syntax.Index, scope: Scope) -> Value:
    """The same, given the value of the base."""
    if base.labels:
        return _taken(base, _by_label(base, node, scope), node, scope)
    indices = [None if isinstance(i, syntax.Colon) else constant(i, scope, "an index") for i in node.indices]
    if len(indices) != len(base.shape):
        raise wrong_subscript_count(node, len(base.shape), base.describe())
    if (position := _single_position(base, indices, base.origins or (1,) * len(base.shape))) is not None:
        return base.take(np.array([position]), (), 1)
    pairs = enumerate(zip(indices, node.indices, strict=True))
    return _taken(base, [_along(base, axis, *pair, node, scope) for axis, pair in pairs], node, scope)


def _taken(base: Value, offsets: Sequence[Value], node: syntax.Index, scope: Scope) -> Value:
    """The entries at these offsets from the start of each axis."""
    shape = tuple(extent for each in offsets for extent in each.shape)
    if len(shape) > MAX_AXES:
        raise ModelError(f"an array has at most {MAX_AXES} axes", node.span)
    batch = max(base.batch, *(each.batch for each in offsets))
    scope.allow(batch * math.prod(shape), "this slice, over its loops,", node.span)
    positions = np.arange(base.batch)[:, None]
    for length, each in zip(base.shape, offsets, strict=True):
        positions = positions[:, :, None] * length + each.data.reshape(each.batch, 1, each.width)
        positions = positions.reshape(len(positions), positions[0].size)
    result = base.take(positions, shape, batch)
    if any(each.labels for each in offsets):
        result.labels = tuple(axis for each in offsets for axis in each.labels or (None,) * len(each.shape))
    return result


def _along(
    base: Value, axis: int, index: Value | None, written: syntax.Node, node: syntax.Index, scope: Scope
) -> Value:
    """The offsets that an index, or None for `:`, picks along an axis that has no labels."""
    if index is None:
        return Value(np.arange(base.shape[axis]), (base.shape[axis],))
    return Value(
        _offsets(index, base, axis, written.span, node, scope), index.shape, index.batch, labels=index.labels
    )


def _by_label(base: Value, node: syntax.Index, scope: Scope) -> list[Value]:
    """The offsets along each axis of an array with labels. An axis of tuples takes several subscripts."""
    subscripts = [each for written in node.indices for each in _subscripts(written, scope)]
    arities = [labels.arity if labels else 1 for labels in base.labels]
    if sum(each.places for each in subscripts) != sum(arities):
        over = ", ".join(axis.name for axis in labels_of_axes(base.shape, base.origins, base.labels))
        raise wrong_subscript_count(node, sum(arities), f"over `{over}`")
    offsets, rest = [], iter(subscripts)
    for axis, (labels, arity) in enumerate(zip(base.labels, arities, strict=True)):
        taken = [next(rest)]
        while sum(each.places for each in taken) < arity:
            taken.append(next(rest))
        if sum(each.places for each in taken) > arity:
            raise ModelError(
                "these tuples are for more than one axis", taken[-1].node.span, "loop over them with `for`"
            )
        if labels:
            offsets.append(_among(labels, taken, node, scope))
        else:
            (value, written), *_ = taken
            index = None if value is None else constant(written, scope, "an index")
            offsets.append(_along(base, axis, index, written, node, scope))
    return offsets


def _subscripts(written: syntax.Node, scope: Scope) -> list[_Subscript]:
    if isinstance(written, syntax.Colon):
        return [_Subscript(None, written)]
    if syntax.is_set(written):
        return [_Subscript(scope.members(written).fixed(written.span), written)]
    return [_Subscript(value, written) for value in constant_labels(written, scope, "an index")]


def _among(labels: LabelSet, subscripts: Sequence[_Subscript], node: syntax.Index, scope: Scope) -> Value:
    """The positions among the labels of one axis that its subscripts name."""
    first, last = subscripts[0], subscripts[-1]
    span = Span(node.span.source, first.node.span.start, last.node.span.end)
    owner = f"`{node.base.span.brief}[{labels.name}]`"
    if all(each.value is None for each in subscripts):
        return Value(np.arange(len(labels)), (len(labels),), labels=(labels,))
    if isinstance(first.value, LabelSet) and first is last:
        positions = positions_in(labels, first.value.columns, owner, span, scope.outermost())
        return Value(positions, (len(positions),), labels=(first.value,))
    keys = [each.value for each in subscripts if isinstance(each.value, Value)]
    if len(keys) < len(subscripts):
        fix = f"write as in `sum({node.base.span.brief}[i, j] for (i, j) in {labels.name} if i = ...)`"
        raise ModelError("a set of tuples has no rows or columns to slice", span, fix)
    symbols = tuple(each.node.symbol for each in subscripts if isinstance(each.node, syntax.Name))
    if len(symbols) == len(keys) and (cursor := scope.cursors.get(symbols)) and cursor.labels is labels:
        return Value(cursor.positions, (), scope.size)
    shape, batch = common_shape(keys, span), max(key.batch for key in keys)
    columns = [key.broadcast(batch, shape).data for key in keys]
    positions = positions_in(labels, columns, owner, span, scope.outermost() if shape else scope)
    return Value(positions, shape, batch, labels=keys[0].labels)


def _single_position(base: Value, indices: Sequence[Value | None], origins: Sequence[int]) -> int | None:
    """The quick way for a valid `x[3]`, of which a generated file has many thousands."""
    position = 0
    for index, origin, extent in zip(indices, origins, base.shape, strict=True):
        if index is None or index.shape or index.batch != 1 or base.batch != 1:
            return None
        offset = float(index.data[0]) - origin
        if not (0 <= offset < extent and offset.is_integer()):
            return None
        position = position * extent + int(offset)
    return position


def _offsets(
    index: Value, base: Value, axis: int, span: Span, node: syntax.Index, scope: Scope
) -> np.ndarray:
    first, extent = base.origins[axis] if base.origins else 1, base.shape[axis]
    offsets = (index.data - first).astype(np.intp)
    if not len(offsets) or (
        (offsets + first == index.data).all() and 0 <= offsets.min() <= offsets.max() < extent
    ):
        return offsets
    nearest = np.rint(index.data)
    fractional = ~(np.abs(index.data - nearest) <= WHOLE_TOLERANCE) & np.isfinite(index.data)
    wrong = fractional | ~((first <= nearest) & (nearest < first + extent))
    if not wrong.any():
        return (nearest - first).astype(np.intp)
    entry = int(wrong.argmax())
    where = scope.origin(span, (), index.batch).describe(entry // index.width)
    where = f",{where}" if where else ""
    value = index.data[entry]
    if fractional[entry]:
        raise ModelError(
            f"index {value:.10g} is not a whole number{where}", span, "round it with `floor` or `ceil`"
        )
    name = node.base.span.brief
    ranges = ", ".join(
        f"{o}..{o + e - 1}" for o, e in zip(base.origins or (1,) * 64, base.shape, strict=False)
    )
    fix = None
    if first == 1 and value == 0:
        fix = f"indices start at 1 unless the declaration says otherwise, as in `{name}[0..{extent - 1}]`"
    elif first >= 0 and value == -1 and not where:
        fix = f"the last entry is at index {first + extent - 1}"
    raise ModelError(f"index {value:.15g} is outside `{name}[{ranges}]`{where}", span, fix)
