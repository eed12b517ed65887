"""Ranges and loops. A loop is never run: its members become the rows of a scope."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.lowering.conditions import condition
from symopt.lowering.constants import WHOLE_TOLERANCE, constant, scalars
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value


class Ragged(ModelError):
    """A range whose length differs between members. What reduces it to one shape takes them in groups."""

    lengths: np.ndarray
    scope: Scope


def _range_members(node: syntax.Range, scope: Scope) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first value, the step and the length, for each member or for all."""
    first, last = (scalars(end, scope, "the end of a range") for end in (node.first, node.last))
    step = scalars(node.step, scope, "the step of a range") if node.step else np.ones(1)
    if not step.all():
        raise ModelError("the step of a range cannot be 0", node.span)
    lengths = np.maximum(np.floor((last - first) / step + WHOLE_TOLERANCE) + 1, 0)
    scope.allow(lengths.sum(), "this range", node.span)
    return first, step, lengths.astype(np.intp)


def range_vector(node: syntax.Range, scope: Scope) -> Value:
    """`a..b` as a vector."""
    first, step, lengths = _range_members(node, scope)
    if lengths.min() != lengths.max():
        ragged = Ragged(
            "the length of this range changes with the loop index", node.span, "sum over it with `for`"
        )
        ragged.lengths, ragged.scope = lengths, scope
        raise ragged
    values = first[:, None] + step[:, None] * np.arange(lengths[0])
    return Value(values.ravel(), values.shape[1:], len(values))


def expand(loops: Sequence[syntax.Loop], scope: Scope) -> tuple[Scope, np.ndarray]:
    """The scope inside the loops, and for each of its members the member of `scope` that it belongs to."""
    owners = np.arange(scope.size)
    for loop in loops:
        name = loop.index.name
        members, values = _loop_members(loop, scope) if scope.size else (np.arange(0), np.zeros(0))
        scope, owners = scope.select(members, **{name: values}), owners[members]
        if loop.condition and scope.size:
            holds = condition(loop.condition, scope)
            if not holds.is_constant or holds.shape:
                cause = "the condition of a loop must be one comparison of constants"
                raise ModelError(cause, loop.condition.span, "put `if ... then ... else 0` in the body")
            kept = np.flatnonzero(np.broadcast_to(holds.data, scope.size))
            scope, owners = scope.select(kept), owners[kept]
    return scope, owners


def _loop_members(loop: syntax.Loop, scope: Scope) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(loop.domain, syntax.Range):
        first, step, lengths = _range_members(loop.domain, scope)
        lengths = np.broadcast_to(lengths, scope.size)
        scope.allow(lengths.sum(dtype=float), "this index set", loop.span)
        members = np.repeat(np.arange(scope.size), lengths)
        rank = np.arange(len(members), dtype=float)
        if scope.size > 1:
            rank -= np.repeat(np.cumsum(lengths) - lengths, lengths)
        first, step = (values[members] if len(values) > 1 else values for values in (first, step))
        return members, first + step * rank
    domain = constant(loop.domain, scope, "the range of a loop")
    if len(domain.shape) != 1:
        fix = None if domain.shape else f"write `{loop.index.name} in 1..{loop.domain.span.brief}`"
        raise ModelError(
            f"a loop runs over a range or a vector, not {domain.describe()}", loop.domain.span, fix
        )
    scope.allow(scope.size * domain.width, "this index set", loop.span)
    return np.repeat(np.arange(scope.size), domain.width), domain.broadcast(scope.size, domain.shape).data


def iterate(node: syntax.Iteration, scope: Scope) -> tuple[Value, Scope, np.ndarray]:
    """The body at every member of the loops, their scope, and the member of `scope` that each belongs to."""
    inner, owners = expand(node.loops, scope)
    if not inner.size:
        return Value(np.zeros(0), (), 0), inner, owners
    body = inner.dense(inner.lower(node.body), node.span)
    inner.allow(inner.size * body.width, "this array, over its loops,", node.span)
    return body.broadcast(inner.size, body.shape), inner, owners
