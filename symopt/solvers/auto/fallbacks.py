"""What `auto` tries after a failure: a table, read from the top until an attempt settles the problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Model
from symopt.model.point import Point
from symopt.model.sampling import nearby
from symopt.model.status import Status
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Attempt, Attempts
from symopt.solvers.auto.feasible_start import into_domain
from symopt.solvers.auto.first_choice import LONG, SHORT, Choice, barrier_rules, has_lifted_norms
from symopt.solvers.auto.unbounded_path import UNBOUNDED_PATH
from symopt.solvers.ipm import IPM

_LARGEST_SMALL = 2000  # unknowns and rows; past it, a long list of attempts costs more than a user expects
_MOST_RESCALINGS = 4  # each gains about as many digits as `tol` has
_ALA_EVALUATIONS = 6000
_FAR = 1e3  # times the start: a failure beyond it may be a path with no bottom
_RADII = (0.1, 1.0, 1.0, 3.0, 10.0)  # of the other starts, relative to the first
_CAUTIOUS = {"barrier": "monotone", "scaling": False, "mu0": 10.0, "max_iter": 500}


@dataclass(frozen=True)
class Situation:
    """The problem, and what has been tried on it so far."""

    model: Model
    choice: Choice
    first: Attempt
    attempts: Attempts

    @property
    def start(self) -> Point:
        """The first attempt's start, without the multipliers that would make it a warm one."""
        return Point(self.first.start.x)

    @property
    def is_small(self) -> bool:
        """Whether attempts are cheap enough to make many."""
        return self.model.n + self.model.m <= _LARGEST_SMALL

    @property
    def has_barrier(self) -> bool:
        """Whether the rule for μ matters to `ipm`."""
        return self.model.has_bounds or not self.model.equalities.all() or has_lifted_norms(self.model)

    def has_gone_beyond(self, factor: float) -> bool:
        """Whether the best point is this many times larger than the first attempt's start."""
        return largest(self.attempts.best.point.x) > factor * max(1.0, largest(self.first.start.x))


Fallback = Callable[[Situation], Iterator[Attempt]]


def _exact_hessian_for_a_fit(now: Situation) -> Iterator[Attempt]:
    best = now.attempts.best
    if now.choice.is_fit and best.status in (Status.STALLED, Status.ITERATION_LIMIT):
        yield Attempt(IPM, Point(best.point.x, np.zeros(0)), LONG)


def _cold_interior_point(now: Situation) -> Iterator[Attempt]:
    if now.first.method is not IPM or now.first.start.multipliers is not None or now.first.rescale:
        yield Attempt(IPM, now.start, LONG)


def _in_units_of_last_point(now: Situation) -> Iterator[Attempt]:
    """A point that meets `tol`, though not in relative terms, shows the answer's size."""
    for _ in range(_MOST_RESCALINGS):
        last = now.attempts.outcomes[-1]
        if not last.verdict.shortfall:
            return
        yield Attempt(IPM, Point(last.point.x), SHORT, rescale=True)


def _outwards(now: Situation) -> Iterator[Attempt]:
    if now.has_gone_beyond(_FAR) and now.model.least_squares is None:
        best = now.attempts.best
        yield Attempt(
            dataclasses.replace(UNBOUNDED_PATH, name=best.method), Point(best.point.x), {"max_iter": 500}
        )


def _other_barrier_rule(now: Situation) -> Iterator[Attempt]:
    if now.has_barrier:
        yield Attempt(IPM, now.start, barrier_rules(now.model)[1] | LONG)


def _augmented_lagrangian(now: Situation) -> Iterator[Attempt]:
    if now.is_small:
        yield Attempt(registry.find("ala"), now.start, evaluations=_ALA_EVALUATIONS)
        yield Attempt(IPM, now.attempts.outcomes[-1].point, SHORT)


def _from_best_point(now: Situation) -> Iterator[Attempt]:
    yield Attempt(IPM, Point(now.attempts.best.point.x))


def _from_best_point_in_its_units(now: Situation) -> Iterator[Attempt]:
    yield Attempt(IPM, Point(now.attempts.best.point.x), SHORT, rescale=True)
    yield from _in_units_of_last_point(now)


def _kinks_as_written(now: Situation) -> Iterator[Attempt]:
    if now.model.lifts_kinks:
        yield Attempt(IPM, now.start, kinks=False)


def _cautious_interior_point(now: Situation) -> Iterator[Attempt]:
    if now.is_small:
        yield Attempt(IPM, now.start, _CAUTIOUS)


def _other_starts(now: Situation) -> Iterator[Attempt]:
    for stream, radius in enumerate(_RADII if now.is_small else ()):
        if (x := into_domain(now.model, nearby(now.model, now.start.x, radius, stream))) is not None:
            yield Attempt(IPM, Point(x), SHORT)


# These may find a local minimum even where another path has no bottom.
_ALWAYS: tuple[Fallback, ...] = (
    _in_units_of_last_point,
    _exact_hessian_for_a_fit,
    _cold_interior_point,
    _outwards,
    _other_barrier_rule,
)
_UNLESS_UNBOUNDED: tuple[Fallback, ...] = (
    _augmented_lagrangian,
    _from_best_point,
    _from_best_point_in_its_units,
    _kinks_as_written,
    _cautious_interior_point,
    _other_starts,
)


def fallbacks(now: Situation) -> Iterator[Attempt]:
    """Each is made when its turn comes, so it may start from the best point so far."""
    for fallback in _ALWAYS:
        yield from fallback(now)
    for fallback in () if now.attempts.found_unbounded else _UNLESS_UNBOUNDED:
        yield from fallback(now)
