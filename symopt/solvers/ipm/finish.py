"""Newton's method on a guess of the active set, to end a run or to follow a warm start.

Interior points approach a weakly active bound only like √μ. Once the active set is known, plain Newton
steps reach it exactly, converge to the last digit, and leave inactive multipliers at exactly 0.
"""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import largest
from symopt.linalg.saddle import Inertia
from symopt.model import Vector
from symopt.solvers.ipm.form import Form, Primal
from symopt.solvers.ipm.system import NewtonSystem
from symopt.solvers.method import Point

_RIGID = 1e40  # on the diagonal, holds a variable where it is
_NEGLIGIBLE_STEP = 1e-10
_CHORD_RATE = 1e-3
_MOST_STEPS = 30


class ActiveSetNewton:
    """`side` is −1 for each entry of v held at its lower bound, 1 at its upper bound, and 0 if it is free."""

    def __init__(self, system: NewtonSystem, convex: bool) -> None:
        self.system, self.form, self.convex = system, system.form, convex

    def run(self, v: Vector, multipliers: Vector, side: np.ndarray, patience: int) -> list[Point]:
        """The iterates, for as long as they converge. `patience` steps may change the active set."""
        form, points = self.form, list[Point]()
        last_step = last_error = np.inf
        is_factorised = False
        for _ in range(_MOST_STEPS):
            primal, multipliers = self._placed(v, multipliers, side)
            if not primal.is_usable:
                break
            slope = primal.gradient + primal.pull(multipliers)
            revised = self._revise(primal, slope, side) if is_factorised else side
            if changed := bool((revised != side).any()):
                patience, side, last_step, last_error = patience - 1, revised, np.inf, np.inf
                if patience < 0:
                    break
                primal, multipliers = self._placed(primal.v, multipliers, side)
                if not primal.is_usable:
                    break
                slope = primal.gradient + primal.pull(multipliers)
            slope[side != 0] = 0
            error = max(largest(slope), largest(primal.residual))
            if error > max(4 * last_error, 1e-10):
                break
            if is_factorised:
                points.append(form.point(primal.x, multipliers))
            is_current = is_factorised and not changed
            if is_current:
                # The old factors tell what is left, and serve again while the steps shrink fast.
                dv, dy = self.system.solve(slope, primal.residual)
                if _relative(dv, primal) <= _NEGLIGIBLE_STEP:
                    x = form.model.project(primal.x + np.where(side == 0, dv, 0)[: form.n])
                    points[-1] = form.point(x, self._without_inactive(multipliers + dy, side))
                    break
                is_current = _relative(dv, primal) <= _CHORD_RATE * last_step
            if is_current:
                points.pop()  # a step with old factors belongs to the iteration that made them
            elif self._factorise(primal, multipliers, side):
                is_factorised = True
                dv, dy = self.system.solve(slope, primal.residual, 1e-12)
            else:
                break
            step = _relative(dv, primal)
            if not step < 0.9 * last_step:
                break
            v, multipliers, last_step, last_error = primal.v + dv, multipliers + dy, step, error
        return points

    def _without_inactive(self, multipliers: Vector, side: np.ndarray) -> Vector:
        multipliers = multipliers.copy()
        multipliers[self.form.inequalities[side[self.form.n :] == 0]] = 0
        return multipliers

    def on_bounds(self, v: Vector, side: np.ndarray) -> Vector:
        """x, with the held entries at their bounds."""
        return self.form.model.project(self._held(v, side)[: self.form.n])

    def _held(self, v: Vector, side: np.ndarray) -> Vector:
        return np.where(side == 0, v, np.where(side < 0, self.form.exact_lower, self.form.exact_upper))

    def _placed(self, v: Vector, multipliers: Vector, side: np.ndarray) -> tuple[Primal, Vector]:
        """Held entries on their bounds, and each free slack equal to its row."""
        x = self.on_bounds(v, side)
        self._overshoot = np.sign(v[: self.form.n] - x)
        primal = Primal(self.form, self._held(self.form.with_slacks(x), side))
        return primal, self._without_inactive(multipliers, side)

    def _revise(self, primal: Primal, slope: Vector, side: np.ndarray) -> np.ndarray:
        """Holds what has crossed a bound, and frees what its multiplier pulls inwards."""
        form = self.form
        beyond = np.where(side[form.n :] == 0, primal.residual[form.inequalities], 0)
        crossed = np.append(self._overshoot, np.where(np.abs(beyond) > 1e-13, np.sign(beyond), 0))
        return np.where(side == 0, crossed, np.where(side * slope > 1e-12, 0, side)).astype(side.dtype)

    def _factorise(self, primal: Primal, multipliers: Vector, side: np.ndarray) -> bool:
        form, hessian = self.form, primal.hessian(multipliers)
        diagonal = np.where(side != 0, _RIGID, 0.0)
        diagonal[form.n :] += 1 / _RIGID
        # Where the minimum or its multipliers are not unique, a slight shift picks the nearest.
        for shift, softness in ((0.0, 0.0), (0.0, 1e-11), (1e-9, 1e-11)):
            diagonal[: form.n] += shift / np.maximum(1, np.abs(primal.x)) ** 2
            if (
                self.system.factorise(hessian, primal.jacobian, diagonal, softness, self.convex)
                is Inertia.CORRECT
            ):
                return True
        return False


def _relative(dv: Vector, primal: Primal) -> float:
    x = primal.x
    return largest(dv[: len(x)] / np.maximum(np.abs(x), min(1.0, largest(x)) or 1.0))


def held_sides(form: Form, is_active: np.ndarray) -> np.ndarray:
    """`side`, from a flag for each bound."""
    side = np.zeros(form.size, dtype=np.int8)
    side[form.at[is_active]] = -form.sign[is_active]
    return side
