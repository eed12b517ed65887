"""The default method: classify, rewrite, solve, check, and try another way when that fails or is doubtful."""

from __future__ import annotations

import contextlib

from symopt.errors import LimitError
from symopt.model import Model
from symopt.model.status import SUCCESSES, Status
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Attempt, Attempts
from symopt.solvers.auto.fallbacks import Situation, fallbacks
from symopt.solvers.auto.feasible_start import into_domain, is_in_domain
from symopt.solvers.auto.first_choice import first_choice
from symopt.solvers.auto.second_opinions import second_opinions
from symopt.solvers.driver import Run
from symopt.solvers.ipm import IPM
from symopt.solvers.ipm.form import PUSH, pushed_inside
from symopt.solvers.method import Ending, Method, Outcome, Point
from symopt.solvers.options import GeneralOptions

_MOST_ITERATIONS = 4000  # in all, after which no new attempt begins
_CLEAR_VIOLATION = 1e-4  # too large to be blamed on the method's accuracy


def _solve(run: Run) -> Ending | Outcome:
    model, attempts = run.model, Attempts(run)
    choice = first_choice(model)
    method = registry.find(choice.method)
    start = _usable_start(model, method, run.start)
    if start is None:
        cause = model.explain_failure(run.start.x)
        return Ending(Status.EVALUATION_ERROR, f"at the start, {cause}; no usable point was found nearby")
    first = Attempt(method, start, choice.options(model), after_saddle=method if choice.is_fit else IPM)
    try:
        _make_attempts(Situation(model, choice, first, attempts))
    except KeyboardInterrupt:
        if not attempts.outcomes:
            raise
        attempts.interrupt()
    return attempts.conclusion()


def _make_attempts(now: Situation) -> None:
    attempts = now.attempts
    most_iterations = max(_MOST_ITERATIONS, attempts.options.max_iter)
    attempt, outcome = now.first, attempts.make(now.first)
    remaining = fallbacks(now)
    while not (_settles(now.model, attempt, outcome) or attempts.is_over(outcome)):
        if len(attempts.history) > most_iterations or (fallback := next(remaining, None)) is None:
            break
        with contextlib.suppress(LimitError):  # too large for this method, but there are others
            attempt, outcome = fallback, attempts.make(fallback)
    for other in second_opinions(now, outcome):
        if attempts.is_over(attempts.keep_if_lower(other)):
            break


def _usable_start(model: Model, method: Method, start: Point) -> Point | None:
    """The start itself if the method can evaluate it, or else a point near it inside the domain."""
    x = pushed_inside(start.x, model.lower, model.upper, PUSH) if method is IPM else start.x
    if is_in_domain(model, x):
        return start
    moved = into_domain(model, start.x)
    return None if moved is None else Point(moved)


def _settles(model: Model, attempt: Attempt, outcome: Outcome) -> bool:
    """Only a direct method proves that there is no answer; the others need convexity on their side."""
    if outcome.status == Status.INFEASIBLE:
        is_clear = model.structure.convex_constraints and outcome.verdict.feasibility > _CLEAR_VIOLATION
        return attempt.method.is_direct or is_clear
    if outcome.status == Status.UNBOUNDED:
        return attempt.method.is_direct or model.is_convex
    return outcome.status in SUCCESSES


AUTO = Method(
    "auto",
    "classifies the problem, picks a method, and tries others when that fails",
    "anything",
    GeneralOptions,
    _solve,
    prefers_feasible=True,
)
