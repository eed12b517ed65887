"""The derivatives of a solution by its params, as tables and as rows of a CSV file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from symopt.model.blocks import VariableBlock
from symopt.records.result import ResultRecord
from symopt.report.entries import Entries, shown_entries, variable_entries
from symopt.report.numbers import Precision
from symopt.report.tables import WIDTH, Table, shorten

_DIGITS = 6  # of a derivative, which is less accurate than the solution
_ROUNDING = 1e-12  # of the largest derivative of the same array
_LONGEST_NAME = 28
_LONGEST_ON_PAGE, _MOST_ON_SCREEN = 200, 30  # a table of more rows is for a page, which is wider too
_MOST_COLUMNS = 4
_FEWEST_ROWS = 3


def param_block(result: ResultRecord, name: str) -> VariableBlock:
    """The shape of a param and the names of its entries. A loaded result knows only the shape."""
    assert result.sensitivities
    shape = np.shape(result.sensitivities[name]["objective"])
    problem: Any = result.problem
    value = problem.declarations().values.get(name) if problem else None
    return VariableBlock(name, 0, shape, value and value.origins or (), labels=value.labels if value else ())


def differentiated(result: ResultRecord, name: str) -> Iterator[tuple[Entries, np.ndarray]]:
    """The objective, each variable and each `show`, with a row of derivatives for each of its entries."""
    assert result.sensitivities
    found = result.sensitivities[name]
    objective = Entries(VariableBlock("objective", 0), np.asarray(result.objective), np.zeros(1))
    for item in (objective, *variable_entries(result), *shown_entries(result)):
        if item.block.name in found:
            yield item, np.reshape(found[item.block.name], (item.values.size, np.size(found["objective"])))


def sensitivity_tables(result: ResultRecord, precision: Precision, rows: int | None) -> list[Table]:
    """Scalar params are the columns of one table. An array gets a table of the objective's derivatives."""
    found = result.sensitivities or {}
    scalars = [name for name in found if not np.ndim(found[name]["objective"])]
    groups = [scalars[k : k + _MOST_COLUMNS] for k in range(0, len(scalars), _MOST_COLUMNS)]
    arrays = [name for name in found if name not in scalars]
    share = rows and max(_FEWEST_ROWS, rows // max(1, len(groups) + len(arrays)))
    precision = precision if precision.is_exact else precision.at_most(_DIGITS)
    return [
        *(_by_scalars(result, group, precision, share) for group in groups),
        *(_by_array(result, name, precision, share) for name in arrays),
    ]


def _cleaned(values: np.ndarray, precision: Precision) -> np.ndarray:
    noise = 0.0 if precision.is_exact else _ROUNDING * np.abs(np.nan_to_num(values)).max(initial=0.0)
    return np.where(np.abs(values) <= noise, 0.0, values)


def _cells(values: np.ndarray, precision: Precision) -> list[str]:
    return ["none" if np.isnan(value) else precision.number(value) for value in values]


def _by_scalars(result: ResultRecord, names: list[str], precision: Precision, share: int | None) -> Table:
    items = [
        (columns[0][0], np.hstack([_cleaned(values, precision) for _, values in columns]))
        for columns in zip(*(differentiated(result, name) for name in names), strict=True)
    ]
    spare = np.inf if share is None else share - len(items)
    rows = []
    for item, values in items:
        if len(values) - 1 <= max(spare, 0):
            spare -= len(values) - 1
            rows += [
                [name, *_cells(row, precision), ""] for name, row in zip(item.names(), values, strict=True)
            ]
        elif len(names) == 1:
            rows.append([item.title, precision.array(values[:, 0], WIDTH - _LONGEST_NAME - 2)])
        else:
            furthest = np.abs(np.nan_to_num(values)).argmax(axis=0)
            rows.append([item.title, *_cells(values[furthest, range(len(names))], precision), "the largest"])
    header = ("derivative of", *(f"by {name}" for name in names), "")
    return Table(header, _cut(rows, len(rows), share), words=(0, len(header) - 1))


def _by_array(result: ResultRecord, name: str, precision: Precision, share: int | None) -> Table:
    assert result.sensitivities
    block, values = (
        param_block(result, name),
        _cleaned(np.ravel(result.sensitivities[name]["objective"]), precision),
    )
    order = np.arange(len(values))
    if share is not None and len(values) > share:
        order = np.argsort(-np.abs(values), kind="stable")[:share]
    rows = [[block.entry_name(int(k)), *_cells(values[[k]], precision)] for k in order]
    return Table(("derivative by", "of objective"), _cut(rows, len(values), share))


def _cut(rows: list[list[str]], total: int, share: int | None) -> list[list[str]]:
    if share is None:
        return rows
    longest = _LONGEST_NAME if share <= _MOST_ON_SCREEN else _LONGEST_ON_PAGE
    rows = [[shorten(name, longest), *cells] for name, *cells in rows[:share]]
    return (
        rows
        if total <= share
        else [*rows[:-1], [f"... and {total - share + 1:,} more (--output saves them all)"]]
    )
