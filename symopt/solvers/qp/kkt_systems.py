"""The ways to solve [G Aᵀ; A 0]·[x; λ] = r. Each raises LinAlgError for a matrix that it cannot take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.limits import check_entries
from symopt.linalg import factorisations
from symopt.linalg.factorisations import Factorisation
from symopt.linalg.matrices import add_diagonal, dense, largest, row_maxima, scale_rows
from symopt.linalg.spectra import is_diagonal, regular
from symopt.model import Matrix, Vector
from symopt.solvers.qp.quadratic import slight_shift

_EQUILIBRATION_SWEEPS = 4
_BLOCK_ENTRIES = 4_000_000
_SHIFT: dict[type, float] = {np.float64: 1e-8, np.float32: 1e-4}


class SingularHessian(LinAlgError):
    """The Schur complement does not exist."""


@dataclass(frozen=True, eq=False)
class KKTSystem:
    """The matrix [H Bᵀ; B 0] of a quadratic program with linear equalities."""

    hessian: Matrix
    rows: Matrix
    max_entries: int
    dtype: type = np.float64
    condition_limit: float | None = None  # past which a matrix counts as singular; None suits the precision

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return self.hessian.shape[0]

    @property
    def m(self) -> int:
        """The number of rows."""
        return self.rows.shape[0]

    @property
    def is_sparse(self) -> bool:
        """Whether H is stored sparse."""
        return not isinstance(self.hessian, np.ndarray)

    @cached_property
    def matrix(self) -> Matrix:
        """The whole matrix."""
        if self.is_sparse:
            rows = sparse.csr_array(self.rows)
            return sparse.csr_array(sparse.block_array([[self.hessian, rows.T], [rows, None]], format="csr"))
        check_entries((self.n + self.m) ** 2, self.max_entries, "the dense KKT matrix")
        rows = dense(self.rows)
        return np.block([[self.hessian, rows.T], [rows, np.zeros((self.m, self.m))]])

    @cached_property
    def has_dense_row(self) -> bool:
        """Whether pivoting might choose a row that would fill the sparse factors."""
        if isinstance(self.matrix, np.ndarray):
            return False
        return np.diff(self.matrix.indptr).max() > max(2000, 10 * self.n**0.5)

    @cached_property
    def scales(self) -> Vector:
        """Powers of two that bring the largest entry of each row and column near 1, by Ruiz's iteration."""
        size = largest(self.hessian.diagonal()) or 1.0
        row_sizes = row_maxima(self.rows)
        scales = np.append(np.full(self.n, size**-0.5), size**0.5 / np.where(row_sizes > 0, row_sizes, 1))
        for _ in range(_EQUILIBRATION_SWEEPS):
            maxima = row_maxima(_scaled(self.matrix, scales))
            maxima[maxima == 0] = 1
            if maxima.min() > 0.25:
                break
            scales /= np.sqrt(maxima)
        return np.exp2(np.round(np.log2(scales)))

    def rounded(self, matrix: Matrix) -> Matrix:
        """`matrix` in the precision of this system."""
        return matrix.astype(self.dtype, copy=False)

    def in_double(self) -> KKTSystem:
        """The same system in double precision."""
        return replace(self, dtype=np.float64, condition_limit=None)

    def factorise_symmetric(self, matrix: Matrix) -> Factorisation:
        """The factors of a symmetric block, by Cholesky's method where it is positive definite."""
        try:
            factors = factorisations.cholesky(matrix, self.max_entries)
        except LinAlgError:
            factors = factorisations.ldl(matrix, self.max_entries)
        return regular(matrix, factors, limit=self.condition_limit)


def schur(system: KKTSystem) -> Factorisation:
    """Eliminates x: (AG⁻¹Aᵀ)λ = AG⁻¹r₁ − r₂, then Gx = r₁ − Aᵀλ."""
    hessian, rows, n = system.rounded(system.hessian), system.rounded(system.rows), system.n
    try:
        first = system.factorise_symmetric(hessian)
    except LinAlgError:
        raise SingularHessian from None
    second = system.factorise_symmetric(_complement(system, hessian, rows, first))

    def solve(right: Vector) -> Vector:
        multipliers = second.solve(rows @ first.solve(right[:n]) - right[n:])
        return np.concatenate([first.solve(right[:n] - multipliers @ rows), multipliers])

    return Factorisation(solve, first.dtype, first.nbytes + second.nbytes)


def _complement(system: KKTSystem, hessian: Matrix, rows: Matrix, factors: Factorisation) -> Matrix:
    if system.m and not isinstance(rows, np.ndarray) and is_diagonal(hessian):
        fill = min(system.m**2, (np.bincount(rows.indices).astype(float) ** 2).sum())
        check_entries(fill, system.max_entries, "the Schur complement")
        return sparse.csr_array(rows @ scale_rows(sparse.csr_array(rows.T), 1 / hessian.diagonal()))
    check_entries(system.m**2, system.max_entries, "the dense Schur complement")
    complement = np.empty((system.m, system.m), factors.dtype)
    width = max(1, _BLOCK_ENTRIES // system.n)  # G⁻¹Aᵀ is dense, so only a few of its columns are held
    for first in range(0, system.m, width):
        complement[:, first : first + width] = rows @ factors.solve(dense(rows[first : first + width]).T)
    return complement


def lu(system: KKTSystem) -> Factorisation:
    """Pivoted elimination on the whole matrix, as it stands."""
    factors = factorisations.lu(system.rounded(system.matrix), system.max_entries)
    return regular(system.matrix, factors, system.scales, system.condition_limit)


def ldl(system: KKTSystem) -> Factorisation:
    """Sparse LDLᵀ, of a matrix that differs from the true one by little more than rounding."""
    shift = slight_shift(_scaled(system.hessian, system.scales[: system.n]))
    return _shifted(system, shift, _SHIFT[np.float64], factorisations.quasi_definite)


def regularised(system: KKTSystem, share: float = 1.0) -> Factorisation:
    """[G + δI, Aᵀ; A, −δI], which is regular whenever G is semidefinite.

    Refinement with it is the proximal method of multipliers. That finds a solution if there is one, however
    singular G is and however the rows repeat; if not, its steps tend to a null vector that shows why.
    """
    shift = share * _SHIFT[system.dtype]
    if system.has_dense_row and system.dtype is np.float64:
        return _shifted(system, shift, shift, factorisations.quasi_definite)
    return _shifted(system, shift, shift, lambda matrix: factorisations.lu(matrix, system.max_entries))


def _shifted(
    system: KKTSystem, primal: Vector | float, dual: float, factorise: Callable[[Matrix], Factorisation]
) -> Factorisation:
    scales = system.scales
    shift = np.append(np.broadcast_to(primal, system.n), np.full(system.m, -dual))
    factors = factorise(system.rounded(add_diagonal(_scaled(system.matrix, scales), shift)))
    return replace(factors, _solve=lambda right: scales * factors.solve(scales * right))


def _scaled(symmetric: Matrix, scales: Vector) -> Matrix:
    result = scale_rows(symmetric, scales)
    if isinstance(result, np.ndarray):
        result *= scales
    else:
        result.data *= scales[result.indices]
    return result
