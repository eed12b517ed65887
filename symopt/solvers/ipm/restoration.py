"""Feasibility restoration: when the line search fails, lower the violation alone.

It is a damped Newton method on ‖r‖²/(2θ) plus the barrier, where r = c(x) − s and θ is the size of r when
it was last measured. Its system is the main one with D = θ, so the same symbolic factorisation serves.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum

import numpy as np

from symopt.linalg.matrices import EPS
from symopt.model.sampling import nearby
from symopt.solvers.ipm.form import Iterate, Primal, pushed_inside
from symopt.solvers.ipm.line_search import bound_multipliers
from symopt.solvers.ipm.system import InertiaCorrection, NewtonSystem, longest_step

_MOST_ITERATIONS = 400
_STATIONARY = 1e-8
_NEARLY_STATIONARY = 1e-5  # the Newton decrement over the violation, where no step succeeds any more
_FIRST_DAMPING, _RESUMED_DAMPING = 1e-4, 1e-8  # of the proximal term, which grows when steps are cut
_LEAST_DAMPING, _MOST_DAMPING = 1e-20, 1e10
_NUDGE_PUSH = 1e-4  # inside the bounds, so small that the nudge stays one
_ARMIJO = 1e-4
NEARLY_FEASIBLE = 1e-6  # a violation that restoration cannot be expected to lower


class Restored(Enum):
    """How a restoration ended."""

    ACCEPTED = "the filter admits the point"
    STATIONARY = "the violation cannot be reduced"
    FAILED = "no more progress"


class _Violation(Iterate):
    """An iterate of the problem of least violation, whose multipliers are r/θ."""

    def __init__(self, primal: Primal, z: np.ndarray, theta: float) -> None:
        super().__init__(primal, primal.residual / theta, z)
        self.lagrangian_gradient = primal.pull(self.multipliers)


class Restoration:
    """The restoration phase of one run."""

    def __init__(self, system: NewtonSystem) -> None:
        self.system, self.form = system, system.form
        self._nudges = 0 if self.form.model.structure.convex_constraints else 2

    def run(
        self, primal: Primal, admits: Callable[[Primal], bool], record: Callable[[Primal], None]
    ) -> tuple[Restored, Primal]:
        """Lowers the violation until `admits` takes the point, or until it can fall no further.

        `record` gets each iterate.
        """
        outcome, found = self._descend(primal, 0.5 * primal.violation, admits, record)
        while outcome is not Restored.ACCEPTED and self._nudges and found.violation > NEARLY_FEASIBLE:
            # The violation may have a saddle or a maximum here, or be held by a symmetry.
            self._nudges -= 1
            form, target = self.form, 0.9 * found.violation
            x = nearby(form.model, found.x, 10.0**-self._nudges / 10, self._nudges)
            moved = Primal(form, pushed_inside(form.with_slacks(x), form.lower, form.upper, _NUDGE_PUSH))
            if (
                moved.is_usable
                and (again := self._descend(moved, target, admits, record))[1].violation <= target
            ):
                outcome, found = again
        return outcome, found

    def _descend(
        self,
        primal: Primal,
        target: float,
        admits: Callable[[Primal], bool],
        record: Callable[[Primal], None],
    ) -> tuple[Restored, Primal]:
        form = self.form
        inertia = InertiaCorrection(self.system, convex=False)
        theta = float(np.linalg.norm(primal.residual))
        mu = 0.1 * theta / max(1, len(primal.gaps))
        z, damping, slow = mu / primal.gaps, _FIRST_DAMPING, 0
        for _ in range(_MOST_ITERATIONS):
            size = float(np.linalg.norm(primal.residual))
            if size == 0:
                break
            if size < 0.3 * theta:
                mu, z, theta = mu * size / theta, z * size / theta, size
            current = _Violation(primal, z, theta)
            hessian = primal.hessian(current.multipliers, 0.0)
            proximal = damping / np.maximum(1, np.abs(primal.v)) ** 2
            if not inertia.factorise(
                primal, hessian, form.on_variables(z / primal.gaps) + proximal, mu, theta
            ):
                break
            direction = self.system.direction(current, mu, residual=np.zeros(form.m))
            slope = float(
                current.lagrangian_gradient @ direction.v
                + mu * (form.damping - 1 / primal.gaps) @ direction.gaps
            )
            length = longest_step(primal.gaps, direction.gaps, 0.99)
            trial, halvings = self._backtrack(primal, direction.v * length, slope * length, theta, mu)
            damping = (
                max(_LEAST_DAMPING, damping / 5)
                if halvings == 0
                else min(_MOST_DAMPING, max(damping, _RESUMED_DAMPING) * 4 ** min(halvings, 4))
            )
            if trial:
                primal, z = trial, bound_multipliers(z, direction.z, trial, mu, 0.99)[0]
                record(primal)
                if primal.violation <= target and admits(primal):
                    return Restored.ACCEPTED, primal
            # The Newton decrement says how much this barrier problem has left to give.
            if trial is None or -slope <= max(0.1 * mu * len(z), _STATIONARY * size) and halvings == 0:
                if mu * len(z) <= _STATIONARY * size:
                    slow += 1
                    if slow >= 4:
                        return (
                            Restored.STATIONARY if -slope <= _NEARLY_STATIONARY * size else Restored.FAILED,
                            primal,
                        )
                mu /= 20
        return Restored.FAILED, primal

    def _backtrack(
        self, current: Primal, step: np.ndarray, slope: float, theta: float, mu: float
    ) -> tuple[Primal | None, int]:
        def merit(primal: Primal) -> float:
            return float(primal.residual @ primal.residual / (2 * theta) + mu * primal.barrier)

        level = merit(current)
        for halvings in range(30):
            trial = Primal(self.form, current.v + step / 2**halvings)
            if (
                merit(trial) <= level + _ARMIJO * slope / 2**halvings + 4.5 * EPS * abs(level)
                and trial.is_usable
            ):
                return trial, halvings
        return None, 30
