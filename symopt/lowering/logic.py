"""Constraints with `implies` or `or`, as implications and disjunctions."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError
from symopt.graph.expr import Unknown
from symopt.graph.formulation import Disjunction, Implication, Rows
from symopt.language import syntax
from symopt.lowering.constraints import block_of, rows_of, sides_of
from symopt.lowering.loops import expand
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.model.blocks import ConstraintBlock

_EXAMPLE = "as in `open[s] = 0 implies ship[s] = 0`"
_CLOSED_OPPOSITES = {"<": ">=", ">": "<="}


class _Literal(NamedTuple):
    """The statement that some binaries have these values."""

    binaries: Value
    values: Value


def logical_records(
    node: syntax.LogicalConstraint, is_binary: np.ndarray, outer: Scope
) -> list[Implication | Disjunction]:
    """The records of one statement. Like arithmetic, it goes entry by entry over arrays."""
    scope, _ = expand(node.loops, outer)
    if not scope.size:
        return []
    premises = [[_literal(each, is_binary, scope) for each in premise] for premise in node.premises]
    sides = {relation: sides_of(relation, scope) for each in node.alternatives for relation in each}
    values = [value for premise in premises for literal in premise for value in literal]
    cases = block_of(
        node, 0, [*values, *(side for each in sides.values() for side in each)], node.statement, scope
    )
    alternatives = [
        [
            rows_of(sides[each], each.operators[0], dataclasses.replace(cases, span=each.span), scope)
            for each in held
        ]
        for held in node.alternatives
    ]
    if not premises:
        return [Disjunction(cases, alternatives)]
    records: list[Implication | Disjunction] = []
    for premise in premises:
        spread = [
            [value.broadcast(scope.size, cases.member_shape).data for value in literal] for literal in premise
        ]
        records += _implied([(binaries.index, wanted) for binaries, wanted in spread], alternatives, cases)
    return records


def _implied(
    literals: Sequence[tuple[np.ndarray, np.ndarray]], alternatives: list[list[Rows]], cases: ConstraintBlock
) -> list[Implication | Disjunction]:
    """`p and q implies r or s` is `not p or not q or r or s`."""
    if len(literals) == len(alternatives) == 1:
        ((binaries, values),) = literals
        return [
            Implication(rows, np.tile(binaries, rows.block.parts), np.tile(values, rows.block.parts))
            for rows in alternatives[0]
        ]
    denials = [[Rows(cases, Unknown(binaries), 1 - values, 1 - values)] for binaries, values in literals]
    return [Disjunction(cases, [*denials, *alternatives])]


def _literal(node: syntax.Node, is_binary: np.ndarray, scope: Scope) -> _Literal:
    """`b = 1`, `b != 1`, `b` alone, or `not` of one of them."""
    match node:
        case syntax.Logical(operator="not", operands=(operand,)):
            return _negated(_literal(operand, is_binary, scope))
        case syntax.Comparison(operands=(left, right), operators=("=" | "!=" as operator,)):
            sides = sorted(sides_of(node, scope), key=lambda side: side.is_constant)
            literal = _checked(_Literal(*sides), node, is_binary)
            return literal if operator == "=" else _negated(literal)
        case syntax.Comparison(operands=(left, right), operators=("<" | ">" as operator,)):
            opposite = f"{left.span.brief} {_CLOSED_OPPOSITES[operator]} {right.span.brief}"
            raise _not_a_literal(node, f"write `{opposite} or ...`, which says the same")
        case syntax.Comparison() | syntax.Logical() | syntax.Membership():
            raise _not_a_literal(node, f"test a binary, {_EXAMPLE}, or give the alternatives with `or`")
    return _checked(_Literal(scope.lower(node), Value.of(1.0)), node, is_binary)


def _negated(literal: _Literal) -> _Literal:
    return _Literal(literal.binaries, dataclasses.replace(literal.values, data=1 - literal.values.data))


def _checked(literal: _Literal, node: syntax.Node, is_binary: np.ndarray) -> _Literal:
    binaries, values = literal
    if binaries.is_constant:
        raise _not_a_literal(node, "to leave constraints out by the data, write `for i in 1..n if ...`")
    if not isinstance(binaries.data, Unknown) or not values.is_constant:
        raise _not_a_literal(node, f"compare one binary with 0 or 1, {_EXAMPLE}")
    if not is_binary[binaries.data.index].all():
        raise _not_a_literal(node, "declare that unknown `binary`, or give the alternatives with `or`")
    if not np.isin(values.data, (0, 1)).all():
        raise ModelError(f"`{node.span.brief}` compares a binary with what is neither 0 nor 1", node.span)
    return literal


def _not_a_literal(node: syntax.Node, fix: str) -> ModelError:
    return ModelError(
        f"the left of `implies` gives a binary a value, and `{node.span.brief}` does not", node.span, fix
    )
