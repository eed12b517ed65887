"""Constraints with logic, as implications and disjunctions."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from itertools import chain

import numpy as np

from symopt.graph.expr import Unknown
from symopt.graph.formulation import Disjunction, Implication, Rows
from symopt.language import syntax
from symopt.lowering.constraints import block_of, rows_of
from symopt.lowering.loops import expand
from symopt.lowering.propositions import Alternatives, Literal, Propositions, all_of
from symopt.lowering.scope import Scope
from symopt.model.blocks import ConstraintBlock


def logical_records(
    node: syntax.LogicalConstraint, is_binary: np.ndarray, outer: Scope
) -> list[Implication | Disjunction]:
    """The records of one statement. Like arithmetic, it goes entry by entry over arrays."""
    scope, _ = expand(node.loops, outer)
    if not scope.size:
        return []
    reader = Propositions(is_binary, scope)
    premises = [_premise(each, reader) for each in node.premises] or [([], [])]
    conclusion = [
        alternative
        for held in node.alternatives
        for alternative in all_of([reader.alternatives(each) for each in held], node.statement)
    ]
    relations = chain(*conclusion, *(each for _, failures in premises for each in failures))
    values = [value for literals, _ in premises for literal in literals for value in literal]
    cases = block_of(
        node, 0, [*values, *(side for each in relations for side in each.sides)], node.statement, scope
    )
    concluded = _rows(conclusion, cases, scope)
    return [
        record
        for literals, failures in premises
        for record in _implied(literals, [*_rows(failures, cases, scope), *concluded], cases, scope)
    ]


def _premise(parts: Sequence[syntax.Node], reader: Propositions) -> tuple[list[Literal], Alternatives]:
    """The parts that give a binary a value, and the ways in which the others can fail."""
    literals: list[Literal] = []
    failures: Alternatives = []
    for part in parts:
        if literal := reader.literal(part):
            literals.append(literal)
        else:
            failures += reader.alternatives(part, holds=False)
    return literals, failures


def _rows(alternatives: Alternatives, cases: ConstraintBlock, scope: Scope) -> list[list[Rows]]:
    return [
        [rows_of(sides, op, dataclasses.replace(cases, span=span), scope) for sides, op, span in held]
        for held in alternatives
    ]


def _implied(
    literals: Sequence[Literal], alternatives: list[list[Rows]], cases: ConstraintBlock, scope: Scope
) -> list[Implication | Disjunction]:
    """`p and q implies r or s` is `not p or not q or r or s`."""
    spread = [[value.broadcast(scope.size, cases.member_shape).data for value in each] for each in literals]
    if len(literals) == len(alternatives) == 1:
        ((binaries, values),) = spread
        return [
            Implication(rows, np.tile(binaries.index, rows.block.parts), np.tile(values, rows.block.parts))
            for rows in alternatives[0]
        ]
    denials = [[Rows(cases, Unknown(binaries.index), 1 - values, 1 - values)] for binaries, values in spread]
    return [Disjunction(cases, [*denials, *alternatives])]
