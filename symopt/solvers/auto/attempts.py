"""Runs methods one after another under one set of limits, and keeps one history and the best outcome."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from symopt.model.status import SUCCESSES, Status
from symopt.solvers.driver import Observer, Run, stored_row
from symopt.solvers.ipm import IPM
from symopt.solvers.method import Method, Outcome, Point
from symopt.solvers.reductions.lifted import general_reductions

_OWN = {"gap", "search"}  # the options of `auto` that its methods do not share
_MOST_ESCAPES = 6  # from saddles, in one attempt
_EXACT_FIT = 1e-12  # of the first sum of squares: nothing can be lower
_SAME_MINIMUM = 1e-6  # the relative difference between two runs to one minimum


class Attempt(NamedTuple):
    """One method, to be run from one start."""

    method: Method
    start: Point
    options: Mapping[str, Any] = {}
    kinks: bool = True  # whether kinks get variables of their own
    rescale: bool = False  # whether to work in the natural units that the start suggests
    evaluations: float = math.inf  # its budget
    is_found: bool = False  # whether a search chose the start, so that the user's says nothing about sizes
    after_saddle: Method = IPM  # the method that goes on from beside a saddle


def _is_lower(outcome: Outcome, other: Outcome) -> bool:
    """By more than two runs to the same minimum would differ."""
    level, size = other.verdict.objective, min(1, abs(other.history[0]["objective"]))
    return outcome.verdict.objective < level - _SAME_MINIMUM * (abs(level) + size / 1000)


def _rank(outcome: Outcome) -> tuple[int, float]:
    verdict = outcome.verdict
    if outcome.status in (*SUCCESSES, Status.UNBOUNDED):
        return (1 if outcome.status == Status.UNBOUNDED else 0), verdict.objective
    if outcome.status == Status.EVALUATION_ERROR:  # the user's start was usable, so this point was ours
        return 4, 0.0
    if verdict.feasible:
        return 2, verdict.objective
    # A stationary violation is a finding; another attempt's stop beats it only by being clearly lower.
    violation = np.nan_to_num(verdict.feasibility, nan=math.inf)
    return 3, violation / 10 if outcome.status == Status.INFEASIBLE else violation


class Attempts:
    """The history, and so `iterations`, runs on through every attempt that is kept."""

    def __init__(self, run: Run) -> None:
        self.run, self.model, self.options = run, run.model, run.options
        self.history: list[dict[str, Any]] = []
        self.outcomes: list[Outcome] = []
        self.sightings: list[Outcome] = []  # of attempts that were not kept
        self._log: list[str] = []
        self._inner_before = 0

    @property
    def best(self) -> Outcome:
        """The outcome to return if nothing more is tried."""
        return min(self.outcomes, key=_rank)

    @property
    def found_unbounded(self) -> bool:
        """Whether any attempt found a path with no bottom."""
        return any(outcome.status == Status.UNBOUNDED for outcome in self.outcomes)

    @property
    def is_unbeatable(self) -> bool:
        """Whether the minimum in hand is plainly the lowest, as when a sum of squares has vanished."""
        model, best = self.model, self.best
        if best.status not in SUCCESSES:
            return False
        if model.structure.objective == "constant" or best.status == Status.FEASIBLE or model.is_convex:
            return True
        fit, size = model.least_squares, min(1.0, abs(self.history[0]["objective"]))
        return fit is not None and best.verdict.objective - fit.constant <= _EXACT_FIT * size

    @property
    def seconds_left(self) -> float:
        """Until the user's time limit."""
        return max(0.0, self.run.deadline - time.perf_counter())

    def is_over(self, outcome: Outcome) -> bool:
        """Whether one of the user's own limits has ended the search."""
        out_of_iterations = "max_iter" in self.options.given and len(self.history) > self.options.max_iter
        return outcome.status in (Status.INTERRUPTED, Status.TIME_LIMIT) or out_of_iterations

    def make(self, attempt: Attempt) -> Outcome:
        """Runs an attempt in full view of the history and the callback."""
        self.outcomes += self._follow(attempt, self._observe)
        return self.outcomes[-1]

    def keep_if_lower(self, attempt: Attempt) -> Outcome:
        """Makes an attempt, but adds it to the history and the outcomes only if it finds a lower minimum."""
        rows: list[dict[str, Any]] = []
        outcomes = self._follow(attempt, rows.append)
        last = outcomes[-1]
        if last.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if last.status == Status.OPTIMAL and (
            self.best.status not in SUCCESSES or _is_lower(last, self.best)
        ):
            self.outcomes += outcomes
            for row in rows:
                self._observe(row)
        else:
            self.sightings.append(last)
        return last

    def glance(self, attempt: Attempt) -> Outcome:
        """Makes an attempt that can only lead to a warning."""
        self.sightings.append(last := self._follow(attempt, lambda row: None)[-1])
        if last.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return last

    def settle_for(self, sighting: Outcome, message: str) -> None:
        """Takes a feasible point that fails the rest of the check, in place of any higher one."""
        self.outcomes.append(dataclasses.replace(sighting, status=Status.FEASIBLE, message=message))
        self._observe(
            {key: value for key, value in sighting.history[-1].items() if key != "x"}
            | {"x": sighting.point.x}
        )

    def forget_above(self, level: float) -> None:
        """Rules out the outcomes with a higher objective as the answer, whatever their status."""
        self.outcomes = [each for each in self.outcomes if each.verdict.objective <= level] or self.outcomes

    def interrupt(self) -> None:
        """Records that the user stopped the run between two attempts."""
        self.outcomes.append(
            dataclasses.replace(self.best, status=Status.INTERRUPTED, message=Status.INTERRUPTED)
        )

    def conclusion(self) -> Outcome:
        """The best outcome, with the whole history and the list of attempts."""
        best, last = self.best, self.outcomes[-1]
        if last.status == Status.INTERRUPTED or (self.is_over(last) and best.status not in SUCCESSES):
            best = dataclasses.replace(best, status=last.status, message=self._why_stopped(last))
        warnings = best.warnings + (self.better_elsewhere(best) if best.status == Status.OPTIMAL else [])
        has_tries = len(self.outcomes) > 1 or len(self.history) > len(best.history)
        details = best.details | self.run.details | ({"tries": self._log} if has_tries else {})
        iterations = max(0, len(self.history) - 1)
        return dataclasses.replace(
            best, history=self.history, iterations=iterations, details=details, warnings=warnings
        )

    def better_elsewhere(self, best: Outcome) -> list[str]:
        """A warning, if any attempt saw a better point than `best`."""
        others = self.outcomes + self.sightings
        if any(other.status == Status.UNBOUNDED for other in others):
            return ["this optimum is only local: along another path the objective has no limit"]
        better = [
            each.verdict.objective for each in others if each.verdict.feasible and _is_lower(each, best)
        ]
        if not better or self.model.is_convex:
            return []
        finding = f"a feasible point has the objective {self.model.sense * min(better) + 0.0:.7g}"
        return [f"this optimum is only local: {finding}; `--global` looks for the best one"]

    def _why_stopped(self, last: Outcome) -> str:
        """In terms of the user's limits, not of what was left of them for the last attempt."""
        cause = last.message.split(";")[0]
        if last.status == Status.TIME_LIMIT:
            cause = f"stopped at time_limit = {self.options.time_limit:g} s"
        elif last.status == Status.ITERATION_LIMIT:
            cause = f"stopped at max_iter = {self.options.max_iter}"
        return f"{cause}; this is the best point so far"

    def _follow(self, attempt: Attempt, observer: Observer) -> list[Outcome]:
        """One attempt, continued from beside each saddle that it ends on."""
        outcomes = [self._execute(attempt, observer)]
        while (descent := outcomes[-1].verdict.descent) and len(outcomes) <= _MOST_ESCAPES:
            gained = len(outcomes) < 2 or _is_lower(outcomes[-1], outcomes[-2])
            if self.is_over(outcomes[-1]) or outcomes[-1].status in SUCCESSES or not gained:
                break
            # Multipliers make it a warm start, which stays near enough not to slide back to the saddle.
            beside = Point(descent.x, np.zeros(self.model.m))
            onward = attempt._replace(method=attempt.after_saddle, start=beside, options={})
            outcomes.append(self._execute(onward, observer))
        return outcomes

    def _execute(self, attempt: Attempt, observer: Observer) -> Outcome:
        method, own = attempt.method, self.options
        values = {
            **attempt.options,
            **{name: getattr(own, name) for name in own.given - _OWN},
            "tol": own.tol,
        }
        if "max_iter" in own.given:
            values["max_iter"] = max(0, own.max_iter - len(self.history))
        if math.isfinite(self.run.deadline):
            values["time_limit"] = self.seconds_left
        options = method.options.read(values, method.name)
        options = dataclasses.replace(options, given=own.given - _OWN | set(attempt.options))
        model = self.model.view(start=attempt.start.x) if attempt.is_found else self.model
        is_general = method.reductions is general_reductions
        reductions = (
            general_reductions(model, attempt.start, attempt.kinks, attempt.rescale) if is_general else None
        )
        run = Run(model, method, options, attempt.start, observer, reductions)
        run.most_evaluations = self.model.evaluations.total() + attempt.evaluations
        outcome = run.execute()
        if outcome.status == Status.ITERATION_LIMIT:  # whose limit was ours, or what was left of the user's
            outcome.message = f"progress was too slow; {outcome.message.partition('; ')[2]}"
        settings = ", ".join(f"{key}={value}" for key, value in attempt.options.items() if key != "max_iter")
        name = f"{method.name}({settings})" if settings else method.name
        name += " in natural units" if is_general and attempt.rescale else ""
        self._log.append(f"{name}: {outcome.status} after {outcome.iterations} iterations")
        return outcome

    def _observe(self, row: dict[str, Any]) -> object:
        if row["iteration"] == 0:
            self._inner_before = self.history[-1]["inner"] if self.history else 0
        row = row | {"iteration": len(self.history), "inner": self._inner_before + row["inner"]}
        self.history.append(stored_row(row))
        return self.run.observer(row) if self.run.observer else None
