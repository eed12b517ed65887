"""Variable projection (Golub and Pereyra, 1973) for many trial points at once.

The unknowns that enter a fit linearly are solved for exactly, which leaves a function of the others alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.model import Vector
from symopt.model.survey import FitSurvey

_RIDGE = 1e-11  # beside columns scaled to 1: it keeps dependent columns from cancelling in rounding error
_SMALLEST_COLUMN = 1e-140  # its coefficient could not be squared
_BOUND_PASSES = 3  # each holds more of the linear unknowns at their bounds
_FIRST_DAMPING, _LEAST_DAMPING, _HOPELESS_DAMPING = 1e-2, 1e-18, 1e6
_SETTLED = 1e-7  # the share of the sum of squares that a Gauss-Newton step could still remove
_LONGEST_STEP = 3.0  # times an unknown's size
_ENTRIES_AT_ONCE = 1_000_000


class Trials(NamedTuple):
    """Points, one to a row, and the cost of each: infinite where it has none."""

    points: np.ndarray
    costs: np.ndarray

    def at(self, rows: np.ndarray | slice) -> Trials:
        """Some of the trials."""
        return Trials(self.points[rows], self.costs[rows])

    def joined(self, other: Trials) -> Trials:
        """These trials, then the others."""
        return Trials(np.vstack([self.points, other.points]), np.append(self.costs, other.costs))

    def distinct(self, resolution: float) -> Trials:
        """One for each finite cost, lowest first. Costs within this relative distance count as one."""
        ordered = self.at(np.argsort(self.costs, kind="stable")[: np.isfinite(self.costs).sum()])
        return ordered.at(np.diff(ordered.costs, prepend=-np.inf) > resolution * np.abs(ordered.costs))


def project(survey: FitSurvey, points: np.ndarray) -> Trials:
    """The points with the best values of their linear unknowns, and their sums of squares."""
    length = max(1, _ENTRIES_AT_ONCE // (survey.size * (len(survey.solved) + 1)))
    parts = [_project(survey, points[first : first + length]) for first in range(0, len(points), length)]
    return Trials(*map(np.concatenate, zip(*parts, strict=True)))


def _project(survey: FitSurvey, points: np.ndarray) -> Trials:
    linear, points = survey.solved, points.copy()
    points[:, linear] = 0
    system = survey.linearise(points, linear)
    is_finite = np.isfinite(system).all(axis=(1, 2))
    system[~is_finite] = 0
    columns, rest = system[:, :, :-1], system[:, :, -1:]
    values, held = np.zeros((len(points), len(linear))), np.zeros((len(points), len(linear)), dtype=bool)
    rows: slice | np.ndarray = slice(None)
    for attempt in range(_BOUND_PASSES if len(linear) else 0):
        if attempt:
            fixed = (values * held)[rows, :, None]
            system = np.dstack([columns[rows] * ~held[rows, None, :], rest[rows] + columns[rows] @ fixed])
        factor, scales = _triangular(system, len(linear))
        free = (
            -np.linalg.solve(factor[:, :-1, :-1], factor[:, :-1, -1:])[:, :, 0]
            * scales[:, -1:]
            / scales[:, :-1]
        )
        wanted = np.where(held[rows], values[rows], free)
        values[rows] = np.clip(wanted, survey.lower[linear], survey.upper[linear])
        clipped = np.zeros_like(held)
        clipped[rows] = values[rows] != wanted
        held, rows = held | clipped, np.flatnonzero(clipped.any(axis=1))
        if not clipped.any():
            break
    points[:, linear] = values
    costs = np.square(rest + columns @ values[:, :, None]).sum(axis=(1, 2))
    return Trials(points, np.where(is_finite & np.isfinite(costs), costs, np.inf))


def _triangular(system: np.ndarray, ridged: int) -> tuple[np.ndarray, np.ndarray]:
    """The square R of each matrix's QR factorisation with its columns scaled to 1, and those scales."""
    count, size, width = system.shape
    scales = np.abs(system).max(axis=1)
    scales[scales < _SMALLEST_COLUMN] = np.inf
    padded = np.zeros((count, width, size + width)).transpose(0, 2, 1)
    np.divide(system, scales[:, None, :], out=padded[:, :size])
    padded[:, size + np.arange(ridged), np.arange(ridged)] = _RIDGE
    scales[np.isinf(scales[:, -1]), -1] = 0
    return np.asarray(np.linalg.qr(padded, mode="r")), scales


def refine(survey: FitSurvey, trials: Trials, iterations: int, sizes: Vector) -> Trials:
    """Levenberg-Marquardt steps from each trial, with Kaufman's Jacobian.

    `sizes` are typical of the drawn unknowns. They keep one that has little effect from flying off.
    """
    points, costs = trials.points.copy(), trials.costs.copy()
    drawn = survey.drawn
    damping, norms = np.full(len(costs), _FIRST_DAMPING), np.zeros((len(costs), len(drawn)))
    live = np.flatnonzero(np.isfinite(costs) & (costs > 0))
    for _ in range(iterations if len(drawn) else 0):
        if not len(live):
            break
        jacobian, residuals = _reduced_system(survey, points[live])
        # As in Moré's method, but the largest norm is slowly forgotten: a trial may travel far.
        norms[live] = np.maximum(norms[live] / 2, np.linalg.norm(jacobian, axis=1))
        scales = np.where(norms[live] > 0, norms[live], np.inf)
        left, singular, right = np.linalg.svd(jacobian / scales[:, None, :])
        along = np.einsum("bij,bi->bj", left, residuals)
        step = np.einsum("bji,bj->bi", right, along * singular / (singular**2 + damping[live, None])) / scales
        moved = points[live]
        reach = _LONGEST_STEP * np.maximum(np.abs(moved[:, drawn]), sizes)
        step /= np.nanmax(np.abs(step) / reach, axis=1, keepdims=True, initial=1.0)
        moved[:, drawn] = np.clip(moved[:, drawn] - step, survey.lower[drawn], survey.upper[drawn])
        new = project(survey, moved)
        is_better = new.costs < costs[live]
        points[live[is_better]], costs[live[is_better]] = new.at(is_better)
        damping[live] = np.maximum(damping[live] * np.where(is_better, 0.1, 8.0), _LEAST_DAMPING)
        within_reach = np.square(along * (singular > _RIDGE)).sum(axis=1)
        live = live[(within_reach > _SETTLED * costs[live]) & (damping[live] < _HOPELESS_DAMPING)]
    return Trials(points, costs)


def _reduced_system(survey: FitSurvey, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A square Jacobian and residuals for the drawn unknowns, less what the linear ones can make up."""
    unknowns, linear = np.append(survey.solved, survey.drawn), len(survey.solved)
    system = survey.linearise(points, unknowns)
    system[~(np.abs(system) < 1 / _SMALLEST_COLUMN)] = 0
    gradient, x = np.einsum("bij,bi->bj", system[:, :, :-1], system[:, :, -1]), points[:, unknowns]
    is_held = np.where(gradient > 0, x <= survey.lower[unknowns], x >= survey.upper[unknowns])
    system[:, :, :-1] *= ~is_held[:, None, :]
    factor, scales = _triangular(system, linear)
    reduced = (factor * np.where(np.isinf(scales), 0, scales)[:, None, :])[:, linear:-1, linear:]
    return reduced[:, :, :-1], reduced[:, :, -1]
