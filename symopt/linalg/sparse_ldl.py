"""Sparse LDLᵀ on one pattern, by three libraries. Each takes the upper triangle, with all of its diagonal.

QDLDL works column by column with almost no overhead, but cannot pivot. feral is multifrontal: it pivots, and
works on dense blocks, which is several times as fast on a 3-D grid and twenty times as slow on a thin band.
LAPACK's Cholesky factorisation is faster still where a definite matrix fills much of its band.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector, all_finite


class SparseLdl(Protocol):
    """A factorisation that is ordered and analysed once."""

    ordering: str  # feral's name for the ordering that suits the pattern

    def factorise(self, upper: sparse.csc_array) -> int | None:
        """The number of negative eigenvalues, or None if the matrix is singular."""

    def solve(self, right: Vector) -> Vector:
        """By the latest factors."""


class Simplicial:
    """QDLDL, for quasi-definite matrices."""

    ordering = "amd"

    def __init__(self) -> None:
        self._solver: Any = None

    def factorise(self, upper: sparse.csc_array) -> int | None:
        import qdldl

        try:
            if self._solver is None:
                self._solver = qdldl.Solver(upper, upper=True)
            else:
                self._solver.update(upper, upper=True)
        except (RuntimeError, ValueError):
            return None
        pivots = self._solver.factors()[1]
        # `update` stops at a zero pivot without a word, and leaves the old factors.
        return int((pivots < 0).sum()) if pivots.all() and not np.isnan(pivots).any() else None

    def solve(self, right: Vector) -> Vector:
        return self._solver.solve(right)


class Multifrontal:
    """feral. With `pivots` it takes any symmetric matrix, and may need three times the work."""

    def __init__(self, upper: sparse.csc_array, ordering: str, pivots: bool) -> None:
        import feral

        self._matrix, self._sources = _for_feral(upper)
        self.ordering = ordering
        # Its threads would not survive a fork, and sweeps and multistarts already use every core.
        self._solver = feral.Solver(
            parallel=False,
            fma=True,
            ordering=ordering,
            static_pivoting=not pivots,
            partial_singular_warning=False,
        )

    def factorise(self, upper: sparse.csc_array) -> int | None:
        import feral

        if not all_finite(upper):
            return None
        self._matrix.set_values(upper.data[self._sources])
        try:
            status, inertia = self._solver.factor(self._matrix)
        except feral.FeralError:
            return None
        return inertia.n_neg if status == feral.FactorStatus.SUCCESS and not inertia.n_zero else None

    def solve(self, right: Vector) -> Vector:
        return self._solver.solve(np.ascontiguousarray(right))


class Band(NamedTuple):
    """An ordering of a pattern, and where it puts each stored entry in the lower band."""

    order: np.ndarray
    columns: np.ndarray
    depths: np.ndarray  # below the diagonal

    @classmethod
    def of(cls, upper: sparse.csc_array) -> Band:
        """The band in Cuthill and McKee's ordering."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        links = np.ones(upper.nnz, dtype=np.int8), upper.indices.astype(np.intc), upper.indptr.astype(np.intc)
        return cls._in_order(upper, reverse_cuthill_mckee(sparse.csr_array(links, upper.shape)))

    @classmethod
    def as_written(cls, upper: sparse.csc_array) -> Band:
        """The band with the unknowns much as they were declared, and each constraint beside its first one."""
        first_neighbours = np.minimum.reduceat(upper.indices, upper.indptr[:-1])
        return cls._in_order(upper, np.argsort(first_neighbours, kind="stable"))

    @classmethod
    def _in_order(cls, upper: sparse.csc_array, order: np.ndarray) -> Band:
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        rows, columns = places[upper.indices], np.repeat(places, np.diff(upper.indptr))
        return cls(order, np.minimum(rows, columns), np.abs(rows - columns))

    @property
    def width(self) -> int:
        """The number of diagonals below the main one."""
        return int(self.depths.max(initial=0))


class Banded:
    """LAPACK, for a matrix that is definite, of either sign. Any other is left to feral."""

    ordering = "amf"

    def __init__(self, band: Band) -> None:
        self._band = band
        self._factor = np.zeros((0, 0))
        self._general: Multifrontal | None = None
        self._sign = 0.0  # of the latest matrix, if that is definite

    def factorise(self, upper: sparse.csc_array) -> int | None:
        diagonal = upper.diagonal()
        self._sign = float(np.sign(diagonal[0]))
        if all_finite(upper) and (self._sign * diagonal > 0).all() and self._is_definite(upper):
            return len(diagonal) if self._sign < 0 else 0
        self._sign, self._general = 0.0, self._general or Multifrontal(upper, self.ordering, pivots=False)
        return self._general.factorise(upper)

    def _is_definite(self, upper: sparse.csc_array) -> bool:
        from scipy.linalg.lapack import dpbtrf

        band = self._band
        if self._factor.size:
            self._factor.fill(0.0)
        else:
            self._factor = np.zeros((band.width + 1, upper.shape[0]), order="F")
        self._factor[band.depths, band.columns] = self._sign * upper.data
        self._factor, failed = dpbtrf(self._factor, lower=True, overwrite_ab=True)
        return not failed

    def solve(self, right: Vector) -> Vector:
        from scipy.linalg.lapack import dpbtrs

        if self._general and not self._sign:
            return self._general.solve(right)
        order, solution = self._band.order, np.empty(len(right))
        solution[order] = self._sign * dpbtrs(self._factor, right[order], lower=True)[0]
        return solution


def predicted_fill(upper: sparse.csc_array, ordering: str) -> tuple[float, float]:
    """The operations of a factorisation in one of feral's orderings, and the entries of its factor."""
    import feral

    counts = np.asarray(feral.analyze(_for_feral(upper)[0], ordering=ordering).col_counts, dtype=float)
    return float(counts @ counts), float(counts.sum())


def _for_feral(upper: sparse.csc_array) -> tuple[Any, np.ndarray]:
    """The lower triangle by columns, and where in `upper.data` each of its entries is."""
    import feral

    numbered = sparse.csc_array(
        (np.arange(1, upper.nnz + 1), upper.indices, upper.indptr), upper.shape
    ).tocsr()
    sources = numbered.data - 1
    starts, rows = numbered.indptr.astype(np.int64), numbered.indices.astype(np.int64)
    return feral.CscMatrix(upper.shape[0], starts, rows, upper.data[sources]), sources
