"""Runs a method on a model whose long recurrences have been opened into constraints.

The model as written has dense derivatives, so not even the check may ask for them. The check is made on the
opened model, and the recurrences are then run from the unknowns found, to see that they do as well.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Lifting, Model
from symopt.model.status import Status
from symopt.solvers.driver import Observer, Run
from symopt.solvers.method import Method, Outcome, Point
from symopt.solvers.options import Options
from symopt.solvers.reductions.lifted import Lifted

_MOST_DRIFT = 100  # times `tol`, relative: each step may miss by `tol`, and the misses add up
_UNSTABLE = (
    "a recurrence magnifies its errors, so that these values do not reproduce the solution found; "
    "write it as a `var` with a constraint for each step"
)


def run_opened(
    model: Model, opening: Lifting, method: Method, options: Options, start: Point, observer: Observer | None
) -> Outcome:
    """The outcome for `model`, from a run on its `opening`."""
    n, m = model.n, model.m

    def observe(row: dict[str, Any]) -> object:
        return observer and observer(row | {"x": row["x"][:n]})

    first, counted = Lifted(model, opening).apply(start), opening.model.evaluations.copy()
    outcome = Run(opening.model, method, options, first, observe if observer else None).execute()
    model.evaluations.update(opening.model.evaluations - counted)
    x, found = outcome.point.x[:n], outcome.verdict
    with np.errstate(all="ignore"):
        added = np.abs(model.violation(x)) - np.abs(opening.model.violation(outcome.point.x)[:m])
        drift = np.append(added, model.objective(x) - found.objective)
        sizes = np.maximum(1.0, np.abs(np.append(model.constraints(x), found.objective)))
        verdict = replace(
            found,
            objective=model.objective(x),
            feasibility=largest(model.violation(x)),
            multipliers=found.multipliers[:m],
            bound_multipliers=found.bound_multipliers[:n],
        )
    outcome = replace(outcome, point=Point(x, verdict.multipliers), verdict=verdict)
    agrees = (drift <= _MOST_DRIFT * options.tol * sizes).all()
    if found.feasible and outcome.status != Status.UNBOUNDED and not agrees:
        return replace(outcome, status=Status.STALLED, message=_UNSTABLE, gap=None)
    return outcome
