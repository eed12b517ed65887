"""Turns one-variable linear rows into bounds, and takes out fixed variables and rows with no limit."""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import EPS, clipped, entries, finite_part, stored
from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.model.submodel import Submodel

# A row that became a bound can bind only this near its limit, relative to its variable.
_BINDING_DISTANCE = 1e-3


class Presolve:
    """The reduction to the unknowns that can move, and the rows that are more than bounds."""

    def __init__(self, whole: Model, base: Vector) -> None:
        """Variables that appear nowhere keep their values in `base`."""
        self.whole = whole
        self._single_rows, self._single_columns, self._coefficients, lower, upper = _bounds_from_rows(whole)
        # Where each variable's rows begin, once they are sorted by variable.
        self._firsts = np.flatnonzero(np.diff(np.sort(self._single_columns), prepend=-1))
        is_alone = len(self._firsts) == len(self._single_rows)
        self._only_fixes = is_alone and bool(whole.equalities[self._single_rows].all())
        dropped = np.isinf(whole.constraint_lower) & np.isinf(whole.constraint_upper)
        dropped[self._single_rows] = True
        rows, columns = np.flatnonzero(~dropped), np.flatnonzero((lower < upper) & ~whole.unused)
        part = Submodel(whole, rows, columns, clipped(base, lower, upper))
        self.model = part.view(lower[columns], upper[columns])

    @property
    def changes_nothing(self) -> bool:
        """Whether every unknown and every row is still there."""
        return self.model.n == self.whole.n and self.model.m == self.whole.m

    def apply(self, point: Point) -> Point:
        multipliers = None if point.multipliers is None else point.multipliers[self.model.rows]
        return Point(self.model.project(point.x[self.model.columns]), multipliers)

    def restore(self, point: Point) -> Point:
        x = self.model.expand(point.x)
        if point.multipliers is None:
            return Point(x)
        restored = Point(x, self.model.expand_rows(point.multipliers), shows_conflict=point.shows_conflict)
        if len(self._single_rows):
            self._return_bound_multipliers(restored)
        return restored

    def _return_bound_multipliers(self, point: Point) -> None:
        """Of the rows that became bounds on one variable, the nearest takes the multiplier of that bound."""
        assert point.multipliers is not None
        rows, columns, whole, x = self._single_rows, self._single_columns, self.whole, point.x
        gradient = point.multipliers @ whole.jacobian_matrix(x)
        gradient += 0 if point.shows_conflict else whole.gradient(x)
        wanted = finite_part(-gradient[columns] / self._coefficients)
        if self._only_fixes:
            point.multipliers[rows] = wanted
            return
        limit = np.where(wanted > 0, whole.constraint_upper[rows], whole.constraint_lower[rows])
        distance = np.abs((limit - whole.constraints(x)[rows]) / self._coefficients)
        to_own_bound = np.abs(np.where(gradient > 0, x - whole.lower, whole.upper - x))[columns]
        size = np.maximum(1, np.abs(x[columns]))
        order = np.lexsort((distance, columns))
        nearest = order[self._firsts]
        binds = distance <= np.minimum(_BINDING_DISTANCE * size, to_own_bound + 4.5 * EPS * size)
        takes = nearest[binds[nearest]]
        point.multipliers[rows[takes]] = wanted[takes]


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
    jacobian = model.jacobian_matrix(origin)
    slopes = stored(jacobian).ravel()
    held = np.flatnonzero(slopes != 0)
    rows, columns = entries(jacobian, held)
    single = ((np.bincount(rows, minlength=model.m) == 1) & model.structure.linear_rows)[rows]
    rows, columns, slopes = rows[single], columns[single], slopes[held[single]]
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
