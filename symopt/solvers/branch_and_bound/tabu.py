"""Tabu search (Glover, 1989) for problems in which only whole unknowns matter.

A move changes one or two unknowns by 1. One gradient and one Hessian predict the result of every move,
exactly so for a quadratic or a multilinear function. The best move is taken even if it is uphill, and its
unknowns then rest for a while, so that the search does not fall straight back. It proves nothing.
"""

from __future__ import annotations

import math
import time

import numpy as np
from scipy import sparse

from symopt.model import Matrix, Model, Vector

_WORK = 3e8  # predictions of a function's value, in all: about a second
_MOST_STEPS, _FEWEST_STEPS = 3000, 50
_PATIENCE = 40  # steps with no gain, for each unknown, after which it gives up
_SHORTEST_REST, _LONGEST_REST = 2, 10  # in steps
_SLACK = 1e-9  # relative to a row's limit: rounding in a sum that meets it exactly


def tabu_search(model: Model, integer: np.ndarray, start: Vector, deadline: float) -> Vector | None:
    """The best point on a walk from `start`; None if it met no feasible one, or the model does not suit."""
    weights = _objective_rows(model, integer)
    free = np.flatnonzero(integer & (model.lower < model.upper))
    if weights is None or not len(free):
        return None
    steps = min(_MOST_STEPS, int(_WORK / ((1 + np.count_nonzero(weights == 0)) * (2 * len(free) + 1) ** 2)))
    if steps < _FEWEST_STEPS:
        return None
    walk = _Walk(model, free, weights, model.project(np.where(integer, np.round(start), start)))
    for step in range(steps):
        if (
            time.perf_counter() > deadline
            or step > walk.last_gain + _PATIENCE * len(free)
            or not walk.move(step)
        ):
            break
    return walk.best


def _objective_rows(model: Model, integer: np.ndarray) -> Vector | None:
    """Weights that move each row such as `t >= f(n)` into the objective, in place of its continuous t.

    None if there is a continuous unknown of any other kind.
    """
    continuous = np.flatnonzero(~integer & (model.lower < model.upper) & ~model.unused)
    columns = sparse.csc_array(model.jacobian_matrix(model.x0)[:, continuous])
    columns.eliminate_zeros()
    costs = model.gradient(model.x0)[continuous]
    is_plain = (np.diff(columns.indptr) == 1) & (costs != 0) & ~model.nonlinear[continuous]
    if not is_plain.all() or len(set(columns.indices)) < len(continuous):
        return None
    weights = np.zeros(model.m)
    weights[columns.indices] = -costs / columns.data
    return weights


def _dense(matrix: Matrix) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


class _Walk:
    def __init__(self, model: Model, free: np.ndarray, weights: Vector, x: Vector) -> None:
        self._model, self._free, self._weights, self._x = model, free, weights, x
        self._rows = np.flatnonzero(weights == 0)
        low, high = model.constraint_lower[self._rows], model.constraint_upper[self._rows]
        self._low, self._high = low - _SLACK * (1 + np.abs(low)), high + _SLACK * (1 + np.abs(high))
        self._resting_until = np.zeros(len(free))
        self._random = np.random.default_rng(0)
        self._least, self.last_gain = math.inf, 0
        self.best: Vector | None = None

    def move(self, step: int) -> bool:
        """Notes the point if it is the best, and moves on. Returns whether there was a move to make."""
        model, x, free = self._model, self._x, self._free
        values, jacobian = model.constraints(x), _dense(model.jacobian_matrix(x)[:, free])
        level = model.objective(x) + self._weights @ values
        if level < self._least - _SLACK * abs(level) and not self._violations(values[self._rows]).any():
            self._least, self.best, self.last_gain = level, x.copy(), step
        # The halves of a move: each unknown that can go down, each that can go up, and last no change.
        down, up = np.flatnonzero(x[free] > model.lower[free]), np.flatnonzero(x[free] < model.upper[free])
        which, sign = np.concatenate([down, up, [0]]), np.repeat([-1.0, 1.0, 0.0], [len(down), len(up), 1])
        slope = sign * (model.gradient(x)[free] + self._weights @ jacobian)[which]
        curvature = _dense(model.hessian_matrix(x, self._weights))[np.ix_(free[which], free[which])]
        curvature = curvature * np.outer(sign, sign)
        alone = slope + curvature.diagonal() / 2
        change = alone[:, None] + alone + curvature
        violation = np.zeros(change.shape)
        for row, (value, slopes) in enumerate(zip(values[self._rows], jacobian[self._rows], strict=True)):
            shift = sign * slopes[which]
            violation += self._violations(value + shift[:, None] + shift, row) / max(
                np.abs(slopes).max(), _SLACK
            )
        rests = (self._resting_until[which] > step) & (sign != 0)
        is_record = (violation == 0) & (level + change < self._least - _SLACK * abs(level))
        is_allowed = (~(rests[:, None] | rests) | is_record) & np.isfinite(change + violation)
        unknown = np.where(sign == 0, -1, which)
        is_allowed &= unknown[:, None] != unknown
        if not is_allowed.any():
            self._resting_until[:] = 0
            return bool(rests.any())
        is_allowed &= violation <= violation[is_allowed].min()
        for half in np.unravel_index(np.where(is_allowed, change, np.inf).argmin(), change.shape):
            if sign[half]:
                x[free[which[half]]] += sign[half]
                longest = max(_SHORTEST_REST, min(_LONGEST_REST, len(free) // 3))
                self._resting_until[which[half]] = step + self._random.integers(_SHORTEST_REST, longest + 1)
        return True

    def _violations(self, values: np.ndarray, row: int | slice = slice(None)) -> np.ndarray:
        return np.abs(values - np.clip(values, self._low[row], self._high[row]))
