"""The default method: classify, rewrite, solve and check; and search where no start shows the way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.model import Model
from symopt.model.status import SUCCESSES, Status
from symopt.solvers.auto import fitting
from symopt.solvers.auto.attempts import Attempts
from symopt.solvers.auto.descent import Descent, first_attempt
from symopt.solvers.auto.first_choice import SHORT, first_choice
from symopt.solvers.auto.looking import look
from symopt.solvers.auto.searching import Search
from symopt.solvers.driver import Run
from symopt.solvers.ipm import IPM
from symopt.solvers.method import Ending, Method, Outcome
from symopt.solvers.options import GapOptions, one_of, option
from symopt.solvers.search.fit_quality import is_fit

_LARGEST_SEARCHED = 400  # unknowns and rows together; a larger problem is searched only on request
_MOST_SEARCHED_BLINDLY = 60  # nonlinear unknowns; with more, it takes a sign of hills to start a search
_FLAT = 1e-8  # the change in the objective over an unknown's own size, by its curvature
_LARGEST_LOOKED_AT = 100  # past it, a few hundred points show nothing


@dataclass(frozen=True)
class AutoOptions(GapOptions):
    """The options of `auto`."""

    search: str = option("auto", one_of("auto", "never", "always"), "when to look beyond the nearest minimum")


class _Strategy:
    """One run of `auto`."""

    def __init__(self, run: Run) -> None:
        self.run, self.model = run, run.model
        self.attempts, self.choice = Attempts(run), first_choice(run.model)
        self.is_warm = run.start.multipliers is not None
        self.is_asked = run.options.search == "always"
        self.is_local = run.options.search == "never" or (self.is_warm and not self.is_asked)
        self.is_fit = is_fit(run.model)
        self.was_searched = False

    def solve(self) -> Ending | Outcome:
        try:
            if self.is_fit and not (self.model.m or self.is_local):
                self._solve_fit()
            else:
                self._solve_general()
        except KeyboardInterrupt:
            if not self.attempts.outcomes:
                raise
            self.attempts.interrupt()
        if not self.attempts.outcomes:
            return Ending(Status.EVALUATION_ERROR, self._why_no_point())
        outcome = self.attempts.conclusion()
        return fitting.with_fit_quality(self.model, outcome, self.was_searched) if self.is_fit else outcome

    @property
    def _is_over(self) -> bool:
        return bool(self.attempts.outcomes) and self.attempts.is_over(self.attempts.outcomes[-1])

    def _solve_fit(self) -> None:
        model, attempts = self.model, self.attempts
        survey = None if model.started.all() else fitting.searchable_fit(attempts)
        started = np.zeros(0) if survey is None else model.started[survey.drawn]
        has_start = started.all() or started.mean() > 1 / 2  # the rest, such as a phase, are meant as 0
        if has_start:
            self._descend_from_start()
            if self._is_over or not (self.is_asked or fitting.is_doubtful(attempts)):
                return
        if survey := survey or fitting.searchable_fit(attempts):
            self.was_searched = True
            fitting.search_fit(attempts, self.choice, survey)
        if not (has_start or attempts.outcomes):
            self._descend_from_start()

    def _descend_from_start(self) -> None:
        if first := first_attempt(self.model, self.choice, self.run.start):
            Descent(self.attempts, self.choice, first).run()

    def _solve_general(self) -> None:
        model, attempts, choice = self.model, self.attempts, self.choice
        size = model.n + model.m
        may_search = not self.is_local and (self.is_asked or size <= _LARGEST_SEARCHED)
        first = first_attempt(model, choice, self.run.start)
        if first is None:
            if may_search:
                self._search()
            return
        # A start that we move into the domain counts as ours, not the user's.
        is_unguided = may_search and (first.start.x is not self.run.start.x or self._has_no_start)
        is_brief = is_unguided and first.method is IPM and not model.is_convex
        descent = Descent(
            attempts, choice, first._replace(options={**first.options, **SHORT}) if is_brief else first
        )
        descent.run(is_brief)
        if self._is_final(descent):
            return
        is_unguided = is_unguided and not self._is_wide_and_smooth()
        if not (self.is_warm or is_unguided):
            descent.compare_paths()
        if self.is_local or self._is_over:
            return
        if may_search and (self.is_asked or is_unguided or self._reached_no_minimum()):
            self._search()
        elif size <= _LARGEST_LOOKED_AT and attempts.best.status in SUCCESSES and not self.is_fit:
            look(attempts, choice)
        if is_unguided and attempts.best.status not in SUCCESSES and not self._is_over:
            descent.run()

    def _search(self) -> None:
        self.was_searched = True
        Search(self.attempts, self.choice).run()

    @property
    def _has_no_start(self) -> bool:
        started = self.model.started
        return not (started.all() or (started.any() and (started & self.model.nonlinear).any()))

    def _is_final(self, descent: Descent) -> bool:
        """Whether no other start could give a better answer, or none may be tried."""
        if self._is_over:
            return True
        if self.attempts.best.status in SUCCESSES:
            return (self.is_warm and self.is_local) or self.attempts.is_unbeatable
        return descent.is_settled or self.attempts.found_unbounded or self.model.is_convex

    def _is_wide_and_smooth(self) -> bool:
        """Whether one attempt went straight down to a minimum, in more unknowns than a second can search."""
        first, *others = self.attempts.outcomes
        is_smooth = first.status in SUCCESSES and not (others or first.met_negative_curvature)
        return is_smooth and int(self.model.nonlinear.sum()) > _MOST_SEARCHED_BLINDLY

    def _reached_no_minimum(self) -> bool:
        best = self.attempts.best
        if self.is_fit:
            return fitting.is_doubtful(self.attempts)
        return best.status not in SUCCESSES or _is_on_plateau(self.model, best)

    def _why_no_point(self) -> str:
        model, x = self.model, self.run.start.x
        tried = "by a search" if self.was_searched else "nearby"
        if np.any(model.started):
            return f"at the start, {model.explain_failure(x)}; no usable point was found {tried}"
        return f"no usable point was found {tried}, and at the default start {model.explain_failure(x)}"


def _is_on_plateau(model: Model, outcome: Outcome) -> bool:
    """Whether an unknown has ceased to matter, as x has in exp(−(x − 30)²) near 0."""
    if model.m or model.structure.kinks or model.structure.jumps:
        return False
    x = outcome.point.x
    free = (model.lower < x) & (x < model.upper) & ~model.unused
    change = np.abs(model.hessian_matrix(x).diagonal()) * np.maximum(1, np.abs(x)) ** 2
    return bool((change[free] <= _FLAT * np.clip(abs(outcome.verdict.objective), _FLAT, 1)).any())


AUTO = Method(
    "auto",
    "classifies the problem, picks a method, and tries others when that fails",
    "anything",
    AutoOptions,
    lambda run: _Strategy(run).solve(),
    prefers_feasible=True,
)
