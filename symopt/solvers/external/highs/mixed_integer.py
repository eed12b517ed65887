"""Linear programs with integers, by the branch and cut of HiGHS."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from symopt.model import Model, Vector
from symopt.model.linear import LinearProgram, linear_form
from symopt.solvers.external.highs import session
from symopt.solvers.external.highs.scaling import arrays_of, scalings
from symopt.solvers.external.progress import Goal, Progress
from symopt.solvers.external.worker import run_apart


def explore(
    model: Model, goal: Goal, start: Vector | None, integer: np.ndarray
) -> Generator[Progress, None, None]:
    """The reports of HiGHS on a model that has a `linear_form`, whose unknowns its points are in.

    `start` is a feasible point to beat, and `integer` marks the unknowns that must be whole.
    """
    linear = linear_form(model)
    assert linear is not None
    if start is not None and linear.n > model.n and (lifting := model.lifted(True)):
        start = lifting.extend(start)
    integer = np.pad(integer, (0, linear.n - model.n))
    scaled = next(scalings(LinearProgram.of(linear), integer))
    task = session.MixedInteger(arrays_of(scaled.program, integer), scaled.columns, scaled.unit, start)
    return run_apart(session.solve, task, goal)
