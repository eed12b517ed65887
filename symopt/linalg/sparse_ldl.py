"""Sparse LDLᵀ on one pattern: by QDLDL where the factors stay thin, and by feral where they fill.

QDLDL works column by column with almost no overhead, but cannot pivot. feral is multifrontal: it pivots, and
works on dense blocks, which is several times as fast on a 3-D grid and twenty times as slow on a band.
Both take the upper triangle by columns, with every diagonal entry stored.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector

_WIDEST_THIN_BAND = 600  # a narrower band cannot fill enough to matter
_HEAVY = 400  # operations for each entry of the factor, from which dense blocks pay
_WORTH_DISSECTING = 1e9  # operations, beside which a second ordering costs little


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

        if not np.isfinite(upper.data).all():
            return None
        self._matrix.set_values(upper.data[self._sources])
        try:
            status, inertia = self._solver.factor(self._matrix)
        except feral.FeralError:
            return None
        return inertia.n_neg if status == feral.FactorStatus.SUCCESS and not inertia.n_zero else None

    def solve(self, right: Vector) -> Vector:
        return self._solver.solve(np.ascontiguousarray(right))


def ldl_for(upper: sparse.csc_array) -> SparseLdl:
    """The quicker of the two for this pattern, judged by the predicted fill."""
    if upper.shape[0] <= 2 * _WIDEST_THIN_BAND or _bandwidth(upper) <= _WIDEST_THIN_BAND:
        return Simplicial()
    import feral

    matrix = _for_feral(upper)[0]

    def cost(ordering: str) -> tuple[float, float]:
        counts = np.asarray(feral.analyze(matrix, ordering=ordering).col_counts, dtype=float)
        return float(counts @ counts), float(counts.sum())

    operations, entries = cost("amf")
    if operations < _HEAVY * entries:
        return Simplicial()
    is_dissected = operations > _WORTH_DISSECTING and cost("metis")[0] < operations
    return Multifrontal(upper, "metis" if is_dissected else "amf", pivots=False)


def _bandwidth(upper: sparse.csc_array) -> int:
    """After Cuthill and McKee's ordering, and apart from dense rows, which any ordering leaves to the end."""
    columns = np.repeat(np.arange(upper.shape[0]), np.diff(upper.indptr))
    degrees = np.bincount(upper.indices) + np.diff(upper.indptr)
    is_thin = degrees < 10 * np.sqrt(len(degrees))
    kept = is_thin[upper.indices] & is_thin[columns]
    rows, columns = upper.indices[kept], columns[kept]
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = sparse.csr_array((np.ones(len(rows), dtype=np.int8), (rows, columns)), shape=upper.shape)
    places = np.argsort(reverse_cuthill_mckee(graph))
    return int(np.abs(places[rows] - places[columns]).max(initial=0))


def _for_feral(upper: sparse.csc_array) -> tuple[Any, np.ndarray]:
    """The lower triangle by columns, and where in `upper.data` each of its entries is."""
    import feral

    numbered = sparse.csc_array(
        (np.arange(1, upper.nnz + 1), upper.indices, upper.indptr), upper.shape
    ).tocsr()
    sources = numbered.data - 1
    starts, rows = numbered.indptr.astype(np.int64), numbered.indices.astype(np.int64)
    return feral.CscMatrix(upper.shape[0], starts, rows, upper.data[sources]), sources
