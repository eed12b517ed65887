"""The surface on which a point's active constraints keep their values, and its curvature."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from symopt.errors import LimitError
from symopt.linalg.matrices import (
    add_diagonal,
    all_finite,
    clipped,
    dense,
    entries,
    finite_part,
    largest,
    row_maxima,
    scale_rows,
    scaled,
    stored,
)
from symopt.linalg.saddle import Inertia, SaddleSolver, saddle_solver
from symopt.model import Matrix, Model, Vector
from symopt.model.sampling import scattered

_LARGEST_FOR_EIGENVALUES = 200
_MOST_DIRECTIONS = 3
_FLAT = 1e-3  # a curvature below this share of the largest is worth a look
NEAR_BOUND = 1e-3  # relative: only this near can a bound hold an unknown
_TOUCHING = 1e-4  # relative: this near, a direction must lead away from the bound
_PRESSING = 1e-6  # of the objective's gradient: a smaller multiplier does not hold its constraint
_ON_SURFACE = 1e-13  # the relative drift of a row that is left to rounding
_NEGLIGIBLE = 1e-7  # a singular value or a curvature, relative to the largest
_FLAT_IN_TOLERANCES = 1e5  # a curvature that moves the gradient by only one tolerance over the shortest probe
_STIFFNESS = 1e4  # ρ, relative to the Hessian
_DUAL_REGULARIZATION, _LEAST_NORM_REGULARIZATION = 1e-10, 1e-12  # for dependent rows
_DIRECTION_ACCURACY, _CORRECTION_ACCURACY = 1e-4, 1e-8


class TangentSpace:
    """Constraints with a multiplier are held. Those that touch without one may be left, but only inwards."""

    def __init__(
        self, model: Model, x: Vector, multipliers: Vector, lagrangian_gradient: Vector, limit: float
    ) -> None:
        self.model, self.x, self.multipliers, self.lagrangian_gradient = (
            model,
            x,
            multipliers,
            lagrangian_gradient,
        )
        self.objective, self.values = model.objective(x), model.constraints(x)
        jacobian = model.jacobian_matrix(x)
        steepness = row_maxima(jacobian)
        steepness[steepness == 0] = 1
        pressing = max(10 * limit, _PRESSING * largest(finite_part(model.gradient(x))))
        pressed = np.minimum(x - model.lower, model.upper - x) < NEAR_BOUND * np.maximum(1, np.abs(x))
        self.free = np.flatnonzero(
            ~(
                (pressed & ~(np.abs(lagrangian_gradient) <= pressing))
                | (model.lower == model.upper)
                | model.unused
            )
        )
        self.held = model.equalities | (np.abs(multipliers) * steepness > pressing)
        self._scale = 1 / steepness
        self._jacobian = scale_rows(jacobian, self._scale)
        if len(self.free) < model.n:
            self._jacobian = self._jacobian[:, self.free]
        self._rows = self._jacobian if self.held.all() else self._jacobian[np.flatnonzero(self.held)]
        self._limit = limit

    @cached_property
    def objective_rounding(self) -> float:
        """A bound on the rounding error of the Lagrangian."""
        rows = np.abs(self.multipliers) @ self.model.constraint_rounding(self.x) if self.model.m else 0.0
        return self.model.objective_rounding(self.x) + float(rows)

    def gain(self, trial: Vector) -> float:
        """The fall in the objective, less all that the constraints' remaining drift could account for."""
        drift = (self.model.constraints(trial) - self.values)[self.held]
        return (
            self.objective
            - self.model.objective(trial)
            - float(np.abs(self.multipliers[self.held]) @ np.abs(drift))
        )

    def project(self, direction: Vector) -> Vector:
        """The part of `direction` that lies along the surface."""
        part = direction[self.free]
        return self._on_all(part - self._shortest(self._rows @ part))

    def move(self, step: Vector) -> Vector | None:
        """x + step, brought back to the surface and inside the other constraints; None if that fails."""
        model = self.model
        trial = model.project(self.x + step)
        low = np.where(self.held, self.values, np.minimum(model.constraint_lower, self.values))
        high = np.where(self.held, self.values, np.maximum(model.constraint_upper, self.values))
        allowed = _ON_SURFACE * max(1.0, largest(trial))
        for _ in range(30):
            values = model.constraints(trial)
            drift = (values - clipped(values, low, high)) * self._scale
            if not np.isfinite(drift).all():
                return None
            if largest(drift) <= allowed:
                return trial
            if largest(drift[~self.held]) > allowed:
                rows = np.flatnonzero(self.held | (drift != 0))
                correction = _LeastNorm(self._jacobian[rows], model.max_entries)(drift[rows])
            else:
                correction = self._shortest(drift[self.held])
            trial = model.project(trial - self._on_all(correction))
        return None

    def flattest_directions(self) -> Iterator[Vector]:
        """Directions along the surface in which the Lagrangian's curvature is negative, or nearly none."""
        if not len(self.free) or not all_finite(self._rows):
            return
        general = scattered(self.model.n, 1)
        if (hessian := self._hessian) is None:
            yield from (self.project(general), self.project(np.abs(general)))
            return
        if len(self.free) < self.model.n:
            hessian = hessian[self.free][:, self.free]
        small = len(self.free) <= _LARGEST_FOR_EIGENVALUES
        yield from map(self._on_all, self._by_eigenvalues(hessian) if small else self._by_inertia(hessian))
        if self.model.structure.kinks or self.model.structure.jumps:  # where the Hessian tells only part
            yield self.project(general)
            yield from (
                self.project(self._on_all(axis)) for axis in np.eye(min(len(self.free), 30), len(self.free))
            )

    @cached_property
    def _hessian(self) -> Matrix | None:
        try:
            hessian = self.model.hessian_matrix(self.x, self.multipliers)
        except LimitError:
            return None
        return hessian if all_finite(hessian) else None

    def _by_eigenvalues(self, hessian: Matrix) -> Iterator[Vector]:
        if self._curves_up_clearly(dense(hessian)):
            return
        basis = np.eye(len(self.free))
        if self._rows.shape[0]:
            rows = dense(self._rows)
            _, singular, right = np.linalg.svd(rows, full_matrices=len(rows) < len(basis))
            basis = right[int((singular > _NEGLIGIBLE * max(1.0, singular[0])).sum()) :].T
        if not basis.size:
            return
        curvatures, vectors = np.linalg.eigh(basis.T @ dense(hessian) @ basis)
        flat = (
            basis
            @ vectors[:, curvatures <= max(_FLAT * largest(curvatures), _FLAT_IN_TOLERANCES * self._limit)]
        )
        yield from flat.T[:_MOST_DIRECTIONS]
        if flat.shape[1] > 1:
            # Terms such as x·y·z fall only along a mixture, and beside bounds only along an inward one.
            inward = np.where(self.x - self.model.lower <= self.model.upper - self.x, 1.0, -1.0)[self.free]
            yield from (flat @ (mixture @ flat) for mixture in (inward, scattered(len(inward), 2)))
        if curvatures[0] < 0:
            yield from self._inward_descent(dense(hessian), basis)

    def _curves_up_clearly(self, hessian: np.ndarray) -> bool:
        """A quick proof that no direction is flat: H + ρAᵀA has the curvatures of H along the surface."""
        size, rows = float(np.abs(hessian).sum(axis=1).max()), dense(self._rows)
        flat = max(_FLAT * size, _FLAT_IN_TOLERANCES * self._limit)
        try:
            np.linalg.cholesky(add_diagonal(hessian + _STIFFNESS * size * (rows.T @ rows), -flat))
        except np.linalg.LinAlgError:
            return False
        return True

    def _inward_descent(self, hessian: np.ndarray, basis: np.ndarray) -> Iterator[Vector]:
        """The least curvature that respects the touching bounds, by a projected power method."""
        x, lower, upper = (part[self.free] for part in (self.x, self.model.lower, self.model.upper))
        near = _TOUCHING * np.maximum(1, np.abs(x))
        low, high = np.where(x - lower <= near, 0, -np.inf), np.where(upper - x <= near, 0, np.inf)
        if not (np.isfinite(low).any() or np.isfinite(high).any()):
            return
        shift = np.abs(hessian).sum(axis=1).max()
        for stream in range(3):
            direction = np.where(low == 0, 1, np.where(high == 0, -1, 0)) + scattered(len(x), stream)
            for _ in range(100):
                direction = clipped(basis @ ((direction - hessian @ direction / shift) @ basis), low, high)
                direction /= largest(direction) or 1
            yield direction

    def _by_inertia(self, hessian: Matrix) -> Iterator[Vector]:
        """The reduced Hessian's lowest eigenvector by inverse iteration, unless it is safely definite."""
        rows, n = self._rows, len(self.free)
        size = largest(stored(hessian)) or 1.0
        hessian = scaled(hessian, 1 / size)
        margins = 2 * hessian.diagonal() - abs(hessian).sum(axis=1)
        if ((margins > _NEGLIGIBLE) | _held_alone(rows)).all():  # by Gershgorin's theorem
            return
        solver = saddle_solver(hessian, rows, rows.shape[0], self.model.max_entries)
        dual_regularization = np.full(rows.shape[0], _DUAL_REGULARIZATION)

        def is_definite(shift: float) -> bool:
            return solver.factorise(hessian, rows, np.full(n, shift), dual_regularization) is Inertia.CORRECT

        if is_definite(-_NEGLIGIBLE):
            return
        shift = _NEGLIGIBLE
        while not is_definite(shift):
            shift *= 4
            if shift > 1 / _NEGLIGIBLE:
                return
        direction = scattered(n, 1)
        for _ in range(25 if shift > _NEGLIGIBLE else 2):
            direction = solver.solve(direction, np.zeros(len(dual_regularization)), _DIRECTION_ACCURACY)[0]
            direction /= largest(direction) or 1
        yield direction

    @cached_property
    def _shortest(self) -> _LeastNorm:
        return _LeastNorm(self._rows, self.model.max_entries)

    def _on_all(self, on_free: Vector) -> Vector:
        whole = np.zeros(self.model.n)
        whole[self.free] = on_free
        return whole


def _held_alone(rows: Matrix) -> np.ndarray:
    """True for each unknown that has a row to itself, and so cannot move along the surface."""
    at, columns = entries(rows, np.flatnonzero(np.abs(stored(rows)) > 0))
    held = np.zeros(rows.shape[1], dtype=bool)
    held[columns[np.bincount(at)[at] == 1]] = True
    return held


class _LeastNorm:
    """The shortest d with rows @ d = change."""

    def __init__(self, rows: Matrix, max_entries: int) -> None:
        m, self._n = rows.shape
        self._solver: SaddleSolver | None = None
        if m and self._n and all_finite(rows):
            zero = sparse.csr_array((self._n, self._n))
            solver = saddle_solver(zero, rows, min(m, self._n), max_entries)
            if (
                solver.factorise(zero, rows, np.ones(self._n), np.full(m, _LEAST_NORM_REGULARIZATION), True)
                is Inertia.CORRECT
            ):
                self._solver = solver

    def __call__(self, change: Vector) -> Vector:
        return (
            self._solver.solve(np.zeros(self._n), change, _CORRECTION_ACCURACY)[0]
            if self._solver
            else np.zeros(self._n)
        )
