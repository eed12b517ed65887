"""The barrier parameter μ.

Mehrotra's predictor chooses it afresh at each iteration for as long as the optimality error keeps falling.
When it does not, μ is held until its barrier problem is solved, as in Fiacco and McCormick's monotone rule
(the safeguard of Nocedal, Wächter and Waltz, 2009).
"""

from __future__ import annotations

from collections import deque

import numpy as np

from symopt.linalg.matrices import clipped
from symopt.model import Vector
from symopt.solvers.ipm.form import Iterate
from symopt.solvers.ipm.system import Direction, NewtonSystem, longest_step

_LEAST_MARGIN = 1e-8  # of a gap, that a step must leave
_LARGEST_GROWTH = 1e3  # of μ, over the first mean of gap·z
_SHIFTED_FLOOR = 1e-4  # of the infeasibility, for μ


class BarrierUpdate:
    """Keeps μ, and whether it is chosen freely or held until its barrier problem is solved."""

    def __init__(self, mu: float, smallest: float, adaptive: bool) -> None:
        self.mu, self.smallest, self.adaptive = mu, smallest, adaptive
        self.is_free = adaptive
        self._largest = np.inf
        self._recent: deque[float] = deque(maxlen=4)

    @property
    def boundary_fraction(self) -> float:
        """τ: the share of its distance to a bound that a step may use up."""
        return max(0.99, 1 - max(self.mu, _LEAST_MARGIN))

    def hold(self, iterate: Iterate) -> None:
        """Leaves the free mode, after a step that failed."""
        if self.is_free:
            self.is_free = False
            self.mu = min(max(0.8 * iterate.mean_product, self.smallest), self._largest)

    def rescale(self, factor: float) -> None:
        """Follows a change of the objective's scale by `factor`."""
        self.mu, self.smallest, self._largest = (
            self.mu * factor,
            self.smallest * factor,
            self._largest * factor,
        )
        self._recent.clear()

    def update(self, iterate: Iterate, system: NewtonSystem, stuck: bool, shifted: bool) -> Direction | None:
        """Sets μ. In the free mode it may also return a corrected direction, to try before Newton's."""
        if not len(iterate.z):
            return None
        if self.adaptive:
            self._choose_mode(iterate, stuck)
        if not self.is_free:
            while (stuck or iterate.error(self.mu) <= 10 * self.mu) and self.mu > self.smallest:
                self.mu, stuck = max(self.smallest, min(0.2 * self.mu, self.mu**1.5)), False
            return None
        return self._predict_and_correct(iterate, system, shifted)

    def _choose_mode(self, iterate: Iterate, stuck: bool) -> None:
        if self._largest == np.inf:
            self._largest = _LARGEST_GROWTH * iterate.mean_product
        parts = (iterate.dual_residual, iterate.primal.residual, iterate.products)
        error = float(sum(part @ part / max(1, len(part)) for part in parts))
        progresses = len(self._recent) < 4 or error <= 0.9999 * max(self._recent)
        if not progresses:
            self.hold(iterate)
        elif not self.is_free:
            self.is_free = stuck or iterate.error(self.mu) <= 10 * self.mu
        if self.is_free:
            self._recent.append(error)

    def _predict_and_correct(self, iterate: Iterate, system: NewtonSystem, shifted: bool) -> Direction | None:
        gaps, z = iterate.primal.gaps, iterate.z
        predictor = system.direction(iterate, 0.0, accuracy=1e-2)
        primal_step, dual_step = longest_step(gaps, predictor.gaps), longest_step(z, predictor.z)
        predicted = (gaps + primal_step * predictor.gaps) @ (z + dual_step * predictor.z) / len(z)
        centring = min(1.0, predicted / iterate.mean_product) ** 3
        # μ must not run far ahead of the other residuals, or the iterates cling to the wrong bounds.
        floor = min((0.1 if shifted else 0.01) * iterate.mean_product, 1e-2 * iterate.infeasibility)
        if shifted:  # the predictor means little where the Hessian had to be changed
            floor = max(floor, _SHIFTED_FLOOR * min(iterate.infeasibility, 1e2))
        self.mu = min(max(centring * iterate.mean_product, floor, self.smallest), self._largest)
        correction = primal_step * dual_step * predictor.gaps * predictor.z
        corrected = self._centred(iterate, system, correction, 0 if shifted else 2)
        return corrected if _reach(iterate, corrected) >= 0.9 * min(primal_step, dual_step) else None

    def _centred(self, iterate: Iterate, system: NewtonSystem, correction: Vector, tries: int) -> Direction:
        """Gondzio's correctors: each pulls the products that would block a longer step back towards μ."""
        direction = system.direction(iterate, self.mu, correction)
        reach = _reach(iterate, direction)
        for _ in range(tries):
            if reach >= 0.9:
                break
            aim = min(1.0, 1.5 * reach + 0.3)
            products = (iterate.primal.gaps + aim * direction.gaps) * (iterate.z + aim * direction.z)
            correction = correction - centring_correction(products, self.mu)
            other = system.direction(iterate, self.mu, correction)
            if not _reach(iterate, other) >= reach + 0.1 * (aim - reach):
                break
            direction, reach = other, _reach(iterate, other)
        return direction


def centring_correction(products: Vector, mu: float) -> Vector:
    """The change that brings each product gap·z within a factor of 10 of μ, but lowers none by much."""
    return np.maximum(clipped(products, 0.1 * mu, 10 * mu) - products, -10 * mu)


def _reach(iterate: Iterate, direction: Direction) -> float:
    return min(longest_step(iterate.primal.gaps, direction.gaps), longest_step(iterate.z, direction.z))
