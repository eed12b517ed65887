"""`show` statements: evaluated as constant expressions, with numbers in place of the variables."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from symopt.errors import ModelError, SymoptError
from symopt.graph.evaluate import evaluate_all
from symopt.language import syntax
from symopt.limits import room_to_recurse
from symopt.lowering.axes import Table
from symopt.lowering.mentions import names_in
from symopt.lowering.scope import Declarations, Scope


class Shows:
    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.statements: dict[str, syntax.Show] = {}
        self.used: set[str] = set()

    def add(self, node: syntax.Show) -> None:
        if node.name.name in self.statements:
            raise ModelError(
                f"`{node.name.name}` is shown twice", node.name.span, "give this one another name"
            )
        scope, own = Scope(self.declared), [axis.index.name for axis in node.axes if axis.index]
        for name in names_in((node.value, *(axis.extent for axis in node.axes))):
            if name.name not in self.statements and name.name not in own:
                scope.look_up(name)
            self.used.add(name.name)
        self.statements[node.name.name] = node

    def evaluate(self, x: np.ndarray) -> dict[str, Any]:
        """Each value at x. A later `show` may use an earlier one."""
        values = {name: value for name, value in self.declared.values.items() if name in self.used}
        varying = {name: value for name, value in values.items() if not value.is_constant}
        numbers = evaluate_all([value.data for value in varying.values()], x)
        values |= {
            name: dataclasses.replace(value, data=numbers[value.data]) for name, value in varying.items()
        }
        solved = frozenset([*varying, *self.statements])
        scope = Scope(
            dataclasses.replace(self.declared, values=values, upcoming={}, solved=solved), strict=False
        )
        shown = {}
        for name, node in self.statements.items():
            value = scope.dense(
                Table(node.name, node.axes, scope).evaluate(node.value, "its value"), node.span
            )
            shown[name] = value.array[0].copy() if value.shape else float(value.data[0])
            values.setdefault(name, value)
        return shown

    def at_solution(self, x: np.ndarray) -> dict[str, Any]:
        """The same, but a `show` that fails here, and did not at the start, must not cost the answer."""
        try:
            with room_to_recurse(), np.errstate(all="ignore"):
                return self.evaluate(x)
        except SymoptError:
            return dict.fromkeys(self.statements, np.nan)
