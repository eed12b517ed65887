"""The inner problem that `ala`, `penalty` and `multipliers` share."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.matrices import all_finite, largest, length
from symopt.model import Model, Vector
from symopt.model.sampling import nearby
from symopt.solvers.driver import Run
from symopt.solvers.lagrangian.augmented import Augmented, AugmentedFit
from symopt.solvers.lagrangian.newton import Newton
from symopt.solvers.method import Point
from symopt.solvers.optimality.check import judge
from symopt.solvers.optimality.divergence import runaway_size
from symopt.solvers.optimality.scaling import tolerance_factors
from symopt.solvers.trust_region.descent import Sample, free_variables
from symopt.solvers.trust_region.levenberg_marquardt import LevenbergMarquardt

_MOST_LM_STEPS = 30
MOST_NEWTON_STEPS = 300
_NUDGE = 1e-2  # relative to x
_BALANCE = 1e-6  # what is left of terms that cancel at a stationary point
_ROUNDING_STEP = 1e-10  # relative to x
_FAR = 1e12  # times the start: from here a step is followed along its ray


def minimise_augmented(
    run: Run, x: Vector, multipliers: Vector, rho: float, tol: float, by_lm: bool = True
) -> tuple[Vector, int]:
    """Minimises f + λᵀg + (ρ/2)‖g‖² within the bounds, until the norm of its gradient is below `tol`.

    Returns the point and the number of iterations. If there is no minimum, the point `has_run_away`.
    `by_lm=False` uses Newton's method alone even for a sum of squares.
    """
    model, steps = run.model, 0
    penalty = Augmented(model, multipliers, rho)
    x = _with_finite_slopes(model, x)
    tol *= tolerance_factors(model, x)[0]
    if model.least_squares is None or not by_lm:
        return _by_newton(run, penalty, x, tol)
    solver = LevenbergMarquardt(AugmentedFit(model.least_squares, penalty), model, x, run.check_time)
    while steps < _MOST_LM_STEPS and 2 * length(solver.projected_gradient) > tol and solver.advance():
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


def refined_multipliers(model: Model, x: Vector, multipliers: Vector, rho: float) -> Vector:
    """The update as it would be at the inner minimum itself, when x is that minimum but for rounding.

    ρ magnifies the rounding of x, which can leave ∇ₓL far above the rounding of its own terms.
    """
    penalty = Augmented(model, multipliers, rho)
    estimate = penalty.estimate(x)
    try:
        solver = Newton(penalty, x, lambda: None)
    except LimitError:
        return estimate
    step = solver.newton_step()
    if step is None or not largest(step) <= _ROUNDING_STEP * largest(x):
        return estimate
    return estimate + math.sqrt(rho) * (solver.local.jacobian @ step)


class LeastViolation(NamedTuple):
    """Where a descent on the violation alone has ended."""

    violation: float
    x: Vector
    is_conflict: bool  # whether x is a local minimum of the violation, and not feasible


def minimise_violation(run: Run, x: Vector) -> LeastViolation:
    """Descends on the violation alone: from x, and from each side of it in case it is a flat saddle."""
    model = run.model
    penalty = Augmented(model, np.zeros(model.m), 1.0, weight=0.0)
    beside = nearby(model, x, _NUDGE)
    least = math.inf
    for start in (x, beside, model.project(2 * x - beside)):
        found = _by_newton(run, penalty, start, 0.0)[0]
        if (violation := length(model.violation(found))) < 0.99 * least:
            x, least = found, violation
        if is_feasible(run, x):
            return LeastViolation(least, x, False)
    values, jacobian = model.violation(x), model.jacobian_matrix(x)
    pull, terms = values @ jacobian, np.abs(values) @ abs(jacobian) + least**2 / np.maximum(1, np.abs(x))
    balanced = np.isfinite(pull) & (np.abs(pull) <= _BALANCE * terms)
    return LeastViolation(least, x, bool(balanced[free_variables(model, x, pull)].all()))


def is_feasible(run: Run, x: Vector) -> bool:
    """Whether the check accepts x as feasible."""
    return judge(run.model, Point(x), run.options.tol).feasible


def has_run_away(run: Run, x: Vector) -> bool:
    """Whether x is so far from the start that it counts as infinite."""
    return largest(x) >= runaway_size(run.start.x)


def _with_finite_slopes(model: Model, x: Vector) -> Vector:
    """x, or a point beside it: no step can start from an infinite slope, as of sqrt(x) at 0."""

    def usable(y: Vector) -> bool:
        values = np.append(model.constraints(y), model.objective(y))
        return all(map(all_finite, (values, model.gradient(y), model.jacobian_matrix(y))))

    if usable(x):
        return x
    move = nearby(model, x, _NUDGE) - x
    return next(filter(usable, (model.project(x + m) for m in (move, np.abs(move), -np.abs(move)))), x)


def _by_newton(run: Run, penalty: Augmented, x: Vector, tol: float) -> tuple[Vector, int]:
    solver, steps = Newton(penalty, x, run.check_time), 0
    size = max(1.0, largest(run.start.x))
    while steps < MOST_NEWTON_STEPS and not has_run_away(run, solver.x):
        before = solver.current
        if (length(solver.projected_gradient) <= tol and not solver.curves_down()) or not solver.advance():
            break
        steps += 1
        if (
            largest(solver.x) >= _FAR * size
            and (far := _end_of_ray(solver, before, 10 * runaway_size(run.start.x))) is not None
        ):
            return far, steps
    return solver.x, steps


def _end_of_ray(solver: Newton, before: Sample, distance: float) -> Vector | None:
    """The point far along the last step, if the function keeps falling in proportion all the way.

    Rounding in the Hessian would stop the steps themselves from growing so long.
    """
    step, fall = solver.x - before.x, before.value - solver.current.value
    reach = distance / largest(step)
    far = solver.model.project(solver.x + reach * step)
    keeps_falling = fall > 0 and solver.sample(far).value <= solver.current.value - reach * fall / 2
    return far if keeps_falling else None
