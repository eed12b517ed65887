"""Tests that do not depend on units. `tol` alone would pass h² = 10⁻¹⁴ at h = 10⁻⁴."""

from __future__ import annotations

import math

import numpy as np

from symopt.linalg.matrices import EPS, all_finite, finite_part, largest, row_maxima
from symopt.model import Model, Vector
from symopt.solvers.optimality.first_order import ROUNDING_MARGIN
from symopt.solvers.optimality.residuals import Residuals
from symopt.solvers.reductions.units import block_sizes, row_constants

_ROUNDED_ZERO = 64 * EPS  # of its coefficients: a linear row's constant that is meant as 0, such as sin(π)
_TINY_GAP = 1e-300


def relative_tolerance(tol: float) -> float:
    """The limit on a residual beside its own terms. With terms above 10⁻³, `tol` is the stricter."""
    return max(tol, min(1e3 * tol, math.sqrt(tol)))


def missed_rows(model: Model, x: Vector, violation: Vector, tol: float) -> np.ndarray:
    """The rows whose violation is not small beside their own terms.

    A row with no constant term has no size of its own: as x → 0, x² = 0 is always missed by all of itself.
    The linear terms count at the size of their whole variable, so an entry may be lost beside its neighbours.
    """
    missed = np.abs(violation) > 0
    if missed.any():
        allowed = relative_tolerance(tol) * model.constraint_rounding(x) / EPS
        missed &= np.abs(violation) > allowed
    if missed.any():
        constants = _smallest_constants(model)
        at_origin, here = (abs(finite_part(model.jacobian_matrix(at))) for at in (np.zeros(model.n), x))
        sizes = block_sizes(model, x)
        allowed += relative_tolerance(tol) * (constants + np.minimum(at_origin @ sizes, here @ sizes))
        missed &= np.abs(violation) > allowed
        missed &= constants > np.where(model.structure.linear_rows, _ROUNDED_ZERO * here.sum(axis=1), 0)
    return np.flatnonzero(missed)


def _smallest_constants(model: Model) -> Vector:
    """Each row's constant as it is written or as it shows at the origin: exp(x) = 10⁻¹² hides it there."""
    limits = np.array([model.constraint_lower, model.constraint_upper]) - model.added_constants
    written, at_origin = np.abs(np.where(np.isfinite(limits), limits, 0)).max(axis=0), row_constants(model)
    return np.where((written > 0) & (at_origin > 0), np.minimum(written, at_origin), written + at_origin)


def rows_with_false_slack(model: Model, x: Vector, found: Residuals, tol: float) -> np.ndarray:
    """The rows that should bind but do not, by a margin that is too small for `tol` to see.

    Either their own multiplier holds the point in place, or a bound's does, which they keep it from reaching.
    """
    if model.equalities.all():
        return np.zeros(0, dtype=np.intp)
    slacks = np.zeros(model.m)
    if found.gaps.any():
        pulls = np.abs(found.multipliers) * row_maxima(model.jacobian_matrix(x))
        holds = pulls > max(relative_tolerance(tol), largest(found.gradient) / 10)
        slacks[holds] = found.gaps[holds] / np.abs(found.multipliers[holds])
    rows = missed_rows(model, x, slacks * (slacks <= tol), tol)
    gradient = found.lagrangian_gradient
    nearly_on = (found.reach > 0) & (found.reach <= tol) & (np.abs(gradient) > relative_tolerance(tol))
    if len(rows) or not (model.m and nearly_on.any()):
        return rows
    on_bounds = np.where(nearly_on, np.where(gradient > 0, model.lower, model.upper), x)
    violation = model.violation(on_bounds) * (found.violation == 0) * ~model.equalities
    return missed_rows(model, on_bounds, violation * (np.abs(violation) <= tol), tol)


def unsettled_traces(model: Model, x: Vector, found: Residuals, limit: float) -> np.ndarray:
    """The unknowns that pass only for being near a bound, though that bound cannot hold them."""
    if not model.has_bounds:
        return np.zeros(0, dtype=np.intp)
    gradient = found.lagrangian_gradient
    excused = (found.reach > 0) & (np.abs(gradient) > relative_tolerance(limit))
    traces = repelled(model, x, found.multipliers, np.where(excused, -np.sign(gradient), 0))
    if traces.any():
        traces &= np.abs(gradient) > ROUNDING_MARGIN * model.gradient_rounding(x, found.multipliers, 1.0)
    return np.flatnonzero(traces)


def repelled(model: Model, x: Vector, multipliers: Vector, side: np.ndarray) -> np.ndarray:
    """True where a bound cannot hold its unknown, as the Lagrangian falls infinitely steeply from it.

    x·log(x) keeps x above 0 in this way. `side` is −1 or 1 for the bounds to test, and 0 elsewhere.
    """
    bound = np.where(side < 0, model.lower, model.upper)
    if not side.any() or all_finite(lagrangian_gradient(model, np.where(side == 0, x, bound), multipliers)):
        return np.zeros(model.n, dtype=bool)
    inside = np.where(side == 0, x, bound - side * smallest_gaps(bound))
    return side * lagrangian_gradient(model, inside, multipliers) > 0


def smallest_gaps(bounds: Vector) -> Vector:
    """The least distance from each bound that floating point can tell from none."""
    return np.maximum(_TINY_GAP, EPS * np.abs(bounds))


def lagrangian_gradient(model: Model, x: Vector, multipliers: Vector) -> Vector:
    """∇f + Jᵀλ. An infinite slope counts for nothing in a row with no multiplier."""
    used = np.flatnonzero(multipliers)
    return model.gradient(x) + (multipliers[used] @ model.jacobian_matrix(x)[used] if len(used) else 0)
