"""The default method: classify, rewrite, solve, check, and try another way when that fails or is doubtful."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.matrices import largest
from symopt.model import Vector
from symopt.model.status import SUCCESSES
from symopt.solvers import registry
from symopt.solvers.auto.attempts import Tries, Try
from symopt.solvers.auto.classify import plan
from symopt.solvers.auto.feasible_start import into_domain, is_in_domain
from symopt.solvers.auto.unbounded_path import RUNAWAY
from symopt.solvers.driver import Run
from symopt.solvers.ipm import IPM
from symopt.solvers.ipm.form import PUSH, pushed_inside
from symopt.solvers.method import Ending, Method, Outcome, Point
from symopt.solvers.optimality.convexity import is_convex
from symopt.solvers.optimality.scaling import nearby
from symopt.solvers.options import GeneralOptions

# Unknowns and rows together. Past these sizes, such a try costs more than a user would expect.
_LARGEST_SMALL, _LARGEST_FOR_ALA_OPINION = 2000, 200
_LARGEST_EXHAUSTIVE = 18
_MOST_ITERATIONS = 4000  # in all, after which no new try begins
_OPINION_EVALUATIONS = 2000
_LONG, _SHORT = {"max_iter": 1000}, {"max_iter": 300}
_MONOTONE: dict[str, Any] = {"barrier": "monotone"}


class Auto:
    def __init__(self, run: Run) -> None:
        self.run, self.model, self.tries = run, run.model, Tries(run)
        self.size = self.model.n + self.model.m
        self.has_barrier = self.model.has_bounds or not self.model.equalities.all()
        # The barrier is what smooths a norm, and the adaptive rule takes it away too fast.
        has_norms = "norm" in self.model.structure.kinks and self.model.lifted(True) is not self.model.lifted(
            False
        )
        self.rule, self.other_rule = (_MONOTONE, {}) if has_norms else ({}, _MONOTONE)
        self.has_barrier |= has_norms

    def solve(self) -> Ending | Outcome:
        method = registry.find(plan(self.model)[0])
        start = self._usable_start(method)
        if start is None:
            cause = self.model.explain_failure(self.run.start.x)
            return Ending("evaluation_error", f"at the start, {cause}; no usable point was found nearby")
        try:
            self._search(Try(method, start, self._first_options(method)))
        except KeyboardInterrupt:
            if not self.tries.outcomes:
                raise
            self.tries.interrupt()
        return self.tries.conclusion()

    def _search(self, first: Try) -> None:
        tries = self.tries
        outcome = tries.make(first)
        for fallback in self._fallbacks(first):
            if self._is_final(outcome) or len(tries.history) > max(
                _MOST_ITERATIONS, self.run.options.max_iter
            ):
                break
            with contextlib.suppress(LimitError):  # too large for this method, but there are others
                outcome = tries.make(fallback)
        for other in self._second_opinions(first) if self._is_doubtful(outcome, first) else ():
            if tries.is_over(tries.keep_if_lower(other)):
                break

    def _usable_start(self, method: Method) -> Point | None:
        model, start = self.model, self.run.start
        x = pushed_inside(start.x, model.lower, model.upper, PUSH) if method is IPM else start.x
        if is_in_domain(model, x):
            return start
        moved = into_domain(model, start.x)
        return None if moved is None else Point(moved)

    def _first_options(self, method: Method) -> dict[str, Any]:
        if method.name == "boolean":
            return {"search": "exhaustive"} if self.model.n <= _LARGEST_EXHAUSTIVE else {"polish": True}
        return self.rule | _LONG if method is IPM else _LONG if method.name == "lm" else {}

    def _fallbacks(self, first: Try) -> Iterator[Try]:
        """Each is made when its turn comes, so it may start from the best point so far."""
        model, tries, start = self.model, self.tries, Point(first.start.x)
        if first.method.name == "lm" and tries.best.status in ("stalled", "iteration_limit"):
            yield Try(IPM, Point(tries.best.point.x, np.zeros(0)), _LONG)
        if first.method is not IPM or first.start.multipliers is not None:
            yield Try(IPM, start, _LONG)
        if self._has_gone_beyond(1e3) and model.least_squares is None:
            yield Try(
                dataclasses.replace(RUNAWAY, name=tries.best.method),
                Point(tries.best.point.x),
                {"max_iter": 500},
            )
        if self.has_barrier:
            yield Try(IPM, start, self.other_rule | _LONG)
        if tries.found_unbounded:
            return
        if self.size <= _LARGEST_SMALL:
            yield Try(registry.find("ala"), start, evaluations=3 * _OPINION_EVALUATIONS)
            yield Try(IPM, tries.outcomes[-1].point, _SHORT)
        yield Try(IPM, Point(tries.best.point.x))
        if model.lifted(True) is not model.lifted(False):
            yield Try(IPM, start, kinks=False)
        if self.size > _LARGEST_SMALL:
            return
        yield Try(IPM, start, _MONOTONE | {"scaling": False, "mu0": 10.0, "max_iter": 500})
        for stream, radius in enumerate((0.1, 1.0, 1.0, 3.0, 10.0)):
            if (x := into_domain(model, nearby(model, start.x, radius, stream))) is not None:
                yield Try(IPM, Point(x), _SHORT)

    def _second_opinions(self, first: Try) -> Iterator[Try]:
        """Other paths from the same start, which on a hilly problem may end in a lower valley."""
        for x in self._other_starts(first):
            if (usable := into_domain(self.model, x)) is not None:
                yield first._replace(start=Point(usable), evaluations=_OPINION_EVALUATIONS)
        if self.has_barrier:
            yield Try(IPM, first.start, self.other_rule, evaluations=_OPINION_EVALUATIONS)
        if self.size <= _LARGEST_FOR_ALA_OPINION:
            yield Try(registry.find("ala"), first.start, evaluations=_OPINION_EVALUATIONS)

    def _other_starts(self, first: Try) -> list[Vector]:
        """Only where the user's start was unusable, or sent a fit off towards infinity."""
        x = self.run.start.x
        if first.start is not self.run.start:
            return [x + distance * np.maximum(1, np.abs(x)) for distance in (1, 10)]
        if first.method.name == "lm" and self._has_gone_beyond(1e6):
            return [factor * first.start.x for factor in (1e-3, 1e-6, 1e3)]
        return []

    def _has_gone_beyond(self, factor: float) -> bool:
        return largest(self.tries.best.point.x) > factor * max(1.0, largest(self.run.start.x))

    def _is_doubtful(self, outcome: Outcome, first: Try) -> bool:
        """Whether a lower local minimum may lie along another path. A warm start asks for the nearest one."""
        if outcome.status != "optimal" or first.start.multipliers is not None or self.size > _LARGEST_SMALL:
            return False
        if len(self.tries.outcomes) == 1 and not outcome.is_doubtful and not self._other_starts(first):
            return False
        if self.model.structure.objective == "constant" or is_convex(self.model):
            return False
        fit, at_start = self.model.least_squares, abs(self.tries.history[0]["objective"])
        return not fit or outcome.verdict.objective - fit.constant > 1e-12 * at_start

    def _is_final(self, outcome: Outcome) -> bool:
        """Only `highs` and `kkt` prove that there is no answer; the others need convexity on their side."""
        if outcome.status in SUCCESSES or self.tries.is_over(outcome):
            return True
        is_proof = outcome.method in ("highs", "kkt")
        if outcome.status == "infeasible":
            return is_proof or (
                self.model.structure.convex_constraints and outcome.verdict.feasibility > 1e-4
            )
        return outcome.status == "unbounded" and (is_proof or is_convex(self.model))


AUTO = Method(
    "auto",
    "classifies the problem, picks a method, and tries others when that fails",
    "anything",
    GeneralOptions,
    lambda run: Auto(run).solve(),
    prefers_feasible=True,
)
