"""Steps that cross the kinks of an inequality's penalty, which a single quadratic model cannot see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from symopt.linalg.matrices import scale_rows
from symopt.model import Matrix, Vector
from symopt.solvers.trust_region.quadratic_model import Quadratic
from symopt.solvers.trust_region.step import Step

_MOST_PIECES = 8
_BISECTIONS = 40


@dataclass(frozen=True, eq=False)
class PiecewiseModel:
    """The model whose residuals are max(above + slopes·p, 0) + min(below + slopes·p, 0).

    It is quadratic in pieces, and `local` is the piece at p = 0.
    """

    local: Quadratic
    slopes: Matrix
    above: Vector
    below: Vector

    def minimise(self, step_for: Callable[[Quadratic], Step]) -> Step:
        """Heads for the minimum of the present piece as far as that helps, then takes up the piece there."""
        move = np.zeros(len(self.local.gradient))
        sides, piece, best = self._sides(move), self.local, Step(move, 0.0)
        for _ in range(_MOST_PIECES):
            step = step_for(piece)
            if np.array_equal(self._sides(step.move), sides):
                if piece is self.local:
                    return step
                step = step._replace(decrease=self._decrease(step.move))
                return step if step.decrease > best.decrease else best
            move = self._lowest_between(move, step.move)
            if (decrease := self._decrease(move)) <= best.decrease:
                break
            sides = self._sides(move)
            piece = self._piece(sides)
            best = step._replace(move=move, decrease=decrease)
        return best

    def _residuals(self, image: Vector) -> Vector:
        return np.maximum(self.above + image, 0) + np.minimum(self.below + image, 0)

    def _sides(self, move: Vector) -> Vector:
        """1 for a row past its upper limit, or an equality; -1 past its lower limit; else 0."""
        return np.where(self.above == self.below, 1, np.sign(self._residuals(self.slopes @ move)))

    def _piece(self, sides: Vector) -> Quadratic:
        residuals = np.where(sides > 0, self.above, np.where(sides < 0, self.below, 0.0))
        jacobian = scale_rows(self.slopes, np.abs(sides))
        gradient = self.local.gradient + (residuals - self.local.residuals) @ self.slopes
        return replace(self.local, gradient=gradient, jacobian=jacobian, residuals=residuals)

    def _decrease(self, move: Vector) -> float:
        piecewise = self._residuals(self.slopes @ move)
        straight = self.local.residuals + self.local.jacobian @ move
        changed = self._sides(move) != self._sides(0 * move)
        return (
            self.local.decrease(move)
            - float((piecewise - straight)[changed] @ (piecewise + straight)[changed]) / 2
        )

    def _lowest_between(self, start: Vector, end: Vector) -> Vector:
        """By bisection on the slope, ending just past a kink so that the next piece holds its row."""
        assert self.local.hessian is not None
        direction = end - start
        image, rate, bend = self.slopes @ start, self.slopes @ direction, self.local.hessian @ direction
        first = self.local.gradient @ direction - self.local.residuals @ rate + start @ bend
        curvature = direction @ bend

        def slope(t: float) -> float:
            return first + t * curvature + self._residuals(image + t * rate) @ rate

        if slope(1.0) <= 0:
            return end
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if slope(middle) <= 0 else (low, middle)
        return start + high * direction
