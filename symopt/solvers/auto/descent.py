"""The way down from one start: the first choice of method, and the fallbacks if that fails."""

from __future__ import annotations

import contextlib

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
from symopt.solvers.reductions.units import odd_units

_MOST_ITERATIONS = 4000  # from one start, after which no new attempt begins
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
    elif start.multipliers is None and not (is_found or rescale) and _loses_start(model, start.x, x):
        start = Point(start.x, np.zeros(model.m))  # a warm run stays where it is put
    after_saddle = method if choice.is_fit else IPM
    return Attempt(
        method, start, choice.options(model), rescale=rescale, is_found=is_found, after_saddle=after_saddle
    )


def _loses_start(model: Model, x: Vector, pushed: Vector) -> bool:
    """Whether a given start, such as 10⁻⁴, is pushed off its bound by many times its own size."""
    is_lost = (model.lower < x) & (x < model.upper) & (np.abs(pushed - x) > _LOST * np.abs(x)) & (x != 0)
    return bool(is_lost.any() and (is_lost & model.started).any() and not model.is_convex)


def descend(attempts: Attempts, choice: Choice, first: Attempt) -> bool:
    """Makes attempts until one settles the problem or none is left, and returns whether one did."""
    now = Situation(attempts.model, choice, first, attempts)
    most_iterations = len(attempts.history) + max(_MOST_ITERATIONS, attempts.options.max_iter)
    attempt, outcome = first, attempts.make(first)
    remaining = fallbacks(now)
    while not ((is_settled := _settles(now.model, attempt, outcome)) or attempts.is_over(outcome)):
        if len(attempts.history) > most_iterations or (fallback := next(remaining, None)) is None:
            break
        with contextlib.suppress(LimitError):  # too large for this method, but there are others
            attempt, outcome = fallback, attempts.make(fallback._replace(is_found=first.is_found))
    return is_settled


def compare_paths(attempts: Attempts, choice: Choice, first: Attempt) -> None:
    """Follows other paths from the same start, where the ground is hilly."""
    for other in second_opinions(Situation(attempts.model, choice, first, attempts)):
        if attempts.is_over(attempts.keep_if_lower(other)):
            break


def _settles(model: Model, attempt: Attempt, outcome: Outcome) -> bool:
    """Whether no other attempt can do better. A path with no bottom may pass a local minimum by."""
    if outcome.status == Status.INFEASIBLE:
        return outcome.is_proved
    if outcome.status == Status.UNBOUNDED:
        return attempt.method.is_direct or model.is_convex
    return outcome.status in SUCCESSES
