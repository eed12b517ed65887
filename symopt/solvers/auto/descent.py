"""The way down from one start: the first choice of method, and the fallbacks if that fails."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from symopt.errors import LimitError
from symopt.model import Model, Vector
from symopt.model.status import SUCCESSES, Status
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Attempt, Attempts
from symopt.solvers.auto.fallbacks import Situation, fallbacks
from symopt.solvers.auto.feasible_start import into_domain, is_in_domain
from symopt.solvers.auto.first_choice import Choice
from symopt.solvers.auto.second_opinions import second_opinions
from symopt.solvers.ipm import IPM
from symopt.solvers.ipm.form import PUSH, pushed_inside
from symopt.solvers.method import Outcome, Point
from symopt.solvers.reductions.units import is_small, odd_units

_MOST_ITERATIONS = 4000  # from one start, after which no new attempt begins
_FEW_ITERATIONS = 300  # the same, where there are other starts to try
_LOST = 10  # times its size: a start that is moved so far may be in another valley


def first_attempt(model: Model, choice: Choice, start: Point, is_found: bool = False) -> Attempt | None:
    """From the start itself if the method can evaluate it, or else from a point near it in the domain."""
    method = registry.find(choice.method)
    x = pushed_inside(start.x, model.lower, model.upper, PUSH) if method is IPM else start.x
    rescale = method is IPM and start.multipliers is None and odd_units(model) is not None
    if not is_in_domain(model, x):
        if (moved := into_domain(model, start.x)) is None:
            return None
        start = Point(moved)
    elif start.multipliers is None and not is_found and _loses_start(model, start.x, x):
        start = Point(start.x, np.zeros(model.m))  # a warm run stays where it is put
    after_saddle = method if choice.is_fit else IPM
    return Attempt(
        method, start, choice.options(model), rescale=rescale, is_found=is_found, after_saddle=after_saddle
    )


def _loses_start(model: Model, x: Vector, pushed: Vector) -> bool:
    """Whether a given start, such as 10⁻⁴, is pushed off its bound by many times its own size.

    A large problem is pushed all the same: from a rough start, a warm run crawls along its many bounds.
    """
    if not is_small(model):
        return False
    is_lost = (model.lower < x) & (x < model.upper) & (np.abs(pushed - x) > _LOST * np.abs(x)) & (x != 0)
    return bool(is_lost.any() and (is_lost & model.started).any() and not model.is_convex)


def found_attempts(model: Model, choice: Choice, points: Iterator[Vector], budget: int) -> Iterator[Attempt]:
    """Short attempts from points that a search chose.

    A warm `ipm` stays in its valley, and a cold one makes for the middle of the bounds. They take turns.
    """
    for count, x in enumerate(points):
        start = Point(x, np.zeros(model.m) if choice.method == IPM.name and count % 2 == 0 else None)
        if attempt := first_attempt(model, choice, start, is_found=True):
            yield attempt._replace(evaluations=budget)


class Descent:
    """The `first` attempt and its fallbacks. It can be paused, for a search to have its turn."""

    def __init__(self, attempts: Attempts, choice: Choice, first: Attempt) -> None:
        self.attempts, self.first = attempts, first
        self.is_settled = False
        self._situation = Situation(attempts.model, choice, first, attempts)
        self._remaining = chain([first], fallbacks(self._situation))

    def run(self, is_brief: bool = False) -> None:
        """Makes attempts until one settles the problem, none is left, or the iterations are used up."""
        attempts = self.attempts
        most = _FEW_ITERATIONS if is_brief else max(_MOST_ITERATIONS, attempts.options.max_iter)
        end = len(attempts.history) + most
        while (
            not self.is_settled and len(attempts.history) <= end and (attempt := next(self._remaining, None))
        ):
            try:
                outcome = attempts.make(attempt._replace(is_found=self.first.is_found))
            except LimitError:  # too large for a fallback, but there are others
                if attempt is self.first:
                    raise
                continue
            self.is_settled = _settles(attempts.model, attempt, outcome)
            if attempts.is_over(outcome):
                break

    def compare_paths(self) -> None:
        """Follows other paths from the same start, where the ground is hilly."""
        for other in second_opinions(self._situation):
            if self.attempts.is_over(self.attempts.keep_if_lower(other)):
                break


def _settles(model: Model, attempt: Attempt, outcome: Outcome) -> bool:
    """Whether no other attempt can do better. A path with no bottom may pass a local minimum by."""
    if outcome.status == Status.INFEASIBLE:
        return outcome.is_proved
    if outcome.status == Status.UNBOUNDED:
        return attempt.method.is_direct or model.is_convex
    return outcome.status in SUCCESSES
