"""Products with a constant sparse matrix."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector, entry_rows, with_values

_FEW_ENTRIES = 500  # up to here SciPy's checks of its arguments take longer than the product


class LinearMap:
    """Both ways of multiplying add the terms in the same order."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.height, self.width = matrix.shape
        self._matrix, self._values = matrix, matrix.data
        self._is_small = len(matrix.data) <= _FEW_ENTRIES
        if self._is_small:
            self._rows, self._columns = entry_rows(matrix), matrix.indices.astype(np.intp)

    def times(self, vector: Vector) -> Vector:
        """A·v. Entries of v past the width of A are ignored."""
        if self._is_small:
            return np.bincount(self._rows, self._values * vector[self._columns], self.height)
        return self._matrix @ vector[: self.width]

    def transposed_times(self, vector: Vector) -> Vector:
        """Aᵀ·v"""
        if self._is_small:
            return np.bincount(self._columns, self._values * vector[self._rows], self.width)
        return self._transposed @ vector

    def absolute(self) -> LinearMap:
        """The map with the magnitude of each entry."""
        return LinearMap(with_values(self._matrix, np.abs(self._values)))

    @cached_property
    def _transposed(self) -> Any:
        return self._matrix.T
