"""How `auto` treats a fit: it searches when there is no start, or when the fit from the start is doubtful."""

from __future__ import annotations

import dataclasses

import numpy as np

from symopt.model import Model, Vector
from symopt.model.status import SUCCESSES, Status
from symopt.model.survey import FitSurvey
from symopt.solvers.auto.attempts import Attempts
from symopt.solvers.auto.descent import Descent, first_attempt
from symopt.solvers.auto.first_choice import Choice
from symopt.solvers.method import Outcome, Point
from symopt.solvers.search.fit_quality import fit_quality, has_idle_parameters
from symopt.solvers.search.fits import fit_starts

_MOST_DRAWN = 30  # nonlinear parameters: with more, a fit is searched only on request
_MOST_OVERHEAD = 3e6  # the same for a formula of thousands of separate operations
_GAIN = 1e-6  # relative: a found start must be this much lower than the fit in hand, to be followed
_MUCH_WORSE = 2.0  # times the lowest sum of squares: such a minimum is no answer, though it passes the check


def searchable_fit(attempts: Attempts) -> FitSurvey | None:
    """The survey of the differences from the data, if there are any and the search is in proportion."""
    survey = attempts.model.misfit_survey()
    if survey is None or survey.size <= len(survey.solved) + len(survey.drawn):
        return None
    is_small = len(survey.drawn) <= _MOST_DRAWN and survey.overhead <= _MOST_OVERHEAD
    return survey if is_small or attempts.options.search == "always" else None


def is_doubtful(attempts: Attempts) -> bool:
    """Whether the fit in hand failed, misses its data, or has parameters with no effect."""
    if not attempts.outcomes or attempts.best.status not in SUCCESSES:
        return True
    model, x = attempts.model, attempts.best.point.x
    quality = fit_quality(model, x)
    return quality is not None and (quality.is_doubtful or (not model.m and has_idle_parameters(model, x)))


def found_starts(attempts: Attempts, survey: FitSurvey) -> list[Vector]:
    """The best fits that a search finds, best first."""
    model = attempts.model

    def misses_data(x: Vector) -> bool:
        quality = fit_quality(model, x)
        return quality is None or quality.is_doubtful

    known = [attempts.best.point.x] if attempts.outcomes else []
    given = np.where(model.started, model.x0, np.nan)
    seeds = np.array([model.x0, *known])
    return fit_starts(survey, seeds, given, misses_data, lambda: attempts.seconds_left > 0)


def search_fit(attempts: Attempts, choice: Choice, survey: FitSurvey) -> None:
    """Descends from the best fit that a search finds, and from the next best while that fails."""
    model, fit = attempts.model, attempts.model.least_squares
    assert fit is not None
    for x in found_starts(attempts, survey):
        if attempts.outcomes and (best := attempts.best).status in SUCCESSES:
            squares = best.verdict.objective - fit.constant
            if model.objective(x) - fit.constant >= (1 - _GAIN) * squares - model.objective_rounding(x):
                break
        if first := first_attempt(model, choice, Point(x), is_found=True):
            Descent(attempts, choice, first).run(is_brief=True)
            if attempts.is_over(attempts.outcomes[-1]):
                return
            if attempts.outcomes[-1].status in SUCCESSES:
                break
    if feasible := [each.verdict.objective for each in attempts.outcomes if each.verdict.feasible]:
        noise = model.objective_rounding(attempts.best.point.x)
        attempts.forget_above(fit.constant + _MUCH_WORSE * (min(feasible) - fit.constant + noise))


def with_fit_quality(model: Model, outcome: Outcome, was_searched: bool) -> Outcome:
    """The outcome, whose message says so if the fit is poor."""
    if outcome.status != Status.OPTIMAL or not (quality := fit_quality(model, outcome.point.x)):
        return outcome
    if not quality.fault:
        return outcome
    advice = "the option `search=always` looks for a better one"
    if was_searched:
        limits = " or its limits" if model.m or model.has_bounds else ""
        advice = f"a search found no better one, so the formula{limits} may not suit the data"
    return dataclasses.replace(
        outcome,
        message=f"{outcome.message}; but the fit is poor: {quality.fault}",
        warnings=[*outcome.warnings, f"the fit is poor; {advice}"],
    )
