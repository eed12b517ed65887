"""Mehrotra's predictor-corrector method, for convex quadratic programs.

The constraints are linear and the model is exact, so no line search is needed, and the iterates may start far
outside the bounds: each gap is a variable of its own. That takes tens of iterations where the general method
takes hundreds. When it fails, the general method takes over.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import largest
from symopt.linalg.saddle import Inertia
from symopt.model import Vector
from symopt.solvers.ipm.barrier import centring_correction
from symopt.solvers.ipm.system import NewtonSystem, longest_step

_BOUNDARY_FRACTION = 0.995
_REGULARIZATIONS = (1e-18, 1e-14, 1e-11, 1e-8)  # primal and dual; each is tried if the one before is singular
_ACCURACY = 1e-9
_MOST_CORRECTORS = 2
# An infeasible iterate crawls while its multipliers are far below the solution's. After several short steps
# in a row, μ is therefore raised.
_SHORT_STEP, _MOST_SHORT_STEPS, _RAISE, _MOST_RAISES = 0.2, 3, 1e4, 4
NEAR = 1e-6  # the relative error from which the active set is worth a guess
_PATIENCE, _PATIENCE_WHEN_NEAR = 25, 8  # iterations in which the error must halve
_DIVERGED = 1e15  # in equilibrated units
_DISTANT = 1e6  # times the usual gap: such a bound, as of 1e10 for "none", must not set the first μ


class State(NamedTuple):
    """The unknowns and slacks v, the rows' multipliers, and each bound's gap and multiplier."""

    v: Vector
    multipliers: Vector
    gaps: Vector
    z: Vector

    @property
    def mu(self) -> float:
        """The average complementarity."""
        return float(self.gaps @ self.z) / len(self.z)

    def moved(self, change: State, primal: float, dual: float) -> State:
        """After steps of these lengths along `change`."""
        lengths = (primal, dual, primal, dual)
        return State(*(old + length * new for old, new, length in zip(self, change, lengths, strict=True)))


class Defects(NamedTuple):
    """What is left of the linear equations: stationarity, the rows, and the gaps' definitions."""

    dual: Vector
    rows: Vector
    gaps: Vector


class Mehrotra:
    """The iteration on one `NewtonSystem`, whose form must be a convex quadratic program with some bound."""

    def __init__(self, system: NewtonSystem) -> None:
        self.system, self.form = system, system.form
        form, model, origin = self.form, self.form.model, np.zeros(self.form.n)
        self._hessian = model.hessian_matrix(origin, None, form.objective_scale)
        self._jacobian = form.jacobian(origin)
        self._cost = form.objective_scale * model.gradient(origin)
        self._offsets = model.constraints(origin) * form.row_scale - form.targets
        self._limits = np.where(form.sign > 0, form.exact_lower[form.at], form.exact_upper[form.at])

    def iterates(self) -> Iterator[tuple[State, float]]:
        """Each state with its error, relative to the size of the terms, for as long as that falls."""
        state, least = self._first_state(), np.inf
        since_least = short_steps = raises = 0
        while state is not None and since_least < (_PATIENCE_WHEN_NEAR if least <= NEAR else _PATIENCE):
            defects = self._defects(state)
            yield state, (error := self._error(state, defects))
            least, since_least = (error, 0) if error < least / 2 else (least, since_least + 1)
            if since_least and not short_steps and least <= NEAR:  # a long, idle step may be inexact
                self.system.prefer_accuracy()
            state, length = self._next_state(state, defects)
            short_steps = short_steps + 1 if length < _SHORT_STEP else 0
            if state and short_steps >= _MOST_SHORT_STEPS and raises < _MOST_RAISES:
                state = state._replace(z=state.z + _RAISE * state.mu / state.gaps)
                least, short_steps, raises = np.inf, 0, raises + 1

    def _defects(self, state: State) -> Defects:
        form, (v, multipliers, gaps, z) = self.form, state
        x = v[: form.n]
        gradient = self._hessian @ x + self._cost + multipliers @ self._jacobian
        dual = np.append(gradient, -multipliers[form.inequalities]) - form.on_variables(form.sign * z)
        rows = self._jacobian @ x + self._offsets
        rows[form.inequalities] -= v[form.n :]
        return Defects(dual, rows, form.sign * (v[form.at] - self._limits) - gaps)

    def _error(self, state: State, defects: Defects) -> float:
        x = state.v[: self.form.n]
        curved = self._hessian @ x
        primal = max(largest(defects.rows), largest(defects.gaps / (1 + state.gaps))) / (1 + largest(state.v))
        dual = largest(defects.dual) / (1 + max(largest(self._cost), largest(curved), largest(state.z)))
        size = abs(x @ curved / 2 + x @ self._cost)
        return max(primal, dual, state.gaps @ state.z / (min(1.0, self.form.objective_scale) + size))

    def _factorise(self, diagonal: Vector) -> bool:
        for shift in _REGULARIZATIONS:
            if (
                self.system.factorise(self._hessian, self._jacobian, diagonal + shift, shift, True)
                is Inertia.CORRECT
            ):
                return True
            self.system.prefer_accuracy()
        return False

    def _first_state(self) -> State | None:
        """Mehrotra's start: the solution with springs for bounds, shifted until gaps and z are positive."""
        form = self.form
        anchors = np.clip(0.0, form.exact_lower, form.exact_upper)
        springs = np.minimum(1.0, form.on_variables(np.ones(len(form.at))))
        if not self._factorise(springs + _REGULARIZATIONS[-1]):
            return None
        nothing = np.zeros(len(form.at))
        defects = self._defects(State(anchors, np.zeros(form.m), nothing, nothing))
        move, multipliers = self.system.solve(defects.dual, defects.rows)
        gaps, z = form.sign * ((anchors + move)[form.at] - self._limits), -form.sign * move[form.at]
        gaps, z = (values + max(0.0, -1.5 * values.min()) for values in (gaps, z))
        near = gaps <= _DISTANT * (1 + np.median(gaps))
        product = gaps[near] @ z[near] / 2
        gaps, z = (
            gaps + max(1.0, product / (1 + z[near].sum())),
            z + max(1.0, product / (1 + gaps[near].sum())),
        )
        z[~near] = np.mean(gaps[near] * z[near]) / gaps[~near]
        return State(anchors + move, multipliers, gaps, z)

    def _next_state(self, state: State, defects: Defects) -> tuple[State | None, float]:
        """With the length of the step to it."""
        if not self._factorise(self.form.on_variables(state.z / state.gaps)):
            return None, 0.0
        predictor = self._direction(state, defects, np.zeros(len(state.z)))
        reach = _reach(state, predictor)
        mu = state.mu * min(1.0, state.moved(predictor, reach, reach).mu / state.mu) ** 3
        target = mu - (1.0 if reach > 0.1 else reach) * predictor.gaps * predictor.z
        change = self._centred(state, defects, target, mu)
        length = _reach(state, change, _BOUNDARY_FRACTION)
        following = state.moved(change, length, length)
        return following if np.isfinite(following.mu) and largest(following.v) < _DIVERGED else None, length

    def _centred(self, state: State, defects: Defects, target: Vector, mu: float) -> State:
        """Gondzio's correctors: each pulls the products that would block a longer step back towards μ."""
        change = self._direction(state, defects, target)
        for _ in range(_MOST_CORRECTORS):
            if (reach := _reach(state, change)) >= 0.9:
                break
            aim = min(1.0, 1.5 * reach + 0.3)
            ahead = state.moved(change, aim, aim)
            target = target + centring_correction(ahead.gaps * ahead.z, mu)
            other = self._direction(state, defects, target)
            if not _reach(state, other) >= reach + 0.1 * (aim - reach):
                break
            change = other
        return change

    def _direction(self, state: State, defects: Defects, target: Vector) -> State:
        """Newton's step towards gap·z = `target`."""
        form = self.form
        pull = (target - state.z * defects.gaps) / state.gaps - state.z
        dv, dy = self.system.solve(
            defects.dual - form.on_variables(form.sign * pull), defects.rows, _ACCURACY
        )
        moves = form.sign * dv[form.at]
        return State(dv, dy, moves + defects.gaps, pull - state.z * moves / state.gaps)


def _reach(state: State, change: State, fraction: float = 1.0) -> float:
    return min(longest_step(state.gaps, change.gaps, fraction), longest_step(state.z, change.z, fraction))
