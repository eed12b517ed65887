"""Finds the units in which a problem's numbers are near 1.

In such units the terms of each function's Taylor series are of one size: a constant c, a slope Jⱼ·uⱼ and a
curvature Hⱼₖ·uⱼ·uₖ are all near the function's unit r. Each unknown's start and bounds are near its unit u.
In logarithms these are linear equations, as in the scaling of Curtis and Reid (1972). They are solved for the
least absolute error, so that a bound of 1e20 or a slope of 1e-16 misleads nothing. Rescaling the problem
rescales the solution alike, so the scaled problem does not depend on the units that it was written in.
"""

from __future__ import annotations

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.matrices import (
    entries,
    finite_part,
    largest,
    nearest_power_of_two,
    row_maxima,
    scale_columns,
    stored,
)
from symopt.model import Matrix, Model, Vector
from symopt.model.sampling import nearby, scattered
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
    unknowns = nearest_power_of_two(sizes)

    def changes_at(x: Vector) -> Vector:
        rows = row_maxima(scale_columns(model.jacobian_matrix(x), unknowns))
        return np.append(rows, row_maxima((model.gradient(x) * unknowns)[None]))

    changes = np.max([changes_at(x) for x in points], axis=0)
    if not changes.all():
        general = model.project(points[0] + unknowns * np.abs(scattered(model.n)))
        changes = np.where(changes > 0, changes, changes_at(general))
    functions = nearest_power_of_two(changes)
    return Units(unknowns, functions[:-1], float(functions[-1]))


def widened(model: Model, units: Units, x: Vector) -> Units:
    """The units, each raised to the size that it has at x."""
    here = units_for(model, np.maximum(units.unknowns, np.abs(x)), [model.x0, x])
    return Units(here.unknowns, np.maximum(units.rows, here.rows), max(units.objective, here.objective))


def row_constants(model: Model) -> Vector:
    """The size of each row's constant term, with its limit. It is 0 for a row such as x·y − z = 0."""
    if "constants" not in model.findings:
        at_origin = finite_part(model.constraints(np.zeros(model.n)))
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
    limits = [model.lower, model.upper, model.constraint_lower, model.constraint_upper]
    if _is_odd(np.concatenate([block_sizes(model, x), *limits])):
        return True
    slopes = _steepest(model, x)
    if slopes.min(initial=1.0) < 1 / _ORDINARY:  # perhaps only here, as at a warm start
        slopes = np.maximum(slopes, _steepest(model, nearby(model, x, 0.5)))
    return _is_odd(slopes) or largest(model.constraints(x)) > _ORDINARY or _has_small_constant(model)


def _has_small_constant(model: Model) -> bool:
    return bool(model.m) and _is_odd(np.minimum(row_constants(model)[~model.structure.linear_rows], 1))


def _steepest(model: Model, x: Vector) -> Vector:
    """The largest slope by each unknown that appears, and then of each row."""
    slopes = np.abs(model.gradient(x))
    jacobian = model.jacobian_matrix(x)
    if isinstance(jacobian, np.ndarray):
        slopes = np.maximum(slopes, np.abs(jacobian).max(axis=0, initial=0.0))
    else:
        np.maximum.at(slopes, jacobian.indices, np.abs(jacobian.data))
    return np.append(slopes[~model.unused], row_maxima(jacobian))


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
    """Weighted linear equations in the base-2 logarithms of the units: the unknowns', then the functions'.

    Each reads log u + log u′ − log r = target. A place past the last unit stands for a factor that is absent.
    """

    def __init__(self, unknowns: int, functions: int) -> None:
        self._unknowns, self._absent = unknowns, unknowns + functions
        self._equations: list[np.ndarray] = []  # as columns: the three places, the target and the weight

    def add_sizes(self, sizes: Vector, weight: float) -> None:
        """The hint u = |size| for each unknown."""
        self._add(1 / sizes, weight, np.arange(self._unknowns), self._absent, self._absent)

    def add_terms(
        self, coefficients: Vector, functions: np.ndarray | int, unknowns: np.ndarray | None = None
    ) -> None:
        """The hint |slope|·u = r for each slope by one of the `unknowns`, or |constant| = r."""
        first = self._absent if unknowns is None else unknowns
        self._add(coefficients, 1.0, first, self._absent, self._unknowns + functions)

    def add_curvatures(self, function: int, hessian: Matrix) -> None:
        """The hint |curvature|·u·u′ = r. All those of one unknown weigh as much as its slope."""
        values, (rows, columns) = stored(hessian).ravel(), entries(hessian)
        held = np.flatnonzero(values)
        values, rows, columns = values[held], rows[held], columns[held]
        self._add(values, 1 / np.bincount(rows)[rows], rows, columns, self._unknowns + function)

    def _add(self, coefficients: Vector, weight: Vector | float, *places: np.ndarray | int) -> None:
        equations = np.empty((5, len(coefficients)))
        for row, values in zip(equations, (*places, -np.log2(np.abs(coefficients)), weight), strict=True):
            row[:] = values
        self._equations.append(equations[:, np.isfinite(equations[3])])

    def solve(self) -> Vector:
        """The unit of each unknown, by iteratively reweighted least squares."""
        equations, size = np.hstack(self._equations), self._absent + 1
        places, (targets, given) = equations[:3].astype(np.intp), equations[3:]
        signs = np.array([1.0, 1.0, -1.0])[:, None]
        pairs = (places[:, None] * size + places).ravel()
        defaults = np.where(np.arange(self._absent) < self._unknowns, _DEFAULT_WEIGHT, _DEFAULT_WEIGHT**2)
        weights, ridge, logarithms = given, defaults, np.zeros(size)
        for _ in range(_REWEIGHTINGS):
            normal = np.bincount(pairs, (signs[:, None] * signs * weights).ravel(), size**2).reshape(
                size, size
            )
            right = np.bincount(places.ravel(), (signs * weights * targets).ravel(), size)
            logarithms[:-1] = np.linalg.solve(normal[:-1, :-1] + np.diag(ridge), right[:-1])
            errors = (signs * logarithms[places]).sum(axis=0) - targets
            weights = given / np.maximum(np.abs(errors), _SMOOTHING)
            ridge = defaults / np.maximum(np.abs(logarithms[:-1]), _SMOOTHING)
        return np.exp2(logarithms[: self._unknowns])
