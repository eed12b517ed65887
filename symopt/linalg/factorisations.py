"""Factorise once, solve many times: LAPACK, QDLDL and SuperLU behind one small interface.

Each function raises `np.linalg.LinAlgError` for a matrix that it cannot take. A float32 matrix is factorised
and solved in single precision. Symmetric matrices are given whole, not as one triangle.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.limits import MAX_ENTRIES, check_entries
from symopt.linalg.matrices import Matrix, Vector, all_finite, dense

# A pivot within this many rounding errors of the terms that cancelled to make it has no correct digit.
_LOST_PIVOT = 2
_INDEX_BYTES = 4


@dataclass(frozen=True, eq=False)
class Factorisation:
    """`nbytes` is the memory that the factors hold.

    `weakest_pivot` is the least ratio of a pivot to the terms that cancelled to make it. It does not depend
    on the matrix's scaling, and is near the rounding unit when the matrix is singular but for rounding.
    """

    _solve: Callable[[np.ndarray], np.ndarray]
    dtype: np.dtype
    nbytes: int
    weakest_pivot: float = 1.0
    negative_pivots: int | None = None  # the number of negative eigenvalues, from `quasi_definite`

    def solve(self, b: np.ndarray) -> np.ndarray:
        """The x with Ax = b, for a vector b or each column of a matrix."""
        b = np.asarray(b, dtype=self.dtype)
        return self._solve(b) if b.size else b.copy()


def cholesky(matrix: Matrix, max_entries: int = MAX_ENTRIES) -> Factorisation:
    """For a symmetric positive definite matrix; sparse stays sparse."""
    matrix = _checked(matrix, max_entries)
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        raise LinAlgError("the matrix is not positive definite")
    if not isinstance(matrix, np.ndarray):
        return _qdldl(matrix, definite=True) if matrix.dtype == np.float64 else _symmetric_superlu(matrix)
    potrf, potrs, trsv = _cholesky_routines(matrix.dtype)
    factor, info = potrf(_column_major(matrix), lower=True, clean=False)
    if info:
        raise LinAlgError("the matrix is not positive definite")
    weakest = _weakest(factor.diagonal() ** 2, diagonal, "not positive definite")

    def solve(b: np.ndarray) -> np.ndarray:
        if b.ndim == 1:  # potrs is built for many columns, and is several times slower on one
            return trsv(factor, trsv(factor, b, lower=True), lower=True, trans=1)
        return potrs(factor, b, lower=True)[0]

    return Factorisation(solve, matrix.dtype, factor.nbytes, weakest)


def ldl(matrix: Matrix, max_entries: int = MAX_ENTRIES) -> Factorisation:
    """For a symmetric matrix, definite or not, by Bunch and Kaufman's pivoting.

    The sparse LDLᵀ cannot pivot, so a sparse matrix that is not definite goes to the pivoted `lu`.
    """
    matrix = _checked(matrix, max_entries)
    if not isinstance(matrix, np.ndarray):
        try:
            return cholesky(matrix)
        except LinAlgError:
            return lu(matrix)
    sytrf, sytrs, workspace = _lapack(matrix, "sytrf", "sytrs", "sytrf_lwork")
    factor, swaps, info = sytrf(_column_major(matrix), lwork=max(1, int(workspace(len(matrix))[0])))
    if info:
        raise LinAlgError("the matrix is singular")
    return Factorisation(lambda b: sytrs(factor, swaps, b)[0], matrix.dtype, factor.nbytes + swaps.nbytes)


def quasi_definite(matrix: sparse.csr_array) -> Factorisation:
    """Sparse LDLᵀ without pivoting, which exists for [P Bᵀ; B −Q] with P and Q positive definite.

    Its fill is the least of the sparse factorisations, dense rows included, but its solves need refining.
    """
    return _qdldl(_checked(matrix, MAX_ENTRIES), definite=False)


def lu(matrix: Matrix, max_entries: int = MAX_ENTRIES) -> Factorisation:
    """Elimination with partial pivoting, for any square matrix; sparse stays sparse."""
    matrix = _checked(matrix, max_entries)
    if not isinstance(matrix, np.ndarray):
        factors = _superlu(matrix)
        upper = factors.U
        terms = np.asarray(abs(factors.L.multiply(upper.T)).sum(axis=1)).ravel()
        weakest = _weakest(np.abs(upper.diagonal()), terms, "singular")
        return _from_superlu(factors, matrix.dtype, weakest)
    if not matrix.size:
        return Factorisation(np.copy, matrix.dtype, 0)
    getrf, getrs = _lapack(matrix, "getrf", "getrs")
    factor, swaps, _ = getrf(matrix)
    sizes = np.abs(factor)
    terms = np.einsum("ik,ki->i", np.tril(sizes, -1), sizes) + sizes.diagonal()
    weakest = _weakest(sizes.diagonal(), terms, "singular")
    nbytes = factor.nbytes + swaps.nbytes
    return Factorisation(lambda b: getrs(factor, swaps, b)[0], matrix.dtype, nbytes, weakest)


def qr(matrix: Matrix, max_entries: int = MAX_ENTRIES) -> Factorisation:
    """Householder's, always dense. With more rows than columns, `solve` minimises ‖Ax − b‖."""
    from scipy import linalg

    rows, columns = matrix.shape
    check_entries(rows * columns, max_entries, "a dense QR factorisation")
    if rows < columns:
        raise LinAlgError("the matrix has dependent columns")
    full = dense(_checked(matrix, max_entries))
    q, r = linalg.qr(full, mode="economic", check_finite=False)
    lengths = np.linalg.norm(full, axis=0)
    weakest = _weakest(np.abs(r.diagonal()), lengths * rows**0.5, "singular")

    def solve(b: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(r, q.T @ b, check_finite=False)

    return Factorisation(solve, full.dtype, q.nbytes + r.nbytes, weakest)


def cg(
    matrix: Matrix, max_entries: int = MAX_ENTRIES, each_iteration: Callable[[], None] | None = None
) -> Factorisation:
    """Conjugate gradients with Jacobi's preconditioner, for a positive definite matrix.

    Nothing is factorised, so it is `solve` that may find the matrix not to be definite.
    """
    from scipy.sparse import linalg

    matrix = _checked(matrix, max_entries)
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        raise LinAlgError("the matrix is not positive definite")
    settings = {
        "M": sparse.diags_array(1 / diagonal),
        "rtol": float(np.finfo(matrix.dtype).eps) ** 0.8,
        "maxiter": 10 * len(diagonal) + 100,
        "callback": None if each_iteration is None else lambda _: each_iteration(),
    }

    def solve(b: Vector) -> Vector:
        with np.errstate(all="ignore"):
            x, unfinished = linalg.cg(matrix, b, **settings)
        if unfinished or not x @ b >= 0:
            raise LinAlgError("conjugate gradients failed: the matrix is not safely positive definite")
        return x

    return Factorisation(_by_column(solve), matrix.dtype, diagonal.nbytes)


def _checked(matrix: Matrix, max_entries: int) -> Matrix:
    if isinstance(matrix, np.ndarray):
        check_entries(matrix.size, max_entries, "a dense factorisation")
    elif 0 in matrix.shape:
        matrix = matrix.toarray()
    if not all_finite(matrix):
        raise LinAlgError("the matrix is not finite")
    return matrix if matrix.dtype in (np.float32, np.float64) else matrix.astype(float)


def _weakest(pivots: Vector, terms: Vector, fault: str) -> float:
    with np.errstate(all="ignore"):
        weakest = float(np.minimum.reduce(pivots / terms, initial=1.0))
    if not weakest > _LOST_PIVOT * np.finfo(pivots.dtype).eps:
        raise LinAlgError(f"the matrix is {fault}")
    return weakest


def _lapack(matrix: np.ndarray, *names: str) -> Any:
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs(names, (matrix,))


@cache
def _cholesky_routines(dtype: np.dtype) -> tuple[Any, ...]:
    from scipy.linalg import get_blas_funcs

    return *_lapack(np.zeros(0, dtype), "potrf", "potrs"), get_blas_funcs("trsv", dtype=dtype)


def _column_major(symmetric: np.ndarray) -> np.ndarray:
    """The same matrix in LAPACK's order, which saves a transposing copy."""
    return symmetric.T if symmetric.flags.c_contiguous else symmetric


def _by_column(solve: Callable[[Vector], Vector]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda b: solve(b) if b.ndim == 1 else np.array([solve(column) for column in b.T]).T


def _qdldl(matrix: sparse.csr_array, definite: bool) -> Factorisation:
    import qdldl

    fault = "not positive definite" if definite else "not quasi-definite"
    try:
        solver = qdldl.Solver(sparse.triu(matrix, format="csc"), upper=True)
    except (RuntimeError, ValueError):  # a pivot of exactly zero
        raise LinAlgError(f"the matrix is {fault}") from None
    lower, pivots, order = solver.factors()
    weakest = _weakest(pivots, matrix.diagonal()[order], fault) if definite else 1.0
    nbytes = (lower.nnz + len(pivots)) * (pivots.itemsize + _INDEX_BYTES)
    return Factorisation(_by_column(solver.solve), matrix.dtype, nbytes, weakest, int((pivots < 0).sum()))


def _symmetric_superlu(matrix: sparse.csr_array) -> Factorisation:
    """QDLDL has no single precision. Pivoting on the diagonal alone, SuperLU computes the same LDLᵀ."""
    factors = _superlu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
    if not np.array_equal(factors.perm_r, factors.perm_c):
        raise LinAlgError("the matrix is not positive definite")
    pivots = factors.U.diagonal()[factors.perm_c]
    return _from_superlu(factors, matrix.dtype, _weakest(pivots, matrix.diagonal(), "not positive definite"))


def _superlu(matrix: sparse.csr_array, **settings: Any) -> Any:
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    columns = sparse.csc_array(matrix)
    columns.indices, columns.indptr = columns.indices.astype(np.intc), columns.indptr.astype(np.intc)
    # Given a pattern that no values could make regular, SuperLU prints errors on standard output.
    if not columns.diagonal().all() and structural_rank(columns.T) < columns.shape[0]:
        raise LinAlgError("the matrix is singular")
    try:
        return splu(columns, **settings)
    except RuntimeError:
        raise LinAlgError("the matrix is singular") from None


def _from_superlu(factors: Any, dtype: np.dtype, weakest: float) -> Factorisation:
    return Factorisation(factors.solve, dtype, factors.nnz * (dtype.itemsize + _INDEX_BYTES), weakest)
