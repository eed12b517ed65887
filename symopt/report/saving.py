"""A result as a file."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from symopt.records.result import FORMAT_VERSION, ResultRecord
from symopt.report import files
from symopt.report.entries import constraint_entries, shown_entries, variable_entries
from symopt.report.text import format_result
from symopt.report.trace import format_history

_FORMULA_STARTS = ("=", "+", "-", "@")


def save_result(result: ResultRecord, path: files.FileName, history: bool) -> None:
    """Writes a result as `.json`, `.csv` or `.txt`, according to the path's suffix."""
    suffix = files.suffix_of(path, files.RESULT_SUFFIXES)
    files.refuse_inputs(path, getattr(result.problem, "data_files", ()))
    if suffix == ".json":
        text = files.json_text(result.to_dict(history))
    elif suffix == ".csv":
        text = csv_text(_rows(result))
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
    """The last column holds only numbers, so that it loads as such."""
    yield "kind", "name", "value"
    yield "status", result.status, None
    yield "objective", "objective", result.objective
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
                values = np.ravel(by_name[item.block.name]).tolist()
                yield from ((kind, name, value) for name, value in zip(item.names(), values, strict=True))
    yield from (("residual", name, size) for name, size in result.residuals.items())
    yield "format", "format_version", FORMAT_VERSION
