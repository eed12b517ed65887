"""The method `global`: find a good point, and then prove that none is better."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

from symopt.compiler.compiled import CompiledModel
from symopt.graph.analysis.intervals import enclose
from symopt.model.status import Status
from symopt.solvers import registry
from symopt.solvers.branch_and_bound.conclusion import conclude, missing_bounds
from symopt.solvers.branch_and_bound.incumbent import Incumbent, relative_gap
from symopt.solvers.branch_and_bound.polish import solve_locally
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.driver import Run
from symopt.solvers.external.progress import Goal, Progress, State
from symopt.solvers.external.scip.formulas import Untranslatable
from symopt.solvers.external.scip.program import explore
from symopt.solvers.method import Method, Outcome
from symopt.solvers.options import COUNT, GapOptions, option

_SEARCH_SHARE = 0.4  # of the time, at most; the search has a budget of its own, in evaluations


class Proof:
    """One run. Each step adds to the `incumbent`, and leaves in `obstacle` why it could not finish."""

    def __init__(self, run: Run) -> None:
        self.run, self.relaxation = run, Relaxation(run.original)
        self.incumbent = Incumbent(run, self.relaxation)
        self.obstacle = ""
        self.stop: Status | None = None

    def solve(self) -> Outcome:
        """Takes the steps that suit the problem until one settles it."""
        try:
            self.incumbent.record()
            if local := self._search():
                return local
            if not self.incumbent.is_settled:
                self._by_scip()
        except KeyboardInterrupt as interruption:
            self.obstacle, self.stop = str(interruption) or "interrupted", Status.INTERRUPTED
        return conclude(self.incumbent, "global", self.obstacle, self.stop)

    def _search(self) -> Outcome | None:
        """Returns an outcome only if it shows a convex problem to be infeasible."""
        run, incumbent, model = self.run, self.incumbent, self.run.original
        options: dict[str, Any] = {"tol": run.options.tol}
        if any(each.name == "search" for each in registry.find("auto").options.describe()):
            options["search"] = "always"
        share = 1.0 if model.is_convex else _SEARCH_SHARE
        deadline = time.perf_counter() + share * incumbent.seconds_left
        outcome = solve_locally(model, "auto", run.start, deadline, **options)
        incumbent.accept(outcome, outcome.point.x)
        if incumbent.best and model.structure.objective == "constant":
            incumbent.prove(incumbent.objective, "the check")
        elif outcome.status == Status.OPTIMAL and model.is_convex:
            incumbent.prove(incumbent.objective, "convexity")
        elif isinstance(model, CompiledModel):  # as when a sum of squares has reached 0
            objective = model.formulation.objective
            floor = float(enclose([objective], model.lower, model.upper)[objective].low[0])
            if relative_gap(incumbent.objective, floor) <= run.options.gap:
                incumbent.prove(floor, "interval arithmetic")
        incumbent.record()
        return outcome if outcome.is_proved else None

    def _goal(self, is_strict: bool = False) -> Goal:
        options, incumbent = self.run.options, self.incumbent
        nodes = math.inf if options.max_iter is None else max(0, options.max_iter - incumbent.nodes)
        return Goal(options.gap, incumbent.seconds_left, nodes, is_strict)

    def _by_scip(self) -> None:
        """If SCIP's answer owes too much to its tolerances, it is asked again with tighter ones."""
        relaxation, incumbent = self.relaxation, self.incumbent
        for is_strict in (False, True):
            try:
                reports = explore(
                    relaxation.model,
                    self._goal(is_strict),
                    incumbent.point,
                    relaxation.integer,
                    relaxation.exclusions,
                )
            except Untranslatable as reason:
                self.obstacle = str(reason)
                return
            last = incumbent.follow(reports, "SCIP")
            if incumbent.is_settled:
                return
            self._explain(last, "SCIP")
            if last.state not in (State.SOLVED, State.INFEASIBLE):
                return

    def _explain(self, last: Progress, solver: str) -> None:
        options, incumbent = self.run.options, self.incumbent
        causes = [missing_bounds(incumbent)]
        if last.state is State.FAILED:
            causes = [f"{solver} did not finish, as {last.cause}"]
        elif last.state in (State.SOLVED, State.INFEASIBLE):
            causes = [f"the best point of {solver} holds only within its tolerances"]
        elif options.max_iter is not None and incumbent.nodes >= options.max_iter:
            causes.insert(0, f"stopped at max_iter = {options.max_iter}")
            self.stop = Status.ITERATION_LIMIT
        elif last.state is State.STOPPED and incumbent.seconds_left < _CLOCK_SLACK:
            causes.insert(0, f"stopped at time_limit = {incumbent.seconds:g} s")
            self.stop = Status.TIME_LIMIT
        self.obstacle = "; ".join(filter(None, causes)) or f"{solver} found no finite bound"


_CLOCK_SLACK = 0.1  # seconds by which a back end's clock may run ahead of ours


@dataclass(frozen=True)
class GlobalOptions(GapOptions):
    max_iter: int = option(None, COUNT, "most nodes of the branch and bound")


GLOBAL = Method(
    "global",
    "a search, and then a proof by branch and bound that no point is better",
    "anything; a proof needs bounds and functions that SCIP has",
    GlobalOptions,
    lambda run: Proof(run).solve(),
    prefers_feasible=True,
)
