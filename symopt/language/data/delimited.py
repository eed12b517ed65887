"""Delimited text. NumPy reads a long regular table at once; anything irregular goes cell by cell."""

from __future__ import annotations

import os
import re
from itertools import takewhile
from typing import BinaryIO

import numpy as np

from symopt.language.data.bulk import read_in_bulk
from symopt.language.data.cells import Row
from symopt.language.data.delimiters import find_delimiter
from symopt.language.data.extraction import extract, refuse_total
from symopt.language.data.headers import find_table
from symopt.language.data.request import Request
from symopt.language.data.splitting import COMMENT_MARKS, is_comment, split_line, split_rows
from symopt.language.text import decode

_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 20_000
_FEWEST_SAMPLE_ROWS = 3
_BULK_CHARACTERS = 10_000
_DIGIT = re.compile("[0-9]")


def read_delimited(file: BinaryIO, request: Request) -> np.ndarray:
    """The table in a text file, or one column of it, as a matrix."""
    request.check_bytes(os.fstat(file.fileno()).st_size)
    text = decode(file.read(), request.name)
    lines = text.split("\n")
    count = _sample_length(lines)
    delimiter = find_delimiter(lines[:count], request)
    sample = takewhile(lambda row: row.number <= count, split_rows(lines, 0, delimiter, request))
    table = find_table(list(sample), request, delimiter)
    start = table.first_rows[0].number - 1
    refuse_total(_last_row(lines, delimiter), table, request)
    if len(lines) * table.width > request.max_entries:
        request.check_entries((len(lines) - start - lines.count("")) * len(table.wanted(request)))
    if len(text) > _BULK_CHARACTERS:
        values = read_in_bulk(text, lines, table, request, delimiter)
        if values is not None:
            request.check_entries(values.size)
            return values
    return extract(split_rows(lines, start, delimiter, request), table, request, delimiter)


def _last_row(lines: list[str], delimiter: str) -> Row:
    for number in range(len(lines), 0, -1):
        line = lines[number - 1]
        if _DIGIT.search(line) and not is_comment(line, delimiter):
            return Row(number, split_line(line, delimiter) or [], line)
    return Row(0, [])


def _sample_length(lines: list[str]) -> int:
    """Enough lines to get past any titles and comments and see a fair number of rows."""
    rows = characters = filled = 0
    for count, line in enumerate(lines, 1):
        if not line or line.startswith(COMMENT_MARKS):
            continue
        filled += 1
        if _DIGIT.search(line):
            rows, characters = rows + 1, characters + len(line)
        is_wide = characters > _SAMPLE_CHARACTERS and rows >= _FEWEST_SAMPLE_ROWS
        if rows >= _SAMPLE_ROWS or is_wide or filled >= 100 * _SAMPLE_ROWS:
            return count
    return len(lines)
