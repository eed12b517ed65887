"""The choice between HiGHS and SCIP, and the remedy for an answer that owes too much to their tolerances."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator

import numpy as np

from symopt.model import Model, Vector
from symopt.model.linear import linear_form
from symopt.solvers.branch_and_bound.incumbent import Incumbent, relative_gap
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.external.highs import mixed_integer
from symopt.solvers.external.progress import Goal, Progress, State
from symopt.solvers.external.scip import program

HIGHS, SCIP = "HiGHS", "SCIP"


def back_end_for(relaxation: Relaxation) -> str:
    """HiGHS for a linear problem with integers, unless a row of its logic has no big M; else SCIP."""
    is_plain = relaxation.integer.any() and not len(relaxation.exclusions)
    return HIGHS if is_plain and linear_form(relaxation.model) else SCIP


def explore(
    relaxation: Relaxation, goal: Goal, start: Vector | None = None, part: Model | None = None
) -> Generator[Progress, None, None]:
    """The back end's reports on the relaxation, or on a view of it. SCIP may raise `Untranslatable`."""
    model = part or relaxation.model
    if start is not None and (model.project(start) != start).any():
        start = None
    if back_end_for(relaxation) == HIGHS:
        return mixed_integer.explore(model, goal, start, relaxation.integer)
    return program.explore(model, goal, start, relaxation.integer, relaxation.exclusions)


def close_gap(incumbent: Incumbent, goal: Callable[[], Goal]) -> Progress:
    """Runs the back end until the gap is closed by a checked point, or it stops. Returns its last report.

    Its point may be better than any true one, as when a binary of 1e-9 beside a big M opens a depot for
    nothing. It is then run with tighter tolerances, and on each side of that binary in turn.
    """
    relaxation = incumbent.relaxation
    name = back_end_for(relaxation)
    parts, finished, is_strict = [(relaxation.model, -math.inf)], math.inf, False
    while parts:
        part, level = parts.pop()
        elsewhere = min([finished, *(each for _, each in parts)])
        limits = goal()._replace(is_strict=is_strict)
        last = incumbent.follow(explore(relaxation, limits, incumbent.point, part), name, elsewhere)
        if incumbent.is_settled or last.state not in (State.SOLVED, State.INFEASIBLE):
            break
        level = max(level, last.bound)
        is_open = relative_gap(incumbent.objective, level) > limits.gap
        if not is_strict:
            parts, is_strict = [(part, -math.inf)], True
        elif is_open and last.x is not None and (halves := _halves(part, last.x, relaxation.integer)):
            parts += [(half, level) for half in halves]
        else:
            finished = min(finished, level)
    return last


def _halves(model: Model, x: Vector, integer: np.ndarray) -> list[Model]:
    """The model on each side of the unknown whose rounding moves a row most; none if all are whole."""
    x = model.project(x[: model.n])
    reach = np.ones(model.m) @ abs(model.jacobian_matrix(x)) + np.abs(model.gradient(x))
    harm = np.nan_to_num(integer * np.abs(x - np.round(x)) * reach)
    if not harm.any():
        return []
    is_split = np.arange(model.n) == harm.argmax()
    return [
        model.view(upper=np.where(is_split, np.floor(x), model.upper)),
        model.view(lower=np.where(is_split, np.ceil(x), model.lower)),
    ]
