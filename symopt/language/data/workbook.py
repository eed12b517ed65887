"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import product
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import openpyxl
from openpyxl.utils.cell import range_boundaries
from openpyxl.worksheet.formula import ArrayFormula

from symopt.errors import SymoptError
from symopt.language.data.cells import MERGED, UNCALCULATED, Cell, Row, is_number
from symopt.language.data.extraction import extract, refuse_total
from symopt.language.data.headers import find_table, same_name
from symopt.language.data.request import Request, listing, quote
from symopt.language.data.workbook_parts import awaits_calculation, in_usual_dialect, merged_corners
from symopt.silence import silenced_warnings

_SAMPLE_ROWS = 200

Grid: TypeAlias = dict[int, list[Any]]  # the values of each row that holds any, by its number from 1


def read_workbook(file: BinaryIO, request: Request) -> np.ndarray:
    """The table on one sheet, or one column of it, as a matrix."""
    rows, request = workbook_rows(file, request)
    table = find_table(rows[:_SAMPLE_ROWS], request)
    refuse_total(rows[-1], table, request)
    return extract(rows[rows.index(table.first_rows[0]) :], table, request)


def workbook_rows(file: BinaryIO, request: Request) -> tuple[list[Row], Request]:
    """The rows of the sheet asked for, and the request with that sheet in its name."""
    try:
        with silenced_warnings():  # About styles and extensions, which hold no data.
            title, rows = _sheet_rows(file, request)
    except (SymoptError, MemoryError):
        raise
    except Exception as error:  # A damaged file raises whatever the zip and XML readers happen to.
        raise request.error("this is not a readable .xlsx workbook", "save it again, or as .csv") from error
    return rows, replace(request, name=f"{request.name}, sheet {quote(title)}")


def _sheet_rows(file: BinaryIO, request: Request) -> tuple[str, list[Row]]:
    request.check_bytes(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
    file = in_usual_dialect(file)
    with _opened_sheet(file, request, computed=False) as sheet, sheet._get_source() as sheet_xml:
        title, grid = sheet.title, dict(_filled_rows(sheet, request))
        corners = list(merged_corners(sheet_xml))
    if any(_is_formula(value) for values in grid.values() for value in values):
        with _opened_sheet(file, request, computed=True) as sheet:
            grid = _calculated(grid, dict(_filled_rows(sheet, request)), awaits_calculation(file))
    _mark_merged(grid, corners)
    rows = (Row(number, [_cell(value) for value in grid[number]]) for number in sorted(grid))
    return title, [row._replace(is_comment=_is_remark(row)) for row in rows if row.width]


@contextmanager
def _opened_sheet(file: BinaryIO, request: Request, computed: bool) -> Iterator[Any]:
    """The sheet asked for. A formula's cell gives its saved value if `computed`, and else its text."""
    with closing(openpyxl.load_workbook(file, read_only=True, data_only=computed)) as book:
        sheet = _choose_sheet(book.worksheets, request)
        sheet.reset_dimensions()  # Some programs record a size that would cut rows off.
        yield sheet


def _filled_rows(sheet: Any, request: Request) -> Iterator[tuple[int, list[Any]]]:
    entries = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(value is not None for value in values):
            entries += len(values)
            request.check_entries(entries)
            yield number, list(values)


def _choose_sheet(sheets: list[Any], request: Request) -> Any:
    if not sheets:
        raise request.error("the workbook has no sheet of cells", "save it again, or as .csv")
    wanted = request.sheet
    if wanted is None:
        return next((sheet for sheet in sheets if sheet.sheet_state == "visible"), sheets[0])
    for number, sheet in enumerate(sheets, 1):
        if wanted == number or same_name(sheet.title, str(wanted)) and isinstance(wanted, str):
            return sheet
    titles = listing([sheet.title for sheet in sheets])
    raise request.error(f"there is no sheet {quote(wanted)}", f"the sheets are {titles}")


def _calculated(formulas: Grid, saved: Grid, zero_is_placeholder: bool) -> Grid:
    """The saved values, with a mark for each formula that was never calculated.

    Such a formula has no value or, from XlsxWriter, a 0. It must pass neither for a gap nor for a number.
    """
    for row, column in _formula_places(formulas):
        value = _value_at(saved, row, column)
        if value is None or (zero_is_placeholder and value == 0):
            _put(saved, row, column, UNCALCULATED)
    return saved


def _formula_places(grid: Grid) -> Iterator[tuple[int, int]]:
    """The row and column of each cell that a formula fills. An array formula is stored in its first cell."""
    last_row, last_column = max(grid), max(map(len, grid.values()))
    for row, values in grid.items():
        for column, value in enumerate(values, 1):
            if isinstance(value, ArrayFormula):
                _, _, right, bottom = range_boundaries(value.ref)
                rows = range(row, min(bottom or last_row, last_row) + 1)
                yield from product(rows, range(column, min(right or last_column, last_column) + 1))
            elif _is_formula(value):
                yield row, column


def _mark_merged(grid: Grid, corners: list[tuple[int, int]]) -> None:
    """A number merged down several rows may be one measurement or several, so the cell below is marked."""
    for row, column in corners:
        if is_number(_cell(_value_at(grid, row, column))) and _value_at(grid, row + 1, column) is None:
            _put(grid, row + 1, column, MERGED)


def _value_at(grid: Grid, row: int, column: int) -> object:
    values = grid.get(row, [])
    return values[column - 1] if column <= len(values) else None


def _put(grid: Grid, row: int, column: int, value: object) -> None:
    values = grid.setdefault(row, [])
    values += [None] * (column - len(values))
    values[column - 1] = value


def _is_formula(value: object) -> bool:
    return (isinstance(value, str) and value.startswith("=")) or type(value).__name__.endswith("Formula")


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()


def _is_remark(row: Row) -> bool:
    first = row.cells[0]
    return str(first).startswith("# ") and not any(map(is_number, row.cells))
