"""The loop that every method shares: history, limits, stopping rules and the final check."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symopt.errors import MethodError
from symopt.linalg.matrices import largest, length
from symopt.model import Model
from symopt.model.status import STOPPED_EARLY, Status
from symopt.solvers.method import NO_INTEGERS, Ending, Method, Outcome, Point
from symopt.solvers.optimality import termination
from symopt.solvers.optimality.check import Verdict, judge
from symopt.solvers.optimality.divergence import detect_divergence
from symopt.solvers.optimality.residuals import Residuals
from symopt.solvers.options import Options
from symopt.solvers.reductions.reduction import Reduction

# Gets each row of the history, with the iterate under "x". Returning True ends the run.
Observer = Callable[[dict[str, Any]], object]

_LONGEST_STORED_ITERATE = 20
_STANDSTILL = 1e-8  # a relative step of about √ε, below which the values of a smooth function stop changing


class Stop(Exception):
    """Raised through a method's own loops when the run is over."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class Run:
    """One method at work on one model. A method reads `model`, `options` and `start`, and calls `record`."""

    def __init__(
        self,
        model: Model,
        method: Method,
        options: Options,
        start: Point | None = None,
        observer: Observer | None = None,
        reductions: Sequence[Reduction] | None = None,
    ) -> None:
        if model.is_discrete and not method.takes_integers:
            raise MethodError(f"`{method.name}` cannot take this problem: {NO_INTEGERS}")
        self.method, self.observer = method, observer
        self.options: Any = options  # of the method's own class
        self.details: dict[str, Any] = {}  # plain values that a method adds to the result
        self.warnings: list[str] = []
        self.met_negative_curvature = False  # set by a method whose path crossed ground that is not convex
        self.most_evaluations = math.inf  # of the model, in all: a limit on work that repeats exactly
        self.history: list[dict[str, Any]] = []
        self.deadline = time.perf_counter() + (math.inf if options.time_limit is None else options.time_limit)
        self.original = model
        _ = model.start_slopes  # for the check, now, while the method is about to need the same values
        self._first = self._last = self._best = self.start = start or Point(model.x0.copy())
        self._reductions = method.reductions(model, self.start) if reductions is None else reductions
        for reduction in self._reductions:
            model, self.start = reduction.model, reduction.apply(self.start)
        self.model = model
        self._best_rank = (2, math.inf)
        self._inner = 0
        self._smallest_residual = math.inf
        self._next_examination = 1
        self._judged: tuple[Point, Verdict] | None = None
        self._stops_at_tol = "tol" in options.given or (options.step_tol is None and options.f_tol is None)

    @property
    def iteration(self) -> int:
        """The number of the last iterate recorded; the start is 0."""
        return max(0, len(self.history) - 1)

    def execute(self) -> Outcome:
        """Runs the method to its end, and returns the checked outcome."""
        try:
            with np.errstate(all="ignore"):
                ending = self.method.solve(self)
            if isinstance(ending, Outcome):
                return ending
            if ending.point:
                ending = termination.explained(
                    self.original, self._first, ending, self._restore(ending.point)
                )
        except Stop as stop:
            ending = stop.ending
        except KeyboardInterrupt:
            ending = Ending(Status.INTERRUPTED, "interrupted; this is the best point so far")
        return self._conclude(ending)

    def record(
        self,
        point: Point,
        *,
        inner: int = 1,
        step: float | None = None,
        may_stop: bool = True,
        examine: bool = False,
        **columns: float,
    ) -> None:
        """Takes the start, then each iterate, and raises Stop when the run is over.

        `inner` counts the inner iterations that this one took, `step` replaces ‖Δx‖₂, and `columns` go into
        the history. `may_stop=False` holds off the tolerance while the method knows that it can do better.
        `examine=True` asks for the full check, which allows for rounding, whatever the residuals are.
        """
        point = self._restore(point)
        found = Residuals(*(point.lifted or (self.original, point)))
        objective = self.original.objective(point.x) if point.lifted else found.objective
        if step is None:
            step = length(point.x - self._last.x) if self.history else 0.0
        self._inner += inner if self.history else 0
        row = {
            "iteration": len(self.history),
            "inner": self._inner,
            "objective": self.original.sense * objective + 0.0,
            "feasibility": found.feasibility,
            "optimality": found.optimality,
            "step": step,
            **columns,
        }
        self.history.append(stored_row(row | {"x": point.x}))
        self._last = point
        self._keep_if_best(point, found, objective)
        if self.observer and self.observer(row | {"x": point.x.copy()}) is True:
            raise Stop(Ending(Status.INTERRUPTED, "stopped by the callback; this is the best point so far"))
        if ending := detect_divergence(
            self.original, self._first, point, found, self.history, self.options.tol
        ):
            raise Stop(ending)
        if may_stop and self._stops_at_tol and (examine or self._may_have_reached_tol(point, found)):
            self._stop_if_settled(point)
        if ending := termination.small_change(self.history, self.options):
            raise Stop(ending)
        if self.iteration >= self.options.max_iter:
            raise Stop(Ending(Status.ITERATION_LIMIT, termination.out_of_iterations(self.options)))
        self.check_time()

    def end_at_only_point(self) -> Ending:
        """For a model with no unknown left to move: its one point passes the check, or is infeasible."""
        self.record(Point(self.start.x, np.zeros(self.model.m)))
        return Ending(Status.INFEASIBLE, "", Point(self.start.x))

    def check_time(self) -> None:
        """For inner loops, which may run long between two records."""
        if time.perf_counter() >= self.deadline:
            raise Stop(Ending(Status.TIME_LIMIT, f"stopped at time_limit = {self.options.time_limit:g} s"))
        if self.original.evaluations.total() > self.most_evaluations:
            raise Stop(Ending(Status.STALLED, "progress was too slow"))

    def passes(self, point: Point) -> bool:
        """Whether the check would call `point` optimal; for trying a point without recording it."""
        return self._verdict(self._restore(point)).optimal

    def stop_if_settled(self, point: Point) -> None:
        """Raises Stop if the check finds `point` to be a minimum, or a saddle that holds the method."""
        self._stop_if_settled(self._restore(point))

    def _restore(self, point: Point) -> Point:
        for reduction in reversed(self._reductions):
            point = reduction.restore(point)
        return point

    def _verdict(self, point: Point) -> Verdict:
        if self._judged is None or not _same(self._judged[0], point):
            self._judged = point, judge(self.original, point, self.options.tol)
        return self._judged[1]

    def _keep_if_best(self, point: Point, found: Residuals, objective: float) -> None:
        if self.original.m and not self.method.prefers_feasible:
            rank = (1, found.feasibility + found.optimality)
        else:
            rank = (0, objective) if found.feasibility <= self.options.tol else (1, found.feasibility)
        if rank <= self._best_rank and math.isfinite(objective + rank[1]):
            self._best, self._best_rank = point, rank

    def _may_have_reached_tol(self, point: Point, found: Residuals) -> bool:
        residual = max(found.feasibility, found.optimality)
        has_fallen, self._smallest_residual = (
            residual < self._smallest_residual,
            min(self._smallest_residual, residual),
        )
        if residual <= self.options.tol:
            return True
        # Residuals that have stopped falling may be all rounding error; look, but ever more seldom.
        if (
            has_fallen
            or self.iteration < self._next_examination
            or self.history[-1]["step"] > _STANDSTILL * max(1.0, largest(point.x))
        ):
            return False
        self._next_examination = self.iteration + 1 + self.iteration // 8
        return True

    def _stop_if_settled(self, point: Point) -> None:
        verdict = self._verdict(point)
        has_met_own_rule = verdict.shortfall and not self.method.goes_past_tol
        if verdict.optimal or has_met_own_rule or (verdict.descent and verdict.descent.curved):
            raise Stop(Ending(Status.STALLED, "", point))  # the verdict has the last word

    def _conclude(self, ending: Ending) -> Outcome:
        stopped_early = ending.status in STOPPED_EARLY
        point = ending.point or self._last
        verdict = self._verdict(point)
        if stopped_early and not verdict.stationary and ending.point is None and self._best is not point:
            point = self._best
            verdict = self._verdict(point)
        status, message = termination.final_word(self.original, ending, verdict, self.options)
        return Outcome(
            status,
            message,
            self.method.name,
            point,
            verdict,
            self.iteration,
            self.history,
            self.details,
            self.warnings,
            self.met_negative_curvature,
            is_proved=ending.is_proved and status == Status.INFEASIBLE,
        )


def stored_row(row: dict[str, Any]) -> dict[str, Any]:
    """A row as the history keeps it: with its iterate as a list if that is short, else without."""
    *columns, (_, x) = row.items()
    return dict(columns, x=x.tolist()) if len(x) <= _LONGEST_STORED_ITERATE else dict(columns)


def _same(first: Point, second: Point) -> bool:
    if first is second:
        return True
    if first.lifted and second.lifted:
        return _same(first.lifted[1], second.lifted[1])
    if first.lifted or second.lifted or not np.array_equal(first.x, second.x):
        return False
    if first.multipliers is None or second.multipliers is None:
        return first.multipliers is second.multipliers
    return np.array_equal(first.multipliers, second.multipliers)
