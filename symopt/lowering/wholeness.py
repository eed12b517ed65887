"""Which expressions take only whole values, so that `a < b` can be written `a + 1 <= b`."""

from __future__ import annotations

import numpy as np

from symopt.graph import expr
from symopt.language import syntax
from symopt.lowering.axes import Axes
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

_ALWAYS_WHOLE = frozenset({"floor", "ceil", "sign"})
_KEEP_WHOLE = frozenset({"add", "neg", "mul", "abs", "min", "max", "mod"})


def is_whole(value: Value, scope: Scope) -> bool:
    """Whether its form shows that every entry is a whole number, whatever values the unknowns take."""
    root = value.expression()
    whole: set[expr.Expr] = set()
    declarations = _Declarations(scope.outermost())
    for node in expr.bottom_up([root]):
        if declarations.are_whole(node.index) if isinstance(node, expr.Unknown) else _follows(node, whole):
            whole.add(node)
    return root in whole


def _follows(node: expr.Expr, whole: set[expr.Expr]) -> bool:
    """Whether a node is whole, given those below it that are."""
    has_whole_arguments = whole.issuperset(node.args)
    match node:
        case expr.Constant():
            return _are_whole(node.values)
        case expr.Apply(op="select"):
            return whole.issuperset(node.args[1:])
        case expr.Apply(op="ipow"):
            return has_whole_arguments and expr.exponent(node.args[1]) > 0
        case expr.Apply() | expr.Fold():
            return node.op in _ALWAYS_WHOLE or (node.op in _KEEP_WHOLE and has_whole_arguments)
        case expr.MatVec():
            entries = node.matrix if isinstance(node.matrix, np.ndarray) else node.matrix.data
            return has_whole_arguments and _are_whole(entries)
    return has_whole_arguments and isinstance(node, expr.Gather | expr.Scatter | expr.Shared)


def _are_whole(numbers: np.ndarray) -> bool:
    return bool((numbers == np.rint(numbers)).all())


class _Declarations:
    """The `var` statements so far that make discrete unknowns, each with their positions."""

    def __init__(self, scope: Scope) -> None:
        self._scope, values = scope, scope.declared.values
        self._discrete = [
            (each, value.data.index)
            for each in scope.declared.statements
            if isinstance(each, syntax.Var) and (each.kind or each.among)
            if (value := values.get(each.name.name)) and isinstance(value.data, expr.Unknown) and value.width
        ]

    def are_whole(self, unknowns: np.ndarray) -> bool:
        found = 0
        for statement, own in self._discrete:
            if count := int(((own[0] <= unknowns) & (unknowns <= own[-1])).sum()):
                found += count * self._makes_whole(statement)
        return found == len(unknowns)

    def _makes_whole(self, statement: syntax.Var) -> bool:
        if statement.kind or not statement.among:
            return True
        inside = Axes(statement.name, statement.axes, self._scope).scope
        return _are_whole(inside.members(statement.among).labels.columns[0])
