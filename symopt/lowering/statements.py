"""Reads a program's statements in order, into a formulation."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from symopt.errors import MissingParameterError, ModelError, Span, did_you_mean
from symopt.graph import build
from symopt.graph.expr import Expr, Shared, Unknown
from symopt.graph.formulation import Formulation, Rows
from symopt.language import syntax
from symopt.language.parser import parse_expression
from symopt.language.text import make_source
from symopt.limits import room_to_recurse
from symopt.lowering.axes import Table
from symopt.lowering.constraints import constraint_rows
from symopt.lowering.data import DataFiles
from symopt.lowering.expressions import lower
from symopt.lowering.scope import Declarations, Scope
from symopt.lowering.settings import option_value
from symopt.lowering.shows import Shows
from symopt.lowering.values import Formula, Value, from_python
from symopt.model.blocks import VariableBlock


def formulate(
    program: syntax.Program, params: Mapping[str, Any], files: DataFiles, max_entries: int
) -> tuple[Formulation, Declarations]:
    """The problem as a graph, and the value of each name that it declares."""
    declarations = [s for s in program.statements if isinstance(s, syntax.Param | syntax.Var | syntax.Let)]
    _check_overrides(params, declarations)
    upcoming = {statement.name.name: statement.name.span for statement in reversed(declarations)}
    reader = _Reader(Declarations(files, max_entries, upcoming=upcoming), params)
    with room_to_recurse(), np.errstate(all="ignore"):
        for statement in program.statements:
            getattr(reader, type(statement).__name__.lower())(statement)
        return reader.finish(program), reader.declared


def _check_overrides(params: Mapping[str, Any], declarations: list[Any]) -> None:
    names = [statement.name.name for statement in declarations if isinstance(statement, syntax.Param)]
    for name in params:
        if name not in names:
            known = f"its params are {', '.join(names[:20])}" if names else "it has none"
            raise ModelError(
                f"the problem has no `param {name}`", fix=did_you_mean(str(name), names) or known
            )


class _Reader:
    """One method for each kind of statement."""

    def __init__(self, declared: Declarations, params: Mapping[str, Any]) -> None:
        self.declared, self.params, self.scope = declared, params, Scope(declared)
        self.variables: list[VariableBlock] = []
        self.attributes: list[np.ndarray] = []  # start, lower and upper of each variable
        self.unknowns = self.rows = 0
        self.goal: Expr | None = None
        self.sense = 1
        self.constraints: dict[str, Rows] = {}
        self.shows = Shows(declared)
        self.method: dict[str, Any] = {}

    def _declare(self, name: syntax.Name, kind: str, value: Value) -> None:
        if name.name in self.declared.values:
            line = self.declared.upcoming[name.name].line
            cause = f"`{name.name}` is already declared, as {self.declared.kinds[name.name]} on line {line}"
            raise ModelError(cause, name.span, "give this one another name")
        self.declared.values[name.name], self.declared.kinds[name.name] = value, kind

    def param(self, node: syntax.Param) -> None:
        name, table = node.name.name, Table(node.name, node.axes, self.scope)
        if name in self.params:
            value = self._override(name, table, node.span)
        elif node.value is None:
            supply = f'`--set {name}=...` or `params={{"{name}": ...}}`'
            fix = f"write `param {name} = ...`, or supply it with {supply}"
            raise MissingParameterError(f"`param {name}` has no value", node.name.span, fix)
        else:
            value = table.evaluate(node.value, "its value")
        if not value.is_constant:
            raise ModelError(f"`param {name}` holds a variable", node.span, f"write `let {name} = ...`")
        self._declare(node.name, "a param", value)

    def _override(self, name: str, table: Table, span: Span) -> Value:
        given = self.params[name]
        if not isinstance(given, Formula):
            value = from_python(name, given)
            if value.shape:
                self.declared.copies[name] = value.data if value.is_sparse else value.array[0]
            return table.fit(value, "the value given", span)
        files = self.declared.files
        self.declared.files = dataclasses.replace(files, folder=given.folder)
        try:
            return table.evaluate(parse_expression(make_source(given.text, given.name)), "the value given")
        finally:
            self.declared.files = files

    def var(self, node: syntax.Var) -> None:
        table = Table(node.name, node.axes, self.scope)
        block = VariableBlock(node.name.name, self.unknowns, table.shape, table.origins, node.name.span)
        self.scope.allow(block.offset + block.size, "the unknowns together", node.name.span)
        start = self._attribute(table, node.start, "the start", 0.0)
        low = self._attribute(table, node.lower, "the lower bound", -np.inf)
        high = self._attribute(table, node.upper, "the upper bound", np.inf)
        crossed = (low > high) | (low == np.inf) | (high == -np.inf)
        if crossed.any():
            k = int(crossed.argmax())
            limits = f"it must be at least {low[k]:.15g} and at most {high[k]:.15g}"
            raise ModelError(f"the bounds of `{block.entry_name(k)}` cross: {limits}", node.span)
        start = np.clip(start, low, high)
        if not np.isfinite(start).all():
            raise ModelError(
                f"the start of `{block.entry_name(int(np.isinf(start).argmax()))}` is infinite", node.span
            )
        unknown = Unknown(np.arange(block.offset, block.offset + block.size))
        self._declare(node.name, "a variable", Value(unknown, table.shape, 1, table.origins))
        self.variables.append(block)
        self.attributes.append(np.stack([start, low, high]))
        self.unknowns += block.size

    def _attribute(self, table: Table, node: syntax.Node | None, what: str, default: float) -> np.ndarray:
        if node is None:
            return np.full(table.shape, default).ravel()
        value = table.evaluate(node, what)
        if not value.is_constant:
            fix = None if what == "the start" else "write it as a constraint, under `subject to`"
            raise ModelError(f"{what} of `{table.name}` holds a variable", node.span, fix)
        if value.shape != table.shape:
            fix = f"declare `var {table.name}[{', '.join(map(str, value.shape))}]`"
            raise ModelError(f"`{table.name}` is a scalar, but {what} is {value.describe()}", node.span, fix)
        return self.scope.dense(value, node.span).data

    def let(self, node: syntax.Let) -> None:
        value = Table(node.name, node.axes, self.scope).evaluate(node.value, "its value")
        if not value.is_constant and value.data.args:
            value.data = Shared(value.data)
        self._declare(node.name, "a `let`", value)

    def objective(self, node: syntax.Objective) -> None:
        value = lower(node.value, self.scope).settled()
        if value.width != 1:
            fix = "wrap it in `sum(...)` or `sumsq(...)`"
            raise ModelError(
                f"the objective must be a scalar, but this is {value.describe()}", node.value.span, fix
            )
        value = self.scope.dense(value, node.span)
        if value.is_constant and not np.isfinite(value.data[0]):
            raise ModelError("the objective is infinite", node.value.span)
        self.sense = -1 if node.maximize else 1
        self.goal = build.negate(value.expression()) if node.maximize else value.expression()

    def constraint(self, node: syntax.Constraint) -> None:
        label = node.label.name if node.label else f"c{len(self.constraints) + 1}"
        if label in self.constraints:
            earlier = self.constraints[label].block.span
            cause = f"the constraint on line {earlier and earlier.line} is already called `{label}`"
            fix = "give each its own label" + (
                "" if node.label else f", as one with no label is `{label}` by its place"
            )
            raise ModelError(cause, (node.label or node).span, fix)
        self.constraints[label] = constraint_rows(node, label, self.rows, self.scope)
        self.rows += self.constraints[label].block.size
        self.scope.allow(self.rows, "the constraints together", node.span)

    def show(self, node: syntax.Show) -> None:
        self.shows.add(node)

    def solve(self, node: syntax.Solve) -> None:
        options = {}
        for key, value in node.options:
            if key.name in options:
                raise ModelError(f"the option `{key.name}` is given twice", key.span)
            options[key.name] = option_value(value, self.scope)
        self.method = {"method": node.method.name.lower(), "options": options, "method_span": node.span}

    def finish(self, program: syntax.Program) -> Formulation:
        if not self.unknowns:
            span = program.statements[0].span if program.statements else Span(program.source, 0, 0)
            raise ModelError("the problem has no unknowns", span, "declare one, as `var x`")
        start, low, high = np.concatenate(self.attributes, axis=1)
        self.shows.evaluate(start)
        goal = self.goal or build.number(0)
        constraints = list(self.constraints.values())
        return Formulation(
            self.variables,
            start,
            low,
            high,
            goal,
            self.sense,
            constraints,
            self.declared.parameters(),
            self.declared.max_entries,
            self.shows.at_solution,
            **self.method,
        )
