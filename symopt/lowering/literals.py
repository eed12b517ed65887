"""Arrays that are written out: in brackets by position, or in braces by label."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.walk import descendants
from symopt.limits import MAX_AXES
from symopt.lowering.entrywise import assemble
from symopt.lowering.labelling import common_labels, positions_in, scalar_labels
from symopt.lowering.loops import iterate
from symopt.lowering.matching import Match
from symopt.lowering.scope import Scope
from symopt.lowering.values import JOIN_BLOCKS, Value
from symopt.model.blocks import AxisLabels
from symopt.model.labels import LabelSet, product_of


def array_literal(
    node: syntax.ArrayLiteral, scope: Scope, lower: Callable[[Scope, syntax.Node], Value] = Scope.lower
) -> Value:
    """`[a, b]` or `[body for ...]`."""
    if len(node.items) == 1 and isinstance(node.items[0], syntax.Iteration):
        body, _, owners = iterate(node.items[0], scope)
        lengths = np.bincount(owners, minlength=scope.size)
        if lengths.min() != lengths.max():
            raise ModelError(
                "the length of this array changes with the loop index", node.span, "drop the `[ ]`"
            )
        return Value(
            body.data,
            (int(lengths[0]), *body.shape),
            scope.size,
            overflow=body.overflow,
            labels=_under_new_axis(body.labels),
        )
    numbers = [item.value for item in node.items if isinstance(item, syntax.Number)]
    if len(numbers) == len(node.items):
        return Value.of(numbers)
    items = [scope.dense(lower(scope, item), item.span) for item in node.items]
    shape, width, batch = items[0].shape, items[0].width, max(item.batch for item in items)
    for item, written in zip(items, node.items, strict=True):
        if item.shape != shape:
            are_numbers = all(
                isinstance(each, syntax.Number | syntax.ArrayLiteral) for each in descendants(node)
            )
            fix = None if are_numbers else JOIN_BLOCKS
            cause = f"the entries of an array must have one shape: this is {item.describe()}"
            raise ModelError(f"{cause}, and the first is {items[0].describe()}", written.span, fix)
    if len(shape) >= MAX_AXES:
        raise ModelError(f"an array has at most {MAX_AXES} axes", node.span)
    scope.allow(batch * len(items) * width, "this array", node.span)
    rows = np.arange(batch * len(items) * width).reshape(batch, len(items), width)
    parts = [item.broadcast(batch, shape) for item in items]
    stacked = assemble(parts, [rows[:, k].ravel() for k in range(len(items))], (len(items), *shape), batch)
    stacked.labels = _under_new_axis(common_labels(items, node.span))
    return stacked


def _under_new_axis(labels: AxisLabels) -> AxisLabels:
    return (None, *labels) if labels else ()


def from_pairs(node: syntax.Pairs, scope: Scope) -> Value:
    """`{"Lyon": 350, "Gdańsk": 600}`. The labels are for the first axes; each value fills the others."""
    if scope.indices:
        raise ModelError("values by label fill a whole array", node.span, "declare its axes with no indices")
    if text := next((value for value in node.values if isinstance(value, syntax.String)), None):
        pair = f"({node.keys[node.values.index(text)].span.brief}, {text.span.brief})"
        fix = f"for categories, write `set Kinds = {{{pair}, ...}}` and `if (k, {text.span.brief}) in Kinds`"
        raise ModelError("an array holds numbers, not text", text.span, fix)
    keys = [scalar_labels(key, scope) for key in node.keys]
    axes = scope.declared.axes_filled
    arities = np.cumsum([axis.arity for axis in axes]).tolist() or [len(keys[0])]
    for key, written in zip(keys, node.keys, strict=True):
        if len(key) != len(keys[0]) or len(key) not in arities:
            raise ModelError(
                f"each value here needs {arities[-1]} labels", written.span, 'write `("a", "b"): 1`'
            )
    rows = LabelSet(tuple(map(np.concatenate, zip(*keys, strict=True))), scope.declared.vocabulary)
    leading = axes[: arities.index(rows.arity) + 1] or (rows.distinct(),)
    match = Match(leading, rows)
    for row in match.unused[:1]:
        owner = ", ".join(axis.name for axis in leading)
        positions_in(product_of(leading), keys[row], f"`{owner}`", node.keys[row].span, scope)
    if doubled := match.doubled():
        raise ModelError(f"`{doubled[0]}` is given twice", node.keys[doubled[1][1]].span, "keep one of them")
    if missing := match.missing():
        raise ModelError(f"there is no value for {missing[0]}", node.span, "give one for each member")
    with scope.declared.filling(axes[len(leading) :]):
        items = tuple(node.values[row] for row in np.argsort(match.entries))
        values = array_literal(syntax.ArrayLiteral(node.span, items), scope)
    inner = values.labels[1:] or (None,) * (len(values.shape) - 1)
    return Value(values.settled().data, (*map(len, leading), *values.shape[1:]), labels=(*leading, *inner))
