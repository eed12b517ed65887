"""The filter line search of Wächter and Biegler (2006), with second-order corrections."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import EPS, clipped
from symopt.model import Vector
from symopt.solvers.ipm.form import Iterate, Primal
from symopt.solvers.ipm.system import Direction, NewtonSystem, longest_step

_VIOLATION_MARGIN, _OBJECTIVE_MARGIN, _ARMIJO = 1e-5, 1e-8, 1e-8
_MOST_CORRECTIONS = 4
_MOST_HALVINGS = 40
_MOST_GROWTH = 30  # of the violation, in one step
_MULTIPLIER_SPREAD = 1e10  # κΣ: how far z may be from μ/gap
_LARGEST_VIOLATION, _SMALL_VIOLATION = 1e4, 1e-4  # θmax and θmin, relative to the first violation
_LARGEST_RISE = 1e5  # of the barrier objective in one step, relative to its size
_MAYBE_NOISE = 1e-7  # a relative change small enough to be worth comparing with the rounding bounds


class Step(NamedTuple):
    """An accepted iterate, with the step length and the number of cuts that led to it."""

    iterate: Iterate
    length: float
    halvings: int


def bound_multipliers(
    z: Vector, change: Vector, trial: Primal, mu: float, fraction: float
) -> tuple[Vector, float]:
    """z after the longest step that keeps it positive and within sight of μ/gap, and that step's length."""
    length, central = longest_step(z, change, fraction), mu / trial.gaps
    return clipped(z + length * change, central / _MULTIPLIER_SPREAD, central * _MULTIPLIER_SPREAD), length


def take_step(
    iterate: Iterate, trial: Primal, direction: Direction, length: float, mu: float, fraction: float
) -> Iterate:
    """The rows' multipliers take the length, between those of v and z, with the least dual residual."""
    form = trial.form
    z, dual_length = bound_multipliers(iterate.z, direction.z, trial, mu, fraction)
    from_bounds = form.on_variables(form.sign * z)
    if form.m and dual_length != length:
        pull = trial.pull(direction.multipliers)
        rest = trial.gradient + trial.pull(iterate.multipliers) - from_bounds
        best = -(rest @ pull) / (pull @ pull + np.finfo(float).tiny)
        length = float(clipped(best, min(dual_length, length), max(dual_length, length)))
    multipliers = iterate.multipliers + length * direction.multipliers
    # An inequality takes its slack's multiplier, whose sign makes a convex row's Hessian convex.
    multipliers[form.inequalities] = -from_bounds[form.n :]
    return Iterate(trial, multipliers, z)


class FilterLineSearch:
    """A trial point must lower the violation or the barrier objective, against every pair in the filter."""

    def __init__(self, system: NewtonSystem, first_violation: float) -> None:
        self.system = system
        self._largest_violation = _LARGEST_VIOLATION * max(1.0, first_violation)
        self._small_violation = _SMALL_VIOLATION * max(1.0, first_violation)
        self._filter: list[tuple[float, float]] = []
        self._mu = 0.0
        self._blocked_in_a_row = 0

    def reset(self) -> None:
        """Empties the filter."""
        self._filter.clear()

    def merit(self, primal: Primal) -> float:
        """The barrier objective."""
        return primal.objective + self._mu * primal.barrier

    def forbid(self, primal: Primal) -> None:
        """Adds the point to the filter, so that later ones must beat it in violation or in merit."""
        violation = primal.violation
        self._filter.append(
            ((1 - _VIOLATION_MARGIN) * violation, self.merit(primal) - _OBJECTIVE_MARGIN * violation)
        )

    def admits(self, trial: Primal) -> bool:
        """Whether no pair in the filter beats the trial in both violation and merit."""
        violation, merit = trial.violation, self.merit(trial)
        if not (violation <= self._largest_violation and np.isfinite(merit)):
            return False
        return all(violation <= most or merit <= highest for most, highest in self._filter)

    def search(
        self, iterate: Iterate, direction: Direction, mu: float, fraction: float, persist: bool = True
    ) -> Step | None:
        """Without `persist`, only the longest step is tried."""
        if mu != self._mu or self._blocked_in_a_row >= 5:
            self._mu, self._blocked_in_a_row = mu, 0
            self.reset()
        current, form = iterate.primal, iterate.primal.form
        derivative = float(
            current.gradient @ direction.v + mu * (form.damping - 1 / current.gaps) @ direction.gaps
        )
        length = longest_step(current.gaps, direction.gaps, fraction)
        if not np.isfinite(derivative + length):
            return None
        self._was_blocked = False
        for halvings in range(_MOST_HALVINGS if persist else 1):
            trial = Primal(form, current.v + length * direction.v)
            if self._accepts(current, trial, length, derivative) or (
                not halvings and self._is_noise(current, trial, length * derivative)
            ):
                self._blocked_in_a_row = self._blocked_in_a_row + 1 if self._was_blocked else 0
                return Step(take_step(iterate, trial, direction, length, mu, fraction), length, halvings)
            curves_away = persist and not halvings and trial.violation > current.violation
            if curves_away and (corrected := self._correct(iterate, trial, length, derivative, fraction)):
                return corrected
            length /= 2
            if length < self._shortest(current.violation, derivative):
                break
        return None

    def _accepts(self, current: Primal, trial: Primal, length: float, derivative: float) -> bool:
        change = self.merit(trial) - self.merit(current) - 10 * EPS * abs(self.merit(current))
        violation = current.violation
        if trial.violation > _MOST_GROWTH * max(1, violation):
            return False
        if not change <= _LARGEST_RISE * max(10.0, abs(self.merit(current))):
            return False
        descends = derivative < 0 and length * np.float64(-derivative) ** 2.3 > np.float64(violation) ** 1.1
        meets_armijo = descends and change <= _ARMIJO * length * derivative
        if descends and violation <= self._small_violation:
            improves = meets_armijo
        else:
            improves = (
                trial.violation < (1 - _VIOLATION_MARGIN) * violation
                or change <= -_OBJECTIVE_MARGIN * violation
            )
        if not improves:
            return False
        if not self.admits(trial):
            self._was_blocked = True
            return False
        if not trial.is_usable:
            return False
        if not meets_armijo:
            self.forbid(current)
        return True

    def _is_noise(self, current: Primal, trial: Primal, predicted: float) -> bool:
        """Whether the step is too small for the function values to judge it."""
        merit = self.merit(current)
        change = max(abs(predicted), self.merit(trial) - merit)
        if not (
            change <= _MAYBE_NOISE * max(1.0, abs(merit))
            and trial.violation <= _MAYBE_NOISE * max(1.0, np.abs(current.v).max())
        ):
            return False
        form = current.form
        noise = form.objective_scale * form.model.objective_rounding(trial.x) + EPS * abs(merit)
        row_noise = form.row_scale @ form.model.constraint_rounding(trial.x)
        return (
            change <= 10 * noise and trial.violation <= current.violation + 10 * row_noise and trial.is_usable
        )

    def _shortest(self, violation: float, derivative: float) -> float:
        """Below this length no trial can be accepted, and restoration must take over."""
        shortest = _VIOLATION_MARGIN
        if derivative < 0:
            shortest = min(shortest, _OBJECTIVE_MARGIN * violation / -derivative)
            if violation <= self._small_violation:
                shortest = min(shortest, violation**1.1 / np.float64(-derivative) ** 2.3)
        return 0.05 * shortest

    def _correct(
        self, iterate: Iterate, trial: Primal, length: float, derivative: float, fraction: float
    ) -> Step | None:
        """Aims again, allowing for the constraints' curvature: the cure for the Maratos effect."""
        current = iterate.primal
        residual, share = current.residual, length
        for _ in range(_MOST_CORRECTIONS):
            if not np.isfinite(trial.violation):
                break
            residual, before = share * residual + trial.residual, trial.violation
            direction = self.system.direction(iterate, self._mu, residual=residual)
            share = longest_step(current.gaps, direction.gaps, fraction)
            trial = Primal(current.form, current.v + share * direction.v)
            if self._accepts(current, trial, length, derivative):
                return Step(take_step(iterate, trial, direction, share, self._mu, fraction), share, 0)
            if not trial.violation < 0.99 * before:
                break
        return None
