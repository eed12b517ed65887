"""Newton's method on a guess of the active set, to end a run or to follow a warm start.

Interior points approach a weakly active bound only like √μ. Once the active set is known, plain Newton
steps reach it exactly, converge to the last digit, and leave inactive multipliers at exactly 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import largest
from symopt.linalg.saddle import Inertia
from symopt.model import Vector
from symopt.solvers.ipm.form import Form, Primal
from symopt.solvers.ipm.system import ACCURACY, NewtonSystem
from symopt.solvers.method import Point

_RIGID = 1e40  # on the diagonal, holds a variable where it is
_NEGLIGIBLE_STEP = 1e-10  # relative: with quadratic convergence, the next would be lost in rounding
_NEGLIGIBLE_ERROR = 1e-10  # growth below this is rounding, not divergence
_CHORD_RATE = 1e-3  # old factors serve while each step is this much shorter than the last
_FRESH_ACCURACY = 1e-12  # of a solve with new factors, which may be the last
_CROSSED, _PULLED = 1e-13, 1e-12  # the least violation and multiplier that are more than rounding
# Primal and dual, in turn. Where the minimum or its multipliers are not unique, they pick the nearest.
_REGULARIZATIONS = ((0.0, 0.0), (0.0, 1e-11), (1e-9, 1e-11))
_MOST_STEPS = 30


class _Guess(NamedTuple):
    """A point on a guessed active set."""

    primal: Primal
    multipliers: Vector
    side: np.ndarray
    lagrangian_gradient: Vector
    free_gradient: Vector  # the same, with 0 for what is held

    @property
    def error(self) -> float:
        return max(largest(self.free_gradient), largest(self.primal.residual))


class _Step(NamedTuple):
    v: Vector
    multipliers: Vector
    size: float  # relative to x


class ActiveSetNewton:
    """`side` is −1 for each entry of v held at its lower bound, 1 at its upper bound, and 0 if it is free."""

    def __init__(self, system: NewtonSystem, convex: bool) -> None:
        self.system, self.form, self.convex = system, system.form, convex

    def run(self, v: Vector, multipliers: Vector, side: np.ndarray, patience: int) -> list[Point]:
        """The iterates, for as long as they converge. `patience` steps may change the active set."""
        points: list[Point] = []
        last_step = last_error = np.inf
        for count in range(_MOST_STEPS):
            guess = self._place(v, multipliers, side)
            has_factors = count > 0
            if guess and has_factors and ((revised := self._revised_sides(guess, v)) != side).any():
                patience, side, last_step, last_error = patience - 1, revised, np.inf, np.inf
                guess = self._place(guess.primal.v, guess.multipliers, side) if patience >= 0 else None
                has_factors = False
            if guess is None or guess.error > max(4 * last_error, _NEGLIGIBLE_ERROR):
                break
            # The old factors tell what is left, and serve again while the steps shrink fast.
            step = self._step(guess) if has_factors else None
            if step and step.size <= _NEGLIGIBLE_STEP:
                return [*points, self._final_point(guess, step)]
            if not (step and step.size <= _CHORD_RATE * last_step):
                if count:
                    points.append(self.form.point(guess.primal.x, guess.multipliers))
                step = self._step(guess, _FRESH_ACCURACY) if self._factorise(guess) else None
            if not (step and step.size < 0.9 * last_step):
                break
            v, multipliers = guess.primal.v + step.v, guess.multipliers + step.multipliers
            last_step, last_error = step.size, guess.error
        return points

    def _step(self, guess: _Guess, accuracy: float = ACCURACY) -> _Step:
        dv, dy = self.system.solve(guess.free_gradient, guess.primal.residual, accuracy)
        return _Step(dv, dy, _relative(dv, guess.primal))

    def _final_point(self, guess: _Guess, step: _Step) -> Point:
        form = self.form
        x = form.model.project(guess.primal.x + np.where(guess.side == 0, step.v, 0)[: form.n])
        return form.point(x, self.without_inactive(guess.multipliers + step.multipliers, guess.side))

    def without_inactive(self, multipliers: Vector, side: np.ndarray) -> Vector:
        """The multipliers, with 0 for each inequality that is not held."""
        multipliers = multipliers.copy()
        multipliers[self.form.inequalities[side[self.form.n :] == 0]] = 0
        return multipliers

    def on_bounds(self, v: Vector, side: np.ndarray) -> Vector:
        """x, with the held entries at their bounds."""
        return self.form.model.project(self._held(v, side)[: self.form.n])

    def _held(self, v: Vector, side: np.ndarray) -> Vector:
        return np.where(side == 0, v, np.where(side < 0, self.form.exact_lower, self.form.exact_upper))

    def _place(self, v: Vector, multipliers: Vector, side: np.ndarray) -> _Guess | None:
        """Held entries on their bounds, and each free slack equal to its row. None outside the domain."""
        placed = self.on_bounds(v, side)
        if len(self.form.inequalities):
            placed = self._held(self.form.with_slacks(placed), side)
        primal = Primal(self.form, placed)
        if not primal.is_usable:
            return None
        multipliers = self.without_inactive(multipliers, side)
        gradient = primal.gradient + primal.pull(multipliers)
        return _Guess(primal, multipliers, side, gradient, np.where(side == 0, gradient, 0.0))

    def _revised_sides(self, guess: _Guess, aimed_at: Vector) -> np.ndarray:
        """Holds what the step to `aimed_at` took across a bound, and frees what is pulled inwards."""
        form, side, primal = self.form, guess.side, guess.primal
        beyond = np.where(side[form.n :] == 0, primal.residual[form.inequalities], 0)
        crossed = np.sign(
            np.append(aimed_at[: form.n] - primal.x, np.where(np.abs(beyond) > _CROSSED, beyond, 0))
        )
        is_pulled_in = side * guess.lagrangian_gradient > _PULLED
        return np.where(side == 0, crossed, np.where(is_pulled_in, 0, side)).astype(side.dtype)

    def _factorise(self, guess: _Guess) -> bool:
        form, side, primal = self.form, guess.side, guess.primal
        hessian = primal.hessian(guess.multipliers)
        diagonal = np.where(side != 0, _RIGID, 0.0)
        diagonal[form.n :] += 1 / _RIGID
        for shift, dual_regularization in _REGULARIZATIONS:
            diagonal[: form.n] += shift / np.maximum(1, np.abs(primal.x)) ** 2
            if (
                self.system.factorise(hessian, primal.jacobian, diagonal, dual_regularization, self.convex)
                is Inertia.CORRECT
            ):
                return True
        return False


def _relative(dv: Vector, primal: Primal) -> float:
    """The size of a step beside x. An entry near 0 counts at the size of the others."""
    x = primal.x
    return largest(dv[: len(x)] / np.maximum(np.abs(x), min(1.0, largest(x)) or 1.0))


def held_sides(form: Form, is_active: np.ndarray) -> np.ndarray:
    """`side`, from a flag for each bound."""
    side = np.zeros(form.size, dtype=np.int8)
    side[form.at[is_active]] = -form.sign[is_active]
    return side
