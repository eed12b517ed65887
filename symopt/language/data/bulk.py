"""The fast path for long text files. It gives what extraction.py would give, or declines."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from symopt.language.data.extraction import proven_mark
from symopt.language.data.headers import Table
from symopt.language.data.request import Request
from symopt.language.data.splitting import COMMENT_MARKS, NO_DELIMITER, SPACES, WIDE_SPACES, is_comment

_FORTRAN_EXPONENT = re.compile(r"[0-9.]([dD])[-+]?[0-9]")
_DIGITS_AFTER_QUOTE = re.compile(r'"(?<=[-+0-9.eE"]")[-+0-9.eE]')  # NumPy reads `"7"000` as 7000.
_HUGE_NUMBER = re.compile(r"[eEdD]\+?[0-9]{3}|[0-9]{200}")
_MOST_BYTES_KEPT = 200_000_000

# The records of the last file read, since a problem usually reads its columns one after another.
_last: dict[tuple[object, ...], np.ndarray] = {}


def forget() -> None:
    """Drops the table that was kept from the last file."""
    _last.clear()


def read_in_bulk(
    text: str, lines: list[str], table: Table, request: Request, delimiter: str
) -> np.ndarray | None:
    """The wanted columns by `numpy.loadtxt`, or None if the file must be read cell by cell."""
    wanted = table.wanted(request)
    sampled = [row.cell(column) for row in table.first_rows for column in wanted]
    mark = request.decimal or proven_mark(sampled, table)
    if (mark is None and delimiter == ";" and "." in text) or (
        '"' in text and (text.count('"') % 2 or _DIGITS_AFTER_QUOTE.search(text))
    ):
        return None
    if delimiter == WIDE_SPACES or (mark == "," == delimiter) or len(table.first_rows[0].cells) < table.width:
        return None
    for numeric in dict.fromkeys([tuple(sorted({*table.numeric, *wanted})), tuple(wanted)]):
        key = (hash(text), len(text), table.first_rows[0].number, delimiter, mark, numeric)
        records = _last.get(key)
        if records is None:
            records = _load(_body(text, lines, table, mark, delimiter), table, numeric, delimiter)
        if records is not None:
            forget()
            if request.column is not None and records.nbytes <= _MOST_BYTES_KEPT:
                _last[key] = records
            values = _columns(records, table, wanted)
            return values if values is not None and _is_sound(values, text) else None
    return None


def _body(text: str, lines: list[str], table: Table, mark: str | None, delimiter: str) -> list[str] | None:
    """The lines of data, respelled as NumPy reads numbers, without comments and the empty rows at the end."""
    start = table.first_rows[0].number - 1
    offset = sum(map(len, lines[:start])) + start
    exponents = {match[1] for row in table.first_rows for match in _FORTRAN_EXPONENT.finditer(row.line)}
    # With a decimal comma a point must stop NumPy, which would take it for the decimal mark.
    changes = [
        ("−", "-"),
        *((letter, "e") for letter in exponents),
        *([(".", "?"), (",", ".")] * (mark == ",")),
    ]
    present = [(old, new) for old, new in changes if text.find(old, offset) >= 0]
    body = lines[start:]
    if any(text.find(comment[0], offset) >= 0 for comment in COMMENT_MARKS):
        body = [
            line
            for line in body
            if not line.lstrip().startswith(COMMENT_MARKS) or not is_comment(line, delimiter)
        ]
        if any(" # " in line or "\t# " in line or line.startswith(COMMENT_MARKS) for line in body):
            return None
    while body and not body[-1].strip(delimiter + " "):
        body.pop()
    if present:
        joined = "\n".join(body)
        for old, new in present:
            joined = joined.replace(old, new)
        body = joined.split("\n")
    return body


def _load(
    body: list[str] | None, table: Table, numeric: tuple[int, ...], delimiter: str
) -> np.ndarray | None:
    """Records with a field for every cell, so that NumPy refuses a row of another length."""
    if not body:
        return None
    count, is_numeric = len(table.first_rows[0].cells), set(numeric)
    fields = [(str(k), "f8" if k in is_numeric else "U1") for k in range(count)]
    separator = {SPACES: None, NO_DELIMITER: "\0"}.get(delimiter, delimiter)
    filters: list[Callable[[list[str]], list[str]]] = [
        lambda rows: rows,
        lambda rows: [row for row in rows if row.strip(delimiter + " \t")],
    ]
    tried = -1
    for keep in filters:
        rows = keep(body)
        if len(rows) == tried:
            break
        tried = len(rows)
        try:
            plain = len(numeric) == count
            records = np.loadtxt(
                rows, float if plain else fields, None, separator, quotechar='"', ndmin=2 if plain else 1
            )
        except ValueError:
            continue
        if len(records) == len(rows) or len(records) == len(rows) - rows.count(
            ""
        ):  # Else a quote has joined lines.
            return records
    return None


def _columns(records: np.ndarray, table: Table, wanted: list[int]) -> np.ndarray | None:
    if records.dtype.names is None:
        if records.shape[1] != table.width:
            return None
        values = records[:, wanted]
    else:
        empty = (*map(str, table.blank), *records.dtype.names[table.width :])
        if any((records[name] != "").any() for name in empty):
            return None
        values = np.column_stack([records[str(column)] for column in wanted])
    return np.ascontiguousarray(values)


def _is_sound(values: np.ndarray, text: str) -> bool:
    """No NaN, and no infinity that might be an overflow."""
    return bool(np.isfinite(values).all()) or not (np.isnan(values).any() or _HUGE_NUMBER.search(text))
