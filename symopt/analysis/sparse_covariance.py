"""A covariance with too many directions to write down, kept as a sparse factorisation of its inverse."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from symopt.analysis.kkt_system import KktSystem
from symopt.errors import AnalysisError
from symopt.linalg.selected_inverse import inverse_diagonal
from symopt.model import Matrix, Vector

_AGREEMENT = 1e-4  # relative, between a variance from the factors and one from a refined solve
_MOST_COLUMNS = 20_000  # that are solved for one by one, in about a minute
_SPOT_CHECKS = 5
_DUAL_SHIFTS = (1e-8, 1e-6, 1e-4)  # that let the equilibrated matrix be factorised without pivoting


class SparseCovariance:
    """The leading block of the inverse of [H Aᵀ; A 0], for an information matrix H and active rows A."""

    def __init__(self, information: Matrix, rows: Matrix, sizes: Vector, max_entries: int) -> None:
        self._system = KktSystem(information, rows, sizes, max_entries)
        m, self._n = rows.shape
        self.rank = self._n - m
        if (count := np.count_nonzero(self._system.drift)) or (m and self._has_dependent_rows()):
            cause = f"the data leave {count:,} unknowns open" if count else "its constraints are dependent"
            raise AnalysisError(
                f"the errors of so large a problem cannot be found while {cause}",
                fix="fix those unknowns, or add a penalty on them" if count else "remove those that repeat",
            )

    def _has_dependent_rows(self) -> bool:
        changes = np.random.default_rng(0).standard_normal(self._system.rows.shape[0])
        return self._system.solve(np.zeros(self._n), changes / self._system.row_units) is None

    def times(self, vector: Vector) -> Vector:
        """Its product with a vector."""
        found = self._system.solve(vector, np.zeros(self._system.rows.shape[0]))
        return np.full(self._n, np.nan) if found is None else found[0]

    def variances(self, gradients: Matrix | None = None) -> Vector:
        """Of each unknown, or of the functions with these gradients."""
        if gradients is None:
            return self._diagonal
        rows = sparse.csr_array(gradients)
        variances = np.zeros(rows.shape[0])
        is_single = np.diff(rows.indptr) <= 1
        if is_single.any():
            variances = rows.power(2) @ self._diagonal
        for row in np.flatnonzero(~is_single):  # each takes a solve of its own
            gradient = rows[[row]].toarray()[0]
            variances[row] = max(gradient @ self.times(gradient), 0.0)
        return variances

    def leading_block(self, count: int) -> np.ndarray:
        """The matrix for the first `count` unknowns."""
        block = np.array([self._column(k)[:count] for k in range(count)])
        return (block + block.T) / 2

    def _column(self, k: int) -> Vector:
        return self.times(np.eye(1, self._n, k)[0])

    @cached_property
    def _diagonal(self) -> Vector:
        """From the factors alone, if a few columns confirm it; else column by column."""
        system, n = self._system, self._n
        spots = np.linspace(0, n - 1, _SPOT_CHECKS).astype(int)
        known = np.array([self._column(k)[k] for k in spots])
        hessian, rows = sparse.csr_array(system.hessian), sparse.csr_array(system.rows)
        m, scale = rows.shape[0], system.units**2 * system.objective_unit
        for shift in _DUAL_SHIFTS if m else (0.0,):
            # Adding AᵀA changes nothing along the rows, and makes the leading block definite.
            matrix = sparse.block_array(
                [[hessian + rows.T @ rows, rows.T], [rows, -shift * sparse.eye_array(m)]]
            )
            found = inverse_diagonal(sparse.csr_array(matrix))
            if found is not None and np.allclose(found[spots], known / scale[spots], _AGREEMENT, 2 * shift):
                return np.maximum(found[:n], 0.0) * scale
        if n > _MOST_COLUMNS:
            raise AnalysisError(f"the errors of these {n:,} unknowns would each take a solve of their own")
        return np.maximum([self._column(k)[k] for k in range(n)], 0.0)
