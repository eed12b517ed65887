"""The Karush-Kuhn-Tucker matrix [H Aᵀ; A 0] at a solution, factorised once for many right-hand sides."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import largest, row_maxima, scale_columns, scale_rows
from symopt.linalg.saddle import saddle_solver
from symopt.linalg.saddle_interface import Inertia
from symopt.model import Matrix, Vector

_EQUILIBRATION_PASSES = 3
_REGULARIZATION = 1e-13  # of the equilibrated matrix, for dependent rows and flat directions
_ACCURACY, _MOST_REFINEMENTS = 1e-11, 3
_RESIDUE = 1e-22  # of the multipliers: what two passes leave of the regularization, where u is exactly 0
_INCONSISTENT = 1e-6  # a relative residual that refinement would have removed, if there were a solution
# A push of 1 that moves an unknown this far meets no curvature but what the solver's tolerance has left.
# A larger system is softer by nature, as a long beam is, so the limit grows with its order.
_SLACK_RESPONSE, _SLACKEST_RESPONSE, _SMALL_ORDER = 1e8, 1e11, 100
_ROUNDING_SHARE = 1e-6  # of the largest response, which may leak into the other unknowns


class KktSystem:
    """H is the Hessian of the Lagrangian, and A holds the active rows. The matrix may be singular."""

    def __init__(self, hessian: Matrix, rows: Matrix, sizes: Vector, max_entries: int) -> None:
        m, n = rows.shape
        self.units, self.row_units = _equilibration(hessian, rows, sizes)
        size = largest(row_maxima(scale_columns(hessian, self.units)) * self.units)
        self.objective_unit = 1 / (size or 1.0)
        self.hessian = scale_rows(scale_columns(hessian, self.units), self.units * self.objective_unit)
        self.rows = scale_rows(scale_columns(rows, self.units), self.row_units)
        if n:
            self._solver = saddle_solver(self.hessian, self.rows, m, max_entries)
            shifts = np.full(n, _REGULARIZATION), np.full(m, _REGULARIZATION)
            if self._solver.factorise(self.hessian, self.rows, *shifts) is Inertia.SINGULAR:
                # With no pivoting, a Hessian that is nearly all zeros may leave no factors at all.
                self._solver.prefer_accuracy()
                self._solver.factorise(self.hessian, self.rows, *shifts, convex=True)

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector] | None:
        """The u and v with Hu + Aᵀv = top and Au = bottom; None if there are none."""
        top, bottom = top * self.units * self.objective_unit, bottom * self.row_units
        u, v, size = np.zeros(len(top)), np.zeros(len(bottom)), max(largest(top), largest(bottom))
        upper, lower, error = top, bottom, size
        for done in range(_MOST_REFINEMENTS if len(u) else 0):
            if not error > _ACCURACY * size * (done > 1):  # The second pass takes the regularization out.
                break
            du, dv = self._solver.solve(upper, lower, _ACCURACY * size / error)
            u, v = u + du, v + dv
            upper, lower = top - self.hessian @ u - v @ self.rows, bottom - self.rows @ u
            error = max(largest(upper), largest(lower))
        if not error <= _INCONSISTENT * size:
            return None
        u[np.abs(u) < _RESIDUE * largest(v)] = 0.0
        return u * self.units, v * self.row_units / self.objective_unit

    @cached_property
    def drift(self) -> Vector:
        """A general direction along the rows that meets no curvature; 0 if there is none."""
        m, n = self.rows.shape
        if not n:
            return np.zeros(0)
        push = np.random.default_rng(0).standard_normal((1, n))[0]
        response = self._solver.solve(push, np.zeros(m), _INCONSISTENT)[0]
        if largest(response) <= min(_SLACKEST_RESPONSE, _SLACK_RESPONSE * max(1.0, (n + m) / _SMALL_ORDER)):
            return np.zeros(n)
        return np.where(np.abs(response) <= _ROUNDING_SHARE * largest(response), 0.0, response * self.units)


def _equilibration(hessian: Matrix, rows: Matrix, sizes: Vector) -> tuple[Vector, Vector]:
    """Ruiz's factors for the unknowns and the rows. The objective's own unit is taken out at each pass."""
    units = np.where(sizes > 0, sizes, 1.0)
    columns = rows.T if isinstance(rows, np.ndarray) else sparse.csr_array(rows.T)
    for remaining in reversed(range(_EQUILIBRATION_PASSES + 1)):
        steepness = row_maxima(scale_columns(rows, units))
        row_units = 1 / np.where(steepness > 0, steepness, 1.0)
        if remaining:
            curvature = row_maxima(scale_columns(hessian, units)) * units
            weight = np.maximum(
                curvature / (largest(curvature) or 1.0), row_maxima(scale_columns(columns, row_units)) * units
            )
            units = units / np.sqrt(np.where(weight > 0, weight, 1.0))
    return units, row_units
