"""Extreme eigenvalues and condition numbers: exact when that is cheap, and estimated otherwise."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from symopt.linalg.factorisations import Factorisation, cholesky
from symopt.linalg.matrices import Matrix, Vector, add_diagonal, dense, row_maxima, stored

Operator = Callable[[Vector], Vector]

EXACT_SIZE = 500  # up to this order, all the eigenvalues cost less than iterating for one
ROUNDING_SHIFT = 1e-13  # of a row's size: lifts a semidefinite matrix just clear of its rounding error
_LANCZOS_TOLERANCE = 1e-2
_LANCZOS_RESTARTS = 20
# A Lanczos value lies inside the spectrum; this much more takes it past the end.
_LANCZOS_MARGIN = 1.05
# Past this condition number a matrix cannot be told from a singular one that has been rounded.
SINGULAR_CONDITION = {np.dtype(np.float64): 1e14, np.dtype(np.float32): 1e6}


def _general_vector(size: int) -> Vector:
    return np.random.default_rng(0).standard_normal(size)


def extreme_eigenvalue(apply: Operator, size: int, which: str = "LM") -> float:
    """To about 1%, by Lanczos: the largest in magnitude (`LM`), the highest (`LA`) or the lowest (`SA`).

    NaN if it is not found promptly, which happens to an end of the spectrum much nearer 0 than the other.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    operator = LinearOperator((size, size), apply, dtype=float)
    settings = {"v0": _general_vector(size), "tol": _LANCZOS_TOLERANCE, "maxiter": _LANCZOS_RESTARTS}
    try:
        return float(eigsh(operator, 1, which=which, return_eigenvectors=False, **settings)[0])
    except ArpackError:
        return np.nan


def is_diagonal(matrix: Matrix) -> bool:
    """Whether every entry off the diagonal is 0."""
    return bool(np.count_nonzero(stored(matrix)) == np.count_nonzero(matrix.diagonal()))


def is_semidefinite(symmetric: Matrix, max_entries: int) -> bool:
    """Whether no eigenvalue is negative by more than rounding, as shown by a Cholesky factorisation."""
    sizes = row_maxima(symmetric)
    try:
        cholesky(add_diagonal(symmetric, np.where(sizes > 0, ROUNDING_SHIFT * sizes, 1.0)), max_entries)
    except LinAlgError:
        return False
    return True


def least_eigenvalue(definite: Matrix, factors: Factorisation) -> float:
    """λ_min of a positive definite matrix, or an estimate from below when the matrix is large."""
    size = definite.shape[0]
    if is_diagonal(definite):
        return float(definite.diagonal().min())
    if size <= EXACT_SIZE:
        # The singular values keep their sign where rounding would turn a tiny eigenvalue negative.
        return float(np.linalg.svd(dense(definite), compute_uv=False, hermitian=True)[-1])
    return 1 / (_LANCZOS_MARGIN * extreme_eigenvalue(factors.solve, size))


def squared_norm(matrix: Matrix) -> float:
    """‖matrix‖₂², or an estimate from above when the matrix is large."""
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    if not stored(matrix).any():
        return 0.0
    if wide.shape[0] <= EXACT_SIZE:
        return float(np.linalg.eigvalsh(dense(wide @ wide.T))[-1])
    sizes = abs(wide)
    bound = float((sizes @ (np.ones(wide.shape[0]) @ sizes)).max())
    return min(bound, _LANCZOS_MARGIN * extreme_eigenvalue(lambda v: wide @ (v @ wide), wide.shape[0]))


def regular(
    matrix: Matrix, factors: Factorisation, scales: Vector | None = None, limit: float | None = None
) -> Factorisation:
    """The factors of a symmetric matrix, or LinAlgError if it is singular but for rounding.

    Such a matrix often factorises, and its solves are then so large that their own rounding error hides the
    residual. Two steps of inverse iteration show it. The matrix is judged with its rows and columns
    multiplied by `scales`, which by default give it a unit diagonal.
    """
    limit = SINGULAR_CONDITION[factors.dtype] if limit is None else limit
    if not matrix.shape[0] or limit == np.inf:
        return factors
    if scales is None:
        diagonal = np.abs(matrix.diagonal())
        scales = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    norm = _growth(lambda v: scales * (matrix @ (scales * v)), len(scales), 3)
    if not norm * _growth(lambda v: factors.solve(v / scales) / scales, len(scales), 2) < limit:
        raise LinAlgError("the matrix is singular")
    return factors


def _growth(apply: Operator, size: int, steps: int) -> float:
    """The norm of a symmetric operator to within a small factor, by a few steps of the power method."""
    vector = _general_vector(size)
    for _ in range(steps):
        vector = apply(vector / np.linalg.norm(vector))
    return float(np.linalg.norm(vector))
