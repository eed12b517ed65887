"""Follows the profile of one unknown to the end of its interval, each solve starting from the last."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import optimize

from symopt.analysis.solution import solve_nearby
from symopt.compiler.compiled import CompiledModel
from symopt.graph import build
from symopt.graph.expr import Unknown
from symopt.model import Model, Vector
from symopt.model.point import Point
from symopt.model.status import SUCCESSES

_ACCURACY = 1e-6  # of an end, relative to its distance from the estimate
_OVERSHOOT = 1.05  # so that the next step is likely to pass the end, and bracket it
_LONGEST_STRIDE = 3.0  # times the distance so far; a longer step might leave the valley
_FLAT_STRIDE, _FLAT = 30.0, 1e-3  # the stride where the last step raised the profile by less than this
_UNLIMITED = 1e8  # times the first step or the estimate: a profile that is still low there has no end
_MOST_STEPS = 60
_BETTER_FIT = 1e-2  # of the allowed rise: a profile that falls by more shows that this is not the best fit
_MOST_ZOOMS = 3  # each gains the digits of `_ACCURACY` on an end that is far smaller than its estimate


class _Station(NamedTuple):
    distance: float  # from the estimate
    height: float  # √(rise / allowed rise), which is nearly linear in the distance, and 1 at the end
    point: Point


class ProfileSide:
    """The profile of one unknown, on one side of its estimate."""

    def __init__(self, model: Model, best: Point, place: int, sign: int, rise: float, slope: Vector) -> None:
        self._model, self._place, self._sign, self._rise = model, place, sign, rise
        self._value, self._least, self._slope = float(best.x[place]), model.objective(best.x), sign * slope
        self._room = float(sign * ((model.upper if sign > 0 else model.lower)[place] - self._value))
        self._inside = _Station(0.0, 0.0, best)  # the furthest so far
        self._heights = {0.0: 0.0}
        self._has_sought_edge = self.has_better_fit = self.ends_abruptly = False

    def end(self, step: float, zooms: int = _MOST_ZOOMS) -> float:
        """Steps outward until the profile is too high, and then closes in on where it became so."""
        distance, far = step / 2, _UNLIMITED * max(step, abs(self._value))
        for _ in range(_MOST_STEPS):
            before, distance = self._inside, min(distance, self._room)
            if before.distance >= self._room:
                return self._value + self._sign * self._room
            # Many models change their nature at 0, and a step over it could land in another valley.
            if max(before.distance, _FLAT * step) < (to_zero := -self._sign * self._value) < distance:
                distance = to_zero
            height = self._height(distance)
            if np.isinf(height) and self._finds_edge(distance):
                continue
            if height > 1:
                if (crossing := self._crossing(distance)) is not None:
                    found = self._value + self._sign * crossing
                    return (
                        self._zoomed(zooms - 1)
                        if zooms and self.ends_abruptly and 0 < abs(found) < _FLAT * crossing
                        else found
                    )
            elif distance > far and np.isinf(self._room):
                return self._sign * np.inf
            elif abs(height - before.height) < _FLAT and before.distance:
                distance *= _FLAT_STRIDE
            else:
                gain = max(height - before.height, _ACCURACY) / (distance - before.distance)
                distance = min(_OVERSHOOT * (distance + (1 - height) / gain), _LONGEST_STRIDE * distance)
        return np.nan

    def _zoomed(self, zooms: int) -> float:
        """The same end, measured from the furthest point inside it."""
        distance, height, point = self._inside
        self._value, self._room = float(point.x[self._place]), self._room - distance
        self._inside, self._heights = _Station(0.0, height, point), {0.0: height}
        self.ends_abruptly = False
        return self.end(2 * abs(self._value) or _ACCURACY * distance, zooms)

    def _crossing(self, outside: float) -> float | None:
        """Where the height passes 1. None if it does not: the long step had fallen into a poorer valley."""

        def excess(distance: float) -> float:
            height = self._heights[distance] if distance in self._heights else self._height(distance)
            return 0.0 if abs(height - 1) <= _ACCURACY else min(height, _LONGEST_STRIDE) - 1

        inside, finest = self._inside.distance, _ACCURACY**2 * outside
        found = float(optimize.brentq(excess, inside, outside, xtol=finest, rtol=_ACCURACY, disp=False))
        if abs(excess(found)) <= _FLAT:
            return found
        if self._height(outside) <= 1:
            return None
        self.ends_abruptly = True
        return self._inside.distance

    def _height(self, distance: float) -> float:
        """Solves with the unknown held at this distance. Infinite where no point is feasible."""
        model, last = self._model, self._inside
        lower, upper = model.lower.copy(), model.upper.copy()
        held = np.clip(self._value + self._sign * distance, lower[self._place], upper[self._place])
        lower[self._place] = upper[self._place] = held
        view = model.view(lower, upper)
        starts = [
            view.project(last.point.x + share * (distance - last.distance) * self._slope) for share in (1, 0)
        ]
        predicted, unmoved = (model.objective(x) + 0 * model.constraints(x).sum() for x in starts)
        start = starts[0] if np.isfinite(predicted) and (model.m or not unmoved < predicted) else starts[1]
        outcome = solve_nearby(view, Point(start, last.point.multipliers))
        rise = (outcome.verdict.objective - self._least) / self._rise
        height = float(np.sqrt(max(rise, 0.0))) if outcome.verdict.feasible and not np.isnan(rise) else np.inf
        self.has_better_fit |= height == 0 and rise < -_BETTER_FIT
        self._heights[distance] = height
        if height <= 1 and distance > last.distance:
            self._slope = (outcome.point.x - last.point.x) / (distance - last.distance)
            self._inside = _Station(distance, height, Point(outcome.point.x, outcome.verdict.multipliers))
        return height

    def _finds_edge(self, infeasible: float) -> bool:
        """Whether the constraints end the profile short of this distance. One solve finds where."""
        model = self._model
        if self._has_sought_edge or not (model.m and isinstance(model, CompiledModel)):
            return False
        self._has_sought_edge = True
        outward = build.multiply(build.number(-self._sign / infeasible), Unknown(np.array([self._place])))
        edge = CompiledModel(dataclasses.replace(model.as_formulation(), objective=outward))
        outcome = solve_nearby(edge, Point(self._inside.point.x))
        reach = self._sign * (outcome.point.x[self._place] - self._value)
        if outcome.status not in SUCCESSES or reach >= infeasible:
            return False
        self._room = 0.0 if reach <= _ACCURACY * infeasible else float(reach)
        return True
