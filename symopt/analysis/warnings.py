"""Warnings about a result that its status and residuals do not show."""

from __future__ import annotations

import numpy as np

from symopt.model import Model, Vector
from symopt.solvers.method import Method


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
