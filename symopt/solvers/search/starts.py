"""Finds promising starts for any problem, by sampling its objective and constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.model import Model, Vector
from symopt.model.survey import Survey

_ROUND_WORK = 2e6  # operations on numbers
_FEWEST_DRAWS, _MOST_DRAWS = 4, 64  # for each start, in one round
_REDRAWN = 2  # unknowns, on average, in a later round


class Starts(NamedTuple):
    """Points, one to a row and the most promising first."""

    points: np.ndarray
    objectives: Vector
    feasible: np.ndarray


def sampled_starts(model: Model, x: Vector, count: int, rounds: int) -> Starts:
    """The winners of `count` separate tournaments, which differ more than the best of one would.

    After the first round, a few unknowns of the leading winners are drawn again while the rest are kept. The
    others are left as they are, since where constraints bind, a sample says little about its valley.
    """
    survey, random = model.survey(), np.random.default_rng(0)
    draws = int(np.clip(_ROUND_WORK / (survey.cost * count), _FEWEST_DRAWS, _MOST_DRAWS))
    with np.errstate(all="ignore"):
        fresh = survey.draw(np.tile(x, (count * draws, 1)), np.ones(1, dtype=bool), random)
        winners = _winners(model, survey, fresh, draws)
        leaders = winners.points[: max(1, count // 4)]
        for _ in range(rounds - 1 if len(leaders) else 0):
            points = np.repeat(leaders, draws, axis=0)
            redraw = random.random(points.shape) < _REDRAWN / (model.n + _REDRAWN)
            redraw[::draws] = False
            leaders = _winners(model, survey, survey.draw(points, redraw, random), draws).points
        if rounds > 1 and len(leaders):
            winners = _winners(model, survey, np.vstack([leaders, winners.points[len(leaders) :]]), 1)
    return winners


def _winners(model: Model, survey: Survey, points: np.ndarray, draws: int) -> Starts:
    """The best of each run of `draws` points: feasible ones by objective, then the rest by both ranks."""
    points = model.project(points)
    values = survey.values(points)
    objectives, rows = values[:, 0], values[:, 1:]
    excess = np.abs(rows - np.clip(rows, model.constraint_lower, model.constraint_upper))
    usable = np.isfinite(values).all(axis=1)
    typical = np.median(excess[usable], axis=0) if usable.any() else np.ones(model.m)
    violations = (excess / np.where(typical > 0, typical, 1)).sum(axis=1)  # each row in its own units
    feasible = violations == 0
    merit = _ranks(objectives) + np.where(feasible, 0, len(points) + 2 * _ranks(violations))
    merit = np.where(usable, merit, np.inf)
    best = merit.reshape(-1, draws).argmin(axis=1) + np.arange(0, len(points), draws)
    best = best[np.argsort(merit[best], kind="stable")][: usable[best].sum()]
    return Starts(points[best], objectives[best], feasible[best])


def _ranks(values: Vector) -> Vector:
    return np.argsort(np.argsort(values, kind="stable"))
