"""The constraints' part of the augmented Lagrangian, written as a sum of squares."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from symopt.linalg.matrices import dense, finite_part, scale_rows, stack_rows, stored
from symopt.model import LeastSquares, Matrix, Model, Vector


@dataclass(frozen=True, eq=False)
class Augmented:
    """weight·f + ½‖residuals‖², which up to a constant is weight·f + λᵀg + (ρ/2)‖g‖².

    In Rockafellar's form a row counts while g + λ/ρ is outside its limits, and is flat within them.
    """

    model: Model
    multipliers: Vector
    rho: float
    weight: float = 1.0

    def one_sided(self, x: Vector) -> tuple[Vector, Vector]:
        """λ + ρg, with g measured from the upper limits and from the lower."""
        model, values = self.model, self.model.constraints(x)
        above = self.multipliers + self.rho * (values - model.constraint_upper)
        return above, self.multipliers + self.rho * (values - model.constraint_lower)

    def estimate(self, x: Vector) -> Vector:
        """λ + ρg, clipped at 0 for an inequality: the multipliers at which ∇ₓL is this gradient."""
        above, below = self.one_sided(x)
        return np.maximum(above, 0) + np.minimum(below, 0)

    def residuals(self, x: Vector) -> Vector:
        """(λ + ρg)/√ρ, clipped at 0 for an inequality."""
        return self.estimate(x) / math.sqrt(self.rho)

    def jacobian(self, x: Vector) -> Matrix:
        """The first derivatives of the residuals."""
        active = self.model.equalities | (self.estimate(x) != 0)
        return finite_part(scale_rows(self.model.jacobian_matrix(x), active * math.sqrt(self.rho)))


@dataclass(frozen=True, eq=False)
class AugmentedFit:
    """The residuals of ‖f‖² + ½‖penalty.residuals‖², for an objective that is a sum of squares."""

    squares: LeastSquares
    penalty: Augmented

    @property
    def linear(self) -> bool:
        model = self.penalty.model
        return bool(self.squares.linear and model.structure.linear_rows.all() and model.equalities.all())

    def residuals(self, x: Vector) -> Vector:
        return np.append(self.squares.residuals(x), math.sqrt(0.5) * self.penalty.residuals(x))

    def jacobian(self, x: Vector) -> Matrix:
        blocks = [self.squares.jacobian(x), math.sqrt(0.5) * self.penalty.jacobian(x)]
        entries = sum(block.shape[0] for block in blocks) * len(x)
        nearly_full = 10 * sum(stored(block).size for block in blocks) > entries
        return stack_rows([dense(block) for block in blocks] if nearly_full else blocks)
