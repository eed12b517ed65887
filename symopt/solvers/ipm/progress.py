"""Watches the iterates: when to try the active set, and when to give up."""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import largest
from symopt.solvers.ipm.form import Form, Iterate
from symopt.solvers.ipm.line_search import Step

_FIRST_FINISH = 1e-4  # the error at which the active set is first tried
_LARGEST_POLISHED = 20_000  # past this size, digits beyond `tol` are not worth more factorisations
_MOST_FRUITLESS, _MOST_CRAWLING, _MOST_JAMMED, _MOST_CYCLING = 15, 40, 10, 150
_NOISY_MARGIN = 1e4  # times `tol`: at the kink of a norm the error cannot fall further
_STUCK = 1e-13  # a relative step that is hardly more than rounding
_WEDGED_VIOLATION, _WEDGED_MULTIPLIER = (
    1e-5,
    1e7,
)  # short steps past both mean that the rows cannot be met here


class Progress:
    """Counts the signs of convergence and of trouble over the iterations."""

    def __init__(self, tol: float, form: Form) -> None:
        self._is_costly = form.n + form.m > _LARGEST_POLISHED and len(form.at) > 0
        self.tol, self.finish_below = tol, max(tol, _FIRST_FINISH)
        self.is_stuck = self.is_close = self._is_settled = False
        self._error = self._least_error = np.inf
        self._fruitless = self._crawling = self._jammed = self._since_least = 0
        self._has_kinks = bool(set(form.model.structure.kinks) - {"norm"})  # steps seldom cross a norm's
        self._active = np.zeros(0, dtype=bool)

    def observe(self, iterate: Iterate) -> None:
        """Takes each iterate, before any of the questions below is asked of it."""
        self._error = iterate.error()
        is_noisy = iterate.primal.form.has_norms and iterate.mean_product <= self.tol
        self.is_close = self._error <= (_NOISY_MARGIN if is_noisy else 1) * self.tol
        self._is_settled = self.is_close or np.array_equal(iterate.active, self._active)
        self._active = iterate.active
        is_fruitless = (self.is_stuck or self.is_close) and self._error >= 0.9 * self._least_error
        self._fruitless = self._fruitless + 1 if is_fruitless else 0
        self._since_least = 0 if self._error < 0.9 * self._least_error else self._since_least + 1
        self._least_error = min(self._least_error, self._error)

    def wants_finish(self) -> bool:
        """True once for each hundredfold fall of the error, when the active set has stopped changing."""
        wanted = (self._error < self.finish_below and self._is_settled) or (
            self.is_stuck and self._fruitless == 2
        )
        if wanted:
            self.finish_below = min(self.finish_below, self._error) / 100
        return wanted

    def may_stop(self, wants_finish: bool) -> bool:
        """Whether the driver may end the run at this iterate, if it passes the check."""
        return self._error <= 100 * self.tol if self._is_costly else self.is_close and not wants_finish

    def is_jammed(self) -> bool:
        """Whether the iterates are wedged between bounds, short of feasibility: a case for restoration."""
        return self._jammed >= _MOST_JAMMED

    def took(self, iterate: Iterate, step: Step | None) -> None:
        """Takes the step that was made from `iterate`, or None if there was none."""
        v = iterate.primal.v
        self.is_stuck = step is not None and largest((step.iterate.primal.v - v) / (1 + np.abs(v))) <= _STUCK
        is_wedged = (
            step is not None and step.length < 0.02 and largest(iterate.primal.residual) > _WEDGED_VIOLATION
        )
        self._jammed = (
            self._jammed + 1 if is_wedged and largest(iterate.multipliers) > _WEDGED_MULTIPLIER else 0
        )
        self._crawling = self._crawling + 1 if step and step.halvings >= 5 else 0

    def complaint(self) -> str | None:
        """Why the run should give up, if it should."""
        if self._has_kinks and self._since_least >= _MOST_CYCLING:
            return "the iterates keep crossing a kink"
        if self._fruitless >= _MOST_FRUITLESS:
            return "the steps have become too small to make progress"
        return "the line search keeps cutting the steps short" if self._crawling >= _MOST_CRAWLING else None
