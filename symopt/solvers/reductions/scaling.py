"""The reduction to other units."""

from __future__ import annotations

from symopt.model import Model
from symopt.model.point import Point
from symopt.model.scaled import ScaledModel, Units


class Scaling:
    """Divides each unknown and each function by its unit."""

    def __init__(self, plain: Model, units: Units) -> None:
        self.model, self._units = ScaledModel(plain, units), units

    def apply(self, point: Point) -> Point:
        unknowns, rows, objective = self._units
        return Point(
            point.x / unknowns, None if point.multipliers is None else point.multipliers * rows / objective
        )

    def restore(self, point: Point) -> Point:
        multipliers = None if point.multipliers is None else self.model.plain_multipliers(point.multipliers)
        return Point(self.model.plain_point(point.x), multipliers, shows_conflict=point.shows_conflict)
