"""Which bounds and constraints hold a solution in place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.linalg.matrices import finite_part
from symopt.model import Model, Vector
from symopt.solvers.optimality.tangent_space import NEAR_BOUND
from symopt.solvers.reductions.units import odd_units

_ON_LIMIT = 1e-9  # a slack this small beside the terms of its row is rounding error
# A limit with neither slack nor multiplier is approached so slowly that a method stops about this far away,
# relative to the sizes of the unknowns. Its slack and its pull then differ by less than `_CLEAR_MAJORITY`.
_WEAK_REACH = 1e-4
_CLEAR_MAJORITY = 1e2
_NO_PULL = 1e-8  # relative to the sizes of the unknowns


@dataclass(frozen=True, eq=False)
class Limits:
    """The state of each bounded unknown, or of each constraint row."""

    held: np.ndarray  # True where a limit is reached; always for an equality
    weak: np.ndarray  # True where an inequality is reached, but has no multiplier to speak of
    at_upper: np.ndarray  # True where the upper limit is the nearer


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """The limits that a solution has reached."""

    bounds: Limits
    rows: Limits
    sizes: Vector  # of the unknowns

    @property
    def free(self) -> np.ndarray:
        """True for each unknown that no bound holds."""
        return ~self.bounds.held


def sizes_at(model: Model, x: Vector) -> Vector:
    """The size of each unknown: its value, or its unit where that is larger."""
    units = odd_units(model)
    return np.maximum(np.abs(x), units.unknowns if units else 1.0)


def active_set(model: Model, x: Vector, multipliers: Vector, curvatures: Vector) -> ActiveSet:
    """The active set at a solution. `curvatures` is the diagonal of the Lagrangian's Hessian, or near it.

    An interior method ends with a little slack in every limit and a little multiplier on each. So a limit
    counts as reached if its slack is less than its *pull*: how far it would be passed if it were taken away,
    which is its multiplier over the curvature. Both are in the limit's own units.
    """
    sizes = sizes_at(model, x)
    jacobian, gradient = finite_part(model.jacobian_matrix(x)), np.nan_to_num(model.gradient(x))
    magnitudes = abs(jacobian)
    with np.errstate(all="ignore"):
        # In a linear problem, a force of the size of those that act would move an unknown by its own size.
        forces = np.abs(gradient) + np.abs(multipliers) @ magnitudes
        stiffness = np.nan_to_num(np.abs(curvatures)) + forces / sizes
        compliance = np.where(stiffness > 0, 1 / stiffness, 0.0)
        pressure = -(gradient + multipliers @ jacobian)
        bounds = _limits(
            x,
            model.lower,
            model.upper,
            pressure * compliance,
            terms=np.minimum(np.abs(x), model.upper - model.lower),
            reach=np.minimum(sizes, model.upper - model.lower),
        )
        rows = _limits(
            model.constraints(x),
            model.constraint_lower,
            model.constraint_upper,
            multipliers * ((magnitudes * magnitudes) @ compliance),
            terms=magnitudes @ np.abs(x),
            reach=magnitudes @ sizes,
        )
    return ActiveSet(bounds, rows, sizes)


def _limits(
    values: Vector, lower: Vector, upper: Vector, upward_pull: Vector, terms: Vector, reach: Vector
) -> Limits:
    at_upper = upper - values < values - lower
    slack = np.where(at_upper, upper - values, values - lower)
    pull = np.maximum(np.where(at_upper, upward_pull, -upward_pull), 0.0)
    is_equality = lower == upper
    held = is_equality | (slack <= _ON_LIMIT * terms) | ((slack <= pull) & (slack <= NEAR_BOUND * reach))
    is_close_call = (np.maximum(slack, pull) <= _WEAK_REACH * reach) & (
        np.maximum(slack, pull) <= _CLEAR_MAJORITY * np.minimum(slack, pull)
    )
    weak = ~is_equality & (is_close_call | (held & (pull <= _NO_PULL * reach)))
    return Limits(held, weak, at_upper)
