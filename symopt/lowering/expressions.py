"""Evaluates an expression of the syntax tree, for all the members of its loops at once."""

from __future__ import annotations

from typing import assert_never, cast

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.language import syntax
from symopt.language.walk import descendants
from symopt.limits import MAX_AXES
from symopt.lowering.builtins import FUNCTIONS
from symopt.lowering.calls import call_defined
from symopt.lowering.conditions import conditional
from symopt.lowering.entrywise import assemble, common_shape, entrywise, merge
from symopt.lowering.indexing import subscripted
from symopt.lowering.loops import Ragged, iterate, range_vector
from symopt.lowering.products import matrix_product, transpose
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

_LARGEST_PATTERN_EXPONENT = 16  # a larger literal power is a constant of its pattern, like any other


def lower_expression(tree: syntax.Node, scope: Scope) -> Value:
    """The value of an expression. The modules that this one calls reach it again through `scope.lower`."""
    try:
        return _by_kind(cast(syntax.Expression, tree), scope)
    except Ragged as ragged:
        if ragged.scope is not scope or not isinstance(tree, syntax.Call | syntax.Product):
            raise
        order = np.argsort(ragged.lengths, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(ragged.lengths[order])) + 1)
        pieces = [(members, scope.select(members).lower(tree)) for members in groups]
        if len({value.shape for _, value in pieces}) > 1:
            raise
        return merge(pieces, scope, tree.span)


def _by_kind(node: syntax.Expression, scope: Scope) -> Value:
    match node:
        case syntax.Number():
            return Value(np.array([node.value]))
        case syntax.Name():
            return scope.look_up(node)
        case syntax.Index():
            return subscripted(node, scope)
        case syntax.Sum():
            return _sum(node, scope)
        case syntax.Product():
            return _product(node, scope)
        case syntax.Power():
            return _power(node, scope)
        case syntax.Call():
            if definition := node.function.symbol.definition:
                return call_defined(node, definition, scope)
            return FUNCTIONS[node.function.symbol.name].evaluate(node, scope)
        case syntax.Transpose():
            return transpose(scope.lower(node.operand), node.span)
        case syntax.Range():
            return range_vector(node, scope)
        case syntax.Conditional():
            return conditional(node, scope)
        case syntax.ArrayLiteral():
            return _literal(node, scope)
        case syntax.Comparison() | syntax.Logical():
            raise ModelError("a condition is not a number", node.span, "write `if ... then 1 else 0`")
        case syntax.String():
            raise ModelError("text is not a number", node.span, 'to load a file, write `read("data.csv")`')
        case syntax.SetLiteral():
            fix = "group with `( )`, and write arrays and indices with `[ ]`"
            raise ModelError("a set is not a number", node.span, fix)
        case syntax.Colon():
            raise ModelError("`:` stands only in a subscript", node.span, "a range is written `1..n`")
        case syntax.Iteration():
            fix = "write `sum(... for i in 1..n)`"
            raise ModelError("a `for` needs something to reduce it", node.span, fix)
        case _:
            assert_never(node)


def _sum(node: syntax.Sum, scope: Scope) -> Value:
    terms = [scope.lower(term) for term in node.terms]
    for k, sign in enumerate(node.signs):
        if sign < 0:
            terms[k] = entrywise("neg", [terms[k]], scope, node.span)
    return terms[0] if len(terms) == 1 else entrywise("add", terms, scope, node.span)


def _product(node: syntax.Product, scope: Scope) -> Value:
    """From the left, but a run of `*` is taken in one step, so that a long one makes no deep tree."""
    factors = [scope.lower(node.factors[0])]
    span = node.factors[0].span
    for op, operand in zip(node.operators, node.factors[1:], strict=True):
        right = scope.lower(operand)
        if op != "*":
            left = _multiply(factors, scope, span)
        span = Span(
            span.source, node.span.start, node.span.end if operand is node.factors[-1] else operand.span.end
        )
        if op == "*":
            factors.append(right)
        elif op == "@":
            factors = [matrix_product(left, right, scope, span)]
        else:
            factors = [entrywise("div" if op == "/" else "mod", [left, right], scope, span)]
    return _multiply(factors, scope, node.span)


def _multiply(factors: list[Value], scope: Scope, span: Span) -> Value:
    if len(factors) == 1:
        return factors[0]
    arrays = [factor for factor in factors if factor.shape]
    fix = "`*` goes entry by entry, so for the matrix product use `@`"
    common_shape(arrays, span, fix)
    if len(arrays) > 1 and any(array.transposed for array in arrays):
        shapes = f"{arrays[0].describe()} and {arrays[1].describe()}"
        raise ModelError(f"`*` stands between a transposed array and another array ({shapes})", span, fix)
    return entrywise("mul", factors, scope, span)


def _power(node: syntax.Power, scope: Scope) -> Value:
    operands = [scope.lower(node.base), scope.lower(node.exponent)]
    # Only a literal exponent shapes the pattern, so that new values for the params need no new derivatives.
    if all(isinstance(part, syntax.Number | syntax.Sum) for part in descendants(node.exponent)):
        power = float(operands[1].data[0])
        if power.is_integer() and 0 < abs(power) <= _LARGEST_PATTERN_EXPONENT:
            return entrywise(
                "pow", operands, scope, node.span, lambda base, _: build.whole_power(base, int(power))
            )
    return entrywise("pow", operands, scope, node.span)


def _literal(node: syntax.ArrayLiteral, scope: Scope) -> Value:
    if len(node.items) == 1 and isinstance(node.items[0], syntax.Iteration):
        body, _, owners = iterate(node.items[0], scope)
        lengths = np.bincount(owners, minlength=scope.size)
        if lengths.min() != lengths.max():
            raise ModelError(
                "the length of this array changes with the loop index", node.span, "drop the `[ ]`"
            )
        return Value(body.data, (int(lengths[0]), *body.shape), scope.size, overflow=body.overflow)
    numbers = [item.value for item in node.items if isinstance(item, syntax.Number)]
    if len(numbers) == len(node.items):
        return Value.of(numbers)
    items = [scope.dense(scope.lower(item), item.span) for item in node.items]
    shape, width, batch = items[0].shape, items[0].width, max(item.batch for item in items)
    for item, written in zip(items, node.items, strict=True):
        if item.shape != shape:
            cause = f"the entries of an array must have one shape: this is {item.describe()}"
            raise ModelError(f"{cause}, and the first is {items[0].describe()}", written.span)
    if len(shape) >= MAX_AXES:
        raise ModelError(f"an array has at most {MAX_AXES} axes", node.span)
    scope.allow(batch * len(items) * width, "this array", node.span)
    rows = np.arange(batch * len(items) * width).reshape(batch, len(items), width)
    parts = [item.broadcast(batch, shape) for item in items]
    return assemble(parts, [rows[:, k].ravel() for k in range(len(items))], (len(items), *shape), batch)
