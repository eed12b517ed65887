"""A model in other units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import Matrix, Vector, scale_columns, scale_rows
from symopt.model.numeric import Model
from symopt.model.structure import LeastSquares


class Units(NamedTuple):
    """The size that counts as 1 for each unknown, for each row and for the objective.

    They are powers of two, so that changing units rounds nothing.
    """

    unknowns: Vector
    rows: Vector
    objective: float


class ScaledModel(Model):
    """`plain`, with each unknown and each function divided by its unit."""

    def __init__(self, plain: Model, units: Units) -> None:
        super().__init__()
        self.plain, self.units = plain, units
        self.x0, self.lower, self.upper = (x / units.unknowns for x in (plain.x0, plain.lower, plain.upper))
        self.constraint_lower = plain.constraint_lower / units.rows
        self.constraint_upper = plain.constraint_upper / units.rows
        self.variable_blocks, self.constraint_blocks = plain.variable_blocks, plain.constraint_blocks
        self.structure, self.sense, self.max_entries = plain.structure, plain.sense, plain.max_entries

    def plain_point(self, x: Vector) -> Vector:
        """x in the units of `plain`."""
        return x * self.units.unknowns

    def plain_multipliers(self, multipliers: Vector) -> Vector:
        """The multipliers in the units of `plain`."""
        return multipliers * self.units.objective / self.units.rows

    def _objective(self, x: Vector) -> float:
        return self.plain.objective(self.plain_point(x)) / self.units.objective

    def _gradient(self, x: Vector) -> Vector:
        return self.plain.gradient(self.plain_point(x)) * self.units.unknowns / self.units.objective

    def _constraints(self, x: Vector) -> Vector:
        return self.plain.constraints(self.plain_point(x)) / self.units.rows

    def _jacobian(self, x: Vector) -> Matrix:
        jacobian = self.plain.jacobian_matrix(self.plain_point(x))
        return scale_columns(scale_rows(jacobian, 1 / self.units.rows), self.units.unknowns)

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix:
        unknowns, rows, objective = self.units
        hessian = self.plain.hessian_matrix(
            self.plain_point(x), multipliers / rows, objective_weight / objective
        )
        return scale_columns(scale_rows(hessian, unknowns), unknowns)

    @property
    def unused(self) -> np.ndarray:
        return self.plain.unused

    @property
    def added_constants(self) -> Vector:
        return self.plain.added_constants / self.units.rows

    @property
    def hessian_is_dense(self) -> bool:
        return self.plain.hessian_is_dense

    @property
    def least_squares(self) -> LeastSquares | None:
        squares = self.plain.least_squares
        return squares and _ScaledSquares(squares, self.units)

    def explain_failure(self, x: Vector) -> str:
        return self.plain.explain_failure(self.plain_point(x))

    def constraint_rounding(self, x: Vector) -> Vector:
        return self.plain.constraint_rounding(self.plain_point(x)) / self.units.rows

    def objective_rounding(self, x: Vector) -> float:
        return self.plain.objective_rounding(self.plain_point(x)) / self.units.objective

    def gradient_rounding(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        unknowns, rows, objective = self.units
        return unknowns * self.plain.gradient_rounding(
            self.plain_point(x), multipliers / rows, objective_weight / objective
        )

    def variable_names(self, positions: np.ndarray) -> str:
        return self.plain.variable_names(positions)

    def constraint_names(self, rows: np.ndarray) -> str:
        return self.plain.constraint_names(rows)


class _ScaledSquares:
    def __init__(self, plain: LeastSquares, units: Units) -> None:
        self._plain, self._unknowns, self._factor = plain, units.unknowns, units.objective**-0.5
        self.size, self.linear, self.constant = plain.size, plain.linear, plain.constant / units.objective

    def residuals(self, x: Vector) -> Vector:
        return self._plain.residuals(x * self._unknowns) * self._factor

    def jacobian(self, x: Vector) -> Matrix:
        return scale_columns(self._plain.jacobian(x * self._unknowns), self._unknowns * self._factor)

    def observations(self, x: Vector) -> tuple[Vector, Vector] | None:
        return self._plain.observations(x * self._unknowns)

    @property
    def abscissa(self) -> tuple[str, Vector] | None:
        return self._plain.abscissa
