"""A result as a file."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, repeat
from typing import Any

import numpy as np

from symopt.model.labels import product_of
from symopt.records.result import FORMAT_VERSION, ResultRecord
from symopt.report import files
from symopt.report.entries import Entries, constraint_entries, shown_entries, variable_entries
from symopt.report.sensitivities import differentiated, param_block
from symopt.report.text import format_result
from symopt.report.trace import format_history

_ENDS = ("interval_low", "interval_high")
_FORMULA_STARTS = ("=", "+", "-", "@")


def save_result(result: ResultRecord, path: files.FileName, history: bool) -> None:
    """Writes a result as `.json`, `.csv`, `.txt` or `.html`, according to the path's suffix."""
    suffix = files.suffix_of(path, files.REPORT_SUFFIXES)
    files.refuse_inputs(path, getattr(result.problem, "data_files", ()))
    if suffix == ".json":
        text = files.json_text(result.to_dict(history))
    elif suffix == ".csv":
        text = csv_text(_rows(result))
    elif suffix == ".html":
        from symopt.report.document import result_document

        text = result_document(result, history)
    else:
        text = (format_history(result.history) + "\n\n") * history + format_result(result, full=True)
    files.write_text(path, text)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV in which no cell can be taken for a spreadsheet formula."""
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _rows(result: ResultRecord) -> Iterator[Sequence[Any]]:
    """The last column holds only numbers, so that it loads as such.

    In a result with labels, each subscript has a column named after its set, as a pivot table wants.
    """
    arrays = [(*each, _label_columns(each[1]) if result.labels else {}) for each in _arrays(result)]
    titles = list(dict.fromkeys(title for *_, columns in arrays for title in columns))
    blank = [None] * len(titles)
    yield "kind", "name", *titles, "value"
    yield "status", result.status, *blank, None
    yield "objective", "objective", *blank, result.objective
    for kind, item, values, columns in arrays:
        names = repeat(item.block.name) if result.labels else item.names()
        yield from zip(repeat(kind), names, *(columns.get(title, repeat(None)) for title in titles), values)
    yield from (("residual", name, *blank, size) for name, size in result.residuals.items())
    yield "format", "format_version", *blank, FORMAT_VERSION


def _label_columns(item: Entries) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    if item.values.ndim:
        labels = product_of(item.block.axes)
        for title, column in zip(labels.column_titles(), labels.labels(), strict=True):
            candidates = (f"{title}_{k}" if k > 1 else title for k in count(1))
            columns[next(each for each in candidates if each not in (*columns, "kind", "name", "value"))] = (
                column
            )
    return columns


def _arrays(result: ResultRecord) -> Iterator[tuple[str, Entries, list[float]]]:
    """Each named scalar or array: its kind, its entries and its flat values."""
    variables = variable_entries(result)
    held = {name: values for name, values in result.bound_multipliers.items() if np.any(values)}
    for kind, items, by_name in (
        ("variable", variables, result.variables),
        ("standard_error", variables, result.standard_errors or {}),
        ("multiplier", constraint_entries(result), result.multipliers),
        ("bound_multiplier", variables, held),
        ("shown", shown_entries(result), result.shown),
    ):
        for item in items:
            if item.block.name in by_name:
                yield kind, item, np.ravel(by_name[item.block.name]).tolist()
    if asked := result.asked_uncertainty:
        for item in (*variables, *shown_entries(result)):
            if item.block.name in asked.errors:
                yield f"{asked.kind}_error", item, np.ravel(asked.errors[item.block.name]).tolist()
            for kind, ends in zip(_ENDS, asked.latest_intervals.get(item.block.name, ()), strict=False):
                yield kind, item, np.ravel(ends).tolist()
    for name in result.sensitivities or ():
        param = param_block(result, name)
        for item, derivatives in differentiated(result, name):
            for k, column in enumerate(derivatives.T):
                yield f"derivative by {param.entry_name(k)}", item, column.tolist()
