"""Turns the state of a run into a status, and a message that claims no more than was shown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.model.status import STOPPED_EARLY, SUCCESSES
from symopt.solvers.method import Ending, Point
from symopt.solvers.optimality.check import Residuals, Verdict, judge
from symopt.solvers.optimality.convexity import is_convex
from symopt.solvers.options import Options

_HUGE = 1e20
_OVERFLOWING = 1e150  # its square is not a double


def blow_up(
    model: Model, first: Point, point: Point, found: Residuals, history: Sequence[dict[str, Any]], tol: float
) -> Ending | None:
    """The ending for an iterate that is not finite or has run away, if this is one."""
    x, objective = point.x, found.objective
    size, huge = largest(x), _HUGE * max(1.0, largest(first.x))
    is_finite = math.isfinite(objective + found.feasibility + size) and not math.isnan(found.optimality)
    if is_finite and size < huge and objective > -_OVERFLOWING:
        return None
    if len(history) == 1:
        return None if is_finite else explained(model, first, Ending("evaluation_error", ""), point)
    falls = objective < min(model.sense * row["objective"] for row in history[:-1])
    is_loose = largest(x[np.isinf(np.where(x > 0, model.upper, model.lower))]) >= huge
    if falls and (objective <= -_OVERFLOWING or (is_loose and objective < -1)):
        verdict = judge(model, point, tol)
        if objective == -math.inf and found.feasibility <= tol or verdict.feasible and not verdict.optimal:
            return unbounded(model, first.x, point)
    if is_finite and (not is_loose or (falls and size < huge * huge)):
        return None  # a minimum may simply be far away, or the next iterate be feasible
    if size < huge:
        return Ending("diverged", f"the iterates left the domain: {model.explain_failure(x)}")
    return Ending("diverged", f"the iterates blew up at iteration {len(history) - 1}")


def explained(model: Model, first: Point, ending: Ending, point: Point) -> Ending:
    """`ending` at `point`, with a message if it came without one."""
    if not ending.message and ending.status == "infeasible":
        return infeasible(model, point)
    if not ending.message and ending.status == "unbounded":
        return unbounded(model, first.x, point)
    if not ending.message and ending.status == "evaluation_error":
        return Ending(ending.status, f"at the start, {model.explain_failure(point.x)}", point)
    return ending._replace(point=point)


def unbounded(model: Model, start: Vector, point: Point) -> Ending:
    travel = np.nan_to_num(np.abs(point.x - start))
    runaways = np.flatnonzero(travel >= 1e-6 * travel.max())
    names = model.variable_names(runaways)
    direction = "falls" if model.sense > 0 else "rises"
    if largest(point.x) < 1e10 and not math.isfinite(model.objective(point.x)):
        cause = f"towards this point, where {model.explain_failure(point.x)}"
    elif travel.max() < 10:
        cause = f"towards a singularity near this value of {names}"
    else:
        cause = (
            f"as {names} {'runs' if len(runaways) == 1 else 'run'} away; a bound or constraint may be missing"
        )
    return Ending("unbounded", f"the objective {direction} without limit {cause}", point)


def infeasible(model: Model, point: Point, proved: bool | None = None) -> Ending:
    """For a point at which the violation cannot be reduced.

    `point.multipliers` weigh the rows in conflict; without them, the violations do. Unless `proved` says
    otherwise, the conflict is proved when the constraints are convex.
    """
    x = point.x
    weights = model.violation(x) if point.multipliers is None else point.multipliers
    rows = np.flatnonzero(np.abs(weights) > 1e-5 * largest(weights))
    jacobian = model.jacobian_matrix(x)
    pull, size = weights @ jacobian, np.abs(weights) @ abs(jacobian)
    blocked = np.where(pull > 0, x - model.lower, model.upper - x) <= 1e-5 * np.maximum(1, np.abs(x))
    bounds = np.flatnonzero(blocked & (np.abs(pull) > 1e-3 * size) & (size > 1e-5 * largest(size)))
    cause = f"{model.constraint_names(rows)} cannot {'hold' if len(rows) == 1 else 'hold together'}"
    if len(bounds):
        cause += f" within the bounds on {model.variable_names(bounds)}"
    if model.structure.convex_constraints if proved is None else proved:
        reach = "this is proved, as the constraints are convex"
    else:
        reach = "this is only local, so another start may find a feasible point"
    return Ending("infeasible", f"{cause}; {reach}", Point(x))


def small_change(history: Sequence[dict[str, Any]], options: Options) -> Ending | None:
    if len(history) < 2:
        return None
    step, change = history[-1]["step"], abs(history[-1]["objective"] - history[-2]["objective"])
    if options.step_tol is not None and step < options.step_tol:
        return Ending("converged", f"the step {step:.1e} is below step_tol = {options.step_tol:g}")
    if options.f_tol is not None and change < options.f_tol:
        return Ending(
            "converged", f"the change in the objective {change:.1e} is below f_tol = {options.f_tol:g}"
        )
    return None


def final_word(model: Model, ending: Ending, verdict: Verdict, options: Options) -> tuple[str, str]:
    """The status and message. Only the verdict gives `optimal`, and only it confirms feasibility."""
    residuals = f"feasibility {verdict.feasibility:.1e} and optimality {verdict.optimality:.1e}"
    if ending.status == "feasible" and verdict.feasible:
        return "feasible", ending.message  # every point of a discrete set is a local minimum
    if verdict.optimal and ending.status not in ("unbounded", "interrupted"):
        below = max(verdict.feasibility, verdict.optimality) <= options.tol
        margin = f"below {options.tol:g}" if below else f"within rounding error of {options.tol:g}"
        return "optimal", f"{_kind_of_optimum(model, ending)}: {residuals} are {margin}"
    if verdict.descent and verdict.descent.curved and ending.status != "interrupted":
        wanted = "minimum" if model.sense > 0 else "maximum"
        return (
            "stalled",
            f"a stationary point that is not a {wanted}: there are better points right beside it",
        )
    if ending.status == "converged":
        if verdict.feasibility <= max(options.tol, options.step_tol or 0, options.f_tol or 0):
            return "converged", f"{ending.message}; {residuals} remain"
        return "stalled", f"{ending.message}, but the point is not feasible: {residuals}"
    if ending.status in (*SUCCESSES, "exhausted"):
        return "stalled", f"{ending.message}, but the check fails: {residuals} against tol = {options.tol:g}"
    if ending.status == "infeasible" and verdict.feasible:
        return "stalled", f"no progress from a feasible point; {residuals}"
    if ending.status in STOPPED_EARLY:
        return ending.status, f"{ending.message}; {residuals} remain"
    return ending.status, ending.message


def _kind_of_optimum(model: Model, ending: Ending) -> str:
    extremum = "minimum" if model.sense > 0 else "maximum"
    if model.structure.objective == "constant":
        return "a point that satisfies the constraints"
    if ending.status == "exhausted":
        return f"the global {extremum}, {ending.message}"
    return f"the global {extremum} of a convex problem" if is_convex(model) else f"a local {extremum}"
