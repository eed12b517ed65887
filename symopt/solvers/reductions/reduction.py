"""What every reduction offers."""

from __future__ import annotations

from typing import Protocol

from symopt.model import Model
from symopt.model.point import Point


class Reduction(Protocol):
    """An equivalent model, with the way there and the way back."""

    @property
    def model(self) -> Model:
        """The model for a method to work on."""

    def apply(self, point: Point) -> Point:
        """The point of `model` that stands for a point of the original."""

    def restore(self, point: Point) -> Point:
        """The point of the original that a point of `model` stands for."""
