"""Matrix Market files. SciPy assembles the matrix, from text that has been checked here first.

Its reader stops at the first character that it does not know, and so would take `1,5` and `1.5D+03`
for 1 and 1.5.
"""

from __future__ import annotations

import io
import os
import re
from typing import BinaryIO

import numpy as np
from scipy.io import mmread
from scipy.sparse import csr_array, diags_array, tril, triu

from symopt.language.data.request import Request, quote
from symopt.language.text import decode

_BANNER = re.compile(
    r"\s*%%?MatrixMarket[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(real|double|integer|pattern|complex)[ \t]+"
    r"(general|symmetric|skew-symmetric|hermitian)[ \t]*\n(?:\s++|%[^\n]*+)*([^\n]*)\n?",
    re.IGNORECASE | re.ASCII,
)
_INDEX = r"[0-9]{1,18}+"
_VALUES = {
    "pattern": [],
    "integer": [r"[-+]?+[0-9]++"],
    "real": [r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?+[0-9]++)?"],
}


def read_matrix_market(file: BinaryIO, request: Request) -> np.ndarray | csr_array:
    """The matrix in a .mtx file, or one column of it. The coordinate layout stays sparse."""
    request.check_bytes(os.fstat(file.fileno()).st_size)
    text = decode(file.read(), request.name).replace("−", "-") + "\n"
    banner = _BANNER.match(text)
    if not banner:
        fix = "its first line must be like `%%MatrixMarket matrix coordinate real general`"
        raise request.error("this is not a Matrix Market file", fix)
    layout, field, symmetry = (word.lower().replace("double", "real") for word in banner.groups()[:3])
    if field == "complex" or symmetry == "hermitian":
        raise request.error("it holds complex values, not real numbers")
    sizes = _sizes(banner, layout, symmetry, request)
    body = _checked_body(
        text, banner.end(), [_INDEX] * (2 * (layout == "coordinate")) + _VALUES[field], request
    )
    _check_count(body, sizes, symmetry, request)
    field = field.replace("integer", "real")  # SciPy's integers end at 64 bits.
    is_triangle = layout == "coordinate" and symmetry != "general"  # SciPy would mirror every entry.
    kind = f"{layout} {field} {'general' if is_triangle else symmetry}"
    clean = f"%%MatrixMarket matrix {kind}\n{' '.join(map(str, sizes))}\n{body}"
    try:
        matrix = mmread(io.BytesIO(clean.encode()), spmatrix=False)
    except (ValueError, OverflowError, IndexError) as error:
        cause = re.sub(r"^Line (\d+)", lambda line: f"entry {int(line[1]) - 2}", str(error))
        raise request.error(cause.rstrip(".").lower(), f"the matrix is {sizes[0]} by {sizes[1]}") from error
    if not np.isfinite(matrix.data if layout == "coordinate" else matrix).all():
        raise request.error("a value overflows double precision")
    matrix = csr_array(matrix, dtype=float) if layout == "coordinate" else np.asarray(matrix, dtype=float)
    if is_triangle:
        matrix = _mirrored(csr_array(matrix), symmetry, request)
    return matrix if request.column is None else matrix[:, [request.column_position(sizes[1])]]


def _mirrored(listed: csr_array, symmetry: str, request: Request) -> csr_array:
    """The whole matrix. An entry may be listed in either triangle, or in both if the two agree."""
    sign = 1 if symmetry == "symmetric" else -1
    below, above = tril(listed, -1, format="csr"), sign * triu(listed, 1, format="csr").T
    in_both = (below != 0).multiply(above != 0)
    rows, columns = (below - above).multiply(in_both).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise request.error(
            f"it is declared {symmetry}, but entry ({i + 1}, {j + 1}) is {listed[i, j]} "
            f"and entry ({j + 1}, {i + 1}) is {listed[j, i]}",
            "list only the lower triangle, or declare it `general`",
        )
    lower = below + (above - above.multiply(in_both))
    return csr_array(lower + sign * lower.T + diags_array(listed.diagonal()))


def _sizes(banner: re.Match[str], layout: str, symmetry: str, request: Request) -> list[int]:
    words, row = banner[4].split(), banner.string.count("\n", 0, banner.start(4)) + 1
    meaning = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
    if len(words) != 2 + (layout == "coordinate") or not all(re.fullmatch(_INDEX, word) for word in words):
        raise request.error(f"{quote(banner[4])} is not the count of {meaning}", row=row)
    sizes = [int(word) for word in words]
    if 0 in sizes[:2] or (symmetry != "general" and sizes[0] != sizes[1]):
        raise request.error(f"a {symmetry} matrix cannot be {sizes[0]} by {sizes[1]}", row=row)
    request.check_entries(max(sizes) if layout == "coordinate" else sizes[0] * sizes[1])
    return sizes


def _checked_body(text: str, start: int, cells: list[str], request: Request) -> str:
    entry = r"[ \t]++".join(cells)
    unsound = re.compile(rf"\n(?![ \t]*+(?:{entry}[ \t]*+\n|[%\n]|\Z))([^\n]*)").search(text, start - 1)
    if unsound:
        words, row = unsound[1].split(), text.count("\n", 0, unsound.end()) + 1
        for column, (word, pattern) in enumerate(zip(words, cells, strict=False), 1):
            if not re.fullmatch(pattern, word):
                kind = "a number" if pattern in _VALUES["real"] else "a whole number"
                raise request.error(f"{quote(word)} is not {kind}", None, row, str(column))
        raise request.error(f"an entry is {len(cells)} numbers with spaces between them", row=row)
    body = re.sub(r"\n(?:[ \t\n]++|%[^\n]*+)+", "\n", "\n" + text[start:])[1:]
    return body.replace("D", "e").replace("d", "e").replace("+", "").replace("\t", " ")


def _check_count(body: str, sizes: list[int], symmetry: str, request: Request) -> None:
    rows, columns = sizes[:2]
    triangle = rows * (rows + (1 if symmetry == "symmetric" else -1)) // 2
    declared = sizes[2] if len(sizes) == 3 else rows * columns if symmetry == "general" else triangle
    if (found := body.count("\n")) != declared:
        raise request.error(f"it declares {declared} entries but holds {found}", "save it again")
