"""Subscripts and slices."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.resolve.advice import wrong_subscript_count
from symopt.limits import MAX_AXES
from symopt.lowering.constants import WHOLE_TOLERANCE, constant
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value


def subscripted(node: syntax.Index, scope: Scope) -> Value:
    """`base[indices]`. Each array among the indices, and each `:`, adds its own axes to the result."""
    base = scope.lower(node.base)
    indices = [None if isinstance(i, syntax.Colon) else constant(i, scope, "an index") for i in node.indices]
    if sum(1 if index is None else len(index.shape) for index in indices) > MAX_AXES:
        raise ModelError(f"an array has at most {MAX_AXES} axes", node.span)
    if len(indices) != len(base.shape):
        raise wrong_subscript_count(node, len(base.shape), base.describe())
    origins = base.origins or (1,) * len(base.shape)
    if (position := _single_position(base, indices, origins)) is not None:
        return base.take(np.array([position]), (), 1)
    chosen = [
        Value.of(np.arange(origin, origin + extent)) if index is None else index
        for index, origin, extent in zip(indices, origins, base.shape, strict=True)
    ]
    shape = tuple(extent for index in chosen for extent in index.shape)
    batch = max(base.batch, *(index.batch for index in chosen))
    scope.allow(batch * math.prod(shape), "this slice, over its loops,", node.span)
    positions = np.arange(base.batch)[:, None]
    for axis, index in enumerate(chosen):
        offsets = _offsets(index, base, axis, node, scope).reshape(index.batch, 1, index.width)
        positions = positions[:, :, None] * base.shape[axis] + offsets
        positions = positions.reshape(len(positions), positions[0].size)
    return base.take(positions, shape, batch)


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


def _offsets(index: Value, base: Value, axis: int, node: syntax.Index, scope: Scope) -> np.ndarray:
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
    entry, span = int(wrong.argmax()), node.indices[axis].span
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
