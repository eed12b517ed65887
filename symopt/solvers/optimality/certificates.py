"""Proofs that a linear program has no answer, verified on its own numbers and in any units.

A solver's word is not enough, since it may have dropped a small entry or taken a large one for infinity.
"""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import Vector
from symopt.model.linear import LinearProgram

# A sum counts as 0 if it is this small beside its own terms. A certificate is therefore exact for a program
# whose entries each differ from the user's by no more than this share.
_CANCELLED = 1e-11


def combined_row(program: LinearProgram, weights: Vector) -> Vector:
    """The coefficients of the weighted sum of the rows, with exact zeros where they cancel."""
    return _sums(weights @ program.matrix, np.abs(weights) @ abs(program.matrix))


def proves_infeasible(program: LinearProgram, weights: Vector) -> bool:
    """Whether `weights` are Farkas multipliers: the weighted sum of the rows cannot hold within the bounds.

    A positive weight takes its row's upper limit, and a negative one the lower.
    """
    row = combined_row(program, weights)
    least = _weighted(row, np.where(row > 0, program.lower, program.upper))
    allowed = _weighted(weights, np.where(weights > 0, program.high, program.low))
    terms = np.append(least, -allowed)
    return bool(np.isfinite(terms).all() and _sums(terms.sum(), np.abs(terms).sum()) > 0)


def proves_unbounded(program: LinearProgram, ray: Vector) -> bool:
    """Whether the objective falls along `ray`, and no row or bound ever stops a point that follows it."""
    change = np.append(_sums(program.matrix @ ray, abs(program.matrix) @ np.abs(ray)), ray)
    ahead = np.where(
        change > 0, np.append(program.high, program.upper), np.append(program.low, program.lower)
    )
    falls = _sums(program.cost @ ray, np.abs(program.cost) @ np.abs(ray)) < 0
    return bool(falls and np.isinf(ahead[change != 0]).all())


def _sums(sums: Vector, terms: Vector) -> Vector:
    return np.where(np.abs(sums) > _CANCELLED * terms, sums, 0.0)


def _weighted(weights: Vector, limits: Vector) -> Vector:
    return weights * np.where(weights != 0, limits, 0.0)
