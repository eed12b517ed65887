"""The numbers of a model whose functions are all linear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector
from symopt.model.numeric import Model


class LinearProgram(NamedTuple):
    """Minimise cost·x + offset, with low ≤ matrix @ x ≤ high and lower ≤ x ≤ upper."""

    cost: Vector
    offset: float
    matrix: sparse.csr_array
    low: Vector
    high: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, model: Model) -> LinearProgram:
        """The program of a linear model."""
        origin = np.zeros(model.n)
        matrix, constants = model.jacobian(origin), model.constraints(origin)
        matrix.eliminate_zeros()
        limits = model.constraint_lower - constants, model.constraint_upper - constants
        return cls(model.gradient(origin), model.objective(origin), matrix, *limits, model.lower, model.upper)


def not_linear(model: Model) -> str | None:
    """Why the model is not a linear program, as a clause; None if it is one."""
    if model.structure.objective not in ("constant", "linear"):
        return "the objective is not linear"
    curved = np.flatnonzero(~model.structure.linear_rows)
    return f"these constraints are not linear: {model.constraint_names(curved)}" if len(curved) else None


def linear_form(model: Model) -> Model | None:
    """The model itself, or one with extra unknowns for its kinks: whichever is linear, or else None."""
    if not_linear(model) is None:
        return model
    lifting = model.lifted(True) if model.lifts_kinks else None
    return lifting.model if lifting and not_linear(lifting.model) is None else None
