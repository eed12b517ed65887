"""Rows of cells to numbers, one cell at a time: the definition of what a table means, and its messages."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from symopt.errors import DataError
from symopt.language.data.cells import (
    WITHOUT_VALUE,
    Cell,
    Row,
    is_gap,
    is_missing,
    is_number,
    is_truth_value,
    marks_that_fit,
    to_number,
)
from symopt.language.data.headers import Table
from symopt.language.data.request import Request, listing, quote
from symopt.language.data.splitting import COMMENT_MARKS

_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"})
_FILL = 'fill it in, or delete the row, or add `default=0` or `missing="drop"`'
_SETTLE = 'add decimal="," if the comma is the decimal mark, or decimal="." if the point is'


def extract(rows: Iterable[Row], table: Table, request: Request, delimiter: str = "") -> np.ndarray:
    """The wanted columns of the rows as a matrix. A cell that is no number is an error with its place."""
    wanted = table.wanted(request)
    row_numbers: list[int] = []
    cells: list[Cell] = []
    for row in rows:
        if not row.is_comment:
            _check_shape(row, table, request)
            row_numbers.append(row.number)
            cells.extend([row.cell(column) for column in wanted])
            if len(cells) > request.max_entries:
                request.check_entries(len(cells))
    return numbers_of(cells, wanted, row_numbers, table, request, delimiter).reshape(-1, len(wanted))


def numbers_of(
    cells: Sequence[Cell],
    wanted: Sequence[int],
    row_numbers: Sequence[int],
    table: Table,
    request: Request,
    delimiter: str,
) -> np.ndarray:
    """The value of each cell. They are those of the `wanted` columns, row after row."""

    def error(position: int, cause: str, fix: str | None) -> DataError:
        row, column = divmod(position, len(wanted))
        return request.error(cause, fix, row_numbers[row], table.describe(wanted[column]))

    mark = (
        request.decimal or proven_mark(cells, table) or _unproven_mark(cells, len(wanted), delimiter, error)
    )
    values = [math.nan if request.gaps and is_gap(cell) else to_number(cell, mark) for cell in cells]
    for position, value in enumerate(values):
        if value is None or (math.isinf(value) and str(cells[position])[-1].isdigit()):
            is_text_column = wanted[position % len(wanted)] not in table.numeric and len(wanted) > 1
            raise error(position, *_fault(cells[position], mark, table if is_text_column else None))
    return np.array(values, dtype=float)


def refuse_total(last: Row, table: Table, request: Request) -> None:
    """A last row of totals would pass for one more measurement."""
    for column, cell in enumerate(last.cells):
        if str(cell).lower().rstrip(":") in _SUMMARIES and any(map(is_number, last.cells)):
            above = [row.cell(column) for row in table.first_rows if row.number < last.number]
            if above and cell not in above:
                cause = f"{quote(cell)} marks a summary of the rows above it"
                raise request.error(cause, "delete the row, or rename it if it is data", last.number)


def proven_mark(cells: Iterable[Cell], table: Table) -> str | None:
    """The decimal mark of the first cell that has only one reading: among `cells`, else in any column."""
    others = (row.cell(column) for row in table.first_rows for column in table.numeric)
    for group in (cells, others):
        for cell in group:
            if len(marks := marks_that_fit(cell)) == 1:
                return marks
    return None


def _unproven_mark(
    cells: Sequence[Cell], width: int, delimiter: str, error: Callable[[int, str, str], DataError]
) -> str:
    """Every cell with a mark is like `1,234` or `1.234`, which may be a fraction or a thousand."""
    marked = [position for position, cell in enumerate(cells) if marks_that_fit(cell)]
    commas = [position for position in marked if "," in str(cells[position])]
    if delimiter == ";" and commas and len(commas) == len(marked):
        return ","  # Semicolons are used because the comma is the decimal mark.
    if not commas:
        columns = {position % width for position in marked}
        beside_whole_numbers = any(str(cell).isdigit() for column in columns for cell in cells[column::width])
        if delimiter != ";" or not beside_whole_numbers:
            return "."
    position = (commas or marked)[0]
    cause = f"{quote(cells[position])} has two readings, with a decimal mark or with a thousands separator"
    raise error(position, cause, _SETTLE)


def _check_shape(row: Row, table: Table, request: Request) -> None:
    """A cell too many or too few may have moved the others, whichever column is read."""
    room = max(table.width, len(table.names)) if request.column is not None else table.width
    too_long = len(row.cells) > room and row.width > room
    too_short = bool(row.line) and len(row.cells) <= max(table.numeric, default=0)
    if too_long and not row.line and request.column is not None:
        return  # A workbook's cells cannot move.
    if too_long or too_short:
        count = row.width if too_long else len(row.cells)
        cause = f"this row has {count} cell{'s' * (count != 1)}, but the table has {table.width}"
        column = table.describe(room if too_long else count)
        fix = "fill in or remove the cell, or start the line with `# ` if it is a remark"
        raise request.error(cause, fix, row.number, column)
    for blank in table.blank if request.column is None else ():
        if row.cell(blank) != "":
            cause = f"{quote(row.cell(blank))} is in a column that is empty above it"
            raise request.error(
                cause, "fill in the column, or remove the cell", row.number, table.describe(blank)
            )
    if row.line.startswith(COMMENT_MARKS) and 0 in table.numeric and not is_missing(row.cells[0]):
        cause = f"{quote(row.line)} could be a row or a comment"
        raise request.error(
            cause, f"put a space after `{row.line[0]}` to skip it", row.number, table.describe(0)
        )


def _fault(cell: Cell, mark: str, table_with_text: Table | None) -> tuple[str, str | None]:
    if cell == "":
        return "the cell is empty", _FILL
    if cell in WITHOUT_VALUE:
        return f"the cell is {cell}", WITHOUT_VALUE[str(cell)]
    if is_missing(cell):
        return f"{quote(cell)} is a missing value (NaN)", _FILL if is_gap(
            cell
        ) else "mend it, or delete the row"
    if to_number(cell, mark) is not None:
        return f"{quote(cell)} overflows double precision", None
    if is_number(cell):
        return f"{quote(cell)} is not a number when the decimal mark is `{mark}`", "use one mark throughout"
    if table_with_text:
        names = [name for name in table_with_text.names if name]
        fix = "read the columns of numbers one at a time, by " + (
            f"header: {listing(names)}" if names else "number"
        )
        return f"{quote(cell)} is not a number", fix
    if is_truth_value(cell):
        return f"{quote(cell)} is not a number", "write 1 for true and 0 for false"
    return f"{quote(cell)} is not a number", "write a plain number, with no unit or other text"
