"""A problem as a branch and bound sees it."""

from __future__ import annotations

import numpy as np

from symopt.model import Model, Vector


class Relaxation:
    """`model` is the user's problem in continuous unknowns, of which those marked `integer` must be whole."""

    def __init__(self, original: Model) -> None:
        self.original = self.model = original
        self.integer = np.zeros(original.n, dtype=bool)
        self.exclusions = np.zeros((0, 2), dtype=np.intp)

    def fixed(self, z: Vector) -> Model:
        """The user's problem, with every discrete choice made as at the point z of `model`."""
        return self.original

    def extended(self, x: Vector) -> Vector:
        """The user's point x as a point of `model`."""
        return x
