"""Conditions, and the expressions that choose by one."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.walk import free_symbols
from symopt.lowering.entrywise import entrywise, merge
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value


def condition(node: syntax.Node, scope: Scope) -> Value:
    """1 where a condition holds, and 0 where it does not."""
    if isinstance(node, syntax.Comparison):
        sides = [scope.lower(operand) for operand in node.operands]
        links = [entrywise(op, sides[k : k + 2], scope, node.span) for k, op in enumerate(node.operators)]
        result = links[0]
        for link in links[1:]:
            result = entrywise("and", [result, link], scope, node.span)
        return result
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


def conditional(node: syntax.Conditional, scope: Scope) -> Value:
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
        lambda inner: inner.lower(node.then),
        lambda inner: inner.lower(node.otherwise),
        scope,
        node,
    )


def _piecewise(holds: Value, node: syntax.Conditional, scope: Scope) -> Value:
    branches = [scope.lenient().lower(branch) for branch in (node.then, node.otherwise)]
    result = entrywise("select", [holds, *branches], scope.lenient(), node.span)
    if scope.strict and result.is_constant and np.isnan(result.data).any():
        raise ModelError(f"`{node.span.brief}` is not a real number in a branch that is taken", node.span)
    return result
