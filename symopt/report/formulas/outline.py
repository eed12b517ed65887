"""What is to be printed, before it is laid out as text or LaTeX. Formulas are in the problem language."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from symopt.errors import MissingParameterError
from symopt.language import syntax

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

MOST_CONSTRAINTS = 40
_MOST_DECLARATIONS = 40


@dataclass(eq=False)
class Equation:
    """A function or one of its derivatives, as a sum of terms that each have a range."""

    function: str
    unknowns: list[str]
    terms: list[tuple[str, str]]  # the value, and `for ...` or nothing
    mirrored: bool = False  # the derivative in the other order is named too
    adds: bool = False  # other equations may add to the same entry
    incomplete: bool = False

    @property
    def orders(self) -> list[list[str]]:
        return [self.unknowns, self.unknowns[::-1]] if self.mirrored else [self.unknowns]


@dataclass(eq=False)
class Section:
    """A title, its equations, and notes on what they leave out."""

    title: str
    equations: list[Equation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def shown_statements(
    problem: WrittenProblem,
) -> tuple[
    list[syntax.Declaration | syntax.Objective], list[syntax.Constraint | syntax.LogicalConstraint], list[str]
]:
    """The declarations and the objective, the constraints, and notes on what is left out."""
    statements = problem.program.statements
    declarations = problem.program.declarations
    objective = [each for each in statements if isinstance(each, syntax.Objective)]
    constraints = [
        each for each in statements if isinstance(each, syntax.Constraint | syntax.LogicalConstraint)
    ]
    notes = [
        f"Only the first {most} of {count} {what} are shown."
        for what, count, most in (
            ("declarations", len(declarations), _MOST_DECLARATIONS),
            ("constraints", len(constraints), MOST_CONSTRAINTS),
        )
        if count > most
    ]
    return [*declarations[:_MOST_DECLARATIONS], *objective], constraints[:MOST_CONSTRAINTS], notes


def supplied_value(problem: WrittenProblem, statement: syntax.Statement) -> str | None:
    """A number, or a shape in words, for a param or a set that the caller has set."""
    if not isinstance(statement, syntax.Param | syntax.Set) or statement.name.name not in problem.params:
        return None
    try:
        declared, name = problem.declarations(), statement.name.name
    except MissingParameterError:
        return "a given value"
    if name in declared.sets:
        return f"{len(declared.sets[name]):,} member{'s' * (len(declared.sets[name]) != 1)}"
    if name in declared.texts:
        return f'"{declared.texts[name]}"'
    value = declared.values[name]
    return value.describe() if value.shape else f"{value.data[0]:.15g}"
