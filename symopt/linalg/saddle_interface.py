"""What the dense and the sparse solver of saddle-point systems have in common."""

from __future__ import annotations

from enum import Enum
from typing import Protocol

from symopt.linalg.matrices import Matrix, Vector, length


class Inertia(Enum):
    """What the signs of the pivots say of the system. With `CORRECT`, its Newton step leads downhill."""

    CORRECT = "H + diag(p) is positive definite where the rows allow movement"
    INDEFINITE = "it is not"
    SINGULAR = "the matrix is singular, or the rows are dependent"


class SaddleSolver(Protocol):
    """Solves [H + diag(p), Jᵀ; J, −diag(d)] for changing values on one sparsity pattern."""

    def factorise(
        self, hessian: Matrix, jacobian: Matrix, p: Vector, d: Vector, convex: bool = False
    ) -> Inertia:
        """`convex` promises that the Hessian has no negative curvature, which may save counting pivots."""

    def prefer_accuracy(self) -> None:
        """If the latest factors fell short, pivots on convex systems from now on, whatever that costs."""

    def solve(self, top: Vector, bottom: Vector, accuracy: float = 1e-10) -> tuple[Vector, Vector]:
        """Refined until the relative residual is below `accuracy`, or stops falling."""


def residual_weights(top: Vector, bottom: Vector) -> tuple[float, float]:
    """Each block's residual is measured against its own right-hand side, unless that is next to nothing."""
    sizes = length(top), length(bottom)
    floor = max(1e-4 * max(sizes), 1e-300)
    return 1 / max(sizes[0], floor), 1 / max(sizes[1], floor)
