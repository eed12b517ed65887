"""The default method: classify, rewrite, solve, check, and try another way when that fails or is doubtful."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from symopt.linalg.matrices import largest
from symopt.solvers import registry
from symopt.solvers.classify import plan, problem_class
from symopt.solvers.convexity import is_convex
from symopt.solvers.domain import into_domain, is_in_domain
from symopt.solvers.driver import Run, stored_row
from symopt.solvers.endings import SUCCESSES
from symopt.solvers.ipm.form import PUSH, pushed_inside
from symopt.solvers.method import Ending, Method, Outcome, Point
from symopt.solvers.options import GeneralOptions
from symopt.solvers.rewrites import general_rewrites
from symopt.solvers.runaway import RUNAWAY
from symopt.solvers.scales import nearby

__all__ = ["AUTO", "plan", "problem_class"]

_MOST_ESCAPES = 6
_LARGEST_SMALL = (
    2000  # unknowns and rows together; past this, another try costs more than a user would expect
)
_LARGEST_FOR_ALA_OPINION = 200
_LARGEST_EXHAUSTIVE = 18
_FIRST_TRY_ITERATIONS = 1000
_MOST_ITERATIONS = 4000  # in all, after which no new try begins
_OPINION_EVALUATIONS = 2000


class Try(NamedTuple):
    method: str
    start: Point
    options: dict[str, Any] = {}
    kinks: bool = True  # whether kinks get variables of their own
    evaluations: float = math.inf


def _is_lower(outcome: Outcome, other: Outcome) -> bool:
    """By more than two runs to the same minimum would differ."""
    level = other.verdict.objective
    return outcome.verdict.objective < level - 1e-6 * abs(level) - 1e-9 * min(
        1, abs(other.history[0]["objective"])
    )


class Auto:
    """The history, and so `iterations`, runs on through every try that led to the answer."""

    def __init__(self, run: Run) -> None:
        self.run, self.model, self.options = run, run.model, run.options
        self.history: list[dict[str, Any]] = []
        self.outcomes: list[Outcome] = []
        self.log: list[str] = []
        self.is_small = self.model.n + self.model.m <= _LARGEST_SMALL

    def solve(self) -> Ending | Outcome:
        method = plan(self.model)[0]
        start = self._usable_start(method)
        if start is None:
            cause = self.model.explain_failure(self.run.start.x)
            return Ending("evaluation_error", f"at the start, {cause}; no usable point was found nearby")
        try:
            self._search(Try(method, start, self._first_options(method)))
        except KeyboardInterrupt:
            if not self.outcomes:
                raise
            self.outcomes.append(
                dataclasses.replace(self._best(), status="interrupted", message="interrupted")
            )
        return self._conclude()

    def _search(self, first: Try) -> None:
        outcome = self._follow(first)
        for fallback in self._fallbacks(first):
            if self._is_final(outcome) or len(self.history) > max(_MOST_ITERATIONS, self.options.max_iter):
                break
            outcome = self._follow(fallback)
        if len(self.outcomes) and self._is_doubtful(outcome, first):
            for other in self._second_opinions(first):
                if self._is_over(self._follow(other, only_if_better=True)):
                    break

    def _usable_start(self, method: str) -> Point | None:
        model, start = self.model, self.run.start
        x = pushed_inside(start.x, model.lower, model.upper, PUSH) if method == "ipm" else start.x
        if is_in_domain(model, x):
            return start
        moved = into_domain(model, start.x)
        return None if moved is None else Point(moved)

    def _first_options(self, method: str) -> dict[str, Any]:
        if method == "boolean":
            return {"search": "exhaustive"} if self.model.n <= _LARGEST_EXHAUSTIVE else {"polish": True}
        return {"max_iter": _FIRST_TRY_ITERATIONS} if method in ("ipm", "lm") else {}

    def _fallbacks(self, first: Try) -> Iterator[Try]:
        """Each is made when its turn comes, so it may start from the best point so far."""
        start = Point(first.start.x)
        if first.method == "lm" and self._best().status in ("stalled", "iteration_limit"):
            yield Try("ipm", Point(self._best().point.x, np.zeros(0)))
        if first.method != "ipm" or first.start.multipliers is not None:
            yield Try("ipm", start, {"max_iter": _FIRST_TRY_ITERATIONS})
        if self.model.least_squares is None and largest(self._best().point.x) > 1e3 * max(
            1.0, largest(start.x)
        ):
            yield Try("runaway", Point(self._best().point.x), {"max_iter": 500})
        if self._has_barrier:
            yield Try("ipm", start, {"barrier": "monotone", "max_iter": _FIRST_TRY_ITERATIONS})
        if any(outcome.status == "unbounded" for outcome in self.outcomes):
            return
        if self.is_small:
            yield Try("ala", start, evaluations=3 * _OPINION_EVALUATIONS)
            yield Try("ipm", self.outcomes[-1].point, {"max_iter": 300})
        yield Try("ipm", Point(self._best().point.x))
        if self.model.lifted(True) is not self.model.lifted(False):
            yield Try("ipm", start, kinks=False)
        if not self.is_small:
            return
        yield Try("ipm", start, {"scaling": False, "barrier": "monotone", "mu0": 10.0, "max_iter": 500})
        for stream, radius in enumerate((0.1, 1.0, 1.0, 3.0, 10.0)):
            if (x := into_domain(self.model, nearby(self.model, start.x, radius, stream))) is not None:
                yield Try("ipm", Point(x), {"max_iter": 300})

    def _second_opinions(self, first: Try) -> Iterator[Try]:
        """Other paths from the same start, which on a hilly problem may end in a lower valley."""
        start = Point(first.start.x)
        if self._has_barrier:
            yield Try("ipm", start, {"barrier": "monotone"}, evaluations=_OPINION_EVALUATIONS)
        if self.model.n + self.model.m <= _LARGEST_FOR_ALA_OPINION:
            yield Try("ala", start, evaluations=_OPINION_EVALUATIONS / 2)

    @property
    def _has_barrier(self) -> bool:
        return self.model.has_bounds or not self.model.equalities.all()

    def _is_doubtful(self, outcome: Outcome, first: Try) -> bool:
        """Whether a lower local minimum may lie along another path. A warm start asks for the nearest one."""
        if outcome.status != "optimal" or first.start.multipliers is not None or not self.is_small:
            return False
        if self.model.structure.objective == "constant" or is_convex(self.model):
            return False
        fit = self.model.least_squares
        if fit and outcome.verdict.objective - fit.constant <= 1e-12 * abs(self.history[0]["objective"]):
            return False
        return len(self.outcomes) > 1 or outcome.is_doubtful

    def _is_over(self, outcome: Outcome) -> bool:
        """Whether one of the user's own limits has ended the search."""
        out_of_iterations = "max_iter" in self.options.given and len(self.history) > self.options.max_iter
        return outcome.status in ("interrupted", "time_limit") or out_of_iterations

    def _is_final(self, outcome: Outcome) -> bool:
        if outcome.status in SUCCESSES or self._is_over(outcome):
            return True
        if outcome.status == "infeasible":
            return self.model.structure.convex_constraints and (
                outcome.method != "ipm" or outcome.verdict.feasibility > 1e-4
            )
        return outcome.status == "unbounded" and (outcome.method != "ipm" or is_convex(self.model))

    def _follow(self, attempt: Try, only_if_better: bool = False) -> Outcome:
        """One try, continued from beside each saddle that it ends on."""
        rows: list[dict[str, Any]] = []
        outcomes = [self._execute(attempt, rows, quietly=only_if_better)]
        while (descent := outcomes[-1].verdict.descent) and len(outcomes) <= _MOST_ESCAPES:
            gained = len(outcomes) < 2 or _is_lower(outcomes[-1], outcomes[-2])
            if self._is_over(outcomes[-1]) or outcomes[-1].status in SUCCESSES or not gained:
                break
            beside = Point(descent.x, np.zeros(self.model.m))
            method = attempt.method if attempt.method == "lm" else "ipm"
            outcomes.append(
                self._execute(Try(method, beside, kinks=attempt.kinks), rows, quietly=only_if_better)
            )
        last = outcomes[-1]
        if only_if_better:
            wins = last.status == "optimal" and _is_lower(last, self._best())
            if last.status == "interrupted":
                raise KeyboardInterrupt
            if not wins:
                return last
            for row in rows:
                self._observe(row)
        self.outcomes += outcomes
        return last

    def _execute(self, attempt: Try, rows: list[dict[str, Any]], quietly: bool) -> Outcome:
        method, own = (
            RUNAWAY if attempt.method == RUNAWAY.name else registry.find(attempt.method),
            self.options,
        )
        values = attempt.options | {name: getattr(own, name) for name in own.given} | {"tol": own.tol}
        if "max_iter" in own.given:
            values["max_iter"] = max(0, own.max_iter - len(self.history))
        if math.isfinite(self.run.deadline):
            values["time_limit"] = max(0.0, self.run.deadline - time.perf_counter())
        options = dataclasses.replace(
            method.options.read(values, method.name), given=own.given | set(attempt.options)
        )
        general = attempt.method in ("ipm", "highs")
        rewrites = general_rewrites(self.model, attempt.start, attempt.kinks) if general else None
        observer = rows.append if quietly else self._observe
        run = Run(self.model, method, options, attempt.start, observer, rewrites)
        run.most_evaluations = self.model.evaluations.total() + attempt.evaluations
        outcome = run.execute()
        settings = ", ".join(f"{key}={value}" for key, value in attempt.options.items() if key != "max_iter")
        name = f"{method.name}({settings})" if settings else method.name
        self.log.append(f"{name}: {outcome.status} after {outcome.iterations} iterations")
        return dataclasses.replace(outcome, method="ipm") if method is RUNAWAY else outcome

    def _observe(self, row: dict[str, Any]) -> object:
        if row["iteration"] == 0:
            self._inner_before = self.history[-1]["inner"] if self.history else 0
        row = row | {"iteration": len(self.history), "inner": self._inner_before + row["inner"]}
        self.history.append(stored_row(row))
        return self.run.observer(row) if self.run.observer else None

    def _best(self) -> Outcome:
        def rank(outcome: Outcome) -> tuple[int, float]:
            verdict = outcome.verdict
            if outcome.status in (*SUCCESSES, "unbounded"):
                return (1 if outcome.status == "unbounded" else 0), verdict.objective
            if verdict.feasible:
                return 2, verdict.objective
            # A stationary violation is a finding; another try's stop beats it only by being clearly lower.
            return 3, np.nan_to_num(verdict.feasibility, nan=math.inf) / (
                10 if outcome.status == "infeasible" else 1
            )

        return min(self.outcomes, key=rank)

    def _conclude(self) -> Outcome:
        best, last = self._best(), self.outcomes[-1]
        if last.status == "interrupted" or (self._is_over(last) and best.status not in SUCCESSES):
            cause = last.message.split(";")[0]
            if last.status == "time_limit":
                cause = f"stopped at time_limit = {self.options.time_limit:g} s"
            elif last.status == "iteration_limit":
                cause = f"stopped at max_iter = {self.options.max_iter}"
            best = dataclasses.replace(
                best, status=last.status, message=f"{cause}; this is the best point so far"
            )
        warnings = list(best.warnings)
        if best.status == "optimal" and any(outcome.status == "unbounded" for outcome in self.outcomes):
            warnings.append("this optimum is only local: along another path the objective has no limit")
        details = best.details | ({"tries": self.log} if len(self.outcomes) > 1 else {})
        iterations = max(0, len(self.history) - 1)
        return dataclasses.replace(
            best, history=self.history, iterations=iterations, details=details, warnings=warnings
        )


AUTO = Method(
    "auto",
    "classifies the problem, picks a method, and tries others when that fails",
    "anything",
    GeneralOptions,
    lambda run: Auto(run).solve(),
    prefers_feasible=True,
)
