"""Standard errors of the parameters of a least-squares fit."""

from __future__ import annotations

import numpy as np

from symopt.linalg import matrices
from symopt.linalg.matrices import EPS, dense
from symopt.model import Matrix, Model, Vector
from symopt.solvers.reductions.units import odd_units

# Past these sizes the inverse of JᵀJ would cost more than the fit did.
_MOST_SPARSE_UNKNOWNS, _MOST_DENSE_UNKNOWNS = 500, 2000
_MOST_DENSIFIED_ENTRIES = 2_000_000
_SAFE_EIGENVALUE = 1e-8  # of the scaled JᵀJ, which then keeps about seven digits
_MEANINGLESS = 1e6  # an error this many times its parameter's size says that the parameter has no effect here
_ON_BOUND = 1e-9  # relative to the unknown
_IN_NULL_SPACE = (
    1e-7  # a larger component along a direction that the data cannot see leaves a parameter undetermined
)


def standard_errors(model: Model, x: Vector) -> Vector | None:
    """The square roots of the diagonal of s²(JᵀJ)⁻¹, with s² = ‖r‖² over the degrees of freedom.

    NaN marks a parameter that is fixed, on a bound, or not determined by the data. None means that there
    are no degrees of freedom, or too many parameters.
    """
    squares = model.least_squares
    free = off_bounds(model, x)
    count = int(free.sum())
    if squares is None or not 0 < count < squares.size or count > _MOST_DENSE_UNKNOWNS:
        return None
    with np.errstate(all="ignore"):
        residuals, jacobian = squares.residuals(x), squares.jacobian(x)
        if not isinstance(jacobian, np.ndarray) and count > _MOST_SPARSE_UNKNOWNS:
            return None
        found = _variances(jacobian if free.all() else jacobian[:, free])
        if found is None:
            return None
        variances, rank = found
        errors = np.full(model.n, np.nan)
        errors[free] = np.sqrt(variances * (residuals @ residuals) / (squares.size - rank))
    sizes = np.maximum(np.abs(x), np.abs(model.x0))
    units = odd_units(model) if (errors > _MEANINGLESS * sizes).any() else None
    errors[errors > _MEANINGLESS * np.maximum(sizes, units.unknowns if units else 1.0)] = np.nan
    return errors


def off_bounds(model: Model, x: Vector) -> np.ndarray:
    """True for each unknown that is clear of both its bounds."""
    margin = _ON_BOUND * np.minimum(np.abs(x), model.upper - model.lower)
    return (x - model.lower > margin) & (model.upper - x > margin)


def _variances(jacobian: Matrix) -> tuple[Vector, int] | None:
    """The diagonal of (JᵀJ)⁻¹, and the rank of J."""
    from scipy.linalg import lapack, qr

    m, n = jacobian.shape
    gram = dense(matrices.gram(jacobian))
    if not np.isfinite(gram).all():
        return None
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram = gram / norms / norms[:, None]
    factor, failed = lapack.dpotrf(gram)
    if not failed:
        variances = (lapack.dtrtri(factor)[0] ** 2).sum(axis=1)
        if variances.max() * _SAFE_EIGENVALUE < 1:
            return variances / norms**2, n
    if n > _MOST_SPARSE_UNKNOWNS or (
        not isinstance(jacobian, np.ndarray) and m * n > _MOST_DENSIFIED_ENTRIES
    ):
        return None
    _, values, vectors = np.linalg.svd(qr(dense(jacobian) / norms, mode="raw", overwrite_a=True)[1])
    kept = values > 100 * EPS * np.sqrt(n + m**0.5)
    variances = ((vectors[kept] / values[kept, None]) ** 2).sum(axis=0)
    variances[np.linalg.norm(vectors[~kept], axis=0) > _IN_NULL_SPACE] = np.nan
    return variances / norms**2, int(kept.sum())
