"""Finds the Lagrangian and the derivatives of a problem, as sections of equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import sympy
from sympy import Expr, S
from sympy.core.parameters import distribute

from symopt.graph.formulation import Rows
from symopt.language import syntax
from symopt.model.blocks import listing
from symopt.report.formulas import entries
from symopt.report.formulas.arrays import axis_loops, entrywise
from symopt.report.formulas.calculus import partials
from symopt.report.formulas.declared import declared_axes, let_body, translate
from symopt.report.formulas.dispatch import translate_node
from symopt.report.formulas.entries import Term
from symopt.report.formulas.iteration import clauses_of
from symopt.report.formulas.names import Names
from symopt.report.formulas.nodes import Entry, Index, Over, Unprintable, entry, loops_in, total, weight
from symopt.report.formulas.outline import MOST_CONSTRAINTS, Equation, Section
from symopt.report.formulas.writing import Writer

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

_MOST_TERMS = 60  # of a sum that is written out in the file
_MOST_EQUATIONS = 60
_MOST_CHARACTERS = 8000  # of the formulas of one section
_MOST_RANGES = 20
_HEAVIEST = 1200
_MOST_NOTES = 5


@dataclass(eq=False)
class _Function:
    """The objective, or the rows of a constraint."""

    name: Entry
    multiplier: Expr
    clauses: tuple[Expr, ...]
    formula: Expr


def derivative_sections(problem: WrittenProblem) -> list[Section]:
    # SymPy would otherwise turn the user's 2*(x - 1) into 2*x - 2.
    """The Lagrangian, gradient, Jacobian and Hessian, as far as the problem has them."""
    with distribute(False), np.errstate(all="ignore"):
        return _Sheet(problem).sections()


class _Sheet:
    def __init__(self, problem: WrittenProblem) -> None:
        self.problem, self.names = problem, Names(problem, translate_node, clauses_of)
        self.writer = Writer(self.names)
        self.lagrangian = entry(self.names.coin("L", "Lagrangian"))
        self.objective: list[_Function] = []
        self.constraints: list[_Function] = []
        self.gradient: list[Term] = []
        self.jacobian: list[Term] = []
        self.hessian: list[Term] = []
        self.notes: dict[str, list[str]] = {"Gradient": [], "Jacobian": [], "Hessian": []}
        self.recurrences: list[str] = []
        self.incomplete: set[Entry] = set()

    def sections(self) -> list[Section]:
        statements = self.problem.program.statements
        for objective in (each for each in statements if isinstance(each, syntax.Objective)):
            self._add_objective(objective)
        written = [each for each in statements if isinstance(each, syntax.Constraint)]
        for constraint, rows in zip(
            written[:MOST_CONSTRAINTS], self.problem.formulation().constraints, strict=False
        ):
            self._add_constraint(constraint, rows)
        if len(written) > MOST_CONSTRAINTS:
            self._leave_out(
                "Jacobian", f"Only the first {MOST_CONSTRAINTS} of {len(written)} constraints are covered."
            )
        recurrences = [
            each for each in statements if isinstance(each, syntax.Let) and self._is_recurrence(each)
        ]
        for recurrence in recurrences[:MOST_CONSTRAINTS]:
            self._add_recurrence(recurrence)
        has_rows = bool(written or recurrences)
        if logical := [each.name for each in statements if isinstance(each, syntax.LogicalConstraint)]:
            names = listing(logical[:_MOST_NOTES], len(logical))
            self.notes["Hessian"].append(f"Logical constraints are left out: {names}.")
        has_objective = any(isinstance(each, syntax.Objective) for each in statements)
        return [
            *([self._definitions()] if has_rows else []),
            *([self._section("Gradient", self.gradient)] if has_objective else []),
            *([self._section("Jacobian", self.jacobian)] if has_rows else []),
            self._section("Hessian", self.hessian, " of the Lagrangian" if has_rows else ""),
        ]

    def _leave_out(self, title: str, note: str) -> None:
        self.incomplete.add(self.lagrangian)
        for each in {title, "Hessian"}:
            self.notes[each].append(note)

    def _add_objective(self, statement: syntax.Objective) -> None:
        name = entry(
            self.names.coin(*([statement.label.name] if statement.label else []), "f", "F", "objective")
        )
        has_recurrence = any(map(self._is_recurrence, self.names.statements.values()))
        if not (self.problem.formulation().constraints or has_recurrence):
            self.lagrangian = name
        self.objective.append(_Function(name, S.One, (), S.Zero))
        self.names.begin_function()
        try:
            self.objective[0].formula = translate(
                self._shortened(statement.value, name), self.names, {}
            ).value()
            self._differentiate(self.objective[0], self.gradient)
        except Unprintable as reason:
            self._leave_out("Gradient", f"The objective is left out: {reason}.")

    def _shortened(self, node: syntax.Node, name: Entry) -> syntax.Node:
        if not isinstance(node, syntax.Sum) or len(node.terms) <= _MOST_TERMS:
            return node
        self.incomplete.add(name)
        note = f"Only the first {_MOST_TERMS} of the {len(node.terms)} terms of the objective are covered."
        self._leave_out("Gradient", note)
        return syntax.Sum(node.span, node.terms[:_MOST_TERMS], node.signs[:_MOST_TERMS])

    def _add_constraint(self, statement: syntax.Constraint, rows: Rows) -> None:
        if not rows.block.size:
            return
        self.names.begin_function()
        try:
            for function in self._rows(statement, rows):
                self.constraints.append(function)
                self._differentiate(function, self.jacobian)
        except Unprintable as reason:
            self._leave_out("Jacobian", f"The constraint {rows.block.name} is left out: {reason}.")

    def _is_recurrence(self, statement: syntax.Declaration) -> bool:
        return statement.name.symbol.is_recurrent and self.names.varies(entry(statement.name.name))

    def _add_recurrence(self, statement: syntax.Let) -> None:
        """Its entries count as unknowns, and its definition as the constraint formula − entry = 0."""
        name = statement.name.name
        self.recurrences.append(name)
        self.names.begin_function()
        try:
            loops, _ = axis_loops(declared_axes(name, self.names))
            at = [loop.index for loop in loops_in(loops)]
            label, multiplier = self.names.coin(f"c_{name}"), self.names.coin(f"λ_{name}")
            formula = let_body(name, at, self.names) - entry(name, *at)
            self.constraints.append(
                _Function(entry(label, *at), entry(multiplier, *at), tuple(loops), formula)
            )
            self._differentiate(self.constraints[-1], self.jacobian)
        except Unprintable as reason:
            self._leave_out("Jacobian", f"The recurrence {name} is left out: {reason}.")

    def _rows(self, statement: syntax.Constraint, rows: Rows) -> Iterator[_Function]:
        """lhs - rhs; for two sides the middle, or the middle less each end if an end holds a variable."""
        clauses, indices = clauses_of(statement.loops, self.names, {})
        sides = [translate(side, self.names, indices) for side in statement.relation.operands]
        bodies: dict[str, Callable[..., Expr]]
        if len(sides) == 2:
            bodies = {"": lambda left, right: left - right}
        elif rows.block.parts == 1:
            bodies = {"": lambda left, middle, right: middle}
        else:
            bodies = {
                "_left": lambda left, middle, _: middle - left,
                "_right": lambda _, middle, right: middle - right,
            }
        for suffix, body in bodies.items():
            array, label = entrywise(body, sides), statement.name + suffix
            if len(array.axes) != len(rows.block.member_shape):
                raise Unprintable("its shape depends on a part that is never evaluated")
            loops, offsets = axis_loops(array.axes)
            subscripts = [loop.index for loop in loops_in([*clauses, *loops])]
            name, multiplier = self.names.coin(label, f"c_{label}"), self.names.coin(f"λ_{label}")
            yield _Function(
                entry(name, *subscripts),
                entry(multiplier, *subscripts),
                (*clauses, *loops),
                array.at(*offsets),
            )

    def _differentiate(self, function: _Function, first_order: list[Term]) -> None:
        slopes = partials(function.formula, self.names)
        first_order += self._gathered(
            Term(function.name, (each.unknown,), function.clauses + each.clauses, each.slope)
            for each in slopes
        )
        try:
            self.hessian += self._gathered(
                Term(
                    self.lagrangian,
                    (first.unknown, second.unknown),
                    function.clauses + first.clauses + second.clauses,
                    function.multiplier * second.slope,
                    mirrored=order > 0,
                )
                for first in slopes
                for second in partials(first.slope, self.names)
                if (order := entries.mirror_order(first.unknown, second.unknown, self.names)) >= 0
            )
        except Unprintable as reason:
            self._leave_out(
                "Hessian", f"The second derivatives of {function.name.name} are left out: {reason}."
            )

    def _gathered(self, terms: Iterable[Term]) -> list[Term]:
        found = []
        for term in terms:
            self.names.spend(5 + (len(term.clauses) + 1) * weight(term.value) // 20)
            found.append(entries.gathered(term, self.names))
        return [term for term in found if term]

    def _definitions(self) -> Section:
        section = Section("Lagrangian")
        parts = [
            total(each.multiplier * each.name, each.clauses) for each in self.objective + self.constraints
        ]
        formula = " + ".join(map(self.writer.text, parts)) or "0"
        missing = bool(self.notes["Jacobian"])
        section.equations.append(Equation(self.lagrangian.name, [], [(formula, "")], incomplete=missing))
        for each in self.constraints:
            section.equations.append(self._equation([Term(each.name, (), each.clauses, each.formula)]))
        if self.recurrences:
            named = listing(self.recurrences[:_MOST_NOTES], len(self.recurrences))
            section.notes.append(
                f"A recurrence counts as unknowns here, and its formula as a constraint: {named}."
            )
        return section

    def _section(self, title: str, terms: Sequence[Term], of: str = "") -> Section:
        notes = self.notes[title]
        section = Section(title + of, notes=notes[:_MOST_NOTES])
        if len(notes) > _MOST_NOTES:
            section.notes.append(f"So are {len(notes) - _MOST_NOTES} more.")
        groups = self._by_entry(terms)
        shared = self._overlapping(groups)
        shown = length = 0
        while shown < min(len(groups), _MOST_EQUATIONS) and length < _MOST_CHARACTERS:
            equation = self._equation(groups[shown])
            equation.adds = groups[shown][0] in shared
            shown, length = shown + 1, length + sum(len(value) for value, _ in equation.terms)
            if equation.terms or equation.incomplete:
                section.equations.append(equation)
        if shown < len(groups):
            section.notes.append(f"Only the first {shown} of {len(groups)} formulas are shown.")
        elif not notes:
            section.notes.append("All other entries are 0." if section.equations else "All entries are 0.")
        if any(len(equation.terms) > 1 for equation in section.equations):
            section.notes.insert(0, "A term counts only over its own range.")
        if any(_has_extreme(term.value) for term in terms):
            section.notes.insert(
                0, "The slope of a max or min is for points where one term alone attains it."
            )
        if any(equation.adds for equation in section.equations):
            section.notes.insert(0, "Formulas marked += add up where they name the same entry.")
        return section

    def _by_entry(self, terms: Sequence[Term]) -> list[list[Term]]:
        """In the order of the functions, then of the variables."""
        general = {term.unknowns[0].name for term in terms if term.unknowns[0].has(entries.entry_index(0))}
        groups: dict[tuple[object, ...], list[Term]] = {}
        for term in terms:
            if term.unknowns[0].name in general and not term.named and terms is not self.jacobian:
                term = entries.generalised(term)
            groups.setdefault((term.function, term.unknowns, term.mirrored), []).append(term)
        functions = list(dict.fromkeys(term.function for term in terms))

        def place(group: list[Term]) -> tuple[object, ...]:
            return functions.index(group[0].function), [self._place(each) for each in group[0].unknowns]

        return sorted(groups.values(), key=place)

    def _place(self, unknown: Entry) -> tuple[object, ...]:
        parts = [subscript.as_coeff_Add() for subscript in unknown.operands]
        order = [(not rest.has(Index), rest is not S.Zero, float(shift)) for shift, rest in parts]
        return self.names.statements[unknown.name].name.span.start, order

    def _overlapping(self, groups: Sequence[list[Term]]) -> set[Term]:
        """The first term of each group that may name the same entry as another group."""
        alike: dict[tuple[object, ...], list[tuple[Term, list[Expr | None]]]] = {}
        for term, *_ in groups:
            for unknowns in (term.unknowns, term.unknowns[::-1])[: 1 + term.mirrored]:
                key = (term.function, *(unknown.name for unknown in unknowns))
                alike.setdefault(key, []).append((term, entries.signature(unknowns, self.names)))
        shown = {group[0] for group in groups[:_MOST_EQUATIONS]}
        return {
            term
            for members in alike.values()
            for (first, ours), (second, theirs) in combinations(members, 2)
            if first in shown and entries.may_coincide(ours, theirs)
            for term in (first, second)
        }

    def _equation(self, group: Sequence[Term]) -> Equation:
        head, write = group[0], self.writer
        values: dict[tuple[Expr, ...], list[Expr]] = {}
        for term in group:
            values.setdefault(term.clauses, []).append(term.value)
        sums = [(clauses, _without_negated_sums(sympy.Add(*terms))) for clauses, terms in values.items()]
        sums = [(clauses, value) for clauses, value in sums if value is not S.Zero or not head.unknowns]
        kept = [(clauses, value) for clauses, value in sums[:_MOST_RANGES] if weight(value) <= _HEAVIEST]
        with write.binding([loop.index for loop in loops_in(head.clauses)]):
            return Equation(
                write.text(head.function),
                [write.text(unknown) for unknown in head.unknowns],
                [(write.text(value), write.clauses(clauses)) for clauses, value in kept],
                head.mirrored,
                incomplete=head.function in self.incomplete or len(kept) < len(sums),
            )


def _without_negated_sums(value: Expr) -> Expr:
    """a - (b - c) as a - b + c."""
    terms = []
    for term in sympy.Add.make_args(value):
        factor, rest = term.as_coeff_Mul()
        terms += (
            [_without_negated_sums(-each) for each in rest.args] if factor == -1 and rest.is_Add else [term]
        )
    return sympy.Add(*terms)


def _has_extreme(value: Expr) -> bool:
    return any(each.name in ("max", "min") for each in value.atoms(Over))
