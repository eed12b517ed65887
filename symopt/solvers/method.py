"""What a method is, and the small values that methods and the driver hand to each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from symopt.model import Model
from symopt.model.point import Point
from symopt.model.status import Status
from symopt.solvers.optimality.check import Verdict
from symopt.solvers.optimality.ending import Ending
from symopt.solvers.options import Options
from symopt.solvers.reductions.reduction import Reduction

__all__ = ["Ending", "Method", "Outcome", "Point"]

NO_INTEGERS = "it takes no whole numbers, sets of values, `implies` or `or`"


@dataclass(eq=False)
class Outcome:
    """A finished run, on flat vectors and in the minimising sense."""

    status: Status
    message: str
    method: str
    point: Point
    verdict: Verdict
    iterations: int
    history: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    met_negative_curvature: bool = False
    is_proved: bool = False  # see `Ending`
    bound: float | None = None  # no feasible point has a lower objective; None if nothing is proved
    gap: float | None = None


def takes_anything(model: Model) -> str | None:
    """The `refusal` of a method that has none."""
    return None


def as_written(model: Model, start: Point) -> Sequence[Reduction]:
    """The `reductions` of a method that works on the user's own model."""
    return ()


@dataclass(frozen=True)
class Method:
    """A way to solve a model, with all that `symopt methods`, `compare` and the driver need to know of it."""

    name: str
    summary: str  # one line
    accepts: str  # the problems it takes, in a few words
    options: type[Options]
    # Takes a `driver.Run`, and calls its `record` for the start and after each iteration, until that raises.
    solve: Callable[[Any], Ending | Outcome]
    # Why it cannot take a model, as a clause such as "it takes no constraints"; None if it can.
    refusal: Callable[[Model], str | None] = takes_anything
    reductions: Callable[[Model, Point], Sequence[Reduction]] = as_written
    # Which iterate is the best so far when there are constraints: the feasible one with the lowest
    # objective, or else (for methods that only reach feasibility in the limit) the smallest residuals.
    prefers_feasible: bool = False
    uses_derivatives: bool = True
    # Whether it goes on once the residuals are within `tol`, if the check still denies the point.
    goes_past_tol: bool = False
    takes_integers: bool = False  # and sets of values, and logic
    is_direct: bool = (
        False  # it settles its whole problem at once, so `infeasible` and `unbounded` are proofs
    )
    # Raises MethodError if the options do not suit the model, before any work is done.
    check_options: Callable[[Model, Any], object] = lambda model, options: None
