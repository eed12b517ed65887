"""Gradient descent, momentum, Nesterov, Adam and subgradients, with bounds by projection."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symopt.errors import MethodError
from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.model.differences import differences
from symopt.model.status import Status
from symopt.solvers.driver import Run, Stop
from symopt.solvers.first_order.step_rules import SCHEDULES, Armijo
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    Options,
    either,
    iteration_limit,
    number,
    one_of,
    option,
)
from symopt.solvers.trust_region.descent import free_variables

_DEAD_STEP = 1e-16  # as a share of the first
_STEP_HELP = "how the step length α is chosen"
_ANY_RULE = one_of("armijo", *SCHEDULES)
# Reads `armijo` without offering it, so that its refusal can give the reason.
_SCHEDULE = _ANY_RULE._replace(description=one_of(*SCHEDULES).description)


@dataclass(frozen=True)
class FirstOrderOptions(Options):
    """What every first-order method takes."""

    max_iter: int = iteration_limit(50_000)
    derivatives: str = option(
        "symbolic", one_of("symbolic", "forward", "central"), "exact gradients, or finite differences"
    )


@dataclass(frozen=True)
class ScheduleOptions(FirstOrderOptions):
    """The options of a method whose step size may follow a schedule."""

    step: str = option("fixed", _SCHEDULE, _STEP_HELP)
    decay: float = option(0.2, NON_NEGATIVE, "μ of the exponential and inverse rules")


@dataclass(frozen=True)
class GradientOptions(ScheduleOptions):
    """The options of `gradient`."""

    step: str = option("armijo", _ANY_RULE, _STEP_HELP)
    alpha0: float | None = option(
        None, POSITIVE, "first step length: 1 for armijo, 0.1 for a decaying step, 0.01 for a fixed one"
    )
    sigma: float = option(
        0.1,
        number("a number between 0 and 0.5", lambda value: 0 < value < 0.5),
        "share of the predicted fall that armijo demands",
    )

    def __post_init__(self) -> None:
        if self.alpha0 is None:
            object.__setattr__(self, "alpha0", {"armijo": 1.0, "fixed": 0.01}.get(self.step, 0.1))


@dataclass(frozen=True)
class MomentumOptions(ScheduleOptions):
    """The options of `momentum` and `nesterov`."""

    alpha0: float = option(0.01, POSITIVE, "first step length")
    eta: float | str = option(
        0.9, either(FRACTION, one_of("adaptive")), "share of the last step that is kept; adaptive is 1 − α"
    )

    def __post_init__(self) -> None:
        if self.step == "armijo":
            raise MethodError(
                "Armijo's rule needs a direction of descent, but with momentum the step need not descend",
                fix="use step=fixed, exponential or inverse, or the method `gradient`",
            )
        if self.eta == "adaptive" and self.alpha0 >= 1:
            raise MethodError(
                f"eta=adaptive is 1 − α, which needs alpha0 below 1, not {self.alpha0:g}",
                fix="lower `alpha0`, or give `eta` a number",
            )


@dataclass(frozen=True)
class AdamOptions(FirstOrderOptions):
    """The options of `adam`."""

    alpha0: float = option(0.001, POSITIVE, "step length")
    beta1: float = option(0.9, FRACTION, "memory of the mean gradient")
    beta2: float = option(0.999, FRACTION, "memory of the mean squared gradient")
    epsilon: float = option(1e-8, POSITIVE, "added to the root mean square before dividing by it")


@dataclass(frozen=True)
class SubgradientOptions(FirstOrderOptions):
    """The options of `subgradient`."""

    max_iter: int = iteration_limit(10_000)
    alpha0: float = option(1.0, POSITIVE, "length of the first step")


def _gradient_of(run: Run) -> Callable[[Vector], Vector]:
    model, kind = run.model, run.options.derivatives

    def gradient(x: Vector) -> Vector:
        if kind == "symbolic":
            slope = model.gradient(x)
        else:
            slope = differences(model.objective, model, x, central=kind == "central").slopes
        if model.has_bounds and not np.isfinite(slope).all():  # a bound takes up any slope, however steep
            slope[~np.isfinite(slope) & ~free_variables(model, x, slope)] = 0
        return slope

    return gradient


def _visit(run: Run, x: Vector) -> Vector:
    """Records x, and gives the gradient there."""
    value = run.model.objective(x)
    slope = _gradient_of(run)(x)
    run.record(Point(x, None, value, slope))
    if not np.isfinite(slope).all():
        raise Stop(Ending(Status.STALLED, f"no step can be taken: {run.model.explain_failure(x)}"))
    return slope


def _descend_by_armijo(run: Run) -> Ending:
    rule = Armijo(run.model, _gradient_of(run), run.options.alpha0, run.options.sigma)
    x: Vector | None = run.start.x
    while x is not None:
        x = rule.step(x, _visit(run, x))
    return Ending(Status.STALLED, "no step along the gradient lowers the objective")


def _descend_by_schedule(run: Run, eta: float | str, looks_ahead: bool = False) -> Ending:
    model, options = run.model, run.options
    x = previous = run.start.x
    while True:
        slope = _visit(run, x)
        share = SCHEDULES[options.step](options.decay, run.iteration)
        alpha = options.alpha0 * share
        y = x + (1 - alpha if isinstance(eta, str) else eta) * (x - previous)
        if looks_ahead:
            y = model.project(y)
            slope = _gradient_of(run)(y)
        following = model.project(y - alpha * slope)
        if share < _DEAD_STEP or (np.array_equal(following, x) and np.array_equal(x, previous)):
            cure = "raise `alpha0`" if options.step == "fixed" else "lower `decay`"
            return Ending(Status.STALLED, f"the step has died before the minimum, at α = {alpha:.1e}; {cure}")
        x, previous = following, x


def _solve_gradient(run: Run) -> Ending:
    return _descend_by_armijo(run) if run.options.step == "armijo" else _descend_by_schedule(run, 0.0)


def _solve_momentum(run: Run) -> Ending:
    return _descend_by_schedule(run, run.options.eta)


def _solve_nesterov(run: Run) -> Ending:
    return _descend_by_schedule(run, run.options.eta, looks_ahead=True)


def _solve_adam(run: Run) -> Ending:
    options, x = run.options, run.start.x
    mean = mean_square = np.zeros(len(x))
    while True:
        slope = _visit(run, x)
        k = run.iteration + 1
        mean = options.beta1 * mean + (1 - options.beta1) * slope
        mean_square = options.beta2 * mean_square + (1 - options.beta2) * slope**2
        size = np.sqrt(mean_square / (1 - options.beta2**k)) + options.epsilon
        x = run.model.project(x - options.alpha0 * mean / (1 - options.beta1**k) / size)


def _solve_subgradient(run: Run) -> Ending:
    model = run.model
    x = best = run.start.x
    lowest = np.inf
    try:
        while True:
            if (value := model.objective(x)) <= lowest:
                best, lowest = x, value
            slope = np.where(model.lower < model.upper, _visit(run, x), 0.0)
            if not slope.any():
                return Ending(Status.STALLED, "the subgradient is zero", Point(best))
            direction = slope / largest(slope)  # whose norm cannot overflow
            step = run.options.alpha0 / (run.iteration + 1)
            x = model.project(x - step * direction / np.linalg.norm(direction))
    except Stop as stop:
        return stop.ending._replace(point=stop.ending.point or Point(best))


def _refusal(model: Model) -> str | None:
    return "it takes bounds but no constraints" if model.m else None


def _method(name: str, summary: str, options: type[Options], solve: Callable[[Run], Ending]) -> Method:
    objective = "an objective with kinks" if name == "subgradient" else "a smooth objective"
    return Method(name, summary, f"{objective}, with bounds", options, solve, _refusal)


GRADIENT = _method("gradient", "gradient descent, with four step rules", GradientOptions, _solve_gradient)
MOMENTUM = _method("momentum", "gradient descent with a heavy ball", MomentumOptions, _solve_momentum)
NESTEROV = _method("nesterov", "momentum with the gradient taken ahead", MomentumOptions, _solve_nesterov)
ADAM = _method("adam", "Kingma and Ba's Adam, with bias correction", AdamOptions, _solve_adam)
SUBGRADIENT = _method(
    "subgradient", "normalised subgradient steps of length α₀/k", SubgradientOptions, _solve_subgradient
)
