"""Evaluates an expression of the syntax tree, for all the members of its loops at once."""

from __future__ import annotations

from typing import assert_never, cast

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import descendants
from symopt.lowering import calculus
from symopt.lowering.builtins import FUNCTIONS
from symopt.lowering.calls import call_defined
from symopt.lowering.conditions import conditional
from symopt.lowering.entrywise import common_shape, entrywise, merge
from symopt.lowering.indexing import subscripted
from symopt.lowering.labelling import as_numbers, set_as_vector
from symopt.lowering.literals import array_literal, from_pairs
from symopt.lowering.loops import Ragged, range_vector
from symopt.lowering.products import matrix_product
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
            return _name(node, scope)
        case syntax.Index() if syntax.is_set(node.base):
            return _member(node, scope)
        case syntax.Index():
            return subscripted(node, scope)
        case syntax.Sum() if syntax.is_set(node):
            return set_as_vector(node, scope)
        case syntax.Sum():
            return _sum(node, scope)
        case syntax.Product():
            return _product(node, scope)
        case syntax.Power():
            return _power(node, scope)
        case syntax.Call():
            if definition := node.function.symbol.definition:
                return calculus.call_at_time(node, definition, call_defined(node, definition, scope), scope)
            if node.function.symbol.varies:
                return calculus.at(node.function, node.arguments[0], node, scope)
            return FUNCTIONS[node.function.symbol.name].evaluate(node, scope)
        case syntax.Transpose():
            return calculus.prime(node, scope)
        case syntax.At():
            return calculus.at(node.operand, node.time, node, scope)
        case syntax.Range():
            return range_vector(node, scope)
        case syntax.Conditional():
            return conditional(node, scope)
        case syntax.ArrayLiteral():
            return array_literal(node, scope)
        case syntax.Comparison() | syntax.Logical() | syntax.Membership():
            raise ModelError("a condition is not a number", node.span, "write `if ... then 1 else 0`")
        case syntax.String():
            raise ModelError("text is not a number", node.span, 'to load a file, write `read("data.csv")`')
        case syntax.SetLiteral():
            if len(node.items) == 1 and not isinstance(node.items[0], syntax.Iteration):
                fix = "group with `( )`, and write arrays and indices with `[ ]`"
                raise ModelError("braces make a set, and do not group", node.span, fix)
            return set_as_vector(node, scope)
        case syntax.Pairs():
            return from_pairs(node, scope)
        case syntax.Tuple():
            fix = "write a vector as `[1, 2]`, and a fraction with a point, as `1.5`"
            raise ModelError("a tuple is not a number", node.span, fix)
        case syntax.Colon():
            raise ModelError("`:` stands only in a subscript", node.span, "a range is written `1..n`")
        case syntax.Iteration():
            fix = "write `sum(... for i in 1..n)`"
            raise ModelError("a `for` needs something to reduce it", node.span, fix)
        case _:
            assert_never(node)


def _name(node: syntax.Name, scope: Scope) -> Value:
    kind = node.symbol.kind
    if kind is Kind.SET:
        return set_as_vector(node, scope)
    value = scope.look_up(node)
    return (
        as_numbers(value, node, scope) if kind is Kind.INDEX or node.name in scope.declared.texts else value
    )


def _member(node: syntax.Index, scope: Scope) -> Value:
    value, *others = scope.labels(node)
    if others:
        raise ModelError(f"`{node.span.brief}` is a tuple, not a number", node.span)
    return as_numbers(value, node, scope)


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
