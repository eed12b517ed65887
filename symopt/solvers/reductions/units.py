"""Finds the units in which a problem's numbers are near 1.

In such units the terms of each function's Taylor series are of one size: a constant c, a slope Jⱼ·uⱼ and a
curvature Hⱼₖ·uⱼ·uₖ are all near the function's unit r. Each unknown's start and bounds are near its unit u.
In logarithms these are linear equations, as in the scaling of Curtis and Reid (1972). They are solved for the
least absolute error, so that a bound of 1e20 or a slope of 1e-16 misleads nothing. Rescaling the problem
rescales the solution alike, so the scaled problem does not depend on the units that it was written in.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from symopt.errors import LimitError
from symopt.linalg.matrices import entries, largest, row_maxima, scale_columns, stored
from symopt.model import Matrix, Model, Vector
from symopt.model.sampling import scattered
from symopt.model.scaled import Units

_LARGEST = 600  # unknowns and rows together; the equations are solved densely
_MOST_ROW_HESSIANS = 40  # each costs an evaluation
_ORDINARY = 1e3  # methods and tolerances are made for unknowns within this factor of 1
_START_WEIGHT = 3.0  # a start is a better hint than one bound or one coefficient
_DEFAULT_WEIGHT = 1e-3  # of the hint that a unit is 1, which decides where nothing else does
_REWEIGHTINGS = 12
_SMOOTHING = 2.0  # errors below this many powers of two are squared, so that near hints are averaged


def odd_units(model: Model) -> Units | None:
    """The natural units as seen from the model's start, if they are far from those that it is written in."""
    if "units" not in model.findings:
        with np.errstate(all="ignore"):
            units = natural_units(model, model.x0) if is_small(model) and _has_odd_numbers(model) else None
        model.findings["units"] = units if units and _is_odd(units.unknowns) else None
    return model.findings["units"]


def is_small(model: Model) -> bool:
    """Whether the units of the model are cheap to estimate."""
    return 0 < model.n <= _LARGEST - model.m


def natural_units(model: Model, x: Vector) -> Units:
    """The units that the bounds, the point x and the derivatives near it suggest."""
    if not is_small(model):
        return units_for(model, block_sizes(model, x), [x])
    hints = _Hints(model.n, model.m + 1)
    unknowns, beside = np.arange(model.n), _beside(model, x)
    hints.add_sizes(np.where((x == model.lower) | (x == model.upper), 0, x), _START_WEIGHT)
    hints.add_sizes(model.lower, 1.0)
    hints.add_sizes(model.upper, 1.0)
    hints.add_terms(np.fmax(*(np.abs(model.gradient(at)) for at in (x, beside))), model.m, unknowns)
    if model.m:
        jacobians = [model.jacobian_matrix(at) for at in (x, beside)]
        hints.add_terms(
            np.fmax(*(np.abs(stored(each)).ravel() for each in jacobians)), *entries(jacobians[0])
        )
        hints.add_terms(row_constants(model), np.arange(model.m))
    for function, hessian in _hessians(model, beside):
        hints.add_curvatures(function, hessian)
    return units_for(model, hints.solve(), [x, beside])


def units_for(model: Model, sizes: Vector, points: list[Vector]) -> Units:
    """These sizes for the unknowns, and for each function its largest change over them at the points."""
    unknowns = power_of_two(sizes)

    def changes_at(x: Vector) -> Vector:
        rows = row_maxima(scale_columns(model.jacobian_matrix(x), unknowns))
        return np.append(rows, row_maxima((model.gradient(x) * unknowns)[None]))

    changes = np.max([changes_at(x) for x in points], axis=0)
    if not changes.all():
        general = model.project(points[0] + unknowns * np.abs(scattered(model.n)))
        changes = np.where(changes > 0, changes, changes_at(general))
    functions = power_of_two(changes)
    return Units(unknowns, functions[:-1], float(functions[-1]))


def power_of_two(sizes: Vector) -> Vector:
    """The nearest to each size; 1 for a size that is 0 or not finite."""
    return np.exp2(np.round(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0))))


def row_constants(model: Model) -> Vector:
    """The size of each row's constant term, with its limit. It is 0 for a row such as x·y − z = 0."""
    if "constants" not in model.findings:
        at_origin = np.nan_to_num(model.constraints(np.zeros(model.n)), posinf=0, neginf=0)
        sizes = np.abs([model.constraint_lower - at_origin, model.constraint_upper - at_origin])
        model.findings["constants"] = np.where(np.isfinite(sizes), sizes, 0).max(axis=0)
    return model.findings["constants"]


def block_sizes(model: Model, x: Vector) -> Vector:
    """For each unknown, the largest entry of its variable."""
    sizes = np.zeros(model.n)
    for block in model.variable_blocks:
        sizes[block.entries] = largest(x[block.entries])
    return sizes


def _is_odd(values: Vector) -> bool:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return bool(len(sizes) and not 1 / _ORDINARY <= sizes.min() <= sizes.max() <= _ORDINARY)


def _has_odd_numbers(model: Model) -> bool:
    """A quick look that spares most problems the estimate."""
    x = model.x0
    slopes = np.abs(model.gradient(x))
    limits = np.concatenate([x, model.lower, model.upper, model.constraint_lower, model.constraint_upper])
    if model.m:
        jacobian = model.jacobian_matrix(x)
        np.maximum.at(slopes, entries(jacobian)[1], np.abs(stored(jacobian)).ravel())
        limits = np.concatenate([limits, model.start_slopes.rows, model.constraints(x)])
    return _is_odd(np.append(slopes, limits)) or not slopes[~model.unused].all()


def _beside(model: Model, x: Vector) -> Vector:
    """A point near x in any units, where no slope vanishes by accident."""
    return model.project(x * (1 + 0.2 * scattered(model.n)))


def _hessians(model: Model, x: Vector) -> list[tuple[int, Matrix]]:
    """Of the objective, which counts as the last row, and of the nonlinear rows if they are few."""
    curved = np.flatnonzero(~model.structure.linear_rows)
    try:
        found = (
            []
            if model.structure.objective in ("constant", "linear")
            else [(model.m, model.hessian_matrix(x))]
        )
        for row in curved if len(curved) <= _MOST_ROW_HESSIANS else ():
            found.append((int(row), model.hessian_matrix(x, np.arange(model.m) == row, 0.0)))
    except LimitError:
        return []
    return found


class _Hints:
    """Weighted linear equations in the base-2 logarithms of the units: the unknowns', then the functions'."""

    def __init__(self, unknowns: int, functions: int) -> None:
        self._unknowns, self._size = unknowns, unknowns + functions
        self._matrices = [sparse.eye_array(self._size, format="csr")]
        self._targets = [np.zeros(self._size)]
        self._weights = [
            np.append(np.full(unknowns, _DEFAULT_WEIGHT), np.full(functions, _DEFAULT_WEIGHT**2))
        ]

    def add_sizes(self, sizes: Vector, weight: float) -> None:
        """The hint u = |size| for each unknown."""
        self._add(1 / sizes, weight, [(np.arange(self._unknowns), 1)])

    def add_terms(
        self,
        coefficients: Vector,
        functions: np.ndarray | int,
        *factors: np.ndarray,
        weight: Vector | float = 1.0,
    ) -> None:
        """The hint |coefficient|·Πu = r for each term, where `factors` list its unknowns."""
        self._add(coefficients, weight, [(self._unknowns + functions, -1), *((each, 1) for each in factors)])

    def add_curvatures(self, function: int, hessian: Matrix) -> None:
        """All the curvatures of one unknown in a function weigh as much as its slope."""
        values, (rows, columns) = stored(hessian).ravel(), entries(hessian)
        counts = np.bincount(rows, values != 0, self._unknowns)
        self.add_terms(values, function, rows, columns, weight=1 / counts[rows])

    def _add(
        self, coefficients: Vector, weight: Vector | float, powers: list[tuple[np.ndarray | int, int]]
    ) -> None:
        usable = np.flatnonzero(np.isfinite(coefficients) & (coefficients != 0))
        columns = np.concatenate([np.broadcast_to(each, len(coefficients))[usable] for each, _ in powers])
        values = np.repeat([float(power) for _, power in powers], len(usable))
        rows = np.tile(np.arange(len(usable)), len(powers))
        self._matrices.append(sparse.csr_array((values, (rows, columns)), shape=(len(usable), self._size)))
        self._targets.append(-np.log2(np.abs(coefficients[usable])))
        self._weights.append(np.broadcast_to(weight, len(coefficients))[usable])

    def solve(self) -> Vector:
        """The unit of each unknown, by iteratively reweighted least squares."""
        matrix = sparse.vstack(self._matrices, format="csr")
        targets, given = np.concatenate(self._targets), np.concatenate(self._weights)
        weights = given
        for _ in range(_REWEIGHTINGS):
            weighted = matrix.T * weights
            logarithms = np.linalg.solve((weighted @ matrix).toarray(), weighted @ targets)
            weights = given / np.maximum(np.abs(matrix @ logarithms - targets), _SMOOTHING)
        return np.exp2(logarithms[: self._unknowns])
