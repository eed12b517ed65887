"""Sets: in braces, from a formula, from a range or a vector, from a file, or from other sets."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import mentions
from symopt.lowering.conditions import condition
from symopt.lowering.labelling import scalar_labels
from symopt.lowering.loops import expand, listed_members
from symopt.lowering.reading import read_set
from symopt.lowering.scope import Scope
from symopt.lowering.values import Members
from symopt.model.keys import ABSENT, KeyIndex
from symopt.model.labels import LabelSet, label_text


def lower_set(node: syntax.Node, scope: Scope) -> Members:
    """The members of a set: once if they are the same throughout the scope, else for each of its members."""
    if (scope.indices or scope.arguments) and not mentions(node, Kind.INDEX):
        scope = scope.outermost()
    match node:
        case syntax.Name() if node.is_a(Kind.SET):
            return Members(scope.declared.sets[node.name])
        case syntax.Name() if syntax.is_set(node):  # an earlier `show`
            (labels,) = scope.look_up(node).labels
            assert labels
            return Members(labels)
        case syntax.SetLiteral(items=(syntax.Iteration() as iteration,)):
            return _from_formula(iteration, scope)
        case syntax.SetLiteral():
            return _from_braces(node, scope)
        case syntax.Call() if node.function.symbol.name == "union":
            return _union(node, scope)
        case syntax.Sum() if syntax.is_set(node):
            return _difference(node, scope)
        case syntax.Sum(terms=(first, second)) | syntax.Product(factors=(first, second)) if all(
            map(syntax.is_set, (first, second))
        ):
            return _arithmetic(node, first.span.brief, second.span.brief, scope)
        case syntax.Call() if node.function.symbol.name == "read":
            return Members(read_set(node, scope))
        case syntax.Conditional() if (holds := condition(node.condition, scope)).is_constant:
            if holds.data.size == 1:
                return lower_set(node.then if holds.data[0] else node.otherwise, scope)
    owners, values = listed_members(node, scope)
    return _distinct([values], owners, scope)


def declared_set(node: syntax.Node, name: str, scope: Scope) -> LabelSet:
    """The value of a `set` statement."""
    labels = lower_set(node, scope).labels
    if not all(np.isfinite(column).all() for column in labels.columns):
        raise ModelError(f"a member of `{name}` is not finite", node.span)
    return dataclasses.replace(labels, name=name)


def _distinct(columns: Sequence[np.ndarray], owners: np.ndarray, scope: Scope) -> Members:
    if scope.size == 1:
        return Members(LabelSet(tuple(columns), scope.declared.vocabulary).distinct())
    first = KeyIndex([owners, *columns]).first_rows()
    first = first[np.argsort(owners[first], kind="stable")]
    return Members(LabelSet(tuple(columns), scope.declared.vocabulary).take(first), owners[first])


def _from_formula(node: syntax.Iteration, scope: Scope) -> Members:
    inner, owners = expand(node.loops, scope)
    arity = len(node.body.items) if isinstance(node.body, syntax.Tuple) else 1
    columns = scalar_labels(node.body, inner) if inner.size else [np.zeros(0)] * arity
    return _distinct(columns, owners, scope)


def _from_braces(node: syntax.SetLiteral, scope: Scope) -> Members:
    items = [scalar_labels(item, scope) for item in node.items]
    for item, written in zip(items, node.items, strict=True):
        if len(item) != len(items[0]):
            cause = (
                f"this member has {len(item)} label{'s' * (len(item) > 1)}, but the first has {len(items[0])}"
            )
            raise ModelError(
                cause, written.span, 'write each tuple in brackets, as in `{("a", "b"), ("b", "c")}`'
            )
    scope.allow(scope.size * len(items), "this set, over its loops,", node.span)
    columns = [np.concatenate(column) for column in zip(*items, strict=True)] or [np.zeros(0)]
    members = _distinct(columns, np.tile(np.arange(scope.size), len(items)), scope)
    if not (scope.indices or scope.arguments) and len(members.labels) < len(items):
        listed = LabelSet(tuple(columns), scope.declared.vocabulary)
        again = int((listed.index.find(columns) != np.arange(len(items))).argmax())
        cause = f"`{label_text(listed.member(again))}` is in this set twice"
        raise ModelError(cause, node.items[again].span, "remove one")
    return members


def _union(node: syntax.Call, scope: Scope) -> Members:
    parts = [lower_set(argument, scope) for argument in node.arguments]
    filled = [part for part in parts if len(part.labels)] or parts[:1]
    if len({part.labels.arity for part in filled}) > 1:
        raise ModelError("`union` needs sets whose members have the same number of labels", node.span)
    scope.allow(sum(part.total(scope.size) for part in filled), "this set, over its loops,", node.span)
    owners, labels = zip(*(part.for_each(scope.size) for part in filled), strict=True)
    columns = [np.concatenate(column) for column in zip(*(each.columns for each in labels), strict=True)]
    return _distinct(columns, np.concatenate(owners), scope)


def _difference(node: syntax.Sum, scope: Scope) -> Members:
    kept, *others = (lower_set(term, scope) for term in node.terms)
    for other in (each for each in others if len(each.labels) and len(kept.labels)):
        if other.labels.arity != kept.labels.arity:
            raise ModelError("`-` needs sets whose members have the same number of labels", node.span)
        if other.owners is None:
            left = np.flatnonzero(other.labels.find(kept.labels.columns) == ABSENT)
            kept = Members(kept.labels.take(left), None if kept.owners is None else kept.owners[left])
            continue
        scope.allow(kept.total(scope.size), "this set, over its loops,", node.span)
        owners, labels = kept.for_each(scope.size)
        removed = LabelSet((other.owners, *other.labels.columns))
        left = np.flatnonzero(removed.find([owners, *labels.columns]) == ABSENT)
        kept = Members(labels.take(left), owners[left])
    return kept._replace(labels=dataclasses.replace(kept.labels, name=""))


def _arithmetic(node: syntax.Node, first: str, second: str, scope: Scope) -> Members:
    """`A + B` and `A * B` go entry by entry. Where that fails, a union or a product was meant."""
    try:
        owners, values = listed_members(node, scope)
    except ModelError:
        fix = f"write `union({first}, {second})`, or `{{(i, j) for i in {first}, j in {second}}}` for pairs"
        raise ModelError(f"`{node.span.brief}` is not a set", node.span, fix) from None
    return _distinct([values], owners, scope)
