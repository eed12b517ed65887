"""Tries every point of a small problem that has no continuous unknown. That is a proof for any functions."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Generator

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.linalg.matrices import EPS
from symopt.model import Model, Vector
from symopt.solvers.branch_and_bound.incumbent import Incumbent
from symopt.solvers.external.progress import Goal, Progress, State, next_report

_MOST_POINTS = 50_000  # a few seconds
_SLACK = 1e-6  # of a row's terms: a violation beyond which a point is not worth the check


def is_enumerable(incumbent: Incumbent) -> bool:
    """Whether every unknown is discrete, and they have few values together."""
    model = incumbent.relaxation.original
    if not (model.discrete | (model.lower == model.upper)).all() or np.isinf(model.upper - model.lower).any():
        return False
    counts = model.upper - model.lower + 1
    for k, values in _listed(model).items():
        counts[k] = len(values)
    return bool(np.log(counts).sum() <= math.log(_MOST_POINTS))


def _listed(model: Model) -> dict[int, Vector]:
    """By position, the values of each unknown that has a set of them."""
    assert isinstance(model, CompiledModel)
    return {
        k: values[(values >= model.lower[k]) & (values <= model.upper[k])]
        for unknowns, values in model.formulation.choices
        for k in unknowns
    }


def enumerate_points(incumbent: Incumbent, goal: Goal) -> Generator[Progress, None, None]:
    """Offers each point that may be the best so far. The last report has a bound if none was left out."""
    model, deadline, due = incumbent.relaxation.original, time.perf_counter() + goal.seconds, 1
    listed, count = _listed(model), 0
    axes = [
        listed[k] if k in listed else model.lower[k] + np.arange(width + 1)
        for k, width in enumerate(model.upper - model.lower)
    ]
    for count, point in enumerate(itertools.product(*axes), 1):
        if count > goal.nodes or time.perf_counter() > deadline:
            yield Progress(State.STOPPED, nodes=count - 1)
            return
        x = np.array(point)
        if model.objective(x) < incumbent.objective and _is_nearly_feasible(model, x):
            incumbent.offer(x)
        if count >= due:
            due = next_report(count)
            yield Progress(State.RUNNING, nodes=count)
    yield Progress(State.SOLVED, incumbent.objective, count)


def _is_nearly_feasible(model: Model, x: Vector) -> bool:
    violation = np.abs(model.violation(x))
    return not violation.any() or bool((violation <= _SLACK * (1 + model.constraint_rounding(x) / EPS)).all())
