"""The local quadratic model of s(x) + ½‖r(x)‖², and the damped linear systems that give its steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.limits import MAX_ENTRIES, check_entries
from symopt.linalg.factorisations import cholesky, lu
from symopt.linalg.matrices import EPS, add, add_diagonal, dense, gram, length
from symopt.model import Matrix, Vector

# Damping that is always there, relative to the diagonal, so that a singular system has a shortest solution.
_NORMAL_FLOOR, _NEWTON_FLOOR, _ORTHOGONAL_FLOOR = 1e-13, 1e-14, 1e-26
# JᵀJ is used while its smallest scaled eigenvalue leaves the step about six correct digits.
_SAFE_EIGENVALUE = 1e-9
_LONG_ROW = 200
_MOST_DENSIFIED_ENTRIES = 50_000  # up to here a dense QR costs less than setting up a sparse LU
_ALPHA = 1e-7  # near the least singular value of an ill-conditioned J, where the augmented system is best
_LEAST_DAMPING = 1e-21  # relative: keeps that system regular


class Damped(NamedTuple):
    """For B + diag(damping): the step that minimises the damped model, and the solver for other sides."""

    step: Vector
    solve: Callable[[Vector], Vector]
    weakest_pivot: float = 0.0  # see `Factorisation`; 0 if it is not known


@dataclass(eq=False)
class Quadratic:
    """gradient·p + ½pᵀBp, with B = JᵀJ + hessian. Without a `hessian`, the gradient is Jᵀ·residuals."""

    gradient: Vector
    jacobian: Matrix
    residuals: Vector
    hessian: Matrix | None = None
    max_entries: int = MAX_ENTRIES

    def decrease(self, step: Vector) -> float:
        """How far the model falls along `move`."""
        image = self.jacobian @ step
        curvature = image @ image + (0.0 if self.hessian is None else step @ (self.hessian @ step))
        return float(-self.gradient @ step - curvature / 2)

    def restricted(self, free: np.ndarray, offset: Vector) -> Quadratic:
        """The model in the `free` variables, once the others have moved by `offset`."""
        if free.all():
            return self
        image, hessian = self.jacobian @ offset, self.hessian
        gradient = self.gradient + image @ self.jacobian
        if hessian is not None:
            gradient, hessian = gradient + hessian @ offset, hessian[free][:, free]
        residuals = self.residuals + image
        return Quadratic(gradient[free], self.jacobian[:, free], residuals, hessian, self.max_entries)

    @cached_property
    def diagonal(self) -> Vector:
        """The size of the terms on the diagonal of B: for least squares, the squared column norms."""
        matrix, long_rows = self._parts
        return np.abs(matrix.diagonal()) + (0.0 if long_rows is None else (long_rows**2).sum(axis=0))

    def damped(self, damping: Vector) -> Damped:
        """Raises LinAlgError if B + diag(damping) is not positive definite."""
        return self._by_best_means(damping) if damping.any() else self.undamped()

    def undamped(self) -> Damped:
        """Newton's step. Raises LinAlgError if the model has no minimum."""
        if self._undamped is None:
            raise LinAlgError("the matrix is not positive definite")
        return self._undamped

    @cached_property
    def _undamped(self) -> Damped | None:
        try:
            return self._by_best_means(np.zeros(len(self.gradient)))
        except LinAlgError:
            return None

    def _by_best_means(self, damping: Vector) -> Damped:
        if self.hessian is not None:
            return self._by_cholesky(damping + self._floor(_NEWTON_FLOOR))
        if self._normal_equations is not None:
            if not damping.any():
                return self._normal_equations
            return self._by_cholesky(damping + self._floor(_NORMAL_FLOOR))
        is_small = math.prod(self.jacobian.shape) <= _MOST_DENSIFIED_ENTRIES
        by_orthogonal_means = (
            self._by_qr if is_small or isinstance(self.jacobian, np.ndarray) else self._by_lu
        )
        return by_orthogonal_means(damping + self._floor(_ORTHOGONAL_FLOOR))

    def _floor(self, share: float) -> Vector:
        """A variable that the model does not hold at all gets a 1, and so does not move."""
        if np.count_nonzero(self.diagonal) == len(self.diagonal):
            return share * self.diagonal
        absent = (self.diagonal == 0) & (self.gradient == 0)
        if self.hessian is not None and absent.any():
            absent &= abs(self.hessian).sum(axis=0) == 0
        return np.where(absent, 1.0, share * self.diagonal)

    @cached_property
    def _parts(self) -> tuple[Matrix, sparse.csr_array | None]:
        """B as M + UᵀU, where U holds the rows of J that are so long that they would fill a sparse M."""
        rows, long_rows, n = self.jacobian, None, len(self.gradient)
        if n > _LONG_ROW and not isinstance(self.hessian, np.ndarray):
            if isinstance(rows, np.ndarray) and 10 * len(rows) < n:
                rows = sparse.csr_array(rows)
            if not isinstance(rows, np.ndarray):
                long = np.diff(rows.indptr) > max(_LONG_ROW, 3 * math.sqrt(n))
                if 0 < long.sum() < n / 2:
                    rows, long_rows = rows[~long], rows[long]
        if isinstance(rows, np.ndarray):
            check_entries(n * n, self.max_entries, "a dense factorisation")
            product = gram(rows)
        else:
            product = sparse.csr_array(gram(rows))
            if long_rows is None and (n <= _LONG_ROW or product.nnz > n * n / 5):
                product = product.toarray()
        return product if self.hessian is None else add(product, self.hessian), long_rows

    @cached_property
    def _normal_equations(self) -> Damped | None:
        """The Gauss-Newton step from JᵀJ, unless squaring J has lost it."""
        try:
            found = self._by_cholesky(self._floor(_NORMAL_FLOOR))
        except LinAlgError:
            return None
        # Scaled to a unit diagonal, a matrix has no eigenvalue below its determinant divided by e.
        if (
            isinstance(self.jacobian, np.ndarray)
            and found.weakest_pivot ** len(self.gradient) > math.e * _SAFE_EIGENVALUE
        ):
            return found
        norms = np.sqrt(self.diagonal)
        if isinstance(self.jacobian, np.ndarray):
            probe = np.cos(np.arange(len(norms)) ** 2 + 0.3)
            for _ in range(2):  # inverse iteration for the smallest eigenvalue
                probe = norms * found.solve(norms * probe / length(probe))
            return found if length(probe) * _SAFE_EIGENVALUE < 1 else None
        error = found.solve((self.residuals + self.jacobian @ found.step) @ self.jacobian)
        lost = length(norms * error) > 0.1 * length(norms * found.step)
        return None if lost else Damped(found.step - error, found.solve)

    def _by_cholesky(self, damping: Vector) -> Damped:
        matrix, long_rows = self._parts
        matrix = add_diagonal(matrix, damping)
        if long_rows is not None:
            solve = _bordered(matrix, long_rows)
            return Damped(-solve(self.gradient), solve)
        factors = cholesky(matrix, self.max_entries)
        return Damped(-factors.solve(self.gradient), factors.solve, factors.weakest_pivot)

    @cached_property
    def _compressed(self) -> np.ndarray:
        """[R c] of at most n rows, with ‖Jp + r‖² = ‖Rp + c‖² + constant, less what is only rounding."""
        from scipy import linalg

        n = len(self.gradient)
        norms = np.sqrt(np.where(self.diagonal > 0, self.diagonal, 1))
        stacked = np.empty((len(self.residuals), n + 1), order="F")
        stacked[:, :n], stacked[:, n] = dense(self.jacobian), self.residuals
        triangle = linalg.qr(stacked, mode="raw", overwrite_a=True, check_finite=False)[1][:n]
        q, r, order = linalg.qr(triangle[:, :n] / norms, mode="economic", pivoting=True, check_finite=False)
        kept = np.abs(r.diagonal()) > 10 * EPS * math.sqrt(n + len(self.residuals) ** 0.5)
        return np.column_stack([r[:, np.argsort(order)] * norms, triangle[:, n] @ q])[kept]

    def _by_qr(self, damping: Vector) -> Damped:
        from scipy import linalg
        from scipy.linalg.lapack import dpotrs, dtrtrs

        n = len(damping)
        stacked = np.vstack([self._compressed, np.eye(n, n + 1) * np.sqrt(damping)[:, None]])
        triangle = linalg.qr(stacked, mode="r", overwrite_a=True, check_finite=False)[0][:n]
        factor = np.asfortranarray(triangle[:, :n])
        return Damped(-dtrtrs(factor, triangle[:, n])[0], lambda b: dpotrs(factor, b)[0])

    def _by_lu(self, damping: Vector) -> Damped:
        """Björck's scaled augmented system [αI J; Jᵀ −damping/α], far better conditioned than JᵀJ."""
        m, alpha = len(self.residuals), _ALPHA
        norms = np.sqrt(self.diagonal + damping)
        scaled = self.jacobian @ sparse.diags_array(1 / norms)
        corner = sparse.diags_array(-np.maximum(damping / norms**2, _LEAST_DAMPING) / alpha)
        blocks = [[alpha * sparse.eye_array(m), scaled], [scaled.T, corner]]
        factors = lu(sparse.block_array(blocks, format="csr"))
        step = factors.solve(np.append(-self.residuals, np.zeros(len(norms))))[m:] / norms
        return Damped(step, lambda b: factors.solve(np.append(np.zeros(m), -b / norms / alpha))[m:] / norms)


def _bordered(matrix: Matrix, rows: sparse.csr_array) -> Callable[[Vector], Vector]:
    """Solves with M + UᵀU through [M Uᵀ; U −I], which has n positive pivots just when that is definite."""
    import qdldl

    k, n = rows.shape
    if isinstance(matrix, np.ndarray):
        return cholesky(matrix + dense(rows.T @ rows)).solve
    blocks = [[sparse.triu(matrix), rows.T], [None, -sparse.eye_array(k)]]
    try:
        factors = qdldl.Solver(sparse.block_array(blocks, format="csc"), upper=True)
    except (RuntimeError, ValueError):
        raise LinAlgError("the matrix is not positive definite") from None
    if (factors.factors()[1] > 0).sum() != n:
        raise LinAlgError("the matrix is not positive definite")

    def solve(b: Vector) -> Vector:
        x = np.zeros(n)
        for _ in range(3):  # refined, as the factorisation does not pivot
            x = x + factors.solve(np.append(b - matrix @ x - (rows @ x) @ rows, np.zeros(k)))[:n]
        return x

    return solve
