"""A table with labels, kept by column as the file has it. Only the cells that are needed become numbers."""

from __future__ import annotations

import csv
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, repeat
from typing import BinaryIO

import numpy as np

from symopt.errors import DataError
from symopt.language.data.cells import WITHOUT_VALUE, Cell, Row, is_gap
from symopt.language.data.extraction import numbers_of, proven_mark, refuse_total
from symopt.language.data.headers import Table
from symopt.language.data.labelled_layout import Expected, as_data, layout, text_layout
from symopt.language.data.request import Request
from symopt.language.data.splitting import COMMENT_MARKS, NO_DELIMITER, SPACES, WIDE_SPACES, bare, split_rows
from symopt.language.text import decode

_SAMPLE_ROWS = 300
_PIECE = 1 << 18  # characters split at a time, few enough for their cells to stay in the processor's cache
_NOT_PLAIN_NUMBERS = str.maketrans("", "", "0123456789.eE+-\n ")
_COMMA_NUMBER = re.compile(r"[-−]?[0-9]+,[0-9]+")
_MAY_BE_WRAPPED = re.compile(r"""['“„‘]""")  # in quotes that only `bare` removes

Piece = str | list[Cell]  # some cells of one column; as text, a cell to a line


@dataclass(eq=False)
class LabelledTable:
    """The rows of data of one file or sheet."""

    request: Request
    layout: Table
    delimiter: str
    row_numbers: np.ndarray  # as an editor or a spreadsheet counts them
    pieces: list[list[Piece]]  # by column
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
            numbers: dict[Cell, int] = defaultdict(count().__next__)
            which = np.fromiter(map(numbers.__getitem__, self._cells(column)), np.int32, len(self))
            self._labels[column] = self._as_labels(list(numbers)), which
            for marked in WITHOUT_VALUE.keys() & numbers.keys():
                row = int((which == numbers[marked]).argmax())
                raise self.error(f"the cell is {marked}", WITHOUT_VALUE[marked], row, column)
        return self._labels[column]

    def gaps(self, column: int) -> np.ndarray:
        """Whether each row has nothing in this column. Among labels, `NA` may be Namibia."""
        cells, which = self.labels(column)
        is_numeric = column in self.layout.numeric
        return np.array([cell == "" or (is_numeric and is_gap(cell)) for cell in cells], dtype=bool)[which]

    def numbers(self, column: int, rows: np.ndarray, gaps: bool) -> np.ndarray:
        """The numbers in some rows of a column; with `gaps`, NaN where there is none."""
        plain = self._plain_numbers(column)
        if plain is not None:
            return plain[rows]
        cells = list(self._cells(column))
        wanted = [
            bare(cell) if isinstance(cell, str) else cell for cell in map(cells.__getitem__, rows.tolist())
        ]
        request = replace(self.request, gaps=gaps)
        return numbers_of(
            wanted, [column], self.row_numbers[rows].tolist(), self.layout, request, self.delimiter
        )

    def refuse_total(self) -> None:
        """A last row of totals would pass for one more member of a set."""
        if len(self):
            cells = [_cells_of(pieces[-1])[-1] for pieces in self.pieces]
            last = [bare(cell) if isinstance(cell, str) else cell for cell in cells]
            refuse_total(Row(int(self.row_numbers[-1]), last), self.layout, self.request)

    def _cells(self, column: int) -> Iterator[Cell]:
        return chain.from_iterable(map(_cells_of, self.pieces[column]))

    def _as_labels(self, cells: list[Cell]) -> list[Cell]:
        together = "".join(map(str, cells))
        if _MAY_BE_WRAPPED.search(together) or " " in together:
            cells = [bare(cell) if isinstance(cell, str) else cell for cell in cells]
        if "," in together and (self._mark() or (self.delimiter == ";" and ",")) == ",":
            cells = [
                str(cell).replace(",", ".") if _COMMA_NUMBER.fullmatch(str(cell)) else cell for cell in cells
            ]
        return cells

    def _mark(self) -> str | None:
        return self.request.decimal or proven_mark((), self.layout)

    def _plain_numbers(self, column: int) -> np.ndarray | None:
        """The whole column at once, if each cell is a number as Python writes one."""
        pieces = self.pieces[column]
        if not all(isinstance(piece, str) and not piece.translate(_NOT_PLAIN_NUMBERS) for piece in pieces):
            return None
        may_group = self._mark() == "," or (self._mark() is None and self.delimiter == ";")
        if may_group and any("." in piece for piece in pieces):
            return None
        try:
            values = np.fromiter(map(float, self._cells(column)), float, len(self))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None


def _cells_of(piece: Piece) -> list[Cell]:
    return list(piece.split("\n")) if isinstance(piece, str) else piece


def from_text(file: BinaryIO, expected: Expected, request: Request) -> LabelledTable:
    """The table in a delimited file."""
    request.check_bytes(os.fstat(file.fileno()).st_size)
    text = decode(file.read(), request.name)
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
    request.check_entries(text.count("\n") * table.width)
    pieces = _regular_pieces(text, sum(map(len, sample[: first - 1])) + first - 1, table, delimiter)
    if pieces is None:
        rows = split_rows(text.split("\n"), first - 1, delimiter, request)
        return _from_rows((as_data(row, delimiter) for row in rows), table, request, delimiter)
    length = sum(str(piece).count("\n") + 1 for piece in pieces[0])
    return LabelledTable(request, table, delimiter, np.arange(first, first + length), pieces)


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
    pieces: list[list[Piece]] = [[[row.cell(k) for row in kept]] for k in range(table.width)]
    return LabelledTable(request, table, delimiter, np.array([row.number for row in kept], dtype=int), pieces)


def _regular_pieces(text: str, start: int, table: Table, delimiter: str) -> list[list[Piece]] | None:
    """The columns of a file in which each line is one whole row; None for any other."""
    width, stop = table.width, len(text.rstrip("\n"))
    if delimiter in (SPACES, WIDE_SPACES, NO_DELIMITER):
        return None
    pieces: list[list[Piece]] = [[] for _ in range(width)]
    while start < stop:
        end = min(stop, text.find("\n", start + _PIECE) % (len(text) + 1))
        columns = _regular_columns(text[start:end], width, delimiter)
        if columns is None:
            return None
        for column, cells in zip(pieces, columns, strict=True):
            column.append("\n".join(cells))
        start = end + 1
    return pieces


def _regular_columns(text: str, width: int, delimiter: str) -> list[Iterable[str]] | None:
    lines = text.split("\n")
    if any(mark[0] in text for mark in COMMENT_MARKS) and (
        "# " in text or any(line.lstrip().startswith(COMMENT_MARKS) for line in lines)
    ):
        return None
    columns: list[Iterable[str]]
    if '"' in text:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True))
        except csv.Error:
            return None
        if len(rows) != len(lines) or set(map(len, rows)) != {width}:
            return None
        columns = list(zip(*rows, strict=True))
    elif set(map(str.count, lines, repeat(delimiter))) == {width - 1}:
        cells = delimiter.join(lines).split(delimiter)
        columns = [cells[k::width] for k in range(width)]
    else:
        return None
    may_be_blank = not all(map(str.strip, columns[0]))
    return None if may_be_blank and not all(line.strip(f'{delimiter} \t"') for line in lines) else columns
