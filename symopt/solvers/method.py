"""What a method is, and the small values that methods and the driver hand to each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from symopt.model import Model, Vector
from symopt.solvers.options import Options

if TYPE_CHECKING:
    from symopt.solvers.driver import Run
    from symopt.solvers.optimality.check import Verdict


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


class Ending(NamedTuple):
    """Why a method stopped by itself. The check turns an ending at an optimal point into `optimal`.

    Besides a result's statuses there is "exhausted", from a search that has tried every candidate. With
    no message, `infeasible`, `unbounded` and `evaluation_error` are explained in the user's own names.
    """

    status: str
    message: str
    point: Point | None = None  # the point to return, if not the last one recorded (or the best, if stalled)


@dataclass(eq=False)
class Outcome:
    """A finished run, on flat vectors and in the minimising sense."""

    status: str
    message: str
    method: str
    point: Point
    verdict: Verdict
    iterations: int
    history: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_doubtful: bool = False


class Rewrite(Protocol):
    """An equivalent model, with the way there and the way back."""

    model: Model

    def apply(self, point: Point) -> Point: ...

    def restore(self, point: Point) -> Point: ...


def takes_anything(model: Model) -> str | None:
    return None


def as_written(model: Model, start: Point) -> Sequence[Rewrite]:
    return ()


@dataclass(frozen=True)
class Method:
    name: str
    summary: str  # one line
    accepts: str  # the problems it takes, in a few words
    options: type[Options]
    # Calls `run.record` for the start and after each iteration, until that raises or it returns an Ending.
    solve: Callable[[Run], Ending | Outcome]
    # Why it cannot take a model, as a clause such as "it takes no constraints"; None if it can.
    refusal: Callable[[Model], str | None] = takes_anything
    rewrites: Callable[[Model, Point], Sequence[Rewrite]] = as_written
    # Which iterate is the best so far when there are constraints: the feasible one with the lowest
    # objective, or else (for methods that only reach feasibility in the limit) the smallest residuals.
    prefers_feasible: bool = False
    uses_derivatives: bool = True
    # Raises MethodError if the options do not suit the model, before any work is done.
    check_options: Callable[[Model, Any], object] = lambda model, options: None
