"""Warnings about a result that its status and residuals do not show."""

from __future__ import annotations

import numpy as np

from symopt.model import Model, Vector
from symopt.solvers.method import Method

_ROUNDED_ZERO = 1e-14  # such as sin(pi), as the right-hand side of a linear row


def unseen_jumps(model: Model, method: Method) -> list[str]:
    """For each function that jumps, when the method goes by derivatives."""
    if not method.uses_derivatives:
        return []
    return [
        f"{jump} is flat between its jumps, so `{method.name}` cannot see it"
        for jump in model.structure.jumps
    ]


def undetermined(model: Model, x: Vector, standard_errors: Vector | None) -> list[str]:
    """For the parameters of a fit that the data leave open."""
    if standard_errors is None:
        return []
    from symopt.analysis.statistics import off_bounds

    loose = np.flatnonzero(np.isnan(standard_errors) & off_bounds(model, x) & ~model.unused)
    if not len(loose):
        return []
    return [
        f"the data do not determine {model.variable_names(loose)} here: other values fit as well; "
        "if the fit is poor, give a `start` of the right size"
    ]


def lost_in_tolerance(model: Model, x: Vector, tol: float) -> list[str]:
    """For rows that pass as satisfied only because their right-hand side is itself below `tol`."""
    if not model.m:
        return []
    with np.errstate(all="ignore"):
        violation = model.violation(x)
        limit = np.abs(np.where(violation > 0, model.constraint_upper, model.constraint_lower))
        share = np.abs(violation) / limit
        lost = (limit <= tol) & (share > 0.01) & (share < 10)
        lost &= (limit > _ROUNDED_ZERO) | ~model.structure.linear_rows
        if lost.any():
            lost &= np.abs(violation) > 10 * model.constraint_rounding(x)
    if not lost.any():
        return []
    names = model.constraint_names(np.flatnonzero(lost))
    return [
        f"tol = {tol:g} is larger than the right-hand side of {names}, which this point misses; "
        "use units in which the numbers are nearer to 1"
    ]
