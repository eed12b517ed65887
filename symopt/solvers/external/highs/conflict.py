"""Names a smallest set of constraints that makes a linear program infeasible."""

from __future__ import annotations

import time

import numpy as np

from symopt.linalg.matrices import Vector
from symopt.model import Model
from symopt.model.linear import LinearProgram, linear_form
from symopt.solvers.external.highs.linear import Simplex
from symopt.solvers.external.highs.scaling import scalings
from symopt.solvers.optimality.certificates import combined_row
from symopt.solvers.optimality.conflict import LONGEST_SEARCH, Undecided, sentence, smallest_conflict


def proved_conflict(model: Model, deadline: float) -> str | None:
    """The constraints in conflict, as a sentence; None without Farkas multipliers for the model's rows."""
    linear = linear_form(model)
    assert linear is not None
    program = LinearProgram.of(linear)
    for scaled in scalings(program):
        simplex = Simplex(program, scaled, deadline)
        if (farkas := simplex.least_violation()[1]) is not None:
            return _narrowed(
                model, program, simplex, farkas, min(deadline, time.perf_counter() + LONGEST_SEARCH)
            )
    return None


def _narrowed(model: Model, program: LinearProgram, simplex: Simplex, farkas: Vector, deadline: float) -> str:
    definitions = np.arange(model.m, len(farkas))  # of the unknowns that stand for kinks: they always hold
    proofs: dict[bytes, Vector] = {}

    def support(weights: Vector) -> np.ndarray:
        rows = np.flatnonzero(weights[: model.m])
        proofs[rows.tobytes()] = weights
        return rows

    def oracle(rows: np.ndarray) -> np.ndarray | None:
        weights = simplex.least_violation(np.append(rows, definitions))[1]
        if time.perf_counter() > deadline:
            raise Undecided
        return None if weights is None else support(weights)

    rows, is_irreducible = smallest_conflict(np.arange(model.m), oracle, support(farkas))
    bounded = np.flatnonzero(combined_row(program, proofs[rows.tobytes()])[: model.n])
    where = f" within the bounds on {model.variable_names(bounded)}" if len(bounded) else ""
    return sentence(model.constraint_names(rows), len(rows), is_irreducible, where)
