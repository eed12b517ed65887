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
) -> np.ndarray | csr_array:
    """The whole table, or one column by header or by number from 1. A lone row or column is a vector."""
    request = Request(str(path), column, sheet, delimiter, decimal, max_entries)
    with open_file(path) as file:
        try:
            table = _read(file, path.suffix.lower(), request)
        except MemoryError:
            raise LimitError(f"{path} does not fit in memory") from None
    if table.ndim == 2 and 1 in table.shape:
        return (table if isinstance(table, np.ndarray) else table.toarray()).ravel()
    return table


def _read(file: BinaryIO, suffix: str, request: Request) -> np.ndarray | csr_array:
    """A file's first bytes say what it is more reliably than its name does."""
    if suffix in _OTHER_FORMATS:
        fix = "save it as .csv, .xlsx, .npy or .mtx"
        raise DataError(f"{request.name}: {suffix} files cannot be read", fix=fix)
    head = file.read(20)
    file.seek(0)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        from symopt.language.data.arrays import read_npy

        request.allow_only("a .npy file")
        return read_npy(file, request)
    if b"%%matrixmarket" in head.lower() or suffix == ".mtx":
        from symopt.language.data.market import read_matrix_market

        request.allow_only("a Matrix Market file")
        return read_matrix_market(file, request)
    if head.startswith(b"PK\x03\x04") or suffix in (".xlsx", ".xlsm"):
        from symopt.language.data.workbook import read_workbook

        request.allow_only("a workbook", "sheet", "decimal")
        return read_workbook(file, request)
    from symopt.language.data.delimited import read_delimited

    request.allow_only("a text file", "delimiter", "decimal")
    return read_delimited(file, request)
