"""What a search sees of a model: its functions at many points at once, and where they are worth trying."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from symopt.linalg.matrices import Vector
from symopt.model.sampling import Box

_DECADES = 2  # either side of an unknown's size, for a step away from it
_CALL_COST = 20_000  # one call of a Python function takes about as long as this many operations in an array


class Survey(Protocol):
    """Some functions of the unknowns. Arrays have a row for each point, and may hold NaN or infinity."""

    size: int  # the number of functions
    cost: int  # the operations on numbers that one point takes
    lower: Vector
    upper: Vector

    def values(self, points: np.ndarray) -> np.ndarray:
        """The functions, by point and function."""

    def draw(self, points: np.ndarray, redraw: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """`points`, with plausible new values wherever `redraw` is true."""


class FitSurvey(Survey, Protocol):
    """The residuals of a fit. `draw` gives values only to the `drawn` unknowns."""

    overhead: int  # the operations that a call takes, however few its points
    work: float  # the operations that `linearise` has taken so far
    solved: np.ndarray  # the unknowns in which, together, every residual is affine
    drawn: np.ndarray  # the other unknowns that the residuals hold, apart from fixed ones

    def linearise(self, points: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """By point and residual: the derivative by each of `unknowns`, and last the value."""

    def half_turns(self, x: Vector) -> dict[int, float]:
        """For each unknown that is a phase at x, the change in it that adds π to its angle."""

    def is_aliased(self, points: np.ndarray) -> np.ndarray:
        """Whether each point has a wave that is too fast for the data's spacing, or a phase of many turns."""

    def subsample(self, rows: np.ndarray) -> FitSurvey:
        """The same with only these residuals."""


class BoxSurvey:
    """For functions whose formulas are not known: it draws within the bounds, or else round the point."""

    def __init__(self, function: Callable[[Vector], Vector], size: int, box: Box) -> None:
        self._function, self.size, self.cost = function, size, _CALL_COST
        self.lower, self.upper = box.lower, box.upper

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.array([self._function(x) for x in points])

    def draw(self, points: np.ndarray, redraw: np.ndarray, random: np.random.Generator) -> np.ndarray:
        reach = np.maximum(1, np.abs(points)) * 10.0 ** random.uniform(-_DECADES, _DECADES, (len(points), 1))
        is_boxed = np.isfinite(self.lower) & np.isfinite(self.upper)
        low = np.where(is_boxed, self.lower, np.maximum(self.lower, points - reach))
        high = np.where(is_boxed, self.upper, np.minimum(self.upper, points + reach))
        share = random.random(points.shape)
        return np.where(redraw, (1 - share) * low + share * high, points)
