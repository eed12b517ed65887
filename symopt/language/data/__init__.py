"""Numbers from data files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from symopt.errors import DataError
from symopt.language.text import decode, open_file
from symopt.limits import MAX_ENTRIES


def read_table(
    path: Path,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    max_entries: int = MAX_ENTRIES,
) -> np.ndarray:
    with open_file(path) as file:
        lines = decode(file.read(), str(path)).splitlines()
    headers = lines.pop(0).split(",") if lines[0][0].isalpha() else []
    table = np.loadtxt(lines, delimiter=",", ndmin=2)
    if column is None:
        return table.ravel() if 1 in table.shape else table
    if column not in headers:
        raise DataError(f"{path} has no column `{column}`")
    return table[:, headers.index(column)].copy()
