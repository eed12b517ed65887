"""Among parameters that give the same curve, picks those that a person would write."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from symopt.linalg.matrices import EPS
from symopt.model import Vector
from symopt.model.survey import FitSurvey
from symopt.solvers.search.projection import project

_SAME_CURVE = 1e-9  # the relative change in the sum of squares that a symmetry leaves, through rounding
_MOST_FLIPPED = 12  # unknowns, of which pairs and triples are tried


def conventional(survey: FitSurvey, x: Vector, given: Vector, terms: np.ndarray) -> Vector:
    """An equally good point with the order of `terms`, the signs and the phases that `given` has.

    Where that is NaN, like terms are in rising order, values are positive, and phases are near 0.
    """
    sizes = survey.linearise(x[None], survey.solved)[0, :, :-1] * x[survey.solved]
    rounding = np.square(EPS * sizes).sum()
    limit = project(survey, x[None]).costs[0] * (1 + _SAME_CURVE) + rounding / _SAME_CURVE

    def equivalents(points: np.ndarray) -> np.ndarray:
        found = project(survey, points)
        inside = ((survey.lower <= found.points) & (found.points <= survey.upper)).all(axis=1)
        return found.points[inside & (found.costs <= limit)]

    for one, other in combinations(np.unique(terms, axis=0)[::-1], 2):
        first, second = np.flatnonzero(one & ~other), np.flatnonzero(other & ~one)  # a shared width stays
        if len(first) == len(second) > 0 and _are_crossed(x, given, first, second):
            swapped = x.copy()
            swapped[first], swapped[second] = x[second], x[first]
            x = next(iter(equivalents(swapped[None])), x)
    half_turns = survey.half_turns(x)
    signs = np.where(given < 0, -1, 1)
    signs[list(half_turns)] = 0
    while wrong := np.count_nonzero(x * signs < 0):
        others = equivalents(_reflections(x, survey.drawn[(x * signs)[survey.drawn] < 0], half_turns))
        counts = np.count_nonzero(others * signs < 0, axis=1)
        if not (counts < wrong).any():
            break
        x = others[counts.argmin()]
    for unknown, half_turn in half_turns.items():
        wrapped = x.copy()
        turns = np.round((x[unknown] - np.nan_to_num(given[unknown])) / (2 * half_turn))
        wrapped[unknown] -= turns * 2 * half_turn
        x = next(iter(equivalents(wrapped[None])), x)
    return x


def _are_crossed(x: Vector, given: Vector, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two terms are in the wrong order, by their first starts that differ, if any do."""
    wanted = np.append(np.nan_to_num(given[second] - given[first]), 1)
    deciding = np.flatnonzero(wanted)[0]
    return bool(wanted[deciding] * (x[second] - x[first])[deciding % len(first)] < 0)


def _reflections(x: Vector, reversible: np.ndarray, half_turns: dict[int, float]) -> np.ndarray:
    """x with up to three of these changes: an unknown's sign, or half a turn of a phase."""
    changes = [(unknown, 1.0, half_turn) for unknown, half_turn in half_turns.items()]
    changes += [(unknown, -1.0, 0.0) for unknown in [*reversible.tolist(), *half_turns]]
    points = [x]
    for count in (1, 2, 3) if len(changes) <= _MOST_FLIPPED else (1,):
        for chosen in combinations(changes, count):
            points.append(x.copy())
            for unknown, sign, shift in chosen:
                points[-1][unknown] = sign * points[-1][unknown] + shift
    return np.array(points)
