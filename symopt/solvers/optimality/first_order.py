"""Whether the residuals are within `tol`, allowing for the rounding error of their terms."""

from __future__ import annotations

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.factorisations import cholesky
from symopt.linalg.matrices import add_diagonal, all_finite, largest, length
from symopt.model import LeastSquares, Model, Vector
from symopt.model.point import Point
from symopt.solvers.optimality.residuals import Residuals
from symopt.solvers.optimality.subdifferential import balancing_multipliers, generalised_gradient
from symopt.solvers.reductions.units import odd_units

# First-order rounding bounds count one error for each term; a term takes several operations.
ROUNDING_MARGIN = 8
# Huge variables or multipliers that cancel each other must not buy a point its optimality with their
# rounding error, so that counts only up to this share of the objective's slope, but at an isolated minimum.
_LARGEST_ROUNDING_SHARE = 1e-7
_SAFE_CURVATURE = 1e-10  # the least eigenvalue of a Hessian scaled to a unit diagonal
_LONGEST_SETTLED_STEP = 1e-3  # relative to each variable
_LARGEST_DOUBT = 1e-10  # of the objective: how much rounding may hide of its change, if the unknowns doubled


def stationary_at_kink(model: Model, x: Vector, found: Residuals, limit: float) -> Residuals | None:
    """The residuals with the generalised gradient, if those are within the limit.

    A method that stops at a kink has the multipliers of one side of it, so others are tried as well.
    """
    for is_rebalanced in (False, True):
        if is_rebalanced:
            if (multipliers := balancing_multipliers(model, x, found.multipliers)) is None:
                return None
            found = Residuals(model, Point(x, multipliers))
        if (mixed := generalised_gradient(model, x, found.multipliers, found.reach)) is None:
            return None
        if (optimality := float(np.hypot(length(mixed), length(found.gaps)))) <= limit:
            found.optimality, found.lagrangian_gradient = (
                optimality,
                np.where(np.equal(found.reach, 0), found.lagrangian_gradient, mixed),
            )
            return found
    return None


def _excess(residual: Vector, rounding: Vector) -> Vector:
    allowance = ROUNDING_MARGIN * np.where(np.isfinite(rounding), rounding, 0)
    return np.maximum(np.abs(residual) - allowance, 0)


def is_feasible(model: Model, x: Vector, found: Residuals, tol: float, factors: Vector) -> bool:
    """Whether the bounds hold exactly, and the rows to `tol` times their `factors`."""
    if not (found.within_bounds and np.isfinite([found.feasibility, found.objective, largest(x)]).all()):
        return False
    if length(found.violation / factors) <= tol:
        return True
    return length(_excess(found.violation, model.constraint_rounding(x)) / factors) <= tol


def is_stationary(model: Model, x: Vector, found: Residuals, limit: float) -> bool:
    """Whether the optimality residual is within `limit`, or above it only by rounding."""
    if not np.isfinite(found.optimality):
        return False
    if found.optimality <= limit:
        return True
    rounding = _trusted_rounding(model, x, found)
    gaps = found.gaps
    if model.m:
        gaps = _excess(gaps, np.abs(found.multipliers) * model.constraint_rounding(x))
    stationarity = _excess(found.stationarity, rounding * found.reach)
    return bool(np.hypot(length(stationarity), length(gaps)) <= limit)


def _trusted_rounding(model: Model, x: Vector, found: Residuals) -> Vector:
    """The rounding error of ∇ₓL, as far as it may excuse a residual."""
    rounding = model.gradient_rounding(x, found.multipliers, 1.0)
    if largest(rounding) <= _LARGEST_ROUNDING_SHARE * largest(found.gradient):
        return rounding
    steepness: Vector | float = largest(found.gradient)
    if not _has_run_into_noise(model, x, rounding):
        steepness = max(largest(found.gradient), model.typical_slopes.objective)
        if units := odd_units(model):  # a small unknown has large slopes
            steepness = np.maximum(steepness, units.objective / units.unknowns)
    capped = np.minimum(rounding, _LARGEST_ROUNDING_SHARE * steepness)
    if (capped < rounding).any() and _is_isolated(model, x, found):
        return np.maximum(capped, model.gradient_rounding(x, np.zeros(model.m), 1.0))
    return capped


def _has_run_into_noise(model: Model, x: Vector, rounding: Vector) -> bool:
    """Whether the unknowns have grown until their terms cancel, so that a slope would be lost in rounding.

    Halving all of them keeps such a cancellation, and shows the size that the objective has apart from it.
    """
    if model.structure.convex:
        return False
    size = abs(model.objective(x)) + np.abs(model.gradient(x)) @ np.abs(x)
    return bool(rounding @ np.abs(x) > _LARGEST_DOUBT * (size + abs(model.objective(model.project(x / 2)))))


def _is_isolated(model: Model, x: Vector, found: Residuals) -> bool:
    """Whether the objective curves up safely in every direction, so that rounding moves x little."""
    free = np.flatnonzero((np.broadcast_to(found.reach, model.n) > 0) & ~model.unused)
    step = _newton_step(model, x, found, free)
    if step is None and not model.m and (squares := model.least_squares):
        step = _gauss_newton_step(squares, x, free)
    if step is None:
        return False
    # A valley that falls gently to infinity curves up too, but there Newton's step is as long as x itself.
    return bool((np.abs(step) <= _LONGEST_SETTLED_STEP * np.maximum(1, np.abs(x[free]))).all())


def _newton_step(model: Model, x: Vector, found: Residuals, free: np.ndarray) -> Vector | None:
    try:
        hessian = model.hessian_matrix(x)[free][:, free]
        factors = cholesky(add_diagonal(hessian, -_SAFE_CURVATURE * hessian.diagonal()), model.max_entries)
    except (np.linalg.LinAlgError, LimitError):
        return None
    return factors.solve(found.stationarity[free])


def _gauss_newton_step(squares: LeastSquares, x: Vector, free: np.ndarray) -> Vector | None:
    """From J itself, which keeps twice the digits of the Hessian, as dates near 10⁹ need."""
    jacobian = squares.jacobian(x)
    if not (isinstance(jacobian, np.ndarray) and all_finite(jacobian)):
        return None
    norms = np.linalg.norm(jacobian[:, free], axis=0)
    if not norms.all():
        return None
    step, _, rank, _ = np.linalg.lstsq(jacobian[:, free] / norms, squares.residuals(x), _SAFE_CURVATURE)
    return step / norms if rank == len(free) else None
