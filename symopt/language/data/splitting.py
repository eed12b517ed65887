"""Lines of text to rows of cells, for a given delimiter."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache

from symopt.language.data.cells import SPREADSHEET_ERROR, Cell, Row, is_number
from symopt.language.data.request import Request

SPACES = " "  # Any run of spaces and tabs.
WIDE_SPACES = "  "  # Two or more, so that a cell may hold single ones.
NO_DELIMITER = "\n"
COMMENT_MARKS = ("#", "%", "!", "//")

_RUNS = {SPACES: r"[ \t\xa0]{2,}|[ \t]", WIDE_SPACES: r"[ \t]{2,}|\t"}
_PADDING = " \t\xa0\u202f\u2009\u3000\u200b\ufeff"
_QUOTED = r'"[^"]*+(?:""[^"]*+)*"(?!")'
_OTHER_QUOTES = ("''", "“”", "‘’", "„“")
_REMARK = re.compile(r"(?<=[0-9])[ \t]++# [^\"#]*+\Z")  # As in `1 2  # note`.
_IS_ERROR_CELL = re.compile(SPREADSHEET_ERROR, re.IGNORECASE)
_LONGEST_QUOTE = 200  # Lines.


def split_line(line: str, delimiter: str) -> list[Cell] | None:
    """The cells, without padding or quotes; None if a quote is still open at the end."""
    if delimiter in _RUNS:
        line = line.strip(_PADDING)
    separator, quoted_cell, open_quote = _patterns(delimiter)
    if '"' not in line:
        return [bare(cell) for cell in separator.split(line)]
    cells: list[Cell] = []
    position = 0
    while True:
        quoted = quoted_cell.match(line, position)
        if not quoted and open_quote.match(line, position):
            return None
        after = separator.search(line, quoted.end() if quoted else position)
        rest = line[quoted.end() if quoted else position : after.start() if after else None]
        if quoted and not rest.strip(_PADDING):
            cells.append(quoted[1][1:-1].replace('""', '"').strip(_PADDING))
        else:
            cells.append(bare(line[position : after.start() if after else None]))
        if not after:
            return cells
        position = after.end()


def is_comment(line: str, delimiter: str) -> bool:
    """`# note` is a comment, but `#N/A,3` and `#12,3` are rows."""
    line = line.lstrip(_PADDING)
    if not line.startswith(COMMENT_MARKS) or _IS_ERROR_CELL.match(line):
        return False
    text = uncommented(line)
    if text[:1] == delimiter and delimiter not in _RUNS:  # Excel fills a narrow cell with ####.
        return not any(map(is_number, split_line(text, delimiter) or ()))
    return text[:1].isspace() or not any(map(is_number, (split_line(text, delimiter) or [])[1:]))


def uncommented(line: str) -> str:
    """A comment without its leading marks."""
    return line.lstrip(_PADDING).lstrip("#%!/")


def split_rows(lines: list[str], start: int, delimiter: str, request: Request) -> Iterator[Row]:
    """The rows from `lines[start]` on, less the empty ones."""
    position = start
    while position < len(lines):
        line, number = lines[position], position + 1
        position += 1
        if is_comment(line, delimiter):
            yield Row(number, [], line, is_comment=True)
            continue
        cells = split_line(_REMARK.sub("", line) if "#" in line else line, delimiter)
        if cells is None:
            cells, position = _continue_quote(lines, position, delimiter, request)
        if any(cells) or line.strip() == '""':  # That is how pandas writes a lone missing value.
            yield Row(number, cells, line)


def _continue_quote(lines: list[str], start: int, delimiter: str, request: Request) -> tuple[list[Cell], int]:
    """A quoted cell may span lines, but a stray quote must not swallow lines that look like rows."""
    record = lines[start - 1]
    width = len(split_line(record.replace('"', ""), delimiter) or ())
    for position in range(start, min(start + _LONGEST_QUOTE, len(lines))):
        alone = split_line(lines[position].replace('"', ""), delimiter) or []
        if len(alone) == width and is_number(alone[0]):
            break
        record += "\n" + lines[position]
        if '"' in lines[position] and (cells := split_line(record, delimiter)) is not None:
            if any(isinstance(cell, str) and cell.startswith('"') and "\n" in cell for cell in cells):
                break
            return cells, position + 1
    raise request.error("a quote opens here and is not closed", 'add the closing `"`, or remove it', start)


def bare(cell: str) -> str:
    """A cell without its padding, or any quotes but the plain double ones."""
    cell = cell.strip(_PADDING)
    return cell[1:-1].strip() if cell[:1] + cell[1:][-1:] in _OTHER_QUOTES else cell


@cache
def _patterns(delimiter: str) -> tuple[re.Pattern[str], ...]:
    separator = "(?!)" if delimiter == NO_DELIMITER else _RUNS.get(delimiter, re.escape(delimiter))
    return re.compile(separator), re.compile(rf" *+({_QUOTED})"), re.compile(' *+"')
