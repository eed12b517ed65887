"""Follows a falling objective outwards in relative steps, to show that it has no limit.

Newton's steps crawl along a curve such as y = x², or a slope as gentle as that of log(x). Steps in proportion
to each variable reach 10²⁰ in a hundred or so, and the driver then draws the conclusion.
"""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import all_finite, dense, largest
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import GeneralOptions

_MOST_REPAIRS = 20
_MOST_ENTRIES = 250_000
_LEAST_FALL = 1e-4  # relative, in each step: an objective that levels off has a limit


def _repaired(model: Model, x: Vector) -> Vector | None:
    """A feasible point near x, by Gauss-Newton steps that are shortest relative to each variable."""
    for _ in range(_MOST_REPAIRS):
        violation = model.violation(x)
        rows = np.flatnonzero(violation)
        if not len(rows) or (np.abs(violation) <= model.constraint_rounding(x)).all():
            return x
        if len(rows) * model.n > _MOST_ENTRIES:
            return None
        sizes = np.where(x == 0, 1, np.abs(x)) * ((model.lower < x) & (x < model.upper))
        scaled = dense(model.jacobian_matrix(x)[rows]) * sizes
        lengths = np.linalg.norm(scaled, axis=1)
        if not (all_finite(scaled) and all_finite(violation) and lengths.all()):
            return None
        x = model.project(
            x - sizes * np.linalg.lstsq(scaled / lengths[:, None], violation[rows] / lengths, None)[0]
        )
    return None


def _solve(run: Run) -> Ending:
    model = run.model
    x = _repaired(model, run.start.x)
    while x is not None:
        run.record(Point(x), may_stop=False)
        sizes, objective = np.maximum(1, np.abs(x)), model.objective(x)
        pull = -model.gradient(x) * sizes
        pull[np.where(pull > 0, x >= model.upper, x <= model.lower)] = 0
        trials = (
            _repaired(model, model.project(x + share * sizes * pull / largest(pull)))
            for share in (3, 0.5, 0.1)
        )
        fall = _LEAST_FALL * max(1.0, abs(objective))
        x = next(
            (trial for trial in trials if trial is not None and model.objective(trial) < objective - fall),
            None,
        )
    return Ending(Status.STALLED, "the objective does not go on falling")


UNBOUNDED_PATH = Method(
    "unbounded path",  # it goes on with another method's run, whose name the result keeps
    "follows a falling objective outwards",
    "anything",
    GeneralOptions,
    _solve,
    prefers_feasible=True,
)
