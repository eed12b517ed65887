"""Turns one-variable linear rows into bounds, and takes out fixed variables and rows with no limit."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import entry_rows, with_values
from symopt.model import Matrix, Model, Vector
from symopt.solvers.method import Point


class _Submatrix:
    """Some rows and columns of matrices that share one pattern."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self._rows, self._columns = rows, columns
        self._pattern: Any = None

    def of(self, matrix: Matrix) -> Matrix:
        if matrix.shape == (len(self._rows), len(self._columns)):
            return matrix
        if isinstance(matrix, np.ndarray):
            return matrix[self._rows][:, self._columns]
        if self._pattern is None:
            numbered = with_values(matrix, np.arange(1, matrix.nnz + 1))
            self._pattern = numbered[self._rows][:, self._columns]
            self._pattern.sort_indices()
            self._sources = self._pattern.data - 1
        return with_values(self._pattern, matrix.data[self._sources])


class Presolve(Model):
    """The smaller model, and the `Rewrite` that leads to it."""

    def __init__(self, whole: Model, base: Vector) -> None:
        """Variables that appear nowhere keep their values in `base`."""
        super().__init__()
        self.whole = whole
        self.model: Model = self
        self._single_rows, self._single_columns, self._coefficients, lower, upper = _bounds_from_rows(whole)
        dropped = np.isinf(whole.constraint_lower) & np.isinf(whole.constraint_upper)
        dropped[self._single_rows] = True
        self.rows, self.columns = np.flatnonzero(~dropped), np.flatnonzero((lower < upper) & ~whole.unused)
        self._base = np.clip(base, lower, upper)
        self.lower, self.upper = lower[self.columns], upper[self.columns]
        self.x0 = np.clip(whole.x0[self.columns], self.lower, self.upper)
        self.constraint_lower = whole.constraint_lower[self.rows]
        self.constraint_upper = whole.constraint_upper[self.rows]
        self.structure = dataclasses.replace(
            whole.structure, linear_rows=whole.structure.linear_rows[self.rows]
        )
        self.sense, self.max_entries = whole.sense, whole.max_entries
        self._jacobian_part = _Submatrix(self.rows, self.columns)
        self._hessian_part = _Submatrix(self.columns, self.columns)

    @property
    def changes_nothing(self) -> bool:
        return self.n == self.whole.n and self.m == self.whole.m

    def apply(self, point: Point) -> Point:
        multipliers = None if point.multipliers is None else point.multipliers[self.rows]
        return Point(self.project(point.x[self.columns]), multipliers)

    def restore(self, point: Point) -> Point:
        """A row that became a bound takes the multiplier of that bound."""
        x = self._expand(point.x)
        if point.multipliers is None:
            return Point(x)
        multipliers = self._expand_rows(point.multipliers)
        if len(self._single_rows):
            rows, columns, whole = self._single_rows, self._single_columns, self.whole
            slope = (0 if point.shows_conflict else whole.gradient(x)) + multipliers @ whole.jacobian_matrix(
                x
            )
            wanted = np.nan_to_num(-slope[columns] / self._coefficients, posinf=0, neginf=0)
            limit = np.where(wanted > 0, whole.constraint_upper[rows], whole.constraint_lower[rows])
            distance = np.abs((limit - whole.constraints(x)[rows]) / self._coefficients)
            own = np.abs(np.where(slope > 0, x - whole.lower, whole.upper - x))[columns]
            size = np.maximum(1, np.abs(x[columns]))
            order = np.lexsort((distance, columns))
            nearest = order[np.append(True, np.diff(columns[order]) > 0)]
            takes = nearest[(distance <= np.minimum(1e-3 * size, own + 1e-15 * size))[nearest]]
            multipliers[rows[takes]] = wanted[takes]
        return Point(x, multipliers, shows_conflict=point.shows_conflict)

    def _expand(self, x: Vector) -> Vector:
        whole = self._base.copy()
        whole[self.columns] = x
        return whole

    def _expand_rows(self, multipliers: Vector) -> Vector:
        whole = np.zeros(self.whole.m)
        whole[self.rows] = multipliers
        return whole

    def _objective(self, x: Vector) -> float:
        return self.whole.objective(self._expand(x))

    def _gradient(self, x: Vector) -> Vector:
        return self.whole.gradient(self._expand(x))[self.columns]

    def _constraints(self, x: Vector) -> Vector:
        return self.whole.constraints(self._expand(x))[self.rows]

    def _jacobian(self, x: Vector) -> Matrix:
        return self._jacobian_part.of(self.whole.jacobian_matrix(self._expand(x)))

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix:
        hessian = self.whole.hessian_matrix(self._expand(x), self._expand_rows(multipliers), objective_weight)
        return self._hessian_part.of(hessian)

    def constraint_rounding(self, x: Vector) -> Vector:
        return self.whole.constraint_rounding(self._expand(x))[self.rows]

    def objective_rounding(self, x: Vector) -> float:
        return self.whole.objective_rounding(self._expand(x))


def pinned(model: Model, x: Vector) -> np.ndarray:
    """Whether bounds and one-variable rows leave each entry of x no other value."""
    *_, lower, upper = _bounds_from_rows(model)
    return (lower == x) & (upper == x)


def _bounds_from_rows(model: Model) -> tuple[np.ndarray, np.ndarray, Vector, Vector, Vector]:
    """The rows that are bounds, with their columns and coefficients, and all the bounds together."""
    none = np.zeros(0, dtype=np.intp)
    if not model.structure.linear_rows.any():
        return none, none, np.zeros(0), model.lower, model.upper
    origin = np.zeros(model.n)
    jacobian = sparse.csr_array(model.jacobian_matrix(origin))
    rows = entry_rows(jacobian)
    counts = np.bincount(rows, jacobian.data != 0, model.m)
    single = ((counts == 1) & model.structure.linear_rows)[rows] & (jacobian.data != 0)
    rows, columns, slopes = rows[single], jacobian.indices[single], jacobian.data[single]
    offsets = model.constraints(origin)[rows]
    ends = [(limits[rows] - offsets) / slopes for limits in (model.constraint_lower, model.constraint_upper)]
    lower, upper = model.lower.copy(), model.upper.copy()
    np.maximum.at(lower, columns, np.minimum(*ends))
    np.minimum.at(upper, columns, np.maximum(*ends))
    # Rows that conflict stay rows, so that the method finds the conflict and names them.
    crossed = ~(lower <= upper)
    lower[crossed], upper[crossed] = model.lower[crossed], model.upper[crossed]
    kept = ~crossed[columns]
    return rows[kept], columns[kept], slopes[kept], lower, upper
