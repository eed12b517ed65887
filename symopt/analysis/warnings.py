"""Warnings about a result that its status and residuals do not show."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symopt.model import Model
from symopt.solvers.method import Method

if TYPE_CHECKING:
    from symopt.analysis.statistics import Errors


def unseen_jumps(model: Model, method: Method) -> list[str]:
    """For each function that jumps, when the method goes by derivatives."""
    if not method.uses_derivatives:
        return []
    return [
        f"{jump} is flat between its jumps, so `{method.name}` cannot see it"
        for jump in model.structure.jumps
    ]


def undetermined(model: Model, errors: Errors | None) -> list[str]:
    """For the parameters of a fit that the data leave open."""
    if errors is None:
        return []
    loose = np.flatnonzero(errors.undetermined)
    if not len(loose):
        return []
    return [f"the data do not determine {model.variable_names(loose)} here: other values fit as well"]
