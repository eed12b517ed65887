"""Saddle-point systems [H + diag(p), Jᵀ; J, −diag(d)], factorised again and again on one pattern."""

from __future__ import annotations

from enum import Enum
from typing import Protocol

import numpy as np

from symopt.limits import check_entries
from symopt.linalg.matrices import Matrix, Vector, stored

_LARGEST_SMALL = 350


class Inertia(Enum):
    CORRECT = "H + diag(p) is positive definite where the rows allow movement"
    INDEFINITE = "it is not"
    SINGULAR = "the matrix is singular, or the rows are dependent"


class SaddleSolver(Protocol):
    def factorise(
        self, hessian: Matrix, jacobian: Matrix, p: Vector, d: Vector, convex: bool = False
    ) -> Inertia:
        """`convex` promises that the Hessian has no negative curvature, which may save counting pivots."""

    def solve(self, top: Vector, bottom: Vector, accuracy: float = 1e-10) -> tuple[Vector, Vector]:
        """Refined until the relative residual is below `accuracy`, or stops falling."""


def saddle_solver(hessian: Matrix, jacobian: Matrix, equalities: int, max_entries: int) -> SaddleSolver:
    """Dense when the system is small or full once its inequality rows are eliminated; else sparse."""
    order = hessian.shape[0] + equalities
    filled = stored(hessian).size + 2 * stored(jacobian).size
    if order <= _LARGEST_SMALL or filled >= 0.1 * (hessian.shape[0] + jacobian.shape[0]) ** 2:
        from symopt.linalg.dense_saddle import DenseSaddle

        check_entries(order**2, max_entries, "a dense factorisation")
        return DenseSaddle()
    from symopt.linalg.sparse_saddle import SparseSaddle

    return SparseSaddle.for_pattern(hessian, jacobian)


def residual_weights(top: Vector, bottom: Vector) -> tuple[float, float]:
    """Each block's residual is measured against its own right-hand side, unless that is next to nothing."""
    sizes = [float(np.sqrt(block @ block)) for block in (top, bottom)]
    floor = max(1e-4 * max(sizes), 1e-300)
    return 1 / max(sizes[0], floor), 1 / max(sizes[1], floor)
