"""Reads a program's statements in order, into a formulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, assert_never

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.analysis.sameness import is_same_graph
from symopt.graph.expr import Expr, Shared
from symopt.graph.formulation import Disjunction, Formulation, Implication, Rows
from symopt.language import syntax
from symopt.language.resolve import resolve_program
from symopt.limits import room_to_recurse
from symopt.lowering.axes import Axes
from symopt.lowering.builtins import FUNCTIONS
from symopt.lowering.calculus import require_static
from symopt.lowering.calls import shared
from symopt.lowering.constraints import constraint_rows
from symopt.lowering.data import DataFiles
from symopt.lowering.expressions import lower_expression
from symopt.lowering.label_expressions import lower_labels
from symopt.lowering.logic import logical_records
from symopt.lowering.parameters import Parameters
from symopt.lowering.recurrences import declared_value
from symopt.lowering.reuse import Lowered, Reuse
from symopt.lowering.scope import Declarations, Evaluators, Scope
from symopt.lowering.sets import lower_set
from symopt.lowering.settings import option_value
from symopt.lowering.shows import Shows
from symopt.lowering.timeline import Timeline
from symopt.lowering.unknowns import Unknowns, Variable
from symopt.lowering.values import Value
from symopt.lowering.varied import VariedParam


def formulate(
    program: syntax.Program,
    params: Mapping[str, Any],
    files: DataFiles,
    max_entries: int,
    varied: VariedParam | None = None,
    reuse: Reuse | None = None,
) -> Lowered:
    """The problem as a graph, and the value of each name that it declares."""
    with room_to_recurse(), np.errstate(all="ignore"):
        resolve_program(program, FUNCTIONS)
        declared = Declarations(
            Evaluators(lower_expression, lower_labels, lower_set),
            files,
            max_entries,
            program.symbols or {},
            statements=program.statements,
            varied=varied,
        )
        if earlier := reuse and reuse.earlier:
            declared.vocabulary, declared.texts = earlier.declared.vocabulary, dict(earlier.declared.texts)
        builder = _FormulationBuilder(program, declared, params, reuse or Reuse())
        for statement in program.statements:
            builder.add(statement)
        needs = earlier.needs if earlier else {}
        return Lowered(builder.finish(), declared, {**params, **declared.copies}, builder.products, needs)


class _FormulationBuilder:
    """Lowers one statement at a time."""

    def __init__(
        self, program: syntax.Program, declared: Declarations, params: Mapping[str, Any], reuse: Reuse
    ) -> None:
        self.program, self.reuse = program, reuse
        self.products: dict[syntax.Statement, Any] = {}
        self.declared, self.scope = declared, Scope(declared)
        self.parameters = Parameters(program, params, self.scope)
        self.unknowns, self.rows = Unknowns(self.scope), 0
        self.logic: list[Implication | Disjunction] = []
        self.objective: Expr | None = None
        self.sense = 1
        self.constraints: list[Rows] = []
        self.shows = Shows(declared)
        self.method: dict[str, Any] = {}
        self.timeline: Timeline | None = None

    def add(self, node: syntax.Statement) -> None:
        match node:
            case syntax.Set():
                self.declared.sets[node.name.name] = self._declaration(node, self.parameters.set)
            case syntax.Param():
                self.declared.values[node.name.name] = self._declaration(node, self._param)
            case syntax.Domain():
                self.timeline = Timeline(node, self.scope)
            case syntax.Var() if node.time and self.timeline:
                self.declared.values[node.name.name] = self.timeline.declare(node)
            case syntax.Var():
                self.declared.values[node.name.name] = self.unknowns.add(self._variable(node))
            case syntax.Let():
                self.declared.values[node.name.name] = self._declaration(node, self._let)
            case syntax.Function():
                pass  # each call lowers its body
            case syntax.Objective():
                self.objective = self.products[node] = self._objective(node)
                self.sense = -1 if node.maximize else 1
            case syntax.Constraint():
                self._constraint(node)
            case syntax.LogicalConstraint():
                self.logic += logical_records(node, self.unknowns.is_binary(), self.scope)
            case syntax.Show():
                self.shows.add(node)
            case syntax.Solve():
                self._solve(node)
            case _:
                assert_never(node)

    def _declaration(self, node: syntax.Set | syntax.Param | syntax.Let, lower: Callable[[Any], Any]) -> Any:
        if node.name.name not in self.reuse.changed and self.reuse.is_unchanged(node):
            self.products[node] = self.reuse.earlier_product(node)
        else:
            self.products[node] = lower(node)
            self.reuse.changed.add(node.name.name)
        return self.products[node]

    def _variable(self, node: syntax.Var) -> Variable:
        variable = earlier = self.reuse.earlier_product(node)
        is_in_place = self.reuse.is_unchanged(node.axes) and earlier.block.offset == self.unknowns.count
        if not is_in_place:
            variable = self.unknowns.lower(node)
            self.reuse.changed.add(node.name.name)
        elif not self.reuse.is_unchanged(node):  # Other bounds, or another start, change no formula.
            variable = self.unknowns.lower(node)._replace(value=earlier.value)
        self.products[node] = variable
        return variable

    def _param(self, node: syntax.Param) -> Value:
        value, varied = self.parameters.param(node), self.declared.varied
        if varied and varied.name == node.name.name:
            value = self.unknowns.declare_fixed(varied, value, node.span)
        return shared(value)

    def _let(self, node: syntax.Let) -> Value:
        value = declared_value(node.name, Axes(node.name, node.axes, self.scope), node.value)
        return value if value.is_constant or not value.data.args else replace(value, data=Shared(value.data))

    def _objective(self, node: syntax.Objective) -> Expr:
        if self.reuse.is_unchanged(node):
            return self.reuse.earlier_product(node)
        value = self.scope.lower(node.value).settled()
        if value.width != 1:
            fix = "wrap it in `sum(...)` or `sumsq(...)`"
            raise ModelError(
                f"the objective must be a scalar, but this is {value.describe()}", node.value.span, fix
            )
        require_static(value, "the objective", node.value.span, self.scope)
        value = self.scope.dense(value, node.span)
        if value.is_constant and not np.isfinite(value.data[0]):
            raise ModelError("the objective is infinite", node.value.span)
        return build.negate(value.expression()) if node.maximize else value.expression()

    def _constraint(self, node: syntax.Constraint) -> None:
        rows = earlier = self.reuse.earlier_product(node)
        if not (self.reuse.is_unchanged(node) and earlier.block.offset == self.rows):
            rows = constraint_rows(node, self.rows, self.scope)
            # New data are most often limits. With the old body, nothing is compiled again.
            if self.reuse.is_unchanged(node.loops) and is_same_graph(rows.body, earlier.body):
                rows = rows._replace(body=earlier.body)
        self.products[node] = rows
        self.constraints.append(rows)
        self.rows += rows.block.size
        self.scope.allow(self.rows, "the constraints together", node.span)

    def _solve(self, node: syntax.Solve) -> None:
        if self.declared.varied:  # An option needs numbers, and plays no part in a derivative.
            return
        options = {key.name: option_value(value, self.scope) for key, value in node.options}
        self.method = {"method": node.method.name.lower(), "options": options, "method_span": node.span}

    def finish(self) -> Formulation:
        program = self.program
        if not (self.unknowns.count or self.timeline and any(f.block.size for f in self.timeline.functions)):
            span = program.statements[0].span if program.statements else Span(program.source, 0, 0)
            raise ModelError("the problem has no unknowns", span, "declare one, as `var x`")
        start, low, high, integer = self.unknowns.attributes()
        if self.shows.statements and not self.timeline:
            self.shows.evaluate(start)
        goal = self.objective or build.number(0)
        written = Formulation(
            self.unknowns.blocks,
            start,
            low,
            high,
            goal,
            self.sense,
            self.constraints,
            self.declared.parameters(),
            self.declared.max_entries,
            self.shows.at_solution,
            **self.method,
            warnings=[*program.warnings, *self.declared.warnings],
            show_formulas=self.shows.formulas,
            integer=integer,
            choices=self.unknowns.choices,
            implications=[each for each in self.logic if isinstance(each, Implication)],
            disjunctions=[each for each in self.logic if isinstance(each, Disjunction)],
        )
        return self.timeline.collocated(written, self.shows) if self.timeline else written
