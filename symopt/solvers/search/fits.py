"""Finds starts for a least-squares fit from its formula and its data.

Each round draws a few thousand values of the nonlinear parameters, solves for the linear ones, and refines
the most promising. Later rounds keep most of a good fit and draw one of its terms again, so that peaks or
frequencies are found one at a time.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.model import Vector
from symopt.model.survey import FitSurvey
from symopt.solvers.search.conventions import conventional
from symopt.solvers.search.projection import Trials, project, refine

# The observations that a search works on: the next number is tried if the fit stays doubtful.
_SUBSAMPLES = (250, 2000)
_OBSERVATIONS_PER_UNKNOWN = 10  # at least
_RANKING_SAMPLE = 20_000  # observations, on which the finalists of a subsample are compared
_WORK = 6e8  # operations on numbers for each subsample: a few seconds, which only a doubtful fit uses up
_ROUND_WORK = 1.5e7  # of which one round's draws take this much,
_FEWEST_DRAWS, _MOST_DRAWS = 200, 2000  # within these limits
_DRAWS_PER_REFINED = 40
_FIRST_STEPS, _FURTHER_STEPS = 10, 40  # for all the promising trials, and then for the best quarter
_PARENTS, _FINALISTS = 4, 3
_PATIENCE, _PATIENCE_IN_DOUBT = 2, 8  # rounds with no gain
_SAME_COST = 1e-5  # relative
_ALIAS_PRICE = 1.5  # times the sum of squares: among countless aliases, some fit the noise a little better
_ROUNDING = 1e-24  # of a typical trial's sum of squares: nothing lower means anything


def fit_starts(
    survey: FitSurvey,
    seeds: np.ndarray,
    given: Vector,
    is_doubtful: Callable[[Vector], bool],
    has_time: Callable[[], bool],
) -> list[Vector]:
    """The best distinct fits that were found, best first. The rows of `seeds` compete with them.

    `given` is the user's start, with NaN where there is none. It decides among equivalent parameters.
    """
    random, points = np.random.default_rng(0), seeds
    with np.errstate(all="ignore"):
        whole = _subsample(survey, _RANKING_SAMPLE, random)
        for size in _SUBSAMPLES:
            part = _subsample(survey, size, random)
            search = _Search(part, points, random)
            found = search.run(is_doubtful, has_time)
            if not len(found.costs):
                return []
            if part is not whole:
                finalists = project(whole, found.points[: 2 * _FINALISTS])
                found = search.ranked(whole, refine(whole, finalists, _FIRST_STEPS, search.sizes))
            points = found.points[:_FINALISTS] if len(found.costs) else points
            if part is survey or not is_doubtful(points[0]):
                break
        aliased = part.is_aliased(points)
        points = points[aliased <= aliased[0]]  # an alias is no second best to a wave that the data resolve
        return [conventional(part, point, given, search.terms) for point in points]


def _subsample(survey: FitSurvey, size: int, random: np.random.Generator) -> FitSurvey:
    """One observation at random from each of `size` runs: evenly spaced ones would alias a fast wave."""
    size = max(size, _OBSERVATIONS_PER_UNKNOWN * (len(survey.solved) + len(survey.drawn)))
    if survey.size <= 2 * size:
        return survey
    edges = np.linspace(0, survey.size, size + 1).astype(int)
    return survey.subsample(random.integers(edges[:-1], edges[1:]))


class _Search:
    """The rounds on one set of observations."""

    def __init__(self, survey: FitSurvey, points: np.ndarray, random: np.random.Generator) -> None:
        self.survey, self.random, self.origin = survey, random, points[0]
        cost = survey.cost + survey.size * (len(survey.solved) + 2) ** 2 / 2
        self.count = int(np.clip(_ROUND_WORK / cost, _FEWEST_DRAWS, _MOST_DRAWS))
        self.floor = 0.0
        self.best = project(survey, points)
        self.sizes = np.zeros(len(survey.drawn))
        self.terms = np.zeros((0, len(self.origin)), dtype=bool)

    def run(self, is_doubtful: Callable[[Vector], bool], has_time: Callable[[], bool]) -> Trials:
        """The distinct minima that were found, lowest first."""
        self._first_round()
        idle, patience = 0, None
        while (
            self.survey.work < _WORK and len(self.survey.drawn) and has_time() and self._lowest > self.floor
        ):
            if patience is None:
                in_doubt = not len(self.best.costs) or is_doubtful(self.best.points[0])
                patience = (_PATIENCE_IN_DOUBT if in_doubt else _PATIENCE) + len(self.terms) // 2
            if idle >= patience:
                break
            before = self._lowest
            self._keep(self._refined(self._promising(self._variations())))
            idle, patience = (0, None) if self._lowest < before * (1 - _SAME_COST) else (idle + 1, patience)
        return self.best

    @property
    def _lowest(self) -> float:
        return float(self.best.costs.min(initial=np.inf))

    def _first_round(self) -> None:
        fresh = self._drawn(np.tile(self.origin, (self.count, 1)), np.ones(1, dtype=bool))
        if len(finite := fresh.costs[np.isfinite(fresh.costs)]):
            self.floor = _ROUNDING * float(np.quantile(finite, 0.1))
        self.sizes = np.median(np.abs(fresh.points[:, self.survey.drawn]), axis=0)
        promising = self._promising(fresh)
        self.best = self._refined(self.best.joined(promising))
        self.terms = _terms(self.survey, promising.points)

    def _drawn(self, points: np.ndarray, redraw: np.ndarray) -> Trials:
        return project(self.survey, self.survey.draw(points, redraw, self.random))

    def _variations(self) -> Trials:
        """Runs of trials, each of which draws again some terms of one good fit, or everything."""
        runs, parents = self.count // _DRAWS_PER_REFINED, self.best.points[:_PARENTS]
        if not len(parents):
            parents = self.origin[None]
        chosen = parents[np.minimum(self.random.geometric(0.5, runs), len(parents)) - 1]
        first, second = self.terms[self.random.integers(len(self.terms), size=(2, runs))]
        kind = self.random.random((runs, 1))
        redraw = first | (second & (kind < 0.4)) | (kind < 0.15)
        return self._drawn(*(np.repeat(each, _DRAWS_PER_REFINED, axis=0) for each in (chosen, redraw)))

    def _promising(self, trials: Trials) -> Trials:
        """The best of each run, since the best overall tend to lie in one valley."""
        runs = len(trials.costs) // _DRAWS_PER_REFINED
        costs = trials.costs[: runs * _DRAWS_PER_REFINED].reshape(runs, -1)
        return trials.at(costs.argmin(axis=1) + _DRAWS_PER_REFINED * np.arange(runs))

    def _refined(self, trials: Trials) -> Trials:
        if not np.isfinite(trials.costs).any():
            return trials.at(slice(0))
        first = refine(self.survey, trials, _FIRST_STEPS, self.sizes)
        leaders = self.ranked(self.survey, first).at(slice(max(_PARENTS, len(trials.costs) // 4)))
        leaders = refine(self.survey, project(self.survey, leaders.points), _FURTHER_STEPS, self.sizes)
        return self.ranked(self.survey, leaders)

    def ranked(self, survey: FitSurvey, trials: Trials) -> Trials:
        """The distinct trials, best first. An alias fits as well as the true wave, so it is marked down."""
        priced = _ALIAS_PRICE * (trials.costs + self.floor)
        return trials._replace(
            costs=np.where(survey.is_aliased(trials.points), priced, trials.costs)
        ).distinct(_SAME_COST)

    def _keep(self, found: Trials) -> None:
        """A newcomer must be clearly lower to displace its twin, which may be a relabelling of it."""
        old = self.best.costs[None, :]
        is_twin = (np.abs(found.costs[:, None] - old) <= _SAME_COST * found.costs[:, None]).any(axis=1)
        self.best = self.best.joined(found.at(~is_twin)).distinct(_SAME_COST).at(slice(2 * _PARENTS))


def _terms(survey: FitSurvey, points: np.ndarray) -> np.ndarray:
    """Sets of drawn unknowns that belong together, one to a row: those that shape the term of one linear
    unknown, as a centre and a width do, and each one alone.
    """
    drawn, linear = survey.drawn, survey.solved
    base = points[:_PARENTS].copy()
    base[:, linear] = 0
    before = survey.linearise(base, linear)
    shapes = np.zeros((len(linear) + 1, points.shape[1]), dtype=bool)
    for unknown in drawn:
        moved = base.copy()
        moved[:, unknown] = points[-len(base) :, unknown] * 1.01
        shapes[:, unknown] = (np.abs(survey.linearise(moved, linear) - before) > 0).any(axis=(0, 1))
    shapes, alone = np.unique(shapes[shapes.any(axis=1)], axis=0), np.eye(points.shape[1], dtype=bool)[drawn]
    # Whole terms are repeated, to be chosen more often than their members.
    return np.vstack([np.repeat(shapes, shapes.sum(axis=1), axis=0), alone])
