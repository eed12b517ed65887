"""Conditions, and the expressions that choose by one."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.walk import free_symbols
from symopt.lowering.entrywise import common_shape, entrywise, merge
from symopt.lowering.labelling import wrong_arity
from symopt.lowering.scope import Scope
from symopt.lowering.spelling import near_matches
from symopt.lowering.values import Value
from symopt.model.keys import ABSENT
from symopt.model.labels import LabelSet, canonical, label_text


def condition(node: syntax.Node, scope: Scope) -> Value:
    """1 where a condition holds, and 0 where it does not."""
    if isinstance(node, syntax.Comparison):
        holds, varied = _comparison(node, scope), scope.declared.varied
        return varied.condition(holds) if varied else holds
    if isinstance(node, syntax.Membership):
        return _membership(node, scope)
    if not isinstance(node, syntax.Logical):
        raise ModelError("a condition needs a comparison", node.span, f"write `{node.span.brief} != 0`")
    result = condition(node.operands[0], scope)
    if node.operator == "not":
        return entrywise("not", [result], scope, node.span)
    for operand in node.operands[1:]:
        if result.is_constant and not result.shape:
            # Only the members still open evaluate the next operand, so `i > 1 and c[i-1] > 0` is legal.
            settled = result.data.astype(bool) == (node.operator == "or")
            answer = Value(np.array([node.operator == "or"], dtype=float))
            result = _branch(settled, lambda _, a=answer: a, partial(condition, operand), scope, node)
        else:
            result = entrywise(node.operator, [result, condition(operand, scope.lenient())], scope, node.span)
    return result


def _comparison(node: syntax.Comparison, scope: Scope) -> Value:
    if node.operators in (("=",), ("!=",)):
        return _equality(node, scope)
    sides = [scope.lower(operand) for operand in node.operands]
    return _all(
        [entrywise(op, sides[k : k + 2], scope, node.span) for k, op in enumerate(node.operators)],
        node,
        scope,
    )


def _all(tests: list[Value], node: syntax.Node, scope: Scope) -> Value:
    return reduce(lambda first, second: entrywise("and", [first, second], scope, node.span), tests)


def _equality(node: syntax.Comparison, scope: Scope) -> Value:
    """Labels and tuples can be equal or not, but have no order."""
    _warn_of_unknown_text(node.operands, scope)
    left, right = (scope.labels(operand) for operand in node.operands)
    if len(left) != len(right):
        raise ModelError(f"`{node.span.brief}` compares {len(left)} labels with {len(right)}", node.span)
    if not all(side.is_constant for side in (*left, *right)):
        return entrywise(node.operators[0], [scope.lower(side) for side in node.operands], scope, node.span)
    same = _all(
        [entrywise("=", pair, scope, node.span) for pair in zip(left, right, strict=True)], node, scope
    )
    return same if node.operators == ("=",) else entrywise("not", [same], scope, node.span)


def _membership(node: syntax.Membership, scope: Scope) -> Value:
    _warn_of_unknown_text([node.element, node.set], scope)
    keys = scope.labels(node.element)
    if not all(key.is_constant for key in keys):
        cause = f"`in` tests a constant, but `{node.element.span.brief}` holds a variable"
        raise ModelError(cause, node.element.span, "for an interval, write `a <= x <= b`")
    labels, owners = scope.members(node.set)
    if len(labels) and labels.arity != len(keys):
        raise ModelError(wrong_arity(labels, node.set, len(keys)), node.element.span)
    shape = common_shape(keys, node.span)
    batch = max(key.batch for key in keys) if owners is None else scope.size
    columns = [scope.dense(key, node.span).broadcast(batch, shape).data for key in keys]
    if owners is not None:
        labels = LabelSet((owners, *labels.columns))
        columns.insert(0, np.repeat(np.arange(batch), math.prod(shape)))
    return Value((labels.find(columns) != ABSENT).astype(float), shape, batch, labels=keys[0].labels)


def _warn_of_unknown_text(nodes: Sequence[syntax.Node], scope: Scope) -> None:
    """A test for a label that the problem has nowhere else can never be true."""
    vocabulary = scope.declared.vocabulary
    for node in nodes:
        if isinstance(node, syntax.Tuple | syntax.SetLiteral | syntax.ArrayLiteral):
            _warn_of_unknown_text(node.items, scope)
        elif isinstance(node, syntax.String):
            text = canonical(node.value)
            if isinstance(text, str) and text not in vocabulary:
                guess = next(
                    (
                        f"; did you mean `{label_text(meant)}`?"
                        for _, meant in near_matches([text], vocabulary.texts)
                    ),
                    "",
                )
                scope.declared.warn(node.span, f"`{label_text(text)}` is a member of no set{guess}")


def _branch(
    holds: np.ndarray,
    then: Callable[..., Value],
    otherwise: Callable[..., Value],
    scope: Scope,
    node: syntax.Node,
) -> Value:
    """Evaluates each branch only for the members that take it."""
    if holds.all() or not holds.any():
        # Indexed from 1, as it is when the members take different branches.
        return dataclasses.replace(then(scope) if holds.all() else otherwise(scope), origins=None)
    taken, others = np.flatnonzero(holds), np.flatnonzero(~holds)
    return merge(
        [(taken, then(scope.select(taken))), (others, otherwise(scope.select(others)))], scope, node.span
    )


def conditional(
    node: syntax.Conditional, scope: Scope, lower: Callable[[Scope, syntax.Node], Value] = Scope.lower
) -> Value:
    """`if c then a else b`: one branch for each member if c is constant, else a piecewise function."""
    holds = condition(node.condition, scope)
    if not holds.is_constant or holds.shape:
        return _piecewise(holds, node, scope)
    solved = scope.declared.solved
    if solved and solved & free_symbols(node.condition):
        with contextlib.suppress(ModelError):  # the shape that it would have in the objective, if it has one
            return _piecewise(holds, node, scope)
    return _branch(
        holds.data.astype(bool),
        lambda inner: lower(inner, node.then),
        lambda inner: lower(inner, node.otherwise),
        scope,
        node,
    )


def _piecewise(holds: Value, node: syntax.Conditional, scope: Scope) -> Value:
    branches = [scope.lenient().lower(branch) for branch in (node.then, node.otherwise)]
    result = entrywise("select", [holds, *branches], scope.lenient(), node.span)
    if scope.strict and result.is_constant and np.isnan(result.data).any():
        raise ModelError(f"`{node.span.brief}` is not a real number in a branch that is taken", node.span)
    return result
