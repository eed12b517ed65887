"""The search of `auto`: local solves from sampled points, and from those that SCIP's heuristics find."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from symopt.model import Vector
from symopt.model.status import SUCCESSES, Status
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Attempt, Attempts
from symopt.solvers.auto.descent import Descent, found_attempts
from symopt.solvers.auto.first_choice import SHORT, Choice
from symopt.solvers.auto.fitting import found_starts, searchable_fit
from symopt.solvers.external.progress import Goal, State
from symopt.solvers.ipm import IPM
from symopt.solvers.method import Outcome, Point
from symopt.solvers.search.starts import sampled_starts

_STARTS, _ROUNDS = 32, 6
_SEARCH_EVALUATIONS = 2500  # for all the local solves: about a second on a small problem
_FIRST_EVALUATIONS = 800  # of those, before SCIP is asked about a problem with no constraints
_SOLVE_EVALUATIONS = 600  # for any one of them
_SAME_LEVEL = 1e-5  # relative, between two runs to one minimum

_LARGEST_FOR_SCIP = 3000  # operations in the formulas; past it the first node alone takes seconds
_SCIP_NODES = 100  # its better points nearly all come from the first ten
_SCIP_SECONDS = 10.0  # a guard only: the limit on nodes is what makes runs repeat
_SCIP_TOLERANCE = 1e-6  # absolute, so it cannot tell apart the minima of an objective that is
_LEAST_SLOPE = 1e-2  # flatter than this
_SMALL_GAP = 1e-2  # relative: not enough is left to gain from more work
_SCIP_EFFORT = 500  # its local solves times the unknowns, in a second try where the gap stays open
_LARGEST_FOR_SECOND_TRY = 30  # unknowns


class Search:
    """Adds to the attempts the lowest minimum that it finds, if that is lower than theirs."""

    def __init__(self, attempts: Attempts, choice: Choice) -> None:
        self.attempts, self.choice, self.model = attempts, choice, attempts.model
        self.levels = [_level(attempts.best)] if attempts.outcomes else []
        self.spent = 0
        self.is_over = attempts.seconds_left <= 0

    def run(self) -> None:
        """Sampling comes first where it works best, which is where no constraints bind."""
        if self.is_over or self._is_solved_as_fit():
            return
        points = self._sampled()
        if not (self.model.m and self.attempts.outcomes):
            self._solve_from(islice(points, _STARTS // 2), _FIRST_EVALUATIONS)
        if not (self.is_over or _has_seen_all(self.levels) or self._is_left_to_scip()):
            self._solve_from(points, _SEARCH_EVALUATIONS)

    def _is_solved_as_fit(self) -> bool:
        """Solves from least-squares fits to the objective's data. True if that leaves little to search."""
        if (survey := searchable_fit(self.attempts)) is None:
            return False
        starts = found_starts(self.attempts, survey)
        self._solve_from(iter(starts), _FIRST_EVALUATIONS)
        left_out = np.count_nonzero(self.model.nonlinear) - len(survey.solved) - len(survey.drawn)
        is_whole = len(survey.drawn) > 0 and left_out <= 1 and self.model.structure.convex_constraints
        has_succeeded = bool(starts) and not np.isnan(self.levels[-len(starts) :]).all()
        return bool(is_whole and has_succeeded)  # the one left out is typically the noise

    def _sampled(self) -> Iterator[Vector]:
        yield from sampled_starts(self.model, self.model.x0, _STARTS, _ROUNDS).points

    def _solve_from(self, points: Iterator[Vector], evaluations: int) -> None:
        starts = found_attempts(self.model, self.choice, points, _SOLVE_EVALUATIONS)
        while not (self.is_over or self.spent > evaluations or _has_seen_all(self.levels)):
            if (attempt := next(starts, None)) is None:
                break
            self._make(attempt)

    def _make(self, attempt: Attempt) -> None:
        attempts, before = self.attempts, self.model.evaluations.total()
        if attempts.outcomes:
            outcome = attempts.keep_if_lower(attempt)
        else:
            Descent(attempts, self.choice, attempt._replace(evaluations=math.inf)).run()
            outcome = attempts.outcomes[-1]
        self.spent += self.model.evaluations.total() - before
        self.levels.append(_level(outcome))
        self.is_over = (
            attempts.is_over(outcome) or outcome.status == Status.UNBOUNDED or attempts.is_unbeatable
        )

    def _is_left_to_scip(self) -> bool:
        """Follows up a short branch and bound. True if that has done all that more sampling could."""
        model, attempts = self.model, self.attempts
        if not attempts.outcomes or model.survey().cost > _LARGEST_FOR_SCIP:
            return False
        bound = self._follow_scip(Goal(nodes=_SCIP_NODES))
        if bound is None or attempts.best.status not in SUCCESSES:
            return bound == math.inf
        level = attempts.best.verdict.objective
        if level - bound > _SMALL_GAP * abs(level) + _SCIP_TOLERANCE and not self.is_over:
            if bound == -math.inf or not model.m:
                return False
            if model.n <= _LARGEST_FOR_SECOND_TRY:
                self._follow_scip(Goal(nodes=1, local_solves=_SCIP_EFFORT // model.n))
        return model.typical_slopes.objective >= _LEAST_SLOPE

    def _follow_scip(self, goal: Goal) -> float | None:
        """Solves from SCIP's best point, and returns its bound; None if it cannot take the problem."""
        from symopt.solvers.external.scip.formulas import Untranslatable
        from symopt.solvers.external.scip.program import explore

        model, best = self.model, self.attempts.best
        goal = goal._replace(gap=_SAME_LEVEL, seconds=min(_SCIP_SECONDS, self.attempts.seconds_left))
        try:
            reports = list(explore(model, goal, best.point.x if best.status in SUCCESSES else None))
        except Untranslatable:
            return None
        last = reports[-1]
        if last.x is not None:
            x = model.project(last.x)
            is_lowest = last.state is State.SOLVED
            self._polish(x, is_lowest)
            if is_lowest and self._is_reached(x):
                return self.attempts.best.verdict.objective
        return None if last.state is State.FAILED else last.bound

    def _polish(self, x: Vector, is_lowest: bool) -> None:
        """A global minimum is often degenerate. If no method confirms it, it is still the best point."""
        attempts, model = self.attempts, self.model
        tries = [
            Attempt(IPM, Point(x, np.zeros(model.m)), SHORT, is_found=True),
            Attempt(IPM, Point(x), SHORT, is_found=True),
            Attempt(registry.find("ala"), Point(x), evaluations=_SEARCH_EVALUATIONS, is_found=True),
        ]
        for attempt in tries:
            if self.is_over or self._is_reached(x):
                return
            self._make(attempt)
        feasible = [each for each in attempts.sightings if each.verdict.feasible]
        lowest = min(feasible, key=lambda outcome: outcome.verdict.objective, default=None)
        if is_lowest and lowest and _is_as_low(lowest, model.objective(x)) and not self._is_reached(x):
            attempts.settle_for(lowest, f"the best point that a search found; {lowest.message}")

    def _is_reached(self, x: Vector) -> bool:
        best = self.attempts.best
        return best.status in SUCCESSES and _is_as_low(best, self.model.objective(x))


def _is_as_low(outcome: Outcome, level: float) -> bool:
    """`level` is SCIP's, and may owe a little to its tolerances."""
    return outcome.verdict.objective <= level + _SAME_LEVEL * abs(level) + _SCIP_TOLERANCE


def _level(outcome: Outcome) -> float:
    """The value of the minimum; NaN for a failure."""
    return outcome.verdict.objective if outcome.status == Status.OPTIMAL else math.nan


def _has_seen_all(levels: list[float]) -> bool:
    """The rule of Boender and Rinnooy Kan (1987): the expected number of minima is that of those found."""
    found = np.sort([level for level in levels if not math.isnan(level)])
    runs, size = len(found), np.abs(found).max(initial=0)
    gaps = np.diff(found) > _SAME_LEVEL * np.maximum(np.abs(found[1:]), _SAME_LEVEL * max(size, _SAME_LEVEL))
    distinct = 1 + int(np.count_nonzero(gaps))
    return runs > distinct + 2 and distinct * (runs - 1) / (runs - distinct - 2) < distinct + 0.5
