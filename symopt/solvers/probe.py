"""Looks beside a stationary point for a better one."""

from typing import NamedTuple

from symopt.model import Model, Vector


class Descent(NamedTuple):
    x: Vector
    curved: bool


def find_descent(model: Model, x: Vector, multipliers: Vector, slope: Vector, limit: float) -> Descent | None:
    return None
