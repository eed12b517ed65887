"""Writes an LP file, in the part of the format that CPLEX, Gurobi, HiGHS and SCIP all read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from symopt.formats.flat import FlatModel, Terms, distinct_names
from symopt.formats.lp.tokens import ANY_KEYWORD
from symopt.formats.writing.formulas import shortest
from symopt.formats.writing.listing import as_flat, one_sided, respelled
from symopt.graph.formulation import Formulation

_WIDTH, _LONGEST_NAME = 100, 120  # CPLEX takes lines of 510 characters, and a product has two names.
_NO_LIMIT = "1e+30"
# What some reader would take for a number or a keyword.
_MISREAD = re.compile(rf"(?i)[\d.]|e(?:[\de]|$)|inf|nan|(?:{ANY_KEYWORD}|free|subject|such|lazy|user|int)$")


def write(formulation: Formulation, title: str) -> dict[str, str]:
    """The text of the file, under the key ""."""
    model = as_flat(formulation, "an LP file")
    model = one_sided(model, np.ones(len(model.row_names), dtype=bool))
    return {"": "\n".join([f"\\ {spell(title)}", *_lines(model)]) + "\n"}


def spell(name: str) -> str:
    """`x[1, 2]` becomes `x(1,2)`, and `link[i = 3]` becomes `link(i_3)`."""
    name = name.replace(", ", ",").replace(" = ", "_").replace("[", "(").replace("]", ")")
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))  # The format is ASCII.
    name = re.sub(r"[^A-Za-z0-9_(),.#$%&?@{}|~!]", "_", name)[:_LONGEST_NAME]
    return "_" * bool(_MISREAD.match(name)) + name


def _lines(model: FlatModel) -> Iterator[str]:
    columns = respelled(model.column_names, spell)
    *rows, objective = distinct_names([*respelled(model.row_names, spell), "obj"])
    m = len(rows)
    # An unknown with no term gets a 0 in the objective, so that it is declared. So does an empty row.
    unused, empty = (
        np.setdiff1d(range(len(columns)), model.linear.columns),
        np.setdiff1d(range(m), model.linear.rows),
    )
    empty = np.setdiff1d(empty, model.quadratic.rows)
    at = np.append(np.zeros_like(empty), unused).astype(np.intp)
    zeros = Terms(
        np.append(empty, np.full(len(at) - len(empty), m)).astype(np.intp), at[None], np.zeros(len(at))
    )
    bodies: list[list[str]] = [[] for _ in range(m + 1)]
    linear, quadratic = Terms.joined(1, [model.linear, zeros]), model.quadratic
    for row, k, weight in zip(
        linear.rows.tolist(), *linear.columns.tolist(), linear.weights.tolist(), strict=True
    ):
        bodies[row].append(_term(weight, columns[k]))
    brackets: dict[int, list[str]] = {}
    for row, i, j, weight in zip(
        quadratic.rows.tolist(), *quadratic.columns.tolist(), quadratic.weights.tolist(), strict=True
    ):
        product = f"{columns[i]} ^2" if i == j else f"{columns[i]} * {columns[j]}"
        brackets.setdefault(row, []).append(_term(2 * weight if row == m else weight, product))
    for row, (first, *rest) in brackets.items():
        bodies[row] += [f"+ [ {first.removeprefix('+ ')}", *rest, "] / 2" if row == m else "]"]
    if model.constant:
        bodies[m].append(f"{'-' if model.constant < 0 else '+'} {shortest(abs(model.constant))}")
    switches = {
        row: f" {columns[k]} = {value:.0f} ->" for row, k, value in zip(*model.indicators, strict=True)
    }

    yield "Minimize" if model.sense > 0 else "Maximize"
    yield _statement(f"{objective}:", bodies[m])
    yield "Subject To"
    for k, (name, lower, upper) in enumerate(zip(rows, model.row_lower, model.row_upper, strict=True)):
        side = f"<= {_limit(upper)}" if upper < np.inf else f">= {_limit(lower)}"
        yield _statement(
            f"{name}:{switches.get(k, '')}", [*bodies[k], f"= {_limit(lower)}" if lower == upper else side]
        )
    is_binary = model.integer & (model.lower == 0) & (model.upper == 1)
    yield "Bounds"
    for k in np.flatnonzero(((model.lower != 0) | (model.upper < np.inf)) & ~is_binary):
        yield " " + _bound(columns[k], model.lower[k], model.upper[k])
    for heading, chosen in (("Binaries", is_binary), ("Generals", model.integer & ~is_binary)):
        if chosen.any():
            yield heading
            yield _wrapped(map(columns.__getitem__, np.flatnonzero(chosen)))
    yield "End"


def _term(weight: float, unknowns: str) -> str:
    return f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else shortest(abs(weight)) + ' '}{unknowns}"


def _limit(value: float) -> str:
    return shortest(value).replace("inf", _NO_LIMIT)


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {shortest(lower)}"
    if upper < np.inf:
        return f"{shortest(lower)} <= {name} <= {shortest(upper)}"
    return f"{name} >= {shortest(lower)}" if lower > -np.inf else f"{name} free"


def _statement(head: str, pieces: list[str]) -> str:
    return _wrapped([head, *(first.removeprefix("+ ") for first in pieces[:1]), *pieces[1:]])


def _wrapped(pieces: Iterable[str]) -> str:
    lines = [""]
    for piece in pieces:
        if len(lines[-1]) + len(piece) >= _WIDTH and lines[-1]:
            lines.append("  ")
        lines[-1] += f" {piece}"
    return "\n".join(lines)
