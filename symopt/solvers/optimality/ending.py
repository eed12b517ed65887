"""What a method says when it stops."""

from __future__ import annotations

from typing import NamedTuple

from symopt.model.point import Point
from symopt.model.status import Status


class Ending(NamedTuple):
    """Why a method stopped by itself. The check turns an ending at an optimal point into `optimal`.

    With no message, `infeasible`, `unbounded` and `evaluation_error` are explained in the user's own names.
    """

    status: Status
    message: str
    point: Point | None = None  # the point to return, if not the last one recorded (or the best, if stalled)
    is_exhaustive: bool = False  # every candidate was tried, so an optimum is the global one
    is_proved: bool = False  # of `infeasible`: no other start or method can find a feasible point
