"""A projected trust-region Newton method for an augmented Lagrangian."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from symopt.linalg.matrices import finite_part
from symopt.model import Vector
from symopt.solvers.lagrangian.augmented import Augmented
from symopt.solvers.lagrangian.piecewise_model import PiecewiseModel
from symopt.solvers.trust_region.descent import Sample, TrustRegion
from symopt.solvers.trust_region.quadratic_model import Quadratic
from symopt.solvers.trust_region.step import Step

_NEGLIGIBLE_CURVATURE = 1e-8  # against the diagonal of the Hessian


class Newton(TrustRegion):
    """Descends on f + ½‖r‖², where r is the penalty's residual, with the exact Hessian."""

    def __init__(self, penalty: Augmented, x: Vector, check_time: Callable[[], None]) -> None:
        self.penalty = penalty
        self._piecewise: PiecewiseModel | None = None
        super().__init__(penalty.model, x, check_time)
        self.rescale()
        self.radius = 0.3 * math.sqrt(len(x))

    def sample(self, x: Vector) -> Sample:
        return Sample.of(x, self.penalty.weight * self.model.objective(x), self.penalty.residuals(x))

    def expand(self, sample: Sample) -> Quadratic:
        model, penalty, x = self.model, self.penalty, sample.x
        jacobian = penalty.jacobian(x)
        gradient = sample.residuals @ jacobian + (penalty.weight and penalty.weight * model.gradient(x))
        hessian = finite_part(model.hessian_matrix(x, penalty.estimate(x), penalty.weight))
        return Quadratic(gradient, jacobian, sample.residuals, hessian, model.max_entries)

    def rescale(self) -> None:
        self.scale = 1 / np.maximum(1, np.abs(self.x))

    def propose(self) -> Step:
        if self.model.equalities.all():
            return super().propose()
        if self._piecewise is None or self._piecewise.local is not self.local:
            root = math.sqrt(self.penalty.rho)
            above, below = self.penalty.one_sided(self.x)
            slopes = root * finite_part(self.model.jacobian_matrix(self.x))
            self._piecewise = PiecewiseModel(self.local, slopes, above / root, below / root)
        return self._piecewise.minimise(self.step_for)

    def curves_down(self) -> bool:
        """Whether the free variables have a direction of negative curvature, as at a saddle."""
        free = self.free
        if not free.any():
            return False
        local = self.local.restricted(free, np.zeros(len(free)))
        try:
            local.damped(_NEGLIGIBLE_CURVATURE * (local.diagonal + self.scale[free] ** 2))
        except LinAlgError:
            return True
        return False
