"""How steep a model's functions are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import Vector


class Slopes(NamedTuple):
    """The largest finite first derivative of the objective, and of each row."""

    objective: float
    rows: Vector

    @property
    def together(self) -> Vector:
        """The rows', then the objective's."""
        return np.concatenate([self.rows, [self.objective]])

    def with_larger(self, other: Slopes) -> Slopes:
        """The steeper of the two, function by function."""
        return Slopes(max(self.objective, other.objective), np.maximum(self.rows, other.rows))
