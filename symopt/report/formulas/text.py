"""Lays the formulas out as plain text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, assert_never

from symopt.errors import Span
from symopt.language import syntax
from symopt.report.formulas.outline import Equation, Section, shown_statements, supplied_value

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

_WIDTH = 100
_LONGEST_DATA, _LONGEST_FORMULA = 150, 800
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*"|“[^”\n]*”)|#[^\n]*')
_MARKS = re.compile(r"[][(){}]| (?:[-+]|for|then|else) ")


def as_text(problem: WrittenProblem, sections: Sequence[Section]) -> str:
    """The problem and its sections, as `symopt show` prints them."""
    statements, constraints, notes = shown_statements(problem)
    lines = [_statement(statement, problem) for statement in statements]
    lines += ["subject to"] * bool(constraints)
    for constraint in constraints:
        body = constraint.relation.span if isinstance(constraint, syntax.Constraint) else constraint.statement
        loops = ", ".join(_written(loop.span) for loop in constraint.loops)
        lines.append(f"  {constraint.name}: {_written(body)}" + (loops and f"   for {loops}"))
    blocks = [_block("Problem", lines, notes)]
    for section in sections:
        lines = [line for equation in section.equations for line in _equation(equation)]
        blocks.append(_block(section.title, lines, section.notes))
    return "\n\n".join(blocks) + "\n"


def _block(title: str, lines: Sequence[str], notes: Sequence[str]) -> str:
    folded = [part for line in [*lines, *(f"# {note}" for note in notes)] for part in _folded(f"  {line}")]
    return "\n".join([title, *("".join(c if c.isprintable() else "?" for c in line) for line in folded)])


def _folded(line: str) -> Iterator[str]:
    """Breaks a long line at the outermost places that leave it well filled."""
    breaks, depth = [], 0
    for found in _MARKS.finditer(line):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0][0] == " ":
            breaks.append((depth, -found.start()))
    start, indent = 0, ""
    while len(line) - start + len(indent) > _WIDTH:
        fitting = [each for each in breaks if _WIDTH // 4 < -each[1] - start <= _WIDTH - len(indent)]
        later = [each for each in breaks if -each[1] - start > _WIDTH // 4]
        if not later:
            break
        end = -(min(fitting) if fitting else later[0])[1]
        yield indent + line[start:end].rstrip()
        start, indent = end, " " * 9
    yield indent + line[start:]


def _written(span: Span, longest: int = _LONGEST_FORMULA) -> str:
    """The user's text on one line, without comments, and cut short if it is long."""
    head = span.source.text[span.start : min(span.end, span.start + 20 * longest)]
    text = " ".join(_STRING_OR_COMMENT.sub(lambda found: found[1] or "", head).split())
    if len(text) <= longest and len(head) == span.end - span.start:
        return text
    return f"{text[:longest].rsplit(' ', 1)[0]} ..."


def _statement(statement: syntax.Declaration | syntax.Objective, problem: WrittenProblem) -> str:
    match statement:
        case syntax.Objective():
            label = f"{statement.label.name}: " if statement.label else ""
            return (
                f"{'maximize' if statement.maximize else 'minimize'} {label}{_written(statement.value.span)}"
            )
        case syntax.Domain():
            ends = f"[{_written(statement.first.span)}, {_written(statement.last.span)}]"
            return f"domain {statement.name.name} in {ends}"
        case syntax.Var():
            bounds = ((">=", statement.lower), ("<=", statement.upper), ("in", statement.among))
            attributes = [f" {op} {_written(end.span, _LONGEST_DATA)}" for op, end in bounds if end]
            kind = [f" {statement.kind}"] if statement.kind else []
            time = f"({statement.time.name})" if statement.time else ""
            return f"var {_head(statement)}{time}{','.join(kind + attributes)}"
        case syntax.Param():
            if given := supplied_value(problem, statement):
                return f"param {_head(statement)}   # set to {given}"
            assert statement.value
            return f"param {_head(statement)} = {_written(statement.value.span, _LONGEST_DATA)}"
        case syntax.Set():
            if given := supplied_value(problem, statement):
                return f"set {statement.name.name}   # set to {given}"
            assert statement.value
            return f"set {statement.name.name} = {_written(statement.value.span, _LONGEST_DATA)}"
        case syntax.Let():
            return f"let {_head(statement)} = {_written(statement.value.span)}"
        case syntax.Function():
            arguments = ", ".join(each.name for each in statement.arguments)
            return f"let {statement.name.name}({arguments}) = {_written(statement.value.span)}"
        case _:
            assert_never(statement)


def _head(statement: syntax.Param | syntax.Var | syntax.Let) -> str:
    axes = ", ".join(_written(axis.span) for axis in statement.axes)
    return statement.name.name + (axes and f"[{axes}]")


def _derivative(function: str, unknowns: Sequence[str]) -> str:
    if len(unknowns) < 2:
        return f"∂{function}/∂{unknowns[0]}" if unknowns else function
    first, second = unknowns
    return f"∂²{function}/∂{first}" + ("²" if first == second else f"∂{second}")


def _equation(equation: Equation) -> list[str]:
    names = ", ".join(_derivative(equation.function, order) for order in equation.orders)
    head = f"{names} {'+=' if equation.adds else '='}"
    terms = [*equation.terms, *[("...", "")] * equation.incomplete]
    if len(terms) == 1 or not any(loops for _, loops in terms):
        value = " + ".join(_term(value) if len(terms) > 1 else value for value, _ in terms)
        return [f"{head} {value}   {terms[0][1]}".rstrip()]
    lines = [head]
    for k, (value, loops) in enumerate(terms):
        signed = f"- {value[1:]}" if value[0] == "-" else f"{'+' if k else ' '} {_term(value)}"
        lines.append(f"    {signed}   {loops}".rstrip())
    return lines


def _term(value: str) -> str:
    return f"({value})" if value.startswith("if ") else value
