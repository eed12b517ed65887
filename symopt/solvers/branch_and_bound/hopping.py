"""Monotonic basin hopping (Leary, 2000), for a continuous problem whose proof is slow. It proves nothing.

Good minima of packing and design problems lie near other good minima, so it solves again and again from the
best point, shaken, where a search from scratch would have to place every unknown well at once.
"""

from __future__ import annotations

import time

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.model.status import Status
from symopt.solvers.branch_and_bound.incumbent import Incumbent
from symopt.solvers.branch_and_bound.polish import solve_locally
from symopt.solvers.method import Point

_MOST_HOPS, _PATIENCE = 300, 100  # in all, and since the last gain
_SHAKES = (0.15, 0.3, 0.5)  # in turn: the spread of a step, as a share of each unknown's range
_MOST_ITERATIONS = 80  # a solve that needs more is seldom worth it


def hop_basins(incumbent: Incumbent, deadline: float) -> None:
    """Offers the minimum of each hop to the incumbent."""
    run, model = incumbent.run, incumbent.run.original
    low, high = model.implied_bounds() if isinstance(model, CompiledModel) else (model.lower, model.upper)
    random, last_gain = np.random.default_rng(0), 0
    for hop in range(_MOST_HOPS):
        if incumbent.is_settled or hop > last_gain + _PATIENCE or time.perf_counter() > deadline:
            return
        x, level = incumbent.best.point.x if incumbent.best else run.start.x, incumbent.objective
        ranges = np.minimum(high - low, 4 * np.maximum(1, np.abs(x)))
        start = np.clip(x + _SHAKES[hop % len(_SHAKES)] * ranges * random.standard_normal(model.n), low, high)
        outcome = solve_locally(
            model, "ipm", Point(start), deadline, tol=run.options.tol, max_iter=_MOST_ITERATIONS
        )
        if outcome.status == Status.OPTIMAL and outcome.verdict.objective < level - run.options.tol * abs(
            outcome.verdict.objective
        ):
            incumbent.accept(outcome)
            incumbent.record()
            last_gain = hop
