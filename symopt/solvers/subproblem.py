"""The inner problem that `ala`, `penalty` and `multipliers` share."""

from __future__ import annotations

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.solvers.augmented import Augmented, AugmentedFit
from symopt.solvers.driver import Run
from symopt.solvers.lm import LevenbergMarquardt
from symopt.solvers.newton import Newton
from symopt.solvers.scales import tolerance_factors
from symopt.solvers.trust_step import length

_MOST_LM_STEPS = 30
_MOST_NEWTON_STEPS = 300
_RUNAWAY = 1e20


def minimise_augmented(
    run: Run, x: Vector, multipliers: Vector, rho: float, tol: float
) -> tuple[Vector, int]:
    """Minimises f + λᵀg + (ρ/2)‖g‖² within the bounds, until the norm of its gradient is below `tol`.

    Returns the point and the number of iterations. If there is no minimum, the point `has_run_away`.
    """
    model, steps = run.model, 0
    penalty = Augmented(model, multipliers, rho)
    tol *= tolerance_factors(model, x)[0]
    if model.least_squares is None:
        return _by_newton(run, penalty, x, tol)
    solver = LevenbergMarquardt(AugmentedFit(model.least_squares, penalty), model, x, run.check_time)
    while steps < _MOST_LM_STEPS and 2 * length(solver.slope) > tol and solver.advance():
        steps += 1
    # Gauss-Newton cannot see a saddle, and crawls where the multipliers' curvature matters.
    try:
        x, more = _by_newton(run, penalty, solver.x, tol)
    except LimitError:
        return solver.x, steps
    return x, steps + more


def updated_multipliers(model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
    """λ + ρg, clipped at 0 for an inequality."""
    return Augmented(model, multipliers, rho).estimate(x)


def minimise_violation(run: Run, x: Vector) -> tuple[Vector, bool]:
    """A point near x with a smaller violation, and whether it is a local minimum of that."""
    x, steps = _by_newton(run, Augmented(run.model, np.zeros(run.model.m), 1.0, weight=0.0), x, 0.0)
    return x, steps < _MOST_NEWTON_STEPS


def has_run_away(run: Run, x: Vector) -> bool:
    return largest(x) >= _RUNAWAY * max(1.0, largest(run.start.x))


def _by_newton(run: Run, penalty: Augmented, x: Vector, tol: float) -> tuple[Vector, int]:
    solver, steps = Newton(penalty, x, run.check_time), 0
    while steps < _MOST_NEWTON_STEPS and not has_run_away(run, solver.x):
        if (length(solver.slope) <= tol and not solver.curves_down()) or not solver.advance():
            break
        steps += 1
    return solver.x, steps
