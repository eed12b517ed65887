"""Monotonic basin hopping (Leary, 2000), for a continuous problem whose proof is slow. It proves nothing.

Good minima of packing and design problems lie near other good minima, so it solves again and again from a
good point, shaken, where a search from scratch would have to place every unknown well at once.
"""

from __future__ import annotations

import math
import time

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.model.status import Status
from symopt.solvers.branch_and_bound.incumbent import Incumbent
from symopt.solvers.branch_and_bound.polish import solve_locally
from symopt.solvers.method import Point

_MOST_HOPS, _PATIENCE = 300, 12  # in all, and in one chain since its last gain
_SHAKES = (0.15, 0.3, 0.5)  # in turn: the spread of a step, as a share of each unknown's range
_MOST_ITERATIONS = 80  # a solve that needs more is seldom worth it


def hop_basins(incumbent: Incumbent, deadline: float) -> None:
    """Offers the minimum of each hop to the incumbent."""
    run, model = incumbent.run, incumbent.run.original
    low, high = model.implied_bounds() if isinstance(model, CompiledModel) else (model.lower, model.upper)
    random, tol = np.random.default_rng(0), run.options.tol
    x, level, last_gain = incumbent.best.point.x if incumbent.best else run.start.x, incumbent.objective, 0
    for hop in range(_MOST_HOPS):
        if incumbent.is_settled or time.perf_counter() > deadline:
            return
        shake = _SHAKES[hop % len(_SHAKES)]
        if hop > last_gain + _PATIENCE:  # the chain has reached the bottom of its funnel, so another begins
            shake, level, last_gain = 1.0, math.inf, hop
        ranges = np.minimum(high - low, 4 * np.maximum(1, np.abs(x)))
        start = Point(np.clip(x + shake * ranges * random.standard_normal(model.n), low, high))
        outcome = solve_locally(model, "ipm", start, deadline, tol=tol, max_iter=_MOST_ITERATIONS)
        reached = outcome.verdict.objective
        if outcome.status == Status.OPTIMAL and reached < level - tol * abs(reached):
            x, level, last_gain = outcome.point.x, reached, hop
            incumbent.accept(outcome)
            incumbent.record()
