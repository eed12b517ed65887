"""Numbers from data files. A file gives the numbers it was saved from, or a message; never a guess."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from symopt.errors import DataError, LimitError
from symopt.language.data.request import Request
from symopt.language.text import open_file
from symopt.limits import MAX_ENTRIES

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from symopt.language.data.labelled import LabelledTable
    from symopt.language.data.labelled_layout import Expected

_TEXT, _WORKBOOK, _NPY, _MARKET = "a text file", "a workbook", "a .npy file", "a Matrix Market file"
_OPTIONS = {_TEXT: ("delimiter", "decimal"), _WORKBOOK: ("sheet", "decimal")}
_OTHER_FORMATS = frozenset(
    {".xls", ".xlsb", ".ods", ".numbers", ".npz", ".mat", ".json", ".parquet", ".pkl", ".h5", ".rds", ".zip"}
)


def read_table(
    path: Path,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    max_entries: int = MAX_ENTRIES,
    gaps: bool = False,
) -> np.ndarray | csr_array:
    """The whole table, or one column by header or by number from 1. A lone row or column is a vector.

    With `gaps`, a cell of text or of a workbook that has no value is NaN.
    """
    request = Request(str(path), column, sheet, delimiter, decimal, max_entries, gaps)
    with open_file(path) as file:
        try:
            table = _read(file, path.suffix.lower(), request)
        except MemoryError:
            raise LimitError(f"{path} does not fit in memory") from None
    if table.ndim == 2 and 1 in table.shape:
        return (table if isinstance(table, np.ndarray) else table.toarray()).ravel()
    return table


def read_labelled(
    path: Path,
    expected: Expected,
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    max_entries: int = MAX_ENTRIES,
) -> LabelledTable:
    """A table whose cells may be labels, with the header that has the most of what is `expected`."""
    from symopt.language.data import labelled

    request = Request(str(path), None, sheet, delimiter, decimal, max_entries)
    with open_file(path) as file:
        try:
            kind = _kind(file, path.suffix.lower(), request)
            if kind == _TEXT:
                return labelled.from_text(file, expected, request)
            if kind == _WORKBOOK:
                from symopt.language.data.workbook import workbook_rows

                rows, request = workbook_rows(file, request)
                return labelled.from_sheet(rows, expected, request)
        except MemoryError:
            raise LimitError(f"{path} does not fit in memory") from None
    fix = "to go by position, read it into a `param` with no set, and assign that"
    raise DataError(f"{path} is {kind}, which has no labels", fix=fix)


def _kind(file: BinaryIO, suffix: str, request: Request) -> str:
    """A file's first bytes say what it is more reliably than its name does."""
    if suffix in _OTHER_FORMATS:
        fix = "save it as .csv, .xlsx, .npy or .mtx"
        raise DataError(f"{request.name}: {suffix} files cannot be read", fix=fix)
    head = file.read(20)
    file.seek(0)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        kind = _NPY
    elif b"%%matrixmarket" in head.lower() or suffix == ".mtx":
        kind = _MARKET
    else:
        kind = _WORKBOOK if head.startswith(b"PK\x03\x04") or suffix in (".xlsx", ".xlsm") else _TEXT
    request.allow_only(kind, *_OPTIONS.get(kind, ()))
    return kind


def _read(file: BinaryIO, suffix: str, request: Request) -> np.ndarray | csr_array:
    kind = _kind(file, suffix, request)
    if kind == _NPY:
        from symopt.language.data.arrays import read_npy

        return read_npy(file, request)
    if kind == _MARKET:
        from symopt.language.data.market import read_matrix_market

        return read_matrix_market(file, request)
    if kind == _WORKBOOK:
        from symopt.language.data.workbook import read_workbook

        return read_workbook(file, request)
    from symopt.language.data.delimited import read_delimited

    return read_delimited(file, request)
