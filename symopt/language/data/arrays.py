"""NumPy's .npy files. The header is checked before any data is read, and nothing is ever unpickled."""

from __future__ import annotations

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from symopt.language.data.request import Request, listing, quote
from symopt.silence import silenced_warnings


def read_npy(file: BinaryIO, request: Request) -> np.ndarray:
    """The array in a .npy file as floats, or one column or field of it."""
    with silenced_warnings():  # About files saved by Python 2.
        shape, dtype = _header(file, request)
        request.check_entries(math.prod(shape))
        if dtype.hasobject:
            raise request.error(
                "it holds pickled Python objects, which are never loaded", "save an array of floats"
            )
        if 0 in shape:
            raise request.error("there is no data")
        if math.prod(shape) * dtype.itemsize > os.fstat(file.fileno()).st_size - file.tell():
            raise request.error("the file ends before its data does", "save it again")
        file.seek(0)
        try:
            array = npy.read_array(file, allow_pickle=False)
        except ValueError as error:
            raise request.error("this is not a readable .npy file", "save it with `numpy.save`") from error
        return _real_numbers(_select(array, request), request)


def _header(file: BinaryIO, request: Request) -> tuple[tuple[int, ...], np.dtype]:
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except Exception as error:  # The header is a Python literal, and a damaged one can fail in many ways.
        raise request.error("this is not a readable .npy file", "save it with `numpy.save`") from error
    if min(shape, default=0) < 0:
        raise request.error(f"its shape {shape} is impossible", "save it again")
    return shape, dtype


def _select(array: np.ndarray, request: Request) -> np.ndarray:
    if fields := array.dtype.names:
        if request.column not in fields:
            raise request.error("it holds records, so read one field", f"the fields are {listing(fields)}")
        return array[str(request.column)]
    if request.column is None:
        return array
    if array.ndim > 2:
        raise request.error(f"an array with {array.ndim} axes has no columns", "read it whole, and index it")
    matrix = array.reshape(-1, 1) if array.ndim < 2 else array
    return matrix[:, request.column_position(matrix.shape[1])]


def _real_numbers(array: np.ndarray, request: Request) -> np.ndarray:
    if array.dtype.kind not in "biuf":
        raise request.error(
            f"it holds {quote(array.dtype.name)} values, not real numbers", "save an array of floats"
        )
    values = np.array(array, dtype=float, order="C")
    if np.isnan(values).any():
        place = [int(index) + 1 for index in np.argwhere(np.isnan(np.atleast_1d(values)))[0]]
        if len(place) > 2:
            raise request.error(f"the entry at {place} is NaN", "fill it in")
        column = place[1] if len(place) == 2 else request.column or 1
        raise request.error("the entry is NaN", "fill it in, or delete the row", place[0], str(column))
    return values
