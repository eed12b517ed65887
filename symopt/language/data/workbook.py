"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import openpyxl

from symopt.errors import SymoptError
from symopt.language.data.cells import UNCALCULATED, Cell, Row, is_number
from symopt.language.data.extraction import extract, refuse_total
from symopt.language.data.headers import find_table, same_name
from symopt.language.data.request import Request, listing, quote

_SAMPLE_ROWS = 200


def read_workbook(file: BinaryIO, request: Request) -> np.ndarray:
    """The table on one sheet, or one column of it, as a matrix."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which hold no data.
            title, rows = _sheet_rows(file, request)
    except (SymoptError, MemoryError):
        raise
    except Exception as error:  # A damaged file raises whatever the zip and XML readers happen to.
        raise request.error("this is not a readable .xlsx workbook", "save it again, or as .csv") from error
    request = replace(request, name=f"{request.name}, sheet {quote(title)}")
    table = find_table(rows[:_SAMPLE_ROWS], request)
    refuse_total(rows[-1], table, request)
    return extract(rows[rows.index(table.first_rows[0]) :], table, request)


def _sheet_rows(file: BinaryIO, request: Request) -> tuple[str, list[Row]]:
    request.check_bytes(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
    title, grid = _grid(file, request, computed=False)
    if any(_is_formula(value) for values in grid.values() for value in values):
        # A formula that was never calculated has no value, and must not pass for an empty cell.
        results = _grid(file, request, computed=True)[1]
        for number, values in grid.items():
            saved = dict(enumerate(results.get(number, ())))
            grid[number] = tuple(_result(value, saved.get(k)) for k, value in enumerate(values))
    rows = (Row(number, [_cell(value) for value in values]) for number, values in grid.items())
    return title, [row._replace(is_comment=_is_remark(row)) for row in rows if row.width]


def _grid(file: BinaryIO, request: Request, computed: bool) -> tuple[str, dict[int, tuple[Any, ...]]]:
    with closing(openpyxl.load_workbook(file, read_only=True, data_only=computed)) as book:
        sheet = _choose_sheet(book.worksheets, request)
        sheet.reset_dimensions()  # Some programs record a size that would cut rows off.
        return sheet.title, dict(_filled_rows(sheet, request))


def _filled_rows(sheet: Any, request: Request) -> Iterator[tuple[int, tuple[Any, ...]]]:
    entries = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(value is not None for value in values):
            entries += len(values)
            request.check_entries(entries)
            yield number, values


def _choose_sheet(sheets: list[Any], request: Request) -> Any:
    wanted = 1 if request.sheet is None else request.sheet
    for number, sheet in enumerate(sheets, 1):
        if wanted == number or same_name(sheet.title, str(wanted)) and isinstance(wanted, str):
            return sheet
    titles = listing([sheet.title for sheet in sheets])
    raise request.error(f"there is no sheet {quote(wanted)}", f"the sheets are {titles}")


def _is_formula(value: object) -> bool:
    return (isinstance(value, str) and value.startswith("=")) or type(value).__name__.endswith("Formula")


def _result(value: object, saved: object) -> object:
    return UNCALCULATED if saved is None and _is_formula(value) else saved


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _is_remark(row: Row) -> bool:
    first = row.cells[0]
    return str(first).startswith("# ") and not any(map(is_number, row.cells))
