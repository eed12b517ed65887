"""Turns a point that is feasible only to a back end's tolerance into one that passes our own check."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from symopt.model import Model, Vector
from symopt.model.linear import linear_form
from symopt.model.status import Status
from symopt.solvers import registry
from symopt.solvers.driver import Run
from symopt.solvers.method import Outcome, Point
from symopt.solvers.optimality.check import judge

_MOST_ITERATIONS = 200  # from so near a minimum, a method that needs more has lost its way
_SAME_MINIMUM = 1e-5  # how much of the objective a point may owe to violations of 1e-6
_NUDGE, _LEAST_JUMP = (
    2e-6,
    1e-3,
)  # relative: a step just past a back end's tolerance, and what no slope explains
_MOST_NUDGED = 500  # unknowns, as each costs four evaluations


def solve_locally(model: Model, name: str, start: Point, deadline: float, **options: Any) -> Outcome:
    """A run of one method that nobody watches. Ctrl-C is passed on."""
    method = registry.find(name)
    options["time_limit"] = max(0.0, deadline - time.perf_counter())
    outcome = Run(model, method, method.options.read(options, name), start).execute()
    if outcome.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return outcome


def as_it_stands(model: Model, x: Vector, tol: float) -> Outcome:
    """The check's verdict on x, as the outcome of a run that took no step."""
    point = Point(x, np.zeros(model.m))
    verdict = judge(model, point, tol)
    return Outcome(Status.FEASIBLE if verdict.feasible else Status.STALLED, "", "", point, verdict, 0, [])


def polish(model: Model, tol: float, deadline: float) -> Outcome | None:
    """The local minimum beside the start, or at least a feasible point; None if none is found.

    It is unbounded if a path from there has no bottom.
    """
    x = _on_better_side(model) if model.structure.jumps or "if" in model.structure.kinks else model.x0
    plain = as_it_stands(model, x, tol)
    if (model.lower == model.upper).all():
        return plain if plain.verdict.feasible else None
    level = plain.verdict.objective + _SAME_MINIMUM * max(1.0, abs(plain.verdict.objective))
    found = [plain]
    for outcome in _local_solves(model, x, tol, deadline):
        if outcome.status == Status.UNBOUNDED:
            return outcome
        if outcome.status == Status.OPTIMAL and (model.is_convex or not outcome.verdict.objective > level):
            return outcome
        found.append(outcome)
        if outcome.is_proved:
            break
    feasible = [outcome for outcome in found if outcome.verdict.feasible]
    return min(feasible, key=lambda outcome: outcome.verdict.objective, default=None)


def _on_better_side(model: Model) -> Vector:
    """The start, with each unknown that sits on a jump moved to its better side, as SCIP may mean either."""
    x = model.x0.copy()

    def merit(point: Vector) -> Vector:
        return np.nan_to_num([np.abs(model.violation(point)).sum(), model.objective(point)], nan=np.inf)

    for k in np.flatnonzero(model.lower < model.upper)[:_MOST_NUDGED]:
        for sign in (-1, 1):
            moved = x.copy()
            moved[k] += sign * _NUDGE * max(1.0, abs(x[k]))
            here, there = merit(x), merit(moved := model.project(moved))
            jump = _LEAST_JUMP * np.maximum(1, np.minimum(np.abs(here), np.abs(there)))
            if there[0] < here[0] - jump[0] or (
                there[0] < here[0] + jump[0] and there[1] < here[1] - jump[1]
            ):
                x = moved
                break
    return x


def _local_solves(model: Model, x: Vector, tol: float, deadline: float) -> Iterator[Outcome]:
    if linear_form(model):
        yield solve_locally(model, "auto", Point(x), deadline, tol=tol)
        return
    limits: dict[str, Any] = {"tol": tol, "max_iter": _MOST_ITERATIONS}
    # Multipliers make it a warm start, which stays near.
    yield solve_locally(model, "ipm", Point(x, np.zeros(model.m)), deadline, **limits)
    yield solve_locally(model, "ipm", Point(x), deadline, barrier="monotone", mu0=_SAME_MINIMUM, **limits)
    yield solve_locally(model, "auto", Point(x, np.zeros(model.m)), deadline, **limits)
