"""LDLᵀ of [D Aᵀ; A C] with D diagonal, through the Schur complement S = C − A·D⁻¹·Aᵀ.

A control problem on a grid has such a D. S has a third of the rows, and is definite where the problem is
convex.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector, with_values
from symopt.linalg.sparse_ldl import SparseLdl

_SMALLEST_SHARE = 1 / 3  # of the rows, for D to be worth taking out
_MOST_PRODUCTS = 6  # for each entry of the matrix; a long column of A would fill S


class SchurComplement:
    """The pattern of S, and the products that make up each of its entries."""

    @classmethod
    def of(cls, upper: sparse.csc_array) -> SchurComplement | None:
        """None unless the matrix begins with a large diagonal block, whose columns are short."""
        n = int(np.argmax(np.diff(upper.indptr) > 1))
        lengths = np.bincount(upper.indices, minlength=n)[:n] - 1
        is_sparse = lengths @ (lengths + 1) / 2 <= _MOST_PRODUCTS * upper.nnz
        return cls(upper, n) if n >= _SMALLEST_SHARE * upper.shape[0] and is_sparse else None

    def __init__(self, upper: sparse.csc_array, n: int) -> None:
        self.n, m = n, upper.shape[0] - n
        numbered = with_values(upper, np.arange(upper.nnz))
        self.coupling, corner = sparse.csr_array(numbered[:n, n:]), sparse.coo_array(numbered[n:, n:])
        self.coupling.sort_indices()
        self.coupling_sources, self._corner_sources = self.coupling.data, corner.data
        # Each entry of a row of Aᵀ is multiplied by itself and by each later one.
        starts, rows = self.coupling.indptr, self.coupling.indices.astype(np.int64)
        counts = np.repeat(starts[1:], np.diff(starts)) - np.arange(len(rows))
        self._first = np.repeat(np.arange(len(rows)), counts)
        self._second = self._first + np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        products = rows[self._second] * m + rows[self._first]
        keys = np.append(products, corner.col.astype(np.int64) * m + corner.row)
        distinct, self._places = np.unique(keys, return_inverse=True)
        ends = np.searchsorted(distinct, np.arange(m + 1) * m)
        self.pattern = sparse.csc_array((np.ones(len(distinct)), distinct % m, ends), (m, m))

    def upper(self, values: Vector) -> sparse.csc_array:
        """The upper triangle of S, from the values of the whole matrix's."""
        coupling = values[self.coupling_sources]
        divided = coupling / np.repeat(-values[: self.n], np.diff(self.coupling.indptr))
        terms = np.append(divided[self._first] * coupling[self._second], values[self._corner_sources])
        return with_values(self.pattern, np.bincount(self._places, terms))


class Condensed:
    """A `SparseLdl` for the whole matrix, from one for S."""

    def __init__(self, complement: SchurComplement, inner: SparseLdl) -> None:
        self._complement, self.inner, self.ordering = complement, inner, "amf"

    def factorise(self, upper: sparse.csc_array) -> int | None:
        complement = self._complement
        self._diagonal = upper.data[: complement.n].copy()
        if not self._diagonal.all():
            return None
        self._coupling = with_values(complement.coupling, upper.data[complement.coupling_sources])
        self._transposed = self._coupling.T
        negative = self.inner.factorise(complement.upper(upper.data))
        return None if negative is None else negative + int((self._diagonal < 0).sum())

    def solve(self, right: Vector) -> Vector:
        top, bottom = np.split(right, [self._complement.n])
        rest = self.inner.solve(bottom - self._transposed @ (top / self._diagonal))
        return np.concatenate([(top - self._coupling @ rest) / self._diagonal, rest])
