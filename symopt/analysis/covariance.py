"""The inverse of an information matrix, on the directions that the active constraints leave open.

With Z a basis of those directions, it is Z(ZᵀHZ)⁻¹Zᵀ, where H is JᵀJ for a fit and the Hessian for a
likelihood. It is kept as a factor R with that product equal to RRᵀ, so it takes n × d numbers for d
directions, however many unknowns the constraints tie to them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.analysis.null_space import MOST_DENSE_UNKNOWNS, equilibrate, lengths, null_space
from symopt.linalg import matrices
from symopt.linalg.matrices import EPS, all_finite, dense, largest, scale_columns
from symopt.model import Matrix, Vector

_MOST_DENSE_COLUMNS = 2000  # past it, the inverse of a dense JᵀJ would cost more than the fit did
_MOST_DENSIFIED_ENTRIES = 2_000_000
_MOST_BASIS_ENTRIES = 5_000_000
_SAFE_EIGENVALUE = 1e-8  # of the scaled JᵀJ, which then keeps about seven digits
_UNSEEN_ALONG_BASIS = 1e-10  # a singular value of the scaled JZ that the error in Z could account for
_FLAT_LIKELIHOOD = (
    1e-9  # relative: along a ridge, the gradient that a solver leaves makes this much curvature
)
_IN_NULL_SPACE = 1e-7  # a larger share along a direction that the data cannot see leaves a value undetermined


@dataclass(frozen=True, eq=False)
class FactoredCovariance:
    """RRᵀ, and the directions that the data cannot see."""

    root: np.ndarray  # R
    unseen: np.ndarray  # orthonormal columns, when each unknown is measured in its `units`
    units: Vector

    @property
    def rank(self) -> int:
        """The number of independent combinations of the unknowns that the data determine."""
        return self.root.shape[1]

    def variances(self, gradients: Matrix | None = None) -> Vector:
        """Of each unknown, or of the functions with these gradients. NaN where the data leave it open."""
        if gradients is None:
            return np.where(lengths(self.unseen, 1) > _IN_NULL_SPACE, np.nan, lengths(self.root, 1) ** 2)
        scaled = scale_columns(gradients, self.units)
        is_open = lengths(scaled @ self.unseen, 1) > _IN_NULL_SPACE * lengths(scaled, 1)
        return np.where(is_open, np.nan, lengths(gradients @ self.root, 1) ** 2)

    def times(self, vector: Vector) -> Vector:
        """Its product with a vector."""
        return self.root @ (vector @ self.root)

    def leading_block(self, count: int) -> np.ndarray:
        """The matrix for the first `count` unknowns."""
        return self.root[:count] @ self.root[:count].T


def of_fit(jacobian: Matrix, rows: Matrix, sizes: Vector, max_entries: int) -> FactoredCovariance | None:
    """For residuals with this Jacobian, along the `rows` that are held. None if that is too large."""
    if not (all_finite(jacobian) and all_finite(rows)):
        return None
    if not rows.shape[0] and rows.shape[1]:
        return _of_free_fit(jacobian)
    weights = lengths(jacobian, 0)
    rows, units = equilibrate(rows, weights, sizes)
    basis = null_space(rows, _most_directions(max(jacobian.shape)), max_entries)
    if basis is None:
        return None
    values, vectors = _singular_values(jacobian @ (basis * units[:, None]))
    kept = values > _UNSEEN_ALONG_BASIS * largest(weights * units)
    root = basis @ (vectors[:, kept] / values[kept]) * units[:, None]
    return FactoredCovariance(root, basis @ vectors[:, ~kept], units)


def of_likelihood(
    hessian: Matrix, rows: Matrix, sizes: Vector, max_entries: int
) -> FactoredCovariance | None:
    """For this Hessian of the Lagrangian, along the `rows` that are held. None if that is too large."""
    weights = np.sqrt(np.abs(hessian.diagonal()))
    rows, units = equilibrate(rows, weights, np.where(sizes > 0, sizes, 1.0))
    basis = null_space(rows, _most_directions(len(sizes)), max_entries)
    if basis is None:
        return None
    directions = basis * units[:, None]
    curvatures, vectors = np.linalg.eigh(directions.T @ (hessian @ directions))
    kept = curvatures > _FLAT_LIKELIHOOD * largest(curvatures) + 100 * EPS * largest(weights * units) ** 2
    root = directions @ (vectors[:, kept] / np.sqrt(curvatures[kept]))
    return FactoredCovariance(root, basis @ vectors[:, ~kept], units)


def _most_directions(length: int) -> int:
    return min(MOST_DENSE_UNKNOWNS, _MOST_BASIS_ENTRIES // max(length, 1))


def _of_free_fit(jacobian: Matrix) -> FactoredCovariance | None:
    """By Cholesky's factor of JᵀJ where that is accurate, and else by the singular values of J."""
    from scipy.linalg import lapack

    m, n = jacobian.shape
    is_dense = isinstance(jacobian, np.ndarray)
    if n > (_MOST_DENSE_COLUMNS if is_dense else MOST_DENSE_UNKNOWNS):
        return None
    gram = dense(matrices.gram(jacobian))
    if not np.isfinite(gram).all():
        return None
    units = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    factor, failed = lapack.dpotrf(gram * units * units[:, None])
    if not failed:
        root = lapack.dtrtri(factor)[0]
        if largest(lengths(root, 1)) ** 2 * _SAFE_EIGENVALUE < 1:
            return FactoredCovariance(root * units[:, None], np.zeros((n, 0)), units)
    if n > MOST_DENSE_UNKNOWNS or (not is_dense and m * n > _MOST_DENSIFIED_ENTRIES):
        return None
    values, vectors = _singular_values(dense(jacobian) * units)
    kept = values > 100 * EPS * np.sqrt(n + m**0.5)
    return FactoredCovariance(vectors[:, kept] / values[kept] * units[:, None], vectors[:, ~kept], units)


def _singular_values(matrix: np.ndarray) -> tuple[Vector, np.ndarray]:
    """One for each column, and the right singular vectors as columns. The matrix is overwritten."""
    from scipy.linalg import qr

    n = matrix.shape[1]
    if not n:
        return np.zeros(0), np.zeros((0, 0))
    _, values, vectors = np.linalg.svd(qr(matrix, mode="raw", overwrite_a=True)[1])
    return np.append(values, np.zeros(n - len(values))), vectors.T
