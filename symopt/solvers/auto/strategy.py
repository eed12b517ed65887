"""The default method: classify, rewrite, solve and check; and search where no start shows the way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symopt.model.status import SUCCESSES, Status
from symopt.solvers.auto import exploring, fitting
from symopt.solvers.auto.attempts import Attempts
from symopt.solvers.auto.descent import compare_paths, descend, first_attempt
from symopt.solvers.auto.first_choice import first_choice
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method, Outcome
from symopt.solvers.options import GapOptions, one_of, option
from symopt.solvers.search.fit_quality import is_fit

_LARGEST_SEARCHED = 400  # unknowns and rows together; a larger problem is searched only on request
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
        has_start = survey is None or model.started[survey.drawn].all()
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
            descend(self.attempts, self.choice, first)

    def _solve_general(self) -> None:
        model, attempts, choice = self.model, self.attempts, self.choice
        first = first_attempt(model, choice, self.run.start)
        is_settled = first is not None and descend(attempts, choice, first)
        if first and (self._is_over or self._is_final(is_settled)):
            return
        if first and not self.is_warm:
            compare_paths(attempts, choice, first)
        if self.is_local or self._is_over:
            return
        size, is_moved = model.n + model.m, first is None or first.start.x is not self.run.start.x
        if self.is_asked or (size <= _LARGEST_SEARCHED and (is_moved or self._lacks_minimum_of_its_own())):
            self.was_searched = True
            exploring.search(attempts, choice)
        elif size <= _LARGEST_LOOKED_AT and not self.is_fit:
            exploring.look(attempts, choice)

    def _is_final(self, is_settled: bool) -> bool:
        """Whether no other start could give a better answer."""
        status = self.attempts.best.status
        if status in SUCCESSES:
            return (self.is_warm and self.is_local) or exploring.is_unbeatable(self.attempts)
        return is_settled or status == Status.UNBOUNDED or self.model.is_convex

    def _lacks_minimum_of_its_own(self) -> bool:
        """Whether there was no start, or it led to no proper minimum."""
        model, best = self.model, self.attempts.best
        if best.status not in SUCCESSES or (self.is_fit and fitting.is_doubtful(self.attempts)):
            return True
        if not model.started.all() and not (model.started & model.nonlinear).any():
            return True
        return exploring.is_on_plateau(model, best)

    def _why_no_point(self) -> str:
        model, x = self.model, self.run.start.x
        tried = "by a search" if self.was_searched else "nearby"
        if np.any(model.started):
            return f"at the start, {model.explain_failure(x)}; no usable point was found {tried}"
        return f"no usable point was found {tried}, and at the default start {model.explain_failure(x)}"


AUTO = Method(
    "auto",
    "classifies the problem, picks a method, and tries others when that fails",
    "anything",
    AutoOptions,
    lambda run: _Strategy(run).solve(),
    prefers_feasible=True,
)
