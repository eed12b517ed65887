"""Ranges and loops. A loop is never run: its members become the rows of a scope."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import mentions
from symopt.lowering.conditions import condition
from symopt.lowering.constants import scalars
from symopt.lowering.joins import candidates, filter_of
from symopt.lowering.labelling import constant_labels, wrong_arity
from symopt.lowering.scope import Cursor, Scope
from symopt.lowering.values import Value
from symopt.model.keys import WHOLE_TOLERANCE
from symopt.model.labels import LabelSet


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
    for k, loop in enumerate(loops):
        scope, members = _joined(loop, loops[k + 1 :], scope) or _entered(loop, scope)
        owners = owners[members]
        if loop.condition and scope.size:
            holds = condition(loop.condition, scope)
            if not holds.is_constant or holds.shape:
                cause = "the condition of a loop must be one comparison of constants"
                raise ModelError(cause, loop.condition.span, "put `if ... then ... else 0` in the body")
            if not holds.data.all():
                kept = np.flatnonzero(np.broadcast_to(holds.data, scope.size))
                scope, owners = scope.select(kept), owners[kept]
    return scope, owners


def _joined(loop: syntax.Loop, later: Sequence[syntax.Loop], scope: Scope) -> tuple[Scope, np.ndarray] | None:
    """As `_entered`, but with only the members that a join leaves; None if the conditions make none."""
    if scope.size < 2 or not (test := filter_of(loop, later)) or mentions(loop.domain, Kind.INDEX):
        return None
    domain, _ = _entered(loop, scope.outermost())
    if not (domain.size and (pairs := candidates(loop, test, scope, domain))):
        return None
    outer, inner = scope.select(pairs[0]), domain.select(pairs[1])
    indices, cursors = {**outer.indices, **inner.indices}, {**outer.cursors, **inner.cursors}
    return dataclasses.replace(outer, indices=indices, cursors=cursors), pairs[0]


def _entered(loop: syntax.Loop, scope: Scope) -> tuple[Scope, np.ndarray]:
    """The scope inside one loop, before its condition is tested, and the owner of each member."""
    names = [index.name for index in loop.indices]
    if not scope.size:
        return scope.select(np.arange(0), **dict.fromkeys(names, np.zeros(0))), np.arange(0)
    if not syntax.is_set(loop.domain):
        if len(names) > 1:
            cause = f"`{loop.domain.span.brief}` is not a set of tuples"
            raise ModelError(
                cause, loop.domain.span, "give each index its own range, as in `i in 1..n, j in 1..n`"
            )
        owners, values = listed_members(loop.domain, scope, loop)
        return scope.select(owners, **{names[0]: values}), owners
    members = scope.members(loop.domain)
    members = members._replace(labels=require_arity(members.labels, loop.indices, loop.domain))
    scope.allow(members.total(scope.size), "this index set", loop.span)
    owners, labels = members.for_each(scope.size)
    inner = scope.select(owners, **dict(zip(names, labels.columns, strict=True)))
    if members.owners is None:
        cursor = Cursor(members.labels, np.tile(np.arange(len(members.labels)), scope.size))
        key = tuple(index.symbol for index in loop.indices)
        inner = dataclasses.replace(inner, cursors={**inner.cursors, key: cursor})
    return inner, owners


def require_arity(labels: LabelSet, indices: Sequence[syntax.Name], node: syntax.Node) -> LabelSet:
    """The set, which must have a label in each member for each index. An empty one has any number."""
    if labels.arity == len(indices):
        return labels
    if not len(labels):
        return LabelSet((np.zeros(0),) * len(indices), labels.vocabulary, labels.name)
    pattern = f"({', '.join('ijklmnpq'[: labels.arity])})" if labels.arity > 1 else "i"
    cause = wrong_arity(labels, node, len(indices))
    raise ModelError(cause, node.span, f"write `{pattern} in {node.span.brief}`")


def listed_members(
    node: syntax.Node, scope: Scope, loop: syntax.Loop | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The entries of a range or a vector, for each member of the scope in turn, and the owner of each."""
    span = (loop or node).span
    if isinstance(node, syntax.Range):
        first, step, lengths = _range_members(node, scope)
        lengths = np.broadcast_to(lengths, scope.size)
        scope.allow(lengths.sum(dtype=float), "this index set", span)
        members = np.repeat(np.arange(scope.size), lengths)
        rank = np.arange(len(members), dtype=float)
        if scope.size > 1:
            rank -= np.repeat(np.cumsum(lengths) - lengths, lengths)
        first, step = (values[members] if len(values) > 1 else values for values in (first, step))
        return members, first + step * rank
    domain, *others = constant_labels(node, scope, "the range of a loop" if loop else "a set")
    if others or len(domain.shape) != 1:
        found = "a tuple" if others else domain.describe()
        if not loop:
            raise ModelError(
                f"`{node.span.brief}` is {found}, not a set", node.span, "write `{a, b}` or `1..n`"
            )
        fix = None if domain.shape or others else f"write `{loop.indices[0].name} in 1..{node.span.brief}`"
        raise ModelError(f"a loop runs over a set, a range or a vector, not {found}", node.span, fix)
    scope.allow(scope.size * domain.width, "this index set", span)
    return np.repeat(np.arange(scope.size), domain.width), domain.broadcast(scope.size, domain.shape).data


def iterate(node: syntax.Iteration, scope: Scope) -> tuple[Value, Scope, np.ndarray]:
    """The body at every member of the loops, their scope, and the member of `scope` that each belongs to."""
    inner, owners = expand(node.loops, scope)
    if not inner.size:
        return Value(np.zeros(0), (), 0), inner, owners
    body = inner.dense(inner.lower(node.body), node.span)
    inner.allow(inner.size * body.width, "this array, over its loops,", node.span)
    return body.broadcast(inner.size, body.shape), inner, owners
