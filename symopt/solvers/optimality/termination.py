"""Turns the state of a run into a status, and a message that claims no more than was shown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.model.status import STOPPED_EARLY, SUCCESSES, Status
from symopt.solvers.optimality.check import Verdict
from symopt.solvers.optimality.convex_conflict import proves_conflict
from symopt.solvers.optimality.ending import Ending
from symopt.solvers.options import Options

_NOTABLE = 1e-5  # a share of the largest below which a row or an unknown is not worth naming
_UNCANCELLED = 1e-3  # the share of the rows' pull on an unknown that must be left, for its bound to be blamed
_FAR = 1e10  # beyond it, an overflow is blamed on the distance and not on a pole


def explained(model: Model, first: Point, ending: Ending, point: Point) -> Ending:
    """`ending` at `point`, with a message if it came without one."""
    if not ending.message and ending.status == Status.INFEASIBLE:
        return infeasible(model, point)
    if not ending.message and ending.status == Status.UNBOUNDED:
        return unbounded(model, first.x, point)
    if not ending.message and ending.status == Status.EVALUATION_ERROR:
        return Ending(ending.status, f"at the start, {model.explain_failure(point.x)}", point)
    return ending._replace(point=point)


def unbounded(model: Model, start: Vector, point: Point) -> Ending:
    """The ending for a feasible point that is far down a path with no bottom. It names the unknowns that
    moved.
    """
    travel = np.nan_to_num(np.abs(point.x - start))
    runaways = np.flatnonzero(travel >= _NOTABLE / 10 * travel.max())
    names = model.variable_names(runaways)
    direction = "falls" if model.sense > 0 else "rises"
    if largest(point.x) < _FAR and not math.isfinite(model.objective(point.x)):
        cause = f"towards this point, where {model.explain_failure(point.x)}"
    elif travel.max() < 10:
        cause = f"towards a singularity near this value of {names}"
    else:
        cause = (
            f"as {names} {'runs' if len(runaways) == 1 else 'run'} away; a bound or constraint may be missing"
        )
    return Ending(Status.UNBOUNDED, f"the objective {direction} without limit {cause}", point)


def infeasible(model: Model, point: Point, proved: bool | None = None) -> Ending:
    """For a point at which the violation cannot be reduced.

    `point.multipliers` weigh the rows in conflict; without them, the violations do. Unless the caller knows
    whether the conflict is `proved`, that is tested.
    """
    x = point.x
    weights = model.violation(x) if point.multipliers is None else point.multipliers
    rows = np.flatnonzero(np.abs(weights) > _NOTABLE * largest(weights))
    jacobian = model.jacobian_matrix(x)
    pull, size = weights @ jacobian, np.abs(weights) @ abs(jacobian)
    blocked = np.where(pull > 0, x - model.lower, model.upper - x) <= _NOTABLE * np.maximum(1, np.abs(x))
    bounds = np.flatnonzero(
        blocked & (np.abs(pull) > _UNCANCELLED * size) & (size > _NOTABLE * largest(size))
    )
    cause = f"{model.constraint_names(rows)} cannot {'hold' if len(rows) == 1 else 'hold together'}"
    if len(bounds):
        cause += f" within the bounds on {model.variable_names(bounds)}"
    if proved is None:
        proved = model.has_convex_constraints and proves_conflict(model, x, weights)
    if proved:
        reach = "this is proved, as the constraints are convex"
    else:
        reach = "this is only local, so another start may find a feasible point"
    return Ending(Status.INFEASIBLE, f"{cause}; {reach}", Point(x), is_proved=proved)


def small_change(history: Sequence[dict[str, Any]], options: Options) -> Ending | None:
    """The ending `converged`, if the last iteration met the option `step_tol` or `f_tol`."""
    if len(history) < 2:
        return None
    step, change = history[-1]["step"], abs(history[-1]["objective"] - history[-2]["objective"])
    if options.step_tol is not None and step < options.step_tol:
        return Ending(Status.CONVERGED, f"the step {step:.1e} is below step_tol = {options.step_tol:g}")
    if options.f_tol is not None and change < options.f_tol:
        return Ending(
            Status.CONVERGED, f"the change in the objective {change:.1e} is below f_tol = {options.f_tol:g}"
        )
    return None


def out_of_iterations(options: Options) -> str:
    """The message for `iteration_limit`. It quotes `max_iter` only if the user set it."""
    if "max_iter" in options.given:
        return f"stopped at max_iter = {options.max_iter}"
    return f"stopped after {options.max_iter} iterations (the option `max_iter` allows more)"


def final_word(model: Model, ending: Ending, verdict: Verdict, options: Options) -> tuple[Status, str]:
    """The status and message. Only the verdict gives `optimal`, and only it confirms feasibility."""
    residuals = f"feasibility {verdict.feasibility:.1e} and optimality {verdict.optimality:.1e}"
    if ending.status == Status.FEASIBLE and verdict.feasible:
        return Status.FEASIBLE, ending.message  # every point of a discrete set is a local minimum
    if verdict.optimal and ending.status not in (Status.UNBOUNDED, Status.INTERRUPTED):
        below = max(verdict.feasibility, verdict.optimality) <= options.tol
        margin = f"below {options.tol:g}" if below else f"within rounding error of {options.tol:g}"
        return Status.OPTIMAL, f"{_kind_of_optimum(model, ending)}: {residuals} are {margin}"
    if verdict.descent and verdict.descent.curved and ending.status != Status.INTERRUPTED:
        wanted = "minimum" if model.sense > 0 else "maximum"
        return (
            Status.STALLED,
            f"a stationary point that is not a {wanted}: there are better points right beside it",
        )
    if verdict.shortfall and ending.status in (Status.STALLED, Status.OPTIMAL):
        return Status.STALLED, f"{residuals} meet tol = {options.tol:g}, but {verdict.shortfall}"
    if ending.status == Status.CONVERGED:
        if verdict.feasibility <= max(options.tol, options.step_tol or 0, options.f_tol or 0):
            return Status.CONVERGED, f"{ending.message}; {residuals} remain"
        return Status.STALLED, f"{ending.message}, but the point is not feasible: {residuals}"
    if ending.status in SUCCESSES:
        return (
            Status.STALLED,
            f"{ending.message}, but the check fails: {residuals} against tol = {options.tol:g}",
        )
    if ending.status == Status.INFEASIBLE and verdict.feasible:
        return Status.STALLED, f"no progress from a feasible point; {residuals}"
    if ending.status in STOPPED_EARLY:
        return ending.status, f"{ending.message}; {residuals} remain"
    return ending.status, ending.message


def _kind_of_optimum(model: Model, ending: Ending) -> str:
    extremum = "minimum" if model.sense > 0 else "maximum"
    if model.structure.objective == "constant":
        return "a point that satisfies the constraints"
    if ending.is_exhaustive:
        return f"the global {extremum}, {ending.message}"
    return f"the global {extremum} of a convex problem" if model.is_convex else f"a local {extremum}"
