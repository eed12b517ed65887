"""Sparse saddle-point systems, ordered and analysed once.

The matrix is factorised with a small shift on both diagonals, so that it needs no pivoting, and Krylov
refinement takes the shift out again. Where that fails, a pivoted factorisation with far less shift solves.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import ClassVar
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from symopt.linalg.ldl_choice import lent_ldl
from symopt.linalg.matrices import Matrix, Vector, entries, stored, with_values
from symopt.linalg.saddle_interface import Inertia, residual_weights
from symopt.linalg.sparse_ldl import Multifrontal, SparseLdl

_SHIFT = 1e-10
_MOST_KRYLOV_STEPS = 12
_PIVOTED_SHARE = 1e-8  # of the shift, which a pivoted factorisation still needs for dependent rows
_WORST_ACCEPTED = 1e-4


class SparseSaddle:
    """A `SaddleSolver` for large sparse matrices."""

    _living: ClassVar[WeakValueDictionary[tuple[int, int, int], SparseSaddle]] = WeakValueDictionary()

    @classmethod
    def for_pattern(cls, hessian: Matrix, jacobian: Matrix) -> SparseSaddle:
        """A solver that this thread uses on these very index arrays is shared, and its ordering with it.

        So the check reuses the method's. Each user must factorise before it solves.
        """
        if isinstance(hessian, np.ndarray) or isinstance(jacobian, np.ndarray):
            return cls(hessian, jacobian)
        key = id(hessian.indices), id(jacobian.indices), threading.get_ident()
        solver = cls._living[key] = cls._living.get(key) or cls(hessian, jacobian)
        solver._indices = hessian.indices, jacobian.indices  # alive, so that no other array takes their ids
        return solver

    def __init__(self, hessian: Matrix, jacobian: Matrix) -> None:
        self._indices: tuple[np.ndarray, ...] = ()
        m, n = jacobian.shape
        self._pivoting: SparseLdl | None = None
        self._always_pivots = False
        self._fell_short = False  # whether the latest factors failed, or a solve by them missed its accuracy
        rows, columns = entries(hessian)
        self._below, self._on = np.flatnonzero(columns < rows), np.flatnonzero(columns == rows)
        self._on_rows = rows[self._on]
        constraint_rows, constraint_columns = entries(jacobian)
        # The lower triangle by rows is the upper one by columns; each row ends with its diagonal entry.
        rows = np.concatenate([rows[self._below], n + constraint_rows])
        self._places = np.arange(len(rows)) + rows
        ends = np.cumsum(np.bincount(rows, minlength=n + m) + 1)
        self._diagonal_places = ends - 1
        indices = np.empty(ends[-1], dtype=np.int64)
        indices[self._places] = np.concatenate([columns[self._below], constraint_columns])
        indices[self._diagonal_places] = np.arange(n + m)
        self._upper = sparse.csc_array((np.ones(len(indices)), indices, np.append(0, ends)), (n + m, n + m))
        self._lower = self._upper.T
        self._ldl = lent_ldl(self._upper, self)
        self._n = n

    def factorise(
        self, hessian: Matrix, jacobian: Matrix, p: Vector, d: Vector, convex: bool = False
    ) -> Inertia:
        """Factorises the system with these values, and reports its inertia. See `SaddleSolver`."""
        values, data = stored(hessian).ravel(), self._upper.data
        diagonal = np.concatenate([p, -d])
        diagonal[self._on_rows] += values[self._on]
        data[self._places] = np.concatenate([values[self._below], stored(jacobian).ravel()])
        self._shift = _shifts(jacobian, diagonal[: self._n])
        self._diagonal = diagonal
        data[self._diagonal_places] = diagonal + self._shift
        self._lower = with_values(self._lower, data)
        self._excess = diagonal + 2 * self._shift  # what the two triangles hold beyond the true diagonal
        self._pivoted: Callable[[Vector], Vector] | None = None
        if convex and self._always_pivots and (solve := self._pivoted_solver()):
            self._pivoted = solve
            return Inertia.CORRECT
        negative = self._ldl.factorise(self._upper)
        self._fell_short = negative is None
        if negative is None:
            return Inertia.SINGULAR
        if convex or (not len(self._below) and (diagonal[: self._n] >= 0).all()):
            return Inertia.CORRECT
        if negative < len(d):
            return Inertia.SINGULAR
        return Inertia.CORRECT if negative == len(d) else Inertia.INDEFINITE

    def prefer_accuracy(self) -> None:
        """See `SaddleSolver`."""
        self._always_pivots |= self._fell_short

    def solve(self, top: Vector, bottom: Vector, accuracy: float = 1e-10) -> tuple[Vector, Vector]:
        """The two blocks of the solution, by the latest factors and iterative refinement."""
        right = np.concatenate([top, bottom])
        weights = np.repeat(residual_weights(top, bottom), [len(top), len(bottom)])
        solver = self._ldl
        solution, error = _refine(self._multiply, self._pivoted or solver.solve, right, weights, accuracy)
        self._fell_short |= not error <= accuracy
        if not error <= max(accuracy, _WORST_ACCEPTED) and self._pivoted is None:
            self._pivoted = self._pivoted_solver() or solver.solve
            other, other_error = _refine(self._multiply, self._pivoted, right, weights, accuracy)
            if other_error < error or np.isnan(error):
                solution = other
        return solution[: self._n], solution[self._n :]

    def _multiply(self, vector: Vector) -> Vector:
        return self._upper @ vector + self._lower @ vector - self._excess * vector

    def _pivoted_solver(self) -> Callable[[Vector], Vector] | None:
        nearly_exact = with_values(self._upper, self._upper.data.copy())
        nearly_exact.data[self._diagonal_places] = self._diagonal + _PIVOTED_SHARE * self._shift
        self._pivoting = self._pivoting or Multifrontal(nearly_exact, self._ldl.ordering, pivots=True)
        return None if self._pivoting.factorise(nearly_exact) is None else self._pivoting.solve


def _shifts(jacobian: Matrix, diagonal: Vector) -> Vector:
    """A row's shift is small against its own entry of J·H⁻¹·Jᵀ, and yet large enough to pivot on."""
    squares = jacobian**2 if isinstance(jacobian, np.ndarray) else with_values(jacobian, jacobian.data**2)
    schur = squares @ (1 / (np.abs(diagonal) + _SHIFT))
    return np.append(np.full(len(diagonal), _SHIFT), -_SHIFT * np.clip(schur, 1e-20, 1.0))


def _refine(
    multiply: Callable[[Vector], Vector],
    precondition: Callable[[Vector], Vector],
    right: Vector,
    weights: Vector,
    accuracy: float,
) -> tuple[Vector, float]:
    """Iterative refinement in which each correction is orthogonal to those before (the GCR method)."""
    solution = precondition(right)
    residual = weights * (right - multiply(solution))
    error = float(np.sqrt(residual @ residual))
    basis: list[tuple[Vector, Vector]] = []
    while error > accuracy and len(basis) < _MOST_KRYLOV_STEPS:
        correction = precondition(residual / weights)
        image = weights * multiply(correction)
        for earlier, earlier_image in basis:
            share = image @ earlier_image
            correction, image = correction - share * earlier, image - share * earlier_image
        length = np.sqrt(image @ image)
        if not 0 < length < np.inf:
            break
        basis.append((correction / length, image / length))
        share = residual @ basis[-1][1]
        residual = residual - share * basis[-1][1]
        before, error = error, float(np.sqrt(residual @ residual))
        if error > 0.99 * before:
            return solution, before
        solution = solution + share * basis[-1][0]
        if error > 0.5 * before and error < 1e-2 * _WORST_ACCEPTED:
            break
    return solution, error
