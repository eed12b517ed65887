"""`show` statements: evaluated as constant expressions, with numbers in place of the variables."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.errors import SymoptError
from symopt.graph.dynamics.nodes import varies
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Expr
from symopt.language import syntax
from symopt.language.symbols import Kind, Symbol
from symopt.language.walk import free_symbols
from symopt.limits import room_to_recurse
from symopt.lowering.axes import Axes
from symopt.lowering.calls import shared
from symopt.lowering.scope import Declarations, Scope
from symopt.lowering.values import Value
from symopt.model.blocks import labels_of_axes
from symopt.model.labels import LabelSet

if TYPE_CHECKING:
    from symopt.graph.dynamics.trajectory import Trajectory


class Shown(dict[str, Any]):
    """The `show` values by name. Their labels come with them, since a set in a `show` may depend on x."""

    axes: dict[str, tuple[LabelSet, ...]]
    functions: list[str]  # those that change with time
    warnings: list[str]  # for those that have no value here


class Shows:
    """The `show` statements of a problem."""

    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.statements: dict[str, syntax.Show] = {}
        self.used: set[Symbol] = set()

    def add(self, node: syntax.Show) -> None:
        """Keeps a statement, to be evaluated after those before it."""
        self.used |= free_symbols((node.value, node.axes))
        self.statements[node.name.name] = node

    def evaluate(self, x: np.ndarray, trajectory: Trajectory | None = None, forgives: bool = False) -> Shown:
        """Each value at x, or along a trajectory. A later `show` may use an earlier one.

        With `forgives`, one that fails is NaN, with a warning.
        """
        symbols = self.declared.symbols
        values = {name: value for name, value in self.declared.values.items() if symbols[name] in self.used}
        varying = {name: value for name, value in values.items() if not value.is_constant}
        if trajectory:  # Functions of time stay formulas, until they are sampled or integrated.
            varying = {name: value for name, value in varying.items() if not varies(value.data)}
            numbers = {value.data: trajectory.value(value.data) for value in varying.values()}
        else:
            numbers = evaluate_all([value.data for value in varying.values()], x)
        values |= {
            name: dataclasses.replace(value, data=numbers[value.data]) for name, value in varying.items()
        }
        solved = {symbols[name] for name in varying} | {each for each in self.used if each.kind is Kind.SHOW}
        declared = dataclasses.replace(
            self.declared, values=values, shown={}, solved=frozenset(solved), trajectory=trajectory
        )
        scope, warnings = Scope(declared, strict=False), []
        for name, node in self.statements.items():
            try:
                value = Axes(node.name, node.axes, scope).evaluate(node.value, "its value")
                declared.shown[name] = scope.dense(value, node.span)
            except SymoptError as error:
                if not forgives:
                    raise
                declared.shown[name] = Value.of(np.nan)
                warnings.append(f"{node.span.place}: `{name}` has no value at this point: {error.cause}")
        found = [(name, _along(each, trajectory)) for name, each in declared.shown.items()]
        shown = Shown(
            {name: each.array[0].copy() if each.shape else float(each.data[0]) for name, each in found}
        )
        shown.warnings = warnings
        shown.functions = [name for name, each in declared.shown.items() if not each.is_constant]
        shown.axes = {
            name: labels_of_axes(each.shape, each.origins, each.labels) for name, each in found if each.labels
        }
        return shown

    def formulas(self) -> dict[str, Expr]:
        """Each value as a graph in the unknowns, but for those that need the unknowns as numbers."""
        varied = self.declared.varied and dataclasses.replace(self.declared.varied, conditions=[])
        declared = dataclasses.replace(self.declared, shown={}, warnings=[], varied=varied)
        scope = Scope(declared, strict=False)
        for name, node in self.statements.items():
            needed = {each.name for each in free_symbols((node.value, node.axes)) if each.kind is Kind.SHOW}
            if needed <= declared.shown.keys():
                with contextlib.suppress(SymoptError), room_to_recurse(), np.errstate(all="ignore"):
                    value = Axes(node.name, node.axes, scope).evaluate(node.value, "its value")
                    declared.shown[name] = shared(scope.dense(value, node.span))
        return {name: value.expression() for name, value in declared.shown.items()}

    def at_solution(self, x: np.ndarray, trajectory: Trajectory | None = None) -> dict[str, Any]:
        """The same, but a `show` that fails here, and did not at the start, must not cost the answer."""
        with room_to_recurse(), np.errstate(all="ignore"):
            return self.evaluate(x, trajectory, forgives=True)


def _along(value: Value, trajectory: Trajectory | None) -> Value:
    """A function of time gains a last axis, for the times of the result."""
    if value.is_constant or not trajectory:
        return value
    nodes = trajectory.mesh.nodes
    labels = value.labels and (*value.labels, None)
    return Value(
        trajectory.at(value.data, nodes).ravel(), (*value.shape, len(nodes)), 1, value.origins, labels=labels
    )
