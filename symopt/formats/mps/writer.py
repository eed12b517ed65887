"""Writes a free MPS file."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from symopt.formats.flat import FlatModel, Terms, distinct_names
from symopt.formats.forest import groups
from symopt.formats.mps.sections import HEADINGS
from symopt.formats.writing.formulas import shortest
from symopt.formats.writing.listing import as_flat, one_sided, respelled
from symopt.graph.formulation import Formulation

_LONGEST_NAME = 240  # Most readers stop at 255, and a name may yet get a number.


def write(formulation: Formulation, title: str) -> dict[str, str]:
    """The text of the file, under the key ""."""
    model = as_flat(formulation, "an MPS file")
    is_quadratic = np.isin(range(len(model.row_names)), model.quadratic.rows)  # Few solvers range such a row.
    return {"": "\n".join(_lines(one_sided(model, is_quadratic), title)) + "\n"}


def _spell(name: str) -> str:
    """With no blank, and unlike a comment, a marker or a heading."""
    name = re.sub(r"[^!-~\w]", "_", re.sub(r" ?([,=]) ", r"\1", name))[:_LONGEST_NAME]
    is_taken = name.upper().encode() in HEADINGS or name.upper() in ("MAX", "MIN", "MAXIMIZE", "MINIMIZE")
    return "_" * (is_taken or name[:1] in "*$'") + name


def _lines(model: FlatModel, title: str) -> Iterator[str]:
    columns, rows = respelled(model.column_names, _spell), respelled(model.row_names, _spell)
    # Some readers take the name of a set for that of a row or a column, if there is one.
    objective, sides, ranges, bounds = distinct_names([*{*columns, *rows}, "obj", "RHS", "RNG", "BND"])[-4:]
    rows.append(objective)
    lower, upper = model.row_lower, model.row_upper
    # A range is measured from the limit nearer to 0, which then keeps all its digits.
    from_lower = np.abs(lower) <= np.abs(upper)
    side = np.where(from_lower, lower, upper)
    types = np.select([np.isinf(side), lower == upper, from_lower], ["N", "E", "G"], "L")
    side, width = np.append(np.where(np.isinf(side), 0, side), -model.constant), upper - lower

    yield f"NAME {_spell(title)}"
    if model.sense < 0:
        yield "OBJSENSE\n    MAX"
    yield f"ROWS\n N  {objective}"
    yield from map(" {}  {}".format, types, rows)
    yield "COLUMNS"
    yield from _columns(model, columns, rows)
    yield "RHS"
    yield from (_entry(sides, rows[k], side[k]) for k in np.flatnonzero(side))
    if len(ranged := np.flatnonzero(np.isfinite(width) & (width > 0))):
        yield "RANGES"
        yield from (_entry(ranges, rows[k], width[k]) for k in ranged)
    yield "BOUNDS"
    for k in np.flatnonzero((model.lower != 0) | (model.upper < np.inf) | model.integer):
        for kind, *value in _bounds(model.lower[k], model.upper[k], model.integer[k]):
            yield f" {kind} {bounds:8}  {columns[k]:8}  {''.join(map(shortest, value))}".rstrip()
    yield from _quadratic_sections(model.quadratic, columns, rows)
    if len(model.indicators.rows):
        yield "INDICATORS"
        for row, binary, value in zip(*model.indicators, strict=True):
            yield f" IF {rows[row]:8}  {columns[binary]:8}  {value:.0f}"
    yield "ENDATA"


def _entry(first: str, second: str, value: float) -> str:
    return f"    {first:8}  {second:8}  {shortest(value)}"


def _columns(model: FlatModel, columns: list[str], rows: list[str]) -> Iterator[str]:
    """A column with no entry gets a 0 in the objective, so that it is declared."""
    empty = np.setdiff1d(np.arange(len(columns)), model.linear.columns)
    zeros = Terms(np.full(len(empty), len(rows) - 1), empty[None], np.zeros(len(empty)))
    terms = Terms.joined(1, [model.linear, zeros])
    terms = terms.where(np.argsort(terms.columns[0], kind="stable"))
    at = terms.columns[0]
    lines = list(map(_entry, map(columns.__getitem__, at), map(rows.__getitem__, terms.rows), terms.weights))
    edges = np.flatnonzero(np.diff(model.integer[at], prepend=False, append=False)).tolist()
    for k, (start, end) in enumerate(zip([0, *edges], [*edges, len(lines)], strict=True)):
        if k:
            yield f"    MARKER    'MARKER'                 '{'INTORG' if k % 2 else 'INTEND'}'"
        yield from lines[start:end]


def _bounds(lower: float, upper: float, is_whole: bool) -> list[tuple]:
    """Both are written wherever readers differ on the default: for a whole number, and below 0."""
    if lower == upper:
        return [("FX", lower)]
    if lower == -np.inf:
        return [("FR",)] if upper == np.inf else [("MI",), ("UP", upper)]
    above = [("UP", upper)] if upper < np.inf else [("PL",)] * bool(is_whole)
    return [("LO", lower)] * bool(lower) + above


def _quadratic_sections(terms: Terms, columns: list[str], rows: list[str]) -> Iterator[str]:
    for alike in reversed(groups(terms.rows)):  # the objective first
        (row, *_), (i, j), weights = terms.where(alike)
        if row == len(rows) - 1:
            yield "QUADOBJ"
            weights = np.where(i == j, 2 * weights, weights)
        else:
            yield f"QCMATRIX {rows[row]}"
            off, weights = i != j, np.where(i == j, weights, weights / 2)
            i, j, weights = np.append(i, j[off]), np.append(j, i[off]), np.append(weights, weights[off])
        yield from (_entry(columns[i[k]], columns[j[k]], weights[k]) for k in np.lexsort([j, i]))
