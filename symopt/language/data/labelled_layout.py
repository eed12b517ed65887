"""Finds the delimiter and the header of a table with labels, by the names that it is expected to have.

The headers of such a table may be numbers, and its rows may hold none, so their look is no guide.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from symopt.errors import DataError
from symopt.language.data.cells import Cell, Row, is_number
from symopt.language.data.delimiters import DELIMITERS, find_delimiter, stated_delimiter
from symopt.language.data.headers import Table, cell_name, find_table, same_name
from symopt.language.data.request import Request
from symopt.language.data.splitting import (
    NO_DELIMITER,
    SPACES,
    WIDE_SPACES,
    split_line,
    split_rows,
    uncommented,
)
from symopt.language.data.units import is_unlabelled_units_row
from symopt.model.labels import Label, canonical

_MOST_TITLE_ROWS = 50


class Expected(NamedTuple):
    """What the header should hold."""

    names: Sequence[str] = ()
    across: Mapping[str | float, str | float] = {}  # the labels that head a wide table, by `heading_labels`

    def label_of(self, header: Cell) -> str | float | None:
        """The label that a header stands for, if any."""
        label = canonical(header)
        return self.across.get(label, self.across.get(label.casefold()) if isinstance(label, str) else None)

    def count_in(self, row: Row) -> int:
        """How much of it a row holds."""
        cells = [cell_name(cell) for cell in row.cells]
        named = [name for name in self.names if any(same_name(cell, name) for cell in cells)]
        labels = {label for cell in row.cells if (label := self.label_of(cell)) is not None}
        numbers = [label for label in labels if not isinstance(label, str)]
        if any(map(is_number, row.cells)) and len(numbers) < min(2, len(self.across)):
            labels = set()  # A label beside a number is a row of a long table.
        return len(named) + len(labels)


def heading_labels(labels: Sequence[Label]) -> dict[str | float, str | float]:
    """Each label by its spelling, and by that in small letters where it is the only one."""
    exact = {canonical(label): canonical(label) for label in labels}
    folded = Counter(label.casefold() for label in exact if isinstance(label, str))
    return {
        label.casefold(): label for label in exact if isinstance(label, str) and folded[label.casefold()] == 1
    } | exact


def text_layout(lines: list[str], expected: Expected, request: Request) -> tuple[Table, str]:
    """The layout and the delimiter, from the first lines of a text file."""
    text, stated = "\n".join(lines) + "\n", stated_delimiter(lines, request)
    samples: dict[str, list[Row]] = {}
    for delimiter in [stated] if stated else (each for each in DELIMITERS if each in text):
        with suppress(DataError):  # a quote that is open under this delimiter, or at the end of the sample
            for row in split_rows(lines, 0, delimiter, request):
                samples.setdefault(delimiter, []).append(as_data(row, delimiter))
    if not samples:
        list(split_rows(lines, 0, stated or ",", request))
        raise request.error("there is no data")
    delimiter = max(samples, key=lambda each: _merit(samples[each], expected, each))
    if _header_place(samples[delimiter], expected, delimiter) is None and _has_numbers(samples[delimiter]):
        delimiter = find_delimiter(lines, request)
    return layout(samples.get(delimiter, []), expected, request, delimiter), delimiter


def as_data(row: Row, delimiter: str) -> Row:
    """`#1,north` is a row with no number in it. Only a mark with a space after it begins a comment."""
    if row.is_comment and uncommented(row.line)[:1].isalnum() and delimiter not in (SPACES, WIDE_SPACES):
        cells = split_line(row.line, delimiter) or []
        if len(cells) > 1 or (delimiter == NO_DELIMITER and uncommented(row.line)[0].isdigit()):
            return Row(row.number, cells, row.line)
    return row


def layout(sample: list[Row], expected: Expected, request: Request, delimiter: str = "") -> Table:
    """The layout, from the first rows."""
    place = _header_place(sample, expected, delimiter)
    if place is None and _has_numbers(sample):
        return find_table(sample, request, delimiter)
    if place is None:  # The caller's message will list the headers.
        if not any(expected) or not sample:
            fix = 'give the column a header, and name it, as in `read("foods.csv", "name")`'
            raise request.error("there are no numbers to tell a header from the first row", fix)
        place = next((k for k, row in enumerate(sample) if row.width >= _usual_width(sample)), 0)
    names = [cell_name(cell) for cell in _header_cells(sample[place], delimiter)]
    data = [row for row in sample[place + 1 :] if not row.is_comment]
    data = data[1:] if data and is_unlabelled_units_row(data[0], data[1:]) else data
    if delimiter and data and all(row.width == len(names) + 1 for row in data) and _has_row_names(data):
        names.insert(0, "")
    width = Row(0, [*names]).width
    numeric = [k for k in range(width) if any(is_number(row.cell(k)) for row in data)]
    blank = [k for k in range(width) if not names[k] and all(row.cell(k) == "" for row in data)]
    columns = [k for k in range(width) if k not in blank]
    has_row_labels = len(columns) > 1 and names[columns[0]] in ("", "Unnamed: 0")
    return Table(data, names, width, columns[has_row_labels:], numeric, blank)


def _has_row_names(data: list[Row]) -> bool:
    """R's `write.table` puts a name in quotes before each row, and no header above those."""
    return all(row.line.lstrip().startswith('"') for row in data)


def _has_numbers(rows: list[Row]) -> bool:
    return any(is_number(cell) for row in rows for cell in row.cells)


def _usual_width(rows: list[Row]) -> int:
    return max(Counter(len(row.cells) for row in rows if not row.is_comment).most_common(1), default=(0,))[0]


def _header_cells(row: Row, delimiter: str) -> list[Cell]:
    if row.is_comment and delimiter:  # as `numpy.savetxt` writes a header
        return split_line(uncommented(row.line).strip(), delimiter) or []
    return row.cells


def _header_place(sample: list[Row], expected: Expected, delimiter: str) -> int | None:
    """The first row that has the most of what is expected; a row as wide as the data before a title."""
    best, place, has_data_begun = (0, False, False), None, False
    width = max((row.width for row in sample[len(sample) // 2 :]), default=0)
    for k, row in enumerate(sample[:_MOST_TITLE_ROWS] if any(expected) else ()):
        header = Row(0, _header_cells(row, delimiter))
        if not (has_data_begun and _has_numbers([header])):
            merit = expected.count_in(header), not row.is_comment, header.width >= width
            if merit[0] and merit > best and (header.width >= width or not row.is_comment):
                best, place = merit, k
        has_data_begun |= row.width >= width and _has_numbers([row])
    return place


def _merit(sample: list[Row], expected: Expected, delimiter: str) -> tuple[int, bool, float]:
    """Whether the header is found, whether the delimiter splits it, and the share of rows that fit it."""
    place = _header_place(sample, expected, delimiter)
    header = Row(0, _header_cells(sample[place], delimiter)) if place is not None else None
    width = len(header.cells) if header else _usual_width(sample)
    rows = [row for row in sample[(place or 0) :] if not row.is_comment]
    fitting = sum(row.width <= width <= len(row.cells) for row in rows) / max(len(rows), 1)
    is_split = width > 1 and (fitting > 0.5 or delimiter not in (SPACES, WIDE_SPACES))
    return expected.count_in(header) if header else 0, is_split, fitting + (delimiter == NO_DELIMITER)
