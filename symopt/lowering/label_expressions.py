"""Expressions where a label may stand: in a subscript, a condition or a set. There, text is a value."""

from __future__ import annotations

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.lowering.conditions import conditional
from symopt.lowering.entrywise import common_shape
from symopt.lowering.indexing import subscripted_value
from symopt.lowering.labelling import constant_labels, positions_in, wrong_arity
from symopt.lowering.literals import array_literal
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value


def lower_labels(node: syntax.Node, scope: Scope) -> list[Value]:
    """The value of an expression that may be text; of a tuple, the value in each place."""
    match node:
        case syntax.Name() if not node.is_a(Kind.SET):
            return [scope.look_up(node)]
        case syntax.String():
            return [Value(scope.declared.vocabulary.encode_distinct([node.value]))]
        case syntax.Tuple():
            return [value for item in node.items for value in lower_labels(item, scope)]
        case syntax.Index() if syntax.is_set(node.base):
            return _member_at(node, scope)
        case syntax.Conditional():
            return [conditional(node, scope, one_label)]
        case syntax.ArrayLiteral():
            return [array_literal(node, scope, one_label)]
    return [scope.lower(node)]


def one_label(scope: Scope, node: syntax.Node) -> Value:
    """The same, where a tuple cannot stand."""
    value, *others = lower_labels(node, scope)
    if others:
        raise ModelError("a tuple cannot stand here", node.span, "a list of tuples is a set, in braces")
    return value


def _member_at(node: syntax.Index, scope: Scope) -> list[Value]:
    """`S[k]`"""
    labels = scope.members(node.base).fixed(node.base.span)
    return [subscripted_value(Value.of(column), node, scope) for column in labels.columns]


def position(node: syntax.Call, scope: Scope) -> Value:
    """`position(m, S)`: the k for which `S[k]` is m."""
    member, where = node.arguments
    labels, keys = scope.members(where).fixed(where.span), constant_labels(member, scope)
    if len(keys) != labels.arity:
        raise ModelError(wrong_arity(labels, where, len(keys)), member.span)
    batch, shape = max(key.batch for key in keys), common_shape(keys, member.span)
    columns = [key.broadcast(batch, shape).data for key in keys]
    return Value(
        positions_in(labels, columns, f"`{where.span.brief}`", member.span, scope) + 1.0, shape, batch
    )
