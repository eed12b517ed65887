"""The two steps of the method of multipliers, solve and update, as objects that its loop calls."""

from __future__ import annotations

from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.limits import check_entries
from symopt.linalg import factorisations
from symopt.linalg.factorisations import Factorisation
from symopt.linalg.matrices import add, add_diagonal, dense
from symopt.linalg.spectra import regular
from symopt.model import Matrix, Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run, Stop
from symopt.solvers.method import Ending
from symopt.solvers.qp import quadratic

LINEAR_SOLVERS = ("auto", "cholesky", "ldl", "lu", "qr", "cg")
# The inner solves are this much more accurate than the run, so that the iterates are the textbook's.
_INNER_ACCURACY = 1e-3
_HARMLESS_FILL = 1_000_000
_PROXIMAL_WEIGHT = 1e-8  # of the diagonal: enough to factorise, and too little to slow the iteration


@runtime_checkable
class Policy(Protocol):
    """What `multipliers(policy=...)` takes. The Lagrangian is objective + multipliers·constraints.

    A policy with an `inner` attribute has it read after each `solve`, as that solve's iteration count.
    """

    def solve(self, model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
        """The minimiser of f + λᵀg + (ρ/2)‖g‖², where x is the previous one."""

    def update(self, model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
        """The next multipliers: λ + ρg(x) in the textbook, where g is `model.violation`."""


class GeneralPolicy:
    """For any smooth problem, inequalities and bounds included: an iterative solve each time."""

    def __init__(self, run: Run) -> None:
        self._run, self.inner = run, 0

    def solve(self, model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
        from symopt.solvers.lagrangian.subproblem import minimise_augmented

        options = self._run.options
        tol = _INNER_ACCURACY * min(options.tol, options.step_tol or options.tol)
        x, self.inner = minimise_augmented(self._run, x, multipliers, rho, tol)
        return x

    def update(self, model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
        from symopt.solvers.lagrangian.subproblem import updated_multipliers

        return updated_multipliers(model, x, multipliers, rho)


class QuadraticPolicy:
    """For a quadratic f with Hessian H and linear equalities with matrix B: H + ρBᵀB is factorised once."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._hessian = run.model.hessian_matrix(run.start.x)
        self._rows = run.model.jacobian_matrix(run.start.x)
        self._factors: Factorisation | None = None
        self._shifted = False

    def solve(self, model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
        # One Newton step is exact. Taken from the last x, it also corrects the rounding of earlier solves.
        slope = model.gradient(x) + self.update(model, x, multipliers, rho) @ self._rows
        try:
            self._factors = self._factors or self._factorise(rho)
            step = self._factors.solve(-slope)
        except LinAlgError:
            raise Stop(self._no_minimum(x)) from None
        if self._shifted:
            ending = quadratic.endless_descent(model, self._hessian, x, step, self._run.options.tol)
            if ending:
                raise Stop(ending)
        return x + step

    def update(self, model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
        return multipliers + rho * model.violation(x)

    def _factorise(self, rho: float) -> Factorisation:
        name, limit = self._run.options.linear_solver, self._run.model.max_entries
        self._run.details["linear_solver"] = "cholesky" if name == "auto" else name
        hessian, rows = self._hessian, self._rows
        if name in ("auto", "cholesky", "ldl") and (long := _long_rows(hessian, rows)).any():
            self._run.details["linear_solver"], self._shifted = "ldl", True
            return _bordered(_augmented(hessian, rows[~long], rho, limit), rows[long], rho)
        matrix = _augmented(hessian, rows, rho, limit)
        if name == "cg":
            return factorisations.cg(matrix, limit, self._run.check_time)
        factorise = partial(getattr(factorisations, self._run.details["linear_solver"]), max_entries=limit)
        try:
            return regular(matrix, factorise(matrix))
        except LinAlgError:
            if name != "auto":
                raise
        # A semidefinite matrix has many minimisers, and a small proximal term picks the one nearest x.
        self._shifted = True
        diagonal = matrix.diagonal()
        return factorise(
            add_diagonal(matrix, _PROXIMAL_WEIGHT * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
        )

    def _no_minimum(self, x: Vector) -> Ending:
        return quadratic.overflow(self._run.model, x, self._hessian, self._rows) or Ending(
            Status.STALLED,
            f"H + rho*B'B is not positive definite at rho = {self._run.options.rho:g}, so the subproblem has"
            " no single minimum; try a larger `rho`, or `kkt`",
        )


def _row_lengths(rows: Matrix) -> Vector:
    lengths = np.count_nonzero(rows, axis=1) if isinstance(rows, np.ndarray) else np.diff(rows.indptr)
    return lengths.astype(float)


def _long_rows(hessian: Matrix, rows: Matrix) -> np.ndarray:
    """The rows of B, such as a sum of all the variables, whose part of BᵀB would fill a sparse H."""
    if isinstance(hessian, np.ndarray):
        return np.zeros(rows.shape[0], dtype=bool)
    return _row_lengths(rows) ** 2 > max(_HARMLESS_FILL, 10 * hessian.nnz)


def _augmented(hessian: Matrix, rows: Matrix, rho: float, limit: int) -> Matrix:
    if isinstance(hessian, np.ndarray):
        return hessian + rho * dense(rows.T @ rows)
    fill = min((_row_lengths(rows) ** 2).sum(), rows.shape[1] ** 2)
    check_entries(fill, limit, "the matrix H + rho*B'B")
    if isinstance(rows, np.ndarray) and 2 * fill > rows.shape[1] ** 2:
        return add(hessian, rho * (rows.T @ rows))
    rows = sparse.csr_array(rows)
    return add(hessian, rho * (rows.T @ rows))


def _bordered(matrix: Matrix, rows: Matrix, rho: float) -> Factorisation:
    """Solves with M + ρBᵀB, unformed: it is what eliminating y leaves of [M Bᵀ; B −I/ρ]·[x; y]."""
    (m, n), rows = rows.shape, sparse.csr_array(rows)
    corner = sparse.csr_array(add_diagonal(matrix, quadratic.slight_shift(matrix)))
    whole = sparse.block_array([[corner, rows.T], [rows, -sparse.eye_array(m) / rho]], format="csr")
    factors = factorisations.quasi_definite(whole)
    if factors.negative_pivots != m:
        raise LinAlgError("the matrix is not positive definite")
    return Factorisation(
        lambda b: factors.solve(np.append(b, np.zeros(m)))[:n], factors.dtype, factors.nbytes
    )
