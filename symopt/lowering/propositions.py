"""What logic says of the unknowns, as alternatives that each hold only `=`, `<=` and `>=`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from symopt.errors import LimitError, ModelError, Span
from symopt.graph.expr import Unknown
from symopt.language import syntax
from symopt.lowering.constraints import sides_of
from symopt.lowering.entrywise import entrywise
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.lowering.wholeness import is_whole
from symopt.model.keys import WHOLE_TOLERANCE

_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_CLOSED = ("=", "<=", ">=")
_MOST_ALTERNATIVES = 256


class Relation(NamedTuple):
    """Two or three sides, joined by `=`, `<=` or `>=`."""

    sides: Sequence[Value]
    operator: str
    span: Span


class Literal(NamedTuple):
    """The statement that some binaries have these values."""

    binaries: Value
    values: Value

    def negated(self) -> Literal:
        return Literal(self.binaries, dataclasses.replace(self.values, data=1 - self.values.data))


Alternatives = list[list[Relation]]  # all the relations of at least one of them hold


class Propositions:
    """Reads the parts of one logical constraint."""

    def __init__(self, is_binary: np.ndarray, scope: Scope) -> None:
        self._is_binary, self._scope = is_binary, scope

    def literal(self, node: syntax.Node) -> Literal | None:
        """Of `b = 1`, `b != 1`, `b` alone, or `not` of one of them; None for anything else."""
        match node:
            case syntax.Logical(operator="not", operands=(operand,)):
                literal = self.literal(operand)
                return literal and literal.negated()
            case syntax.Comparison(operators=("=" | "!=" as operator,)):
                binaries, values = sorted(sides_of(node, self._scope), key=lambda side: side.is_constant)
                if not (self._are_binaries(binaries) and values.is_constant):
                    return None
                if not np.isin(values.data, (0, 1)).all():
                    cause = f"`{node.span.brief}` compares a binary with what is neither 0 nor 1"
                    raise ModelError(cause, node.span)
                return Literal(binaries, values) if operator == "=" else Literal(binaries, values).negated()
            case syntax.Comparison() | syntax.Logical() | syntax.Membership():
                return None
        value = self._scope.lower(node)
        return Literal(value, Value.of(1.0)) if self._are_binaries(value) else None

    def alternatives(self, node: syntax.Node, holds: bool = True) -> Alternatives:
        """The ways in which it can hold, or else those in which it can fail."""
        match node:
            case syntax.Logical(operator="not", operands=(operand,)):
                return self.alternatives(operand, not holds)
            case syntax.Logical():
                parts = [self.alternatives(operand, holds) for operand in node.operands]
                return all_of(parts, node.span) if holds == (node.operator == "and") else [*chain(*parts)]
            case syntax.Comparison():
                return self._comparison(node, holds)
            case syntax.Membership():
                fix = "give the alternatives with `or`, as in `n = 1 or n = 3`"
                raise ModelError("`in` cannot be part of a constraint", node.span, fix)
        if not (literal := self.literal(node)):
            fix = "compare it with something, or declare an unknown that is `binary`"
            raise ModelError(f"`{node.span.brief}` compares nothing, and is not a binary", node.span, fix)
        return [[Relation(literal if holds else literal.negated(), "=", node.span)]]

    def _are_binaries(self, value: Value) -> bool:
        return isinstance(value.data, Unknown) and bool(self._is_binary[value.data.index].all())

    def _comparison(self, node: syntax.Comparison, holds: bool) -> Alternatives:
        sides, first = sides_of(node, self._scope), node.operators[0]
        if holds and first in _CLOSED and node.operators in ((first,), (first, first)):
            return [[Relation(sides, first, node.span)]]
        if not holds and all(side.is_constant for side in sides):
            fix = "to leave constraints out by the data, write `for i in 1..n if ...`"
            raise ModelError(f"`{node.span.brief}` holds no unknown", node.span, fix)
        parts: list[Alternatives] = []
        for left, written, right in zip(sides, node.operators, sides[1:], strict=False):
            operator = written if holds else _OPPOSITES[written]
            if operator in _CLOSED:
                parts.append([[Relation((left, right), operator, node.span)]])
                continue
            pairs = {"<": [(left, right)], ">": [(right, left)], "!=": [(left, right), (right, left)]}
            closed = [self._strictly_below(*pair, node.span) for pair in pairs[operator]]
            if not all(closed):
                raise _open_set(node, written, holds)
            parts.append([[each] for each in closed if each])
        return all_of(parts, node.span) if holds else [*chain(*parts)]

    def _strictly_below(self, low: Value, high: Value, span: Span) -> Relation | None:
        """`low < high` with `<=`; None unless each side that holds an unknown is whole."""
        scope = self._scope
        if not all(side.is_constant or is_whole(side, scope) for side in (low, high)):
            return None
        if low.is_constant and high.is_constant:
            low, high = Value.of(1.0), entrywise("<", [low, high], scope, span)
        elif low.is_constant:
            low = dataclasses.replace(low, data=np.floor(low.data + WHOLE_TOLERANCE) + 1)
        elif high.is_constant:
            high = dataclasses.replace(high, data=np.ceil(high.data - WHOLE_TOLERANCE) - 1)
        else:
            low = entrywise("add", [low, Value.of(1.0)], scope, span)
        return Relation((low, high), "<=", span)


def all_of(parts: Sequence[Alternatives], span: Span) -> Alternatives:
    """The alternatives in which every part holds."""
    if math.prod(map(len, parts)) > _MOST_ALTERNATIVES:
        cause = f"this has more than {_MOST_ALTERNATIVES} alternatives once it is multiplied out"
        raise LimitError(cause, span, "write it as several constraints")
    return [[*chain(*choice)] for choice in product(*parts)]


def _open_set(node: syntax.Comparison, written: str, holds: bool) -> ModelError:
    """For a comparison that leaves out its own boundary, where an optimum would lie."""
    if holds and written == "!=":
        fix = "keep the sides apart by some distance, as in `a <= b - 1 or a >= b + 1`"
        return ModelError("`!=` is a constraint only on whole numbers", node.span, fix)
    if holds:
        cause = "strict inequalities have no optimum, except on whole numbers"
        return ModelError(cause, node.span, f"write `{written}=`")
    fix = f"write `{written[0]}`" if written != "=" else "declare that unknown `binary`, or use `<` or `>`"
    cause = f"the opposite of `{node.span.brief}` is strict, so it needs whole numbers"
    return ModelError(cause, node.span, fix)
