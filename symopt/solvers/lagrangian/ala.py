"""The augmented Lagrangian and penalty algorithms, as in Boyd and Vandenberghe (2018), chapter 19."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import length
from symopt.model import Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run, Stop
from symopt.solvers.lagrangian.subproblem import (
    MOST_NEWTON_STEPS,
    has_run_away,
    is_feasible,
    minimise_augmented,
    minimise_violation,
    refined_multipliers,
    updated_multipliers,
)
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.optimality import termination
from symopt.solvers.optimality.check import Residuals, judge
from symopt.solvers.options import FINITE, POSITIVE, Options, iteration_limit, option

_WINDOW = 10  # outer iterations over which a lack of progress is judged
_MOST_RETRIES, _MOST_ESCAPES = 10, 3
_LARGEST_GROWTH = 1e30  # of μ over mu0
_LOOSEST_INNER_TOL = 1e-8  # the textbook iterates assume that each inner problem is solved
_STANDSTILL = 1e-6  # the relative change of the objective over one window


@dataclass(frozen=True)
class PenaltyOptions(Options):
    """The options of `penalty`."""

    max_iter: int = iteration_limit(200)
    mu0: float = option(1.0, POSITIVE, "first weight μ of the squared constraints")


@dataclass(frozen=True)
class AlaOptions(PenaltyOptions):
    """The options of `ala`."""

    z0: float = option(0.0, FINITE, "first value of every multiplier")


class Iterate(NamedTuple):
    """The result of one outer iteration."""

    point: Point
    mu: float  # after its update
    inner: int


def iterates(
    run: Run, x: Vector, z: Vector, mu: float, keeps_multipliers: bool = True, by_lm: bool = True
) -> Iterator[Iterate]:
    """The start, then each outer iterate. The penalty method is this with z = 0 and μ always doubled."""
    model, inner_tol = run.model, min(run.options.tol / 100, _LOOSEST_INNER_TOL)
    yield Iterate(Point(x, z), mu, 0)
    previous = length(model.violation(x))
    while True:
        shift = z if keeps_multipliers else np.zeros(model.m)
        x, mu, inner = _inner_minimum(run, x, shift, mu, inner_tol, by_lm)
        z = updated_multipliers(model, x, shift, 2 * mu)
        if model.m and length(Residuals(model, Point(x, z)).stationarity) > 10 * inner_tol:
            z = refined_multipliers(model, x, shift, 2 * mu)
        # This is ‖g‖ for equalities; for inequalities it also counts a multiplier on a slack row.
        residual = length(z - shift) / (2 * mu)
        if not (keeps_multipliers and (residual < previous / 4 or residual == 0)):
            mu *= 2
        previous = residual
        yield Iterate(Point(x, z), mu, inner)


def _inner_minimum(
    run: Run, x: Vector, z: Vector, mu: float, tol: float, by_lm: bool
) -> tuple[Vector, float, int]:
    """Raises μ while it is too weak to stop the objective from falling for ever outside the constraints."""
    total = 0
    for _ in range(_MOST_RETRIES):
        found, inner = minimise_augmented(run, x, z, 2 * mu, tol, by_lm)
        total += inner
        if not has_run_away(run, found) or is_feasible(run, found):
            break
        mu *= 10
    return found, mu, total


def _follow(run: Run, z: Vector, keeps_multipliers: bool) -> Ending:
    def restart(x: Vector, mu: float) -> Iterator[Iterate]:
        return islice(iterates(run, x, np.zeros(len(z)), mu, keeps_multipliers), 1, None)

    steps, escapes = iterates(run, run.start.x, z, run.options.mu0, keeps_multipliers), _MOST_ESCAPES
    nearest, least = run.start.x, math.inf  # the iterate nearest to feasibility
    while True:
        point, mu, inner = next(steps)
        if has_run_away(run, point.x) and (lowest := minimise_violation(run, nearest)).is_conflict:
            return termination.infeasible(run.model, Point(lowest.x))  # so far out, rounding would hide it
        try:
            run.record(point, inner=inner, mu=mu)
        except Stop as stop:
            # A saddle too flat for the inner solver to see: go on from the better point beside it.
            descent = (
                judge(run.model, point, run.options.tol).descent
                if stop.ending.status == Status.STALLED
                else None
            )
            if descent is None or not escapes or run.iteration >= run.options.max_iter:
                raise
            steps, escapes = restart(descent.x, 10 * mu), escapes - 1
            continue
        violation = run.history[-1]["feasibility"]
        if violation < least:
            nearest, least = point.x, violation
        if reason := _why_hopeless(run, point.x, mu):
            return Ending(Status.STALLED, f"{reason}; try `ipm`")
        if not _violation_is_stuck(run):
            continue
        lowest = minimise_violation(run, point.x)
        in_conflict = lowest.is_conflict and lowest.violation > 0.95 * violation
        if lowest.violation < least / 2:
            nearest, least = lowest.x, lowest.violation
        if least < violation / 2 and (in_conflict or run.history[-1]["step"] == 0):
            # A weak μ let the objective drag the iterates into a trap; the present one may not.
            steps = restart(nearest, mu)
        elif in_conflict:
            return termination.infeasible(run.model, Point(lowest.x))


def _is_due(run: Run) -> bool:
    return run.iteration >= _WINDOW and run.iteration % (_WINDOW // 2) == 0


def _violation_is_stuck(run: Run) -> bool:
    if not _is_due(run):
        return False
    before, now = run.history[-_WINDOW]["feasibility"], run.history[-1]["feasibility"]
    return abs(before - now) < 0.05 * now


def _why_hopeless(run: Run, x: Vector, mu: float) -> str | None:
    if mu > _LARGEST_GROWTH * run.options.mu0:
        return f"μ has grown to {mu:.1e} with no solution"
    if not _is_due(run):
        return None
    earlier, later = run.history[:-_WINDOW], run.history[-_WINDOW:]
    before, after = (min(r["feasibility"] + r["optimality"] for r in rows) for rows in (earlier, later))
    if after < before / 2:
        return None
    if later[-1]["inner"] - earlier[-1]["inner"] >= _WINDOW * MOST_NEWTON_STEPS:
        return f"none of the last {_WINDOW} inner problems was solved"
    fall = abs(later[0]["objective"] - later[-1]["objective"])
    if fall <= _STANDSTILL * abs(later[-1]["objective"]) and is_feasible(run, x):
        return "the residuals have stopped falling"
    return None


def _solve_ala(run: Run) -> Ending:
    z = run.start.multipliers
    if z is None or "z0" in run.options.given:
        z = np.full(run.model.m, run.model.sense * run.options.z0)
    return _follow(run, z, keeps_multipliers=True)


def _solve_penalty(run: Run) -> Ending:
    return _follow(run, np.zeros(run.model.m), keeps_multipliers=False)


ALA = Method(
    "ala",
    "the augmented Lagrangian algorithm, with μ doubled when the violation falls slowly",
    "any smooth problem",
    AlaOptions,
    _solve_ala,
)
PENALTY = Method(
    "penalty",
    "the penalty algorithm, with μ doubled at each iteration",
    "any smooth problem",
    PenaltyOptions,
    _solve_penalty,
)
