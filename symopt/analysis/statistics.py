"""Standard errors of the parameters of a least-squares fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from symopt.analysis import covariance
from symopt.analysis.active_set import active_set
from symopt.analysis.null_space import MOST_DENSE_UNKNOWNS, lengths
from symopt.model import Matrix, Model, Vector
from symopt.model.point import Point
from symopt.solvers.reductions.units import odd_units

_MOST_UNKNOWNS = 2000  # that are free to move; past it the errors would cost more than the fit did
_MEANINGLESS = 1e6  # an error this many times its parameter's size says that the parameter has no effect here


class Errors(NamedTuple):
    """The standard error of each unknown."""

    values: Vector  # NaN for one that a bound or an inequality holds, or that the data do not determine
    undetermined: np.ndarray  # True for the last kind


@dataclass(frozen=True, eq=False)
class Freedom:
    """What may move at a solution: the `free` unknowns, so long as the `rows` keep their values."""

    free: np.ndarray
    rows: Matrix  # the Jacobian of the active constraints, by the free unknowns
    limited: np.ndarray  # True for each unknown that stands in an active inequality
    sizes: Vector

    def columns(self, matrix: Matrix) -> Matrix:
        """The columns of the free unknowns. Those that lifting has added are zero."""
        if added := len(self.free) - matrix.shape[1]:
            blocks = [sparse.csr_array(matrix), sparse.csr_array((matrix.shape[0], added))]
            matrix = sparse.hstack(blocks, format="csr")
        return matrix if self.free.all() else matrix[:, np.flatnonzero(self.free)]


def freedom_at(model: Model, point: Point, curvatures: Vector) -> Freedom:
    """What may move at a solution. `curvatures` is the diagonal of the objective's Hessian, or near it."""
    if point.lifted and model.structure.kinks:  # a kink in a constraint holds as several smooth rows do
        model, point = point.lifted
        curvatures = np.append(curvatures, np.zeros(model.n - len(curvatures)))
    x = point.x
    if not (model.m or model.has_bounds):
        return Freedom(np.ones(model.n, bool), np.zeros((0, model.n)), np.zeros(model.n, bool), np.abs(x))
    multipliers = np.zeros(model.m) if point.multipliers is None else point.multipliers
    active = active_set(model, x, multipliers, curvatures)
    jacobian = model.jacobian_matrix(x)
    rows = jacobian[np.flatnonzero(active.rows.held)][:, np.flatnonzero(active.free)]
    limited = lengths(jacobian[np.flatnonzero(active.rows.held & ~model.equalities)], 0) > 0
    return Freedom(active.free, rows, limited, active.sizes)


def standard_errors(model: Model, point: Point) -> Errors | None:
    """The square roots of the diagonal of s²(JᵀJ)⁻¹, with s² = ‖r‖² over the degrees of freedom.

    Active bounds and constraints are held, and each independent one gives back a degree of freedom. None
    means that the problem is no fit, or has no degrees of freedom, or too many parameters.
    """
    squares, x = model.least_squares, point.x
    least_free = int(((x > model.lower) & (x < model.upper)).sum()) - model.m
    most = MOST_DENSE_UNKNOWNS if model.equalities.any() else _MOST_UNKNOWNS
    if squares is None or least_free >= min(squares.size, most + 1):
        return None
    # A distance or an effort that is minimised against a constraint is a sum of squares too, but of no noise.
    has_data = not model.m or squares.observations(x) is not None
    if not has_data and (model.equalities.any() or model.n > MOST_DENSE_UNKNOWNS):
        return None
    with np.errstate(all="ignore"):
        residuals, jacobian = squares.residuals(x), squares.jacobian(x)
        is_limited = model.m or model.has_bounds
        freedom = freedom_at(model, point, 2 * lengths(jacobian, 0) ** 2 if is_limited else np.zeros(model.n))
        count, held = freedom.rows.shape[1], freedom.rows.shape[0]
        if not count or (held and not has_data) or count - held >= squares.size:
            return None
        found = covariance.of_fit(
            freedom.columns(jacobian), freedom.rows, freedom.sizes[freedom.free], model.max_entries
        )
        if found is None or found.rank >= squares.size or (held and not found.rank):
            return None
        variance = float(residuals @ residuals) / (squares.size - found.rank)
        return errors_of_unknowns(model, x, freedom, found.variances(), variance)


def errors_of_unknowns(
    model: Model, x: Vector, freedom: Freedom, variances: Vector, noise_variance: float
) -> Errors:
    """The errors, given the variances of the free unknowns for noise of variance 1."""
    unit_errors = np.full(len(freedom.free), np.nan)
    unit_errors[freedom.free] = np.sqrt(variances)
    is_held = (~freedom.free | (freedom.limited & (unit_errors == 0)))[: model.n]
    errors = np.where(is_held, np.nan, unit_errors[: model.n] * np.sqrt(noise_variance))
    sizes = np.maximum(np.abs(x), np.abs(model.x0))
    units = odd_units(model) if (errors > _MEANINGLESS * sizes).any() else None
    errors[errors > _MEANINGLESS * np.maximum(sizes, units.unknowns if units else 1.0)] = np.nan
    return Errors(errors, np.isnan(errors) & ~is_held & ~model.unused)
