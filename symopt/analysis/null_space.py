"""The directions in which a solution can move while its active constraints go on holding."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import dense, largest, scale_columns, scale_rows
from symopt.linalg.saddle import Inertia, saddle_solver
from symopt.model import Matrix, Vector

MOST_DENSE_UNKNOWNS = 500  # up to here a singular value decomposition is cheap
_DEPENDENT = 1e-10  # a singular value of rows of length 1 that is rounding error
_EQUILIBRATION_PASSES = 4
_SPARE_PROBES = 2  # that add nothing to the span, and so show that it is whole
_SPANNED = 1e-6  # a singular value of the projected probes, which is near 1 for a true direction
_PROJECTION_ACCURACY = 1e-13
_MOST_PROJECTIONS = 4
_PINNED = 1e-11  # an unknown that moves less than this along every direction of length 1 does not move


def lengths(matrix: Matrix, axis: int) -> Vector:
    """The Euclidean length of each column (axis 0) or row (axis 1)."""
    return np.sqrt(np.asarray((matrix * matrix).sum(axis=axis)).ravel())


def equilibrate(rows: Matrix, weights: Vector, sizes: Vector) -> tuple[Matrix, Vector]:
    """The rows at length 1 in new units for the unknowns, and those units.

    `weights` says how strongly the objective feels each unknown, and counts as one more row. The units start
    at `sizes`, and end so that no unknown is negligible in all the rows together.
    """
    units = sizes
    for _ in range(_EQUILIBRATION_PASSES):
        felt = weights * units / (largest(weights * units) or 1.0)
        columns = np.hypot(lengths(_unit_rows(scale_columns(rows, units)), 0), felt)
        units = units / np.where(columns > 0, columns, 1.0)
    return _unit_rows(scale_columns(rows, units)), units


def null_space(rows: Matrix, most_directions: int, max_entries: int) -> np.ndarray | None:
    """An orthonormal basis of the d with rows @ d = 0, as columns; None if there are too many.

    The rows have length 1, and may be dependent.
    """
    m, n = rows.shape
    if n - m > most_directions:
        return None
    if n <= MOST_DENSE_UNKNOWNS:
        _, values, vectors = np.linalg.svd(dense(rows), full_matrices=m < n)
        basis: np.ndarray | None = vectors[int((values > _DEPENDENT).sum()) :].T
    else:
        basis = _by_projection(rows, most_directions, max_entries)
    if basis is not None:
        basis[lengths(basis, 1) < _PINNED] = 0.0
    return basis


def _by_projection(rows: Matrix, most_directions: int, max_entries: int) -> np.ndarray | None:
    """Projects random vectors, by one sparse factorisation, until more add nothing to their span."""
    m, n = rows.shape
    zero = sparse.csr_array((n, n))
    solver = saddle_solver(zero, rows, m, max_entries)
    if solver.factorise(zero, rows, np.ones(n), np.full(m, _DEPENDENT**2), True) is not Inertia.CORRECT and (
        solver.factorise(zero, rows, np.ones(n), np.full(m, _PROJECTION_ACCURACY), True)
        is not Inertia.CORRECT
    ):
        return None

    def project(vector: Vector) -> Vector:
        for _ in range(_MOST_PROJECTIONS):
            correction = solver.solve(np.zeros(n), rows @ vector, _PROJECTION_ACCURACY)[0]
            vector = vector - correction
            if largest(correction) <= _PINNED:
                break
        return vector

    random, count = np.random.default_rng(0), max(n - m, 0) + _SPARE_PROBES
    probes: list[Vector] = []
    while True:
        probes += [project(probe) for probe in random.standard_normal((count - len(probes), n))]
        vectors, values, _ = np.linalg.svd(np.transpose(probes), full_matrices=False)
        rank = int((values > _SPANNED).sum())
        if rank > most_directions:
            return None
        if rank <= count - _SPARE_PROBES:
            return vectors[:, :rank]
        count = min(2 * count, most_directions + _SPARE_PROBES)


def _unit_rows(rows: Matrix) -> Matrix:
    norms = lengths(rows, 1)
    return scale_rows(rows, 1 / np.where(norms > 0, norms, 1.0))
