"""A table with labels, kept by column as the file has it. Only the cells that are needed become numbers."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from symopt.errors import DataError
from symopt.language.data.cells import WITHOUT_VALUE, Cell, Row, is_gap
from symopt.language.data.columns import Column, ListedColumn, packed_columns
from symopt.language.data.extraction import numbers_of, proven_mark, refuse_total
from symopt.language.data.headers import Table
from symopt.language.data.labelled_layout import Expected, as_data, layout, text_layout
from symopt.language.data.request import Request
from symopt.language.data.splitting import COMMENT_MARKS, bare, split_rows
from symopt.language.text import decode, is_windows_1252
from symopt.model.labels import label_text

_SAMPLE_ROWS = 300
_COMMA_NUMBER = re.compile(r"[-−]?[0-9]+,[0-9]+")
_WRAPPINGS = " \t\xa0'“„‘"  # padding and quotes that `bare` removes


@dataclass(eq=False)
class LabelledTable:
    """The rows of data of one file or sheet."""

    request: Request
    layout: Table
    delimiter: str
    row_numbers: np.ndarray  # as an editor or a spreadsheet counts them
    columns: Sequence[Column]
    is_encoding_guessed: bool = False
    _labels: dict[int, tuple[list[Cell], np.ndarray]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def position(self, column: str | int) -> int:
        """The place in a row of the column with this header, or this number from 1."""
        return self.layout.wanted(replace(self.request, column=column))[0]

    def error(self, cause: str, fix: str | None, row: int, column: int | None = None) -> DataError:
        """A DataError that names a row, counted from 0 among the data, and perhaps a column."""
        where = "" if column is None else self.layout.describe(column)
        return self.request.error(cause, fix, int(self.row_numbers[row]), where)

    def labels(self, column: int) -> tuple[list[Cell], np.ndarray]:
        """The distinct cells of a column, in order, and which of them each row has."""
        if column not in self._labels:
            cells, which = self.columns[column].distinct()
            for marked in WITHOUT_VALUE.keys() & cells if not self.delimiter else ():
                row = int((which == cells.index(marked)).argmax())
                raise self.error(f"the cell is {marked}", WITHOUT_VALUE[marked], row, column)
            self._labels[column] = self._as_labels(cells), which
        return self._labels[column]

    def guessed_label(self, column: int) -> str | None:
        """A label of the column that another code page would spell differently, if the file names none."""
        cells = self.labels(column)[0] if self.is_encoding_guessed else ()
        return next((label_text(cell) for cell in cells if not str(cell).isascii()), None)

    def gaps(self, column: int) -> np.ndarray:
        """Whether each row has nothing in this column. Among labels, `NA` may be Namibia."""
        cells, which = self.labels(column)
        is_numeric = column in self.layout.numeric
        return np.array([cell == "" or (is_numeric and is_gap(cell)) for cell in cells], dtype=bool)[which]

    def numbers(self, column: int, rows: np.ndarray, gaps: bool) -> np.ndarray:
        """The numbers in some rows of a column, which rise; with `gaps`, NaN where there is none."""
        may_group = self._mark() == "," or (self._mark() is None and self.delimiter == ";")
        plain = self.columns[column].plain_numbers(may_have_points=not may_group)
        if plain is not None:
            return plain if len(rows) == len(self) else plain[rows]
        wanted = _bare(self.columns[column].cells(rows))
        request = replace(self.request, gaps=gaps)
        return numbers_of(
            wanted, [column], self.row_numbers[rows].tolist(), self.layout, request, self.delimiter
        )

    def refuse_total(self) -> None:
        """A last row of totals would pass for one more member of a set."""
        if len(self):
            last = _bare([column.cells(np.array([-1]))[0] for column in self.columns])
            refuse_total(Row(int(self.row_numbers[-1]), last), self.layout, self.request)

    def _as_labels(self, cells: list[Cell]) -> list[Cell]:
        together = "".join(map(str, cells))
        if any(mark in together for mark in _WRAPPINGS):
            cells = _bare(cells)
        if "," in together and (self._mark() or (self.delimiter == ";" and ",")) == ",":
            cells = [
                str(cell).replace(",", ".") if _COMMA_NUMBER.fullmatch(str(cell)) else cell for cell in cells
            ]
        return cells

    def _mark(self) -> str | None:
        return self.request.decimal or proven_mark((), self.layout)


def _bare(cells: list[Cell]) -> list[Cell]:
    return [bare(cell) if isinstance(cell, str) else cell for cell in cells]


def from_text(file: BinaryIO, expected: Expected, request: Request) -> LabelledTable:
    """The table in a delimited file."""
    request.check_bytes(os.fstat(file.fileno()).st_size)
    raw = file.read()
    text, is_guessed = decode(raw, request.name), is_windows_1252(raw)
    del raw
    return replace(_from_lines(text, expected, request), is_encoding_guessed=is_guessed)


def _from_lines(text: str, expected: Expected, request: Request) -> LabelledTable:
    sample, start = [], 0
    filled = 0
    while start < len(text) and filled < _SAMPLE_ROWS:
        end = text.find("\n", start) % (len(text) + 1)
        sample.append(text[start:end])
        filled += bool(sample[-1].strip()) and not sample[-1].startswith(COMMENT_MARKS)
        start = end + 1
    table, delimiter = text_layout(sample, expected, request)
    if not table.first_rows:
        return _from_rows((), table, request, delimiter)
    first = table.first_rows[0].number
    if len(text) > request.max_entries:  # which no file with fewer characters can pass
        request.check_entries(text.count("\n") * table.width)
    offset = sum(map(len, sample[: first - 1])) + first - 1
    columns = packed_columns(text, offset, max(table.width, len(table.first_rows[0].cells)), delimiter)
    if columns is None or any(column.lengths.any() for column in columns[table.width :]):
        rows = split_rows(text.split("\n"), first - 1, delimiter, request)
        return _from_rows((as_data(row, delimiter) for row in rows), table, request, delimiter)
    return LabelledTable(request, table, delimiter, np.arange(first, first + len(columns[0].starts)), columns)


def from_sheet(rows: list[Row], expected: Expected, request: Request) -> LabelledTable:
    """The table in the rows of a workbook's sheet."""
    table = layout(rows[:_SAMPLE_ROWS], expected, request)
    return _from_rows(rows[rows.index(table.first_rows[0]) :] if table.first_rows else (), table, request, "")


def _from_rows(rows: Iterable[Row], table: Table, request: Request, delimiter: str) -> LabelledTable:
    kept = [row for row in rows if not row.is_comment]
    for row in kept if delimiter else ():  # A workbook's cells cannot move.
        if not row.width <= table.width <= len(row.cells):
            found = row.width if row.width > table.width else len(row.cells)
            cause = f"this row has {found} cell{'s' * (found != 1)}, but the table has {table.width}"
            fix = "fill in or remove the cell, put a label that holds the delimiter in quotes, "
            raise request.error(cause, fix + "or start the line with `# ` if it is a remark", row.number)
    columns = [ListedColumn([row.cell(k) for row in kept]) for k in range(table.width)]
    return LabelledTable(
        request, table, delimiter, np.array([row.number for row in kept], dtype=int), columns
    )
