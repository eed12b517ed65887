"""Some of a model's unknowns and rows, as a model of its own."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from symopt.linalg.matrices import Matrix, Vector, with_values
from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.numeric import Model


class Submodel(Model):
    """The `rows` of `whole` as functions of its `columns`. The other unknowns keep their values in `base`.

    Its blocks are one flat variable `x` and one flat constraint `c`, but messages use the names of `whole`.
    """

    def __init__(self, whole: Model, rows: np.ndarray, columns: np.ndarray, base: Vector) -> None:
        super().__init__()
        self.whole, self.rows, self.columns, self._base = whole, rows, columns, base
        self.x0, self.lower, self.upper = whole.x0[columns], whole.lower[columns], whole.upper[columns]
        self.constraint_lower = whole.constraint_lower[rows]
        self.constraint_upper = whole.constraint_upper[rows]
        self.variable_blocks = [VariableBlock("x", 0, (self.n,), (1,))]
        self.constraint_blocks = [ConstraintBlock("c", 0, (self.m,))]
        open_rows = whole.structure.open_quadratic_rows
        self.structure = dataclasses.replace(
            whole.structure,
            linear_rows=whole.structure.linear_rows[rows],
            open_quadratic_rows=None if open_rows is None else open_rows[rows],
        )
        self.sense, self.max_entries = whole.sense, whole.max_entries
        self._jacobian_part = _Submatrix(rows, columns)
        self._hessian_part = _Submatrix(columns, columns)

    def expand(self, x: Vector) -> Vector:
        """x as a point of `whole`."""
        expanded = self._base.copy()
        expanded[self.columns] = x
        return expanded

    def expand_rows(self, multipliers: Vector) -> Vector:
        """The multipliers for `whole`, with 0 for each row that is left out."""
        expanded = np.zeros(self.whole.m)
        expanded[self.rows] = multipliers
        return expanded

    def _objective(self, x: Vector) -> float:
        return self.whole.objective(self.expand(x))

    def _gradient(self, x: Vector) -> Vector:
        return self.whole.gradient(self.expand(x))[self.columns]

    def _constraints(self, x: Vector) -> Vector:
        return self.whole.constraints(self.expand(x))[self.rows]

    def _jacobian(self, x: Vector) -> Matrix:
        return self._jacobian_part.of(self.whole.jacobian_matrix(self.expand(x)))

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix:
        hessian = self.whole.hessian_matrix(self.expand(x), self.expand_rows(multipliers), objective_weight)
        return self._hessian_part.of(hessian)

    @property
    def unused(self) -> np.ndarray:
        return self.whole.unused[self.columns]

    @property
    def added_constants(self) -> Vector:
        return self.whole.added_constants[self.rows]

    @property
    def hessian_is_dense(self) -> bool:
        return self.whole.hessian_is_dense

    def shown(self, x: Vector) -> dict[str, Any]:
        return self.whole.shown(self.expand(x))

    def explain_failure(self, x: Vector) -> str:
        return self.whole.explain_failure(self.expand(x))

    def constraint_rounding(self, x: Vector) -> Vector:
        return self.whole.constraint_rounding(self.expand(x))[self.rows]

    def objective_rounding(self, x: Vector) -> float:
        return self.whole.objective_rounding(self.expand(x))

    def gradient_rounding(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        errors = self.whole.gradient_rounding(self.expand(x), self.expand_rows(multipliers), objective_weight)
        return errors[self.columns]

    def variable_names(self, positions: np.ndarray) -> str:
        return self.whole.variable_names(self.columns[positions])

    def constraint_names(self, rows: np.ndarray) -> str:
        return self.whole.constraint_names(self.rows[rows])


class _Submatrix:
    """Some rows and columns of matrices that share one pattern."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self._rows, self._columns = rows, columns
        self._pattern: Any = None

    def of(self, matrix: Matrix) -> Matrix:
        if matrix.shape == (len(self._rows), len(self._columns)):
            return matrix
        if isinstance(matrix, np.ndarray):
            return matrix.take(self._rows, 0).take(self._columns, 1)
        if self._pattern is None:
            numbered = with_values(matrix, np.arange(1, matrix.nnz + 1))
            self._pattern = numbered[self._rows][:, self._columns]
            self._pattern.sort_indices()
            self._sources = self._pattern.data - 1
        return with_values(self._pattern, matrix.data[self._sources])
