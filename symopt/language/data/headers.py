"""Finds where a table begins among its first rows, and what its columns are called."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import dataclass

from symopt.errors import did_you_mean
from symopt.language.data.cells import (
    UNCALCULATED,
    WITHOUT_VALUE,
    Cell,
    Row,
    has_word,
    is_missing,
    is_number,
    is_truth_value,
    is_value,
)
from symopt.language.data.request import Request, listing, quote
from symopt.language.data.splitting import SPACES, WIDE_SPACES, split_line, uncommented
from symopt.language.data.units import is_units_row

_MOST_GUESSES = 200  # headers searched for a near spelling
_MOST_COMMENT_ROWS = 20  # rows above the data that are searched for names


@dataclass(frozen=True)
class Table:
    """The layout of a table, as its first rows show it."""

    first_rows: list[Row]  # Of data.
    names: list[str]  # By position in a row; empty if there is no header.
    width: int
    columns: list[int]  # The positions that hold data: not row labels, and not an empty margin.
    numeric: list[int]  # The positions at which some row has a number.
    blank: list[int]  # The positions left out because they are empty.

    def describe(self, column: int) -> str:
        """A column for a message: its number from 1, and its header if it has one."""
        name = self.names[column] if column < len(self.names) else ""
        return f"{column + 1} ({quote(name)})" if name else str(column + 1)

    def wanted(self, request: Request) -> list[int]:
        """The positions of the columns that the request asks for."""
        if request.column is None:
            return self.columns
        if not isinstance(request.column, str) or not any(self.names):
            return [self.columns[request.column_position(len(self.columns))]]
        found = [k for k, name in enumerate(self.names) if name == request.column]
        found = found or [k for k, name in enumerate(self.names) if same_name(name, request.column)]
        if len(found) > 1:
            cause = f"columns {found[0] + 1} and {found[1] + 1} are both called {quote(request.column)}"
            raise request.error(cause, "rename one, or give the column's number")
        if not found:
            names = [name for name in self.names if name]
            fixes = f"the headers are {listing(names)}", did_you_mean(request.column, names[:_MOST_GUESSES])
            raise request.error(f"there is no column {quote(request.column)}", "; ".join(filter(None, fixes)))
        return found


def same_name(first: str, second: str) -> bool:
    """Whether two headers are equal but for letter case, spacing and Unicode spelling."""
    first, second = (
        " ".join(unicodedata.normalize("NFKC", name).casefold().split()) for name in (first, second)
    )
    return bool(first) and first == second


def usual_width(rows: list[Row]) -> int:
    """The width that accounts for the most numbers, so that a title with a date in it has little say."""
    votes: Counter[int] = Counter()
    for row in reversed(rows):
        votes[row.width] += sum(map(is_number, row.cells))
    return max(votes, key=votes.__getitem__)


def find_table(sample: list[Row], request: Request, delimiter: str = "") -> Table:
    """Tells titles, header and data apart in the first rows of a file."""
    rows = [row for row in sample if not row.is_comment]
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise _no_numbers(rows, request)
    width = usual_width(with_numbers)
    start = _first_data_row(rows, [row for row in with_numbers if row.width == width])
    start = _after_named_header(rows, start, width, request) or start + _is_pandas_header(
        rows[start:], request
    )
    data = rows[start:]
    if start and is_units_row(data[0], data[1:]):
        del data[0]
    width = usual_width(data)
    names = _header_names(rows[start - 1], data, width, request, delimiter) if start else []
    labelled = bool(names)
    if not _has_name(names, request):
        above = [row for row in sample if row.number < data[0].number]
        names = _remarked_names(above, width, request, bool(names)) or names
    width = max(width, Row(0, [*names]).width)
    blank = [k for k in range(width) if not any(names[k : k + 1]) and all(row.cell(k) == "" for row in data)]
    if not labelled:  # With no header to show it, a gap between columns is a missing value.
        blank = [k for count, k in enumerate(blank) if k == count]
    columns = sorted(set(range(width)).difference(blank))
    if labelled and len(columns) > 1 and names[columns[0]] in ("", "Unnamed: 0"):
        del columns[0]
    numeric = [k for k in range(width) if any(is_number(row.cell(k)) for row in data)]
    return Table(data, names, width, columns or [0], numeric, blank)


def _first_data_row(rows: list[Row], typical: list[Row]) -> int:
    """Rows above the first sound one are titles only if nothing in them suggests damaged data."""
    width = typical[0].width
    numeric = [k for k in range(width) if 2 * sum(is_number(row.cells[k]) for row in typical) >= len(typical)]
    sound = (
        k for k, row in enumerate(rows) if row.width >= width and all(_is_data(row.cell(j)) for j in numeric)
    )
    start = next(sound, rows.index(typical[0]))
    while start and _is_damaged_data(rows[start - 1], width, numeric):
        start -= 1
    if width == 1 and start > 1 and rows[start - 2].number + 2 == rows[start].number:
        words = " ".join(map(str, rows[start - 1].cells)).split()
        start -= any(map(is_number, words))  # `about 1.5`, directly under a header, is damaged data.
    only_values = (k for k, row in enumerate(rows[:start]) if _holds_only_values(row))
    return next(only_values, start)


def _is_data(cell: Cell) -> bool:
    return is_value(cell) or is_truth_value(cell)


def _is_damaged_data(row: Row, width: int, numeric: list[int]) -> bool:
    if row.width in (0, width):
        return not row.width or any(is_number(row.cells[k]) for k in numeric)
    words = sum(has_word(cell) and not is_missing(cell) for cell in row.cells)
    numbers = sum(map(is_number, row.cells))
    if row.width < width and len(numeric) < width:  # A row that has a label and lacks its last cells.
        return any(is_number(row.cell(k)) for k in numeric) or (len(row.cells) >= width and not words)
    return numbers > words


def _holds_only_values(row: Row) -> bool:
    return row.width > 0 and all(cell == "" or is_number(cell) or is_missing(cell) for cell in row.cells)


def _has_name(cells: list[str] | list[Cell], request: Request) -> bool:
    wanted = request.column
    return isinstance(wanted, str) and any(same_name(cell_name(cell), wanted) for cell in cells)


def cell_name(cell: Cell) -> str:
    """A cell as a header."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _after_named_header(rows: list[Row], start: int, width: int, request: Request) -> int:
    """A row that has the name asked for is the header, even above a row of units or if it holds numbers."""
    if start and _has_name(rows[start - 1].cells, request):
        return start
    for k, row in enumerate(rows[:-1]):
        if row.width >= width and _has_name(row.cells, request):
            is_header = k <= start or not any(map(is_number, row.cells))
            return k + 1 if is_header else 0
        if row.width == width and _holds_only_values(row):
            break
    return 0


def _counts_from(cells: list[Cell], first: int) -> bool:
    return all(cell in (k, str(k)) for k, cell in enumerate(cells, first))


def _is_pandas_header(rows: list[Row], request: Request) -> bool:
    """pandas calls unnamed columns 0, 1, 2, ..., after an empty cell if it writes the index."""
    if len(rows) < 2:
        return False
    top, labels = rows[0].cells[: rows[0].width], [row.cell(0) for row in rows[1:]]
    if len(top) > 1 and top[0] == "" and _counts_from(top[1:], 0):
        return _counts_from(labels, 0) or not any(label == "" or is_number(label) for label in labels)
    fractions = all("." in str(cell) for row in rows[1:] for cell in row.cells)
    if rows[0].number == 1 and len(top) > 2 and rows[0].line and _counts_from(top, 0) and fractions:
        fix = "delete the row if it is a header, or write `0.0` for its first cell if it is data"
        raise request.error(
            "0, 1, 2, ... could be data or the header that pandas writes", fix, rows[0].number
        )
    return False


def _header_names(header: Row, data: list[Row], width: int, request: Request, delimiter: str) -> list[str]:
    """The names in the row above the data, or none if that row is a title."""
    names = [cell_name(cell) for cell in header.cells]
    if header.width == width:
        return names
    if header.width == width - 1 and delimiter and _has_row_names(header, data, request):
        return ["", *names]
    if not delimiter and header.width > width and _heads_every_column(header, data):
        return names  # A workbook keeps no empty cells at the end of a row.
    spaced = delimiter in (SPACES, WIDE_SPACES)
    if _has_name(names, request) and (header.width > width or len(names) >= width) and not spaced:
        return names
    is_prose = spaced or not delimiter or header.width == 1 or f"{delimiter} " in header.line
    if _has_name(names, request) or not is_prose:
        if header.width > width and not spaced:
            return names
        cause = f"the header has {header.width} names, but the rows below it have {width} cells"
        if not _remarked_names([header], width, request, has_header=False):
            raise request.error(cause, "give each column one name, in quotes if need be", header.number)
    return []


def _heads_every_column(header: Row, data: list[Row]) -> bool:
    first = next((k for k in range(header.width) if any(row.cell(k) != "" for row in data)), 0)
    return "" not in header.cells[first : header.width]


def _has_row_names(header: Row, data: list[Row], request: Request) -> bool:
    """R's `write.table` puts a label before each row, and no name above the labels."""
    labels = [row.cell(0) for row in data]
    if all(row.line.lstrip().startswith('"') for row in (header, *data)) and not data[0].line.endswith('"'):
        return True
    named = _has_name(header.cells, request)
    return (named and _counts_from(labels, 1)) or (
        (named or header.width > 1) and not any(map(is_value, labels))
    )


def _remarked_names(above: list[Row], width: int, request: Request, has_header: bool) -> list[str]:
    """Names in a comment, as `numpy.savetxt` writes them; their delimiter need not be that of the data."""
    fitting: list[list[str]] = []
    for row in reversed(above[-_MOST_COMMENT_ROWS:]):
        for text in (uncommented(row.line), row.line):
            for delimiter in ("\t", ";", ",", "|", SPACES, WIDE_SPACES):
                split = Row(0, split_line(text.strip(), delimiter) or [])
                if split.width == width:
                    fitting.append([str(cell) for cell in split.cells[:width]])
    named = [names for names in fitting if _has_name(names, request)]
    if named or has_header or not isinstance(request.column, str):
        return named[0] if named else []
    return fitting[0] if fitting else []


def _no_numbers(rows: list[Row], request: Request) -> Exception:
    if not rows:
        return request.error("there is no data")
    for row in rows:
        if UNCALCULATED in row.cells:
            column = str(row.cells.index(UNCALCULATED) + 1)
            return request.error(
                f"the cell is {UNCALCULATED}", WITHOUT_VALUE[UNCALCULATED], row.number, column
            )
    last = rows[min(1, len(rows) - 1)]
    text = last.line or ", ".join(map(str, last.cells))
    return request.error(f"there are no numbers here or below, only {quote(text)}", row=last.number)
