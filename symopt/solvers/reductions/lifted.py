"""The rewrites that the general methods work through."""

from __future__ import annotations

import numpy as np

from symopt.model import Lifting, Model
from symopt.solvers.method import Point, Rewrite
from symopt.solvers.reductions.presolve import Presolve


class Lifted:
    """New variables for kinks and long sums. The way back keeps the larger point, for the check."""

    def __init__(self, original: Model, lifting: Lifting) -> None:
        self._original, self._extend, self.model = original, lifting.extend, lifting.model

    def apply(self, point: Point) -> Point:
        extra = np.zeros(self.model.m - self._original.m)
        multipliers = None if point.multipliers is None else np.append(point.multipliers, extra)
        return Point(self._extend(point.x), multipliers)

    def restore(self, point: Point) -> Point:
        multipliers = None if point.multipliers is None else point.multipliers[: self._original.m]
        return Point(point.x[: self._original.n], multipliers, lifted=(self.model, point))


def general_rewrites(model: Model, start: Point, kinks: bool = False) -> list[Rewrite]:
    rewrites: list[Rewrite] = []
    if lifting := model.lifted(kinks):
        rewrites.append(Lifted(model, lifting))
        model, start = lifting.model, rewrites[0].apply(start)
    presolve = Presolve(model, start.x)
    return rewrites if presolve.changes_nothing else [*rewrites, presolve]
