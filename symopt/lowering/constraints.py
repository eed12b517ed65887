"""A constraint statement as rows with constant limits."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.expr import Constant, Expr, Shared
from symopt.graph.formulation import Rows
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.lowering.entrywise import common_shape, mark_origin
from symopt.lowering.labelling import common_labels
from symopt.lowering.loops import expand
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.model.blocks import ConstraintBlock
from symopt.model.labels import LabelSet

_MIRRORED = {"<=": ">=", ">=": "<="}
Side = tuple[Expr, np.ndarray, np.ndarray]


def constraint_rows(node: syntax.Constraint, offset: int, outer: Scope) -> Rows:
    """The rows of a constraint, the first of which is row `offset` of the problem."""
    scope, _ = expand(node.loops, outer)
    span = node.relation.span
    if not scope.size:
        none = np.zeros(0)
        return Rows(block_of(node, offset, [], span, scope), Constant(none), none, none)
    sides = sides_of(node.relation, scope)
    block = block_of(node, offset, sides, span, scope)
    return rows_of(sides, node.relation.operators[0], block, scope)


def block_of(
    node: syntax.Constraint | syntax.LogicalConstraint,
    offset: int,
    sides: Sequence[Value],
    span: Span,
    scope: Scope,
) -> ConstraintBlock:
    """The names of a constraint's rows: by its loops, and by the shape and labels that its sides share."""
    vocabulary, family = scope.declared.vocabulary, None
    columns = tuple(scope.indices.values())
    if any(syntax.is_set(loop.domain) for loop in node.loops) or any(
        vocabulary.is_text(each).any() for each in columns
    ):
        name = ", ".join(loop.domain.span.brief for loop in node.loops)
        titles = [title for loop in node.loops for title in _titles(loop, scope)]
        family = LabelSet(columns, vocabulary, name, tuple(titles))
    shape = common_shape(sides, span)
    return ConstraintBlock(
        node.name, offset, shape, scope.indices, 1, span, family, common_labels(sides, span)
    )


def _titles(loop: syntax.Loop, scope: Scope) -> Sequence[str]:
    """What a table calls the loop's indices: as it calls those of a variable over the same set."""
    if isinstance(loop.domain, syntax.Name) and loop.domain.is_a(Kind.SET):
        titles = scope.declared.sets[loop.domain.name].column_titles()
        if len(titles) == len(loop.indices):
            return titles
    return [index.name for index in loop.indices]


def sides_of(relation: syntax.Comparison, scope: Scope) -> list[Value]:
    """The value of each side of a relation."""
    return [scope.dense(scope.lower(side), relation.span).settled() for side in relation.operands]


def rows_of(sides: Sequence[Value], op: str, block: ConstraintBlock, scope: Scope) -> Rows:
    """The rows of two or three sides joined by `op`, in the shape of the block."""
    shape, span = block.member_shape, block.span
    assert span
    scope.allow(scope.size * np.prod(shape, dtype=float), "this constraint", span)
    sides = [side.broadcast(scope.size, shape) for side in sides]
    if len(sides) == 2:
        parts = [_one_sided(sides[0], op, sides[1])]
    else:
        first, middle, last = sides
        if not (first.is_constant and last.is_constant or middle.is_constant):
            middle = Value(Shared(middle.data))
        parts = [_one_sided(middle, _MIRRORED[op], first), _one_sided(middle, op, last)]
        if first.is_constant and last.is_constant:
            parts = [
                (parts[0][0], np.maximum(parts[0][1], parts[1][1]), np.minimum(parts[0][2], parts[1][2]))
            ]
    bodies, lows, highs = zip(*parts, strict=True)
    for body in bodies:
        mark_origin(Value(body, shape, scope.size, labels=block.labels), scope, span)
    block = dataclasses.replace(block, parts=len(parts))
    rows = Rows(block, build.concatenate(bodies), np.concatenate(lows), np.concatenate(highs))
    _check_limits(rows)
    return rows


def _one_sided(left: Value, op: str, right: Value) -> Side:
    """The body is always left - right, up to a constant, so that a multiplier has the documented sign."""
    body = left.expression()
    if right.is_constant:
        limit = right.data
    elif left.is_constant:
        body, limit = build.negate(right.data), -left.data
    else:
        body, limit = build.subtract(body, right.data), np.zeros(body.size)
    unlimited = np.full(len(limit), np.inf)
    return body, -unlimited if op == "<=" else limit, unlimited if op == ">=" else limit


def _check_limits(rows: Rows) -> None:
    impossible = (rows.lower > rows.upper) | (rows.lower == np.inf) | (rows.upper == -np.inf)
    if impossible.any():
        k = int(impossible.argmax())
        limits = f"no number lies between {rows.lower[k]:.15g} and {rows.upper[k]:.15g}"
        raise ModelError(f"the limits of `{rows.block.entry_name(k)}` cross: {limits}", rows.block.span)
