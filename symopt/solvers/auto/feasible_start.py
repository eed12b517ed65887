"""Moves a start at which something is not finite into the domain."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symopt.linalg.matrices import all_finite
from symopt.model import Model, Vector
from symopt.model.sampling import nearby
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.ipm import IPM, IpmOptions
from symopt.solvers.ipm.form import PUSH, pushed_inside
from symopt.solvers.reductions.presolve import pinned

_DEEPEST_NESTING = 4
_MARGINS = (1e-1, 1e-3, 1e-8)  # inside each function's domain: roomy if possible, and else ever tighter
_RADII = (1e-2, 1e-1, 1.0, 1e1, 1e2, 1e3)  # relative to the start


def is_in_domain(model: Model, x: Vector) -> bool:
    """Whether the functions are finite at x, and their derivatives by each unknown that can move."""
    if not (np.isfinite(model.objective(x)) and all_finite(model.constraints(x))):
        return False
    gradient, jacobian = model.gradient(x), model.jacobian_matrix(x)
    if all_finite(gradient) and all_finite(jacobian):
        return True
    free = np.flatnonzero(~pinned(model, x))
    return all_finite(gradient[free]) and all_finite(jacobian[:, free])


def into_domain(model: Model, x: Vector) -> Vector | None:
    """A point near x where the functions and their first derivatives are finite, if one can be found."""
    for candidate in _candidates(model, x):
        inside = pushed_inside(np.where(model.unused, x, candidate), model.lower, model.upper, PUSH)
        inside = np.where(model.unused, x, inside)
        if is_in_domain(model, inside):
            return inside
    return None


def _candidates(model: Model, x: Vector) -> Iterator[Vector]:
    yield x
    for margin in _MARGINS:
        moved = x
        for _ in range(_DEEPEST_NESTING):
            problem = model.domain_problem(moved, margin)
            outcome = problem and Run(problem, IPM, IpmOptions(tol=margin * 1e-2, max_iter=100)).execute()
            if outcome and outcome.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            if not (outcome and outcome.verdict.feasible) or np.array_equal(outcome.point.x, moved):
                break
            moved = outcome.point.x
            yield from (moved, nearby(model, moved, margin * 1e-2))
    # Poles, overflows, and functions whose formulas are not known.
    size = np.maximum(1, np.abs(x))
    for radius in _RADII:
        step = radius * size * (1 + 0.5 * np.arange(len(x)) / len(x))
        yield from (x + step, x - step, x / (1 + 10 * radius))
        yield from (nearby(model, x, radius, stream) for stream in range(3))
