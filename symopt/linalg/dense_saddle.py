"""Saddle-point systems by LAPACK's pivoted LDLᵀ, whose pivots give the inertia."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from symopt.linalg.matrices import Matrix, Vector, all_finite, dense, length, row_maxima, scale_rows
from symopt.linalg.saddle_interface import Inertia, residual_weights

_ZERO_PIVOT = 4e-16  # once the matrix is equilibrated
_MOST_REFINEMENTS = 4
_FEW_ROWS = 60
_FULL = 0.2  # the share of nonzeros, below which it pays to scale only those


class DenseSaddle:
    """A `SaddleSolver` for small or full matrices, through LAPACK."""

    def factorise(
        self, hessian: Matrix, jacobian: Matrix, p: Vector, d: Vector, convex: bool = False
    ) -> Inertia:
        """Factorises the system with these values, and reports its inertia. See `SaddleSolver`."""
        self._hessian, self._jacobian, self._p, self._d = hessian, jacobian, p, d
        n = len(p)
        self._kept, self._folded = _split_rows(jacobian, d)
        size = n + len(self._kept)
        matrix = np.empty((size, size))
        matrix[:n, :n] = dense(hessian)
        if len(self._folded):
            self._folded_rows = jacobian[self._folded]
            scaled = scale_rows(self._folded_rows, d[self._folded] ** -0.5)
            matrix[:n, :n] += dense(scaled.T @ scaled)
        matrix[n:, :n] = dense(jacobian[self._kept] if len(self._folded) else jacobian)
        matrix[:n, n:] = matrix[n:, :n].T
        matrix[n:, n:] = 0
        matrix.ravel()[:: size + 1] += np.concatenate([p, -d[self._kept]])
        self._scale = _equilibrate(matrix)
        if not all_finite(self._scale):
            return Inertia.SINGULAR
        self._factor, self._swaps, _ = lapack.dsytrf(matrix.T, lower=1, lwork=64 * size, overwrite_a=1)
        pivots = _pivot_eigenvalues(self._factor, self._swaps)
        negative = np.count_nonzero(pivots < -_ZERO_PIVOT)
        if negative > len(self._kept):
            return Inertia.INDEFINITE
        is_regular = negative == len(self._kept) and np.count_nonzero(pivots > _ZERO_PIVOT) == n
        return Inertia.CORRECT if is_regular else Inertia.SINGULAR

    def prefer_accuracy(self) -> None:
        """It pivots anyway."""

    def solve(self, top: Vector, bottom: Vector, accuracy: float = 1e-10) -> tuple[Vector, Vector]:
        """The two blocks of the solution, by the latest factors and iterative refinement."""
        weights = residual_weights(top, bottom)
        best = x, y = self._back_substitute(top, bottom)
        least = np.inf
        for _ in range(_MOST_REFINEMENTS):
            upper = top - self._hessian @ x - self._p * x - y @ self._jacobian
            lower = bottom - self._jacobian @ x + self._d * y
            error = weights[0] * length(upper) + weights[1] * length(lower)
            if not error < least:
                break
            best, least = (x, y), error
            if error <= accuracy:
                break
            dx, dy = self._back_substitute(upper, lower)
            x, y = x + dx, y + dy
        return best

    def _back_substitute(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        folded, n = self._folded, len(top)
        if len(folded):
            top = top + (bottom[folded] / self._d[folded]) @ self._folded_rows
        right = np.concatenate([top, bottom[self._kept]]) * self._scale
        solution = lapack.dsytrs(self._factor, self._swaps, right, lower=1)[0] * self._scale
        if not len(folded):
            return solution[:n], solution[n:]
        y = np.empty(len(bottom))
        y[self._kept] = solution[n:]
        y[folded] = (self._folded_rows @ solution[:n] - bottom[folded]) / self._d[folded]
        return solution[:n], y


def _split_rows(jacobian: Matrix, d: Vector) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep, and those to fold into H as JᵀJ/d. A stiff row would drown H, so it is kept."""
    m, n = jacobian.shape
    if m <= _FEW_ROWS:
        return np.arange(m), np.arange(0)
    stiffness = np.where(d > 0, row_maxima(jacobian) ** 2 / np.where(d > 0, d, 1), np.inf)
    most = min(m - 1, int((d == 0).sum()) + n + _FEW_ROWS)
    keep = (
        stiffness > max(1e2, np.partition(stiffness, m - 1 - most)[m - 1 - most] if most < m - 1 else 0)
    ) | (d == 0)
    return np.flatnonzero(keep), np.flatnonzero(~keep)


def _equilibrate(matrix: np.ndarray) -> Vector:
    """Ruiz's symmetric scaling, in place, so that a small pivot means a nearly singular matrix."""
    order = len(matrix)
    scale, values = np.ones(order), matrix.ravel()
    is_stored = values != 0
    is_stored[:: order + 1] = True
    if order > _FEW_ROWS and np.count_nonzero(is_stored) > _FULL * matrix.size:
        for _ in range(3 if order < 200 else 2):
            step = _step_for(np.maximum(matrix.max(axis=0), -matrix.min(axis=0)))
            matrix *= step
            matrix *= step[:, None]
            scale *= step
    else:
        places = is_stored.nonzero()[0]
        (rows, columns), kept = np.divmod(places, order), values[places]
        starts = rows.searchsorted(np.arange(order))
        for _ in range(3 if order < 200 else 2):
            step = _step_for(np.maximum.reduceat(np.abs(kept), starts))
            kept = kept * step[columns] * step[rows]
            scale *= step
        values[places] = kept
    return np.where(scale > 0, scale, np.nan)


def _step_for(sizes: Vector) -> Vector:
    return (sizes + (sizes == 0)) ** -0.5


def _pivot_eigenvalues(factor: np.ndarray, swaps: np.ndarray) -> Vector:
    """The eigenvalues of D, whose 2×2 blocks LAPACK marks with a pair of negative swaps."""
    values = factor.diagonal().copy()
    first = (swaps < 0).nonzero()[0][::2]
    if not len(first):
        return values
    a, b, c = values[first], factor[first + 1, first], values[first + 1]
    radius = np.hypot((a - c) / 2, b)
    values[first], values[first + 1] = (a + c) / 2 - radius, (a + c) / 2 + radius
    return values
