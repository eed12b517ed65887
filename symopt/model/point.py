"""A value for each unknown and each multiplier."""

from __future__ import annotations

from dataclasses import dataclass

from symopt.linalg.matrices import Vector
from symopt.model.numeric import Model


@dataclass(eq=False)
class Point:
    """An iterate. The Lagrangian is objective + multipliers·constraints; None stands for zeros.

    Bound multipliers follow from these, so no method reports them. The driver keeps the arrays: do not
    write to them afterwards.
    """

    x: Vector
    multipliers: Vector | None = None
    # Values that the method already has, to save evaluating them for the history. Never trusted by the check.
    objective: float | None = None
    gradient: Vector | None = None
    # The same point in an equivalent smooth model of the problem's own making, where the check then runs.
    lifted: tuple[Model, Point] | None = None
    shows_conflict: bool = False  # the multipliers weigh rows in conflict, and the objective plays no part
