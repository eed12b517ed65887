"""Lifting, and the chain of reductions that the general methods work through."""

from __future__ import annotations

import numpy as np

from symopt.model import Lifting, Model
from symopt.model.point import Point
from symopt.solvers.reductions.presolve import Presolve
from symopt.solvers.reductions.reduction import Reduction
from symopt.solvers.reductions.scaling import Scaling
from symopt.solvers.reductions.units import natural_units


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


def general_reductions(
    model: Model, start: Point, kinks: bool = False, rescale: bool = False
) -> list[Reduction]:
    """Lifting where it helps, presolve where it changes something, and natural units if asked for."""
    reductions: list[Reduction] = []
    if lifting := model.lifted(kinks):
        reductions.append(Lifted(model, lifting))
        model, start = lifting.model, reductions[0].apply(start)
    presolve = Presolve(model, start.x)
    if not presolve.changes_nothing:
        reductions.append(presolve)
        model, start = presolve.model, presolve.apply(start)
    if rescale and model.n:
        with np.errstate(all="ignore"):
            reductions.append(Scaling(model, natural_units(model, start.x)))
    return reductions
