"""Lays the formulas out as a LaTeX document."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, assert_never

from symopt.errors import LimitError, Source
from symopt.language import syntax
from symopt.language.parser import parse_expression
from symopt.report.formulas.markup import characters, prose
from symopt.report.formulas.mathematics import Typesetter
from symopt.report.formulas.outline import Equation, Section, shown_statements, supplied_value

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

# A formula that cannot be broken to the width of the page is scaled down to it.
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,graphicx}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\newcommand{\fitted}[1]{\sbox0{$\displaystyle #1$}%
  \ifdim\wd0>\linewidth \resizebox{\linewidth}{!}{\usebox0}\else \usebox0\fi \par\medskip}
\begin{document}"""
_ROWS_IN_DISPLAY = 25
_MOST_SYMBOLS = 900  # TeX cannot measure a much wider row
_NODES_IN_STATEMENT = 400
_SYMBOLS_IN_LINE = 65
_INVISIBLE = re.compile(r"\\(?:left|right|mathrm|frac|text|,)|[{}^_ ]|(?<=\\[a-z])[a-z]+|\\")


def as_document(problem: WrittenProblem, sections: Sequence[Section]) -> str:
    """The problem and its sections, as `symopt show --latex` prints them."""
    parts = [_PREAMBLE, _section("Problem", [statement_rows(problem)], [])]
    parts += [_section(each.title, list(map(_equation, each.equations)), each.notes) for each in sections]
    return "\n\n".join([*parts, r"\end{document}"]) + "\n"


def _section(title: str, displays: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    lines = [rf"\section*{{{title}}}"]
    for rows in displays:
        for start in range(0, len(rows), _ROWS_IN_DISPLAY):
            body = " \\\\\n".join(rows[start : start + _ROWS_IN_DISPLAY])
            lines += [r"\fitted{\begin{aligned}", body, r"\end{aligned}}"]
    return "\n".join([*lines, *map(prose, notes)])


def _rows(head: str, pieces: Sequence[str]) -> list[str]:
    """The pieces after the head, on as many rows as they need."""
    rows, used = [f"{head} &"], 0
    for piece in pieces:
        width = len(_INVISIBLE.sub("", piece))
        if width > _MOST_SYMBOLS:
            piece, width = r"\dots \text{ (too long to typeset)}", 20
        if used and used + width > _SYMBOLS_IN_LINE:
            rows.append(r"&\qquad {}")
            used = 0
        rows[-1] += f" {piece}"
        used += width
    return rows


def statement_rows(problem: WrittenProblem) -> list[str]:
    """The problem alone, as rows of an `aligned` environment."""
    statements, constraints, notes = shown_statements(problem)
    rows, previous = [], ""
    for statement in statements:
        word, pieces = _statement(statement, problem)
        rows += _rows(rf"\text{{{word}}} \quad" if word != previous else "", pieces)
        previous = word
    for k, constraint in enumerate(constraints):
        typeset = Typesetter(_NODES_IN_STATEMENT)
        if isinstance(constraint, syntax.Constraint):
            pieces = typeset.relation(constraint.relation)
        else:
            pieces = typeset.logic(constraint)
        pieces += _loops(constraint.loops, Typesetter())
        pieces[0] = rf"\mathrm{{{characters(constraint.name)}}}\colon\ {{}} {pieces[0]}"
        rows += _rows("" if k else r"\text{subject to} \quad", pieces)
    return rows + [rf"& \text{{{note}}}" for note in notes]


def _loops(loops: Sequence[syntax.Loop], typeset: Typesetter) -> list[str]:
    return [r"\qquad \text{for } " + r",\ ".join(typeset.loops(loops))] if loops else []


def _statement(
    statement: syntax.Declaration | syntax.Objective, problem: WrittenProblem
) -> tuple[str, list[str]]:
    """The word in the margin, and the pieces of the row."""
    typeset = Typesetter(_NODES_IN_STATEMENT)
    match statement:
        case syntax.Objective():
            label = [f"{typeset(statement.label)} ="] if statement.label else []
            return "maximize" if statement.maximize else "minimize", label + typeset.terms(statement.value)
        case syntax.Domain():
            ends = rf"\left[{typeset(statement.first)},\, {typeset(statement.last)}\right]"
            return "domain", [rf"{typeset(statement.name)} \in {ends}"]
        case syntax.Var():
            return "variables", _variable(statement, typeset)
        case syntax.Param() | syntax.Set():
            return "given", _definition(statement, supplied_value(problem, statement), typeset)
        case syntax.Let():
            return "let", _definition(statement, None, typeset)
        case syntax.Function():
            head = syntax.Call(statement.span, statement.name, statement.arguments, ())
            return "let", [f"{typeset(head)} =", *typeset.terms(statement.value)]
        case _:
            assert_never(statement)


def _variable(statement: syntax.Var, typeset: Typesetter) -> list[str]:
    name, ranges = _declared(statement, typeset)
    if statement.time:
        name += f"({typeset(statement.time)})"
    if statement.among:
        name += rf" \in {typeset(statement.among)}"
    if statement.kind:
        ranges.insert(0, rf"\quad \text{{{statement.kind}}}")
    if statement.lower and statement.upper:
        name = rf"{typeset(statement.lower)} \le {name} \le {typeset(statement.upper)}"
    elif bound := statement.lower or statement.upper:
        name += (r" \ge " if statement.lower else r" \le ") + typeset(bound)
    return [name, *ranges]


def _definition(
    statement: syntax.Set | syntax.Param | syntax.Let, given: str | None, typeset: Typesetter
) -> list[str]:
    name, ranges = _declared(statement, typeset)
    if given:
        return [rf"{name} \text{{ set to }} \mathrm{{{characters(given)}}}", *ranges]
    return [f"{name} =", *typeset.terms(statement.value), *ranges] if statement.value else [name, *ranges]


def _declared(statement: syntax.Declaration, typeset: Typesetter) -> tuple[str, list[str]]:
    """The name with its indices, and their ranges; or else its size."""
    axes = () if isinstance(statement, syntax.Set | syntax.Domain | syntax.Function) else statement.axes
    if not axes:
        return typeset(statement.name), []
    ranges = [
        typeset(each)
        if isinstance(each, syntax.Range) or syntax.is_set(each)
        else rf"1,\dots,{typeset(each)}"
        for each in (axis.extent for axis in axes)
    ]
    pairs = list(zip(axes, ranges, strict=True))
    if not all(axis.indices for axis in axes):
        indexed = r" \times ".join(
            each if syntax.is_set(axis.extent) else rf"\{{{each}\}}" for axis, each in pairs
        )
        return typeset(statement.name), [rf"\qquad \text{{indexed by }} {indexed}"]
    loops = []
    for axis, each in pairs:
        loops.append(
            typeset.pattern(axis.indices) + (rf" \in {each}" if syntax.is_set(axis.extent) else f" = {each}")
        )
        loops += [typeset(axis.condition)] if axis.condition else []
    entry = syntax.Index(
        statement.span, statement.name, tuple(index for axis in axes for index in axis.indices)
    )
    return typeset(entry), [r"\qquad \text{for } " + r",\ ".join(loops)]


def _parsed(text: str) -> syntax.Node:
    return parse_expression(Source("<formula>", text))


def _derivative(function: str, unknowns: Sequence[str]) -> str:
    above, *below = (Typesetter()(_parsed(text)) for text in (function, *unknowns))
    if len(below) < 2:
        return rf"\frac{{\partial {above}}}{{\partial {below[0]}}}" if below else above
    both = f"{{{below[0]}}}^2" if below[0] == below[1] else rf"{below[0]}\,\partial {below[1]}"
    return rf"\frac{{\partial^2 {above}}}{{\partial {both}}}"


def _equation(equation: Equation) -> list[str]:
    head = r",\ ".join(_derivative(equation.function, order) for order in equation.orders)
    relation = r"\mathrel{+}=" if equation.adds else "="
    rows: list[str] = []
    for value, loops in [*equation.terms, *[("", "")] * equation.incomplete]:
        first, *rest = _term(value, loops)
        if rows:
            rows += _rows("", [r"\quad {}" + (first if first.startswith("-") else f"+ {first}"), *rest])
        else:
            rows += _rows(head, [f"{relation} {first}", *rest])
    return rows


def _term(value: str, loops: str) -> list[str]:
    try:
        node = _parsed(f"sum({value} {loops})") if value else None
    except LimitError:
        node = None
    if not isinstance(node, syntax.Call):
        return [r"\dots"]
    inside, typeset = node.arguments[0], Typesetter()
    if isinstance(inside, syntax.Iteration):
        return [*typeset.terms(inside.body), *_loops(inside.loops, typeset)]
    return typeset.terms(inside)
