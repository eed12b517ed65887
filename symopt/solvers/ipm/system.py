"""The Newton system of the barrier problem, with its inertia correction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.linalg.saddle import Inertia, SaddleSolver, saddle_solver
from symopt.model import Matrix, Vector
from symopt.solvers.ipm.form import Form, Iterate, Primal

_FIRST_SHIFT, _SMALLEST_SHIFT, _LARGEST_SHIFT = 1e-4, 1e-30, 1e30
ACCURACY = 1e-8  # the relative residual to which a Newton system is solved
_DEPENDENT_ROWS = 1e-8  # times μ^¼: the dual regularization δc of Wächter and Biegler
_SMALLEST_MU = 1e-12  # keeps that regularization above rounding
_NOTABLE_SHIFT = 1e-6  # below it, the next matrix may well need no shift


class Direction(NamedTuple):
    """A change in each part of an iterate."""

    v: Vector
    multipliers: Vector
    gaps: Vector
    z: Vector


def longest_step(values: Vector, changes: Vector, fraction: float = 1.0) -> float:
    """The largest α ≤ 1 that leaves each positive value at least 1 − `fraction` of itself."""
    worst = -float(np.minimum.reduce(changes / values, initial=0.0))
    return 1.0 if worst <= fraction else fraction / worst


class NewtonSystem:
    """[W + Σ, Aᵀ; A, −D] in v and the multipliers, where the slacks are eliminated before factorising."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self._solver: SaddleSolver | None = None

    def factorise(
        self,
        hessian: Matrix,
        jacobian: Matrix,
        diagonal: Vector,
        dual_regularization: float,
        convex: bool = False,
    ) -> Inertia:
        """`diagonal` is Σ, positive for each slack, and `dual_regularization` is D."""
        form = self.form
        if self._solver is None:
            equalities = form.m - len(form.inequalities)
            self._solver = saddle_solver(hessian, jacobian, equalities, form.model.max_entries)
        self._jacobian, self._dual_regularization, self._slack_diagonal = (
            jacobian,
            dual_regularization,
            diagonal[form.n :],
        )
        rows = np.full(form.m, dual_regularization)
        rows[form.inequalities] += 1 / self._slack_diagonal
        return self._solver.factorise(hessian, jacobian, diagonal[: form.n], rows, convex)

    def prefer_accuracy(self) -> None:
        """See `SaddleSolver`."""
        if self._solver:
            self._solver.prefer_accuracy()

    def solve(self, gradient: Vector, residual: Vector, accuracy: float = ACCURACY) -> tuple[Vector, Vector]:
        """The changes in v and in the multipliers that cancel `gradient` and `residual`."""
        assert self._solver is not None
        n, rows = self.form.n, self.form.inequalities
        bottom = -residual
        if not len(rows):
            return self._solver.solve(-gradient, bottom, accuracy)
        bottom[rows] -= gradient[n:] / self._slack_diagonal
        dx, dy = self._solver.solve(-gradient[:n], bottom, accuracy)
        # Either of a slack's two equations gives its change; take the one that does not cancel.
        from_row = (self._jacobian @ dx + residual - self._dual_regularization * dy)[rows]
        ds = np.where(self._slack_diagonal < 1, from_row, (dy[rows] - gradient[n:]) / self._slack_diagonal)
        return np.concatenate([dx, ds]), dy

    def direction(
        self,
        iterate: Iterate,
        mu: float,
        correction: Vector | None = None,
        residual: Vector | None = None,
        accuracy: float = ACCURACY,
    ) -> Direction:
        """Towards gap·z = μ − `correction`."""
        form, primal = self.form, iterate.primal
        wanted = (mu if correction is None else mu - correction) / primal.gaps
        gradient = iterate.lagrangian_gradient - form.on_variables(form.sign * (wanted - mu * form.damping))
        dv, dy = self.solve(gradient, primal.residual if residual is None else residual, accuracy)
        gaps = form.sign * dv[form.at]
        return Direction(dv, dy, gaps, wanted - iterate.z * (1 + gaps / primal.gaps))


class InertiaCorrection:
    """Shifts the Hessian until the step is one of descent (algorithm IC of Wächter and Biegler)."""

    def __init__(self, system: NewtonSystem, convex: bool) -> None:
        self.system, self.convex = system, convex
        self.shift = 0.0
        self.shifts = 0  # how many factorisations have needed one
        self._last = 0.0
        self._shifted_in_a_row = self._regularized_in_a_row = 0

    def forget(self) -> None:
        """Starts the next search for a shift afresh."""
        self._last, self._shifted_in_a_row = 0.0, 0

    def factorise(
        self,
        primal: Primal,
        hessian: Matrix,
        diagonal: Vector,
        mu: float,
        dual_regularization: float = 0.0,
        least: float = 0.0,
    ) -> bool:
        """Whether it succeeded. `least` is a shift that the caller wants anyway."""
        for_dependent_rows = max(
            dual_regularization, _DEPENDENT_ROWS * min(1.0, max(mu, _SMALLEST_MU)) ** 0.25
        )
        if self._regularized_in_a_row % 8 >= 3:
            dual_regularization = for_dependent_rows
        # After several shifted steps the unshifted matrix is not worth its factorisation each time.
        shift = max(
            least, self._last / 3 if self._shifted_in_a_row % 4 >= 2 and self._last > _NOTABLE_SHIFT else 0.0
        )
        while shift <= _LARGEST_SHIFT:
            inertia = self.system.factorise(
                hessian, primal.jacobian, diagonal + shift, dual_regularization, self.convex
            )
            if inertia is Inertia.CORRECT:
                self.shift, self._last = shift, shift or self._last
                self.shifts += shift > 0
                self._shifted_in_a_row = self._shifted_in_a_row + 1 if shift else 0
                self._regularized_in_a_row = (
                    self._regularized_in_a_row + 1 if dual_regularization == for_dependent_rows else 0
                )
                return True
            if inertia is Inertia.SINGULAR and dual_regularization < for_dependent_rows and primal.form.m:
                dual_regularization = for_dependent_rows
            elif shift == 0:
                shift = max(_SMALLEST_SHIFT, self._last / 3) if self._last else _FIRST_SHIFT
            else:
                shift *= 8 if self._last else 100
        return False
