"""The order of work in a run that seeks a bound: find a good point, and then prove that none is better."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Any

from symopt.compiler.compiled import CompiledModel
from symopt.graph.analysis.intervals import enclose
from symopt.graph.transform.logic import LARGEST_SAFE_M
from symopt.model.linear import linear_form
from symopt.model.status import Status
from symopt.solvers.branch_and_bound.back_ends import HIGHS, SCIP, back_end_for, close_gap, explore
from symopt.solvers.branch_and_bound.conclusion import conclude, missing_bounds
from symopt.solvers.branch_and_bound.enumeration import enumerate_points, is_enumerable
from symopt.solvers.branch_and_bound.hopping import hop_basins
from symopt.solvers.branch_and_bound.incumbent import Incumbent, relative_gap
from symopt.solvers.branch_and_bound.infeasibility import without_objective
from symopt.solvers.branch_and_bound.polish import solve_locally
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.branch_and_bound.tabu import tabu_search
from symopt.solvers.branch_and_bound.tree import Tree
from symopt.solvers.driver import Run
from symopt.solvers.external.progress import Goal, Progress, State
from symopt.solvers.external.scip.formulas import Untranslatable
from symopt.solvers.method import Outcome, Point

TREE = "branch and bound on a convex relaxation"
# The early steps have budgets of work, so that runs repeat. The shares of time bind only on slow problems.
_SEARCH_SHARE = 0.4
_FIRST_SCIP_NODES, _FIRST_SCIP_SHARE = 1000, 0.25
_FIRST_SPATIAL_NODES = 10_000  # with no integers, whose nodes are cheap and many
_DIVE_NODES, _RESTARTS, _CONVEX_NODES, _OWN_SHARE = 60, 10, 2000, 0.35
_CLOCK_SLACK = 0.1  # seconds by which a back end's clock may run ahead of ours


class Proof:
    """One run. Each step adds to the `incumbent`, and leaves in `obstacle` why it could not finish."""

    def __init__(self, run: Run, largest_m: float = LARGEST_SAFE_M) -> None:
        self.run, self.relaxation = run, Relaxation(run.original, largest_m)
        self.incumbent = Incumbent(run, self.relaxation)
        self.obstacle = ""
        self.stop: Status | None = None
        self._may_lack_bounds = False
        self._most_nodes = run.options.max_iter if "max_iter" in run.options.given else math.inf

    def solve(self, solver: str = "auto") -> Outcome:
        """Takes the steps that suit the problem until one settles it."""
        is_highs = back_end_for(self.relaxation) == HIGHS
        method = "highs" if is_highs and self.run.method.name != "global" else "global"
        try:
            self.incumbent.record()
            if self.run.original.is_discrete:
                self._solve_discrete(solver)
            elif infeasible := self._search():
                return infeasible
            elif not self.incumbent.is_settled:
                self._prove_continuous()
        except KeyboardInterrupt as interruption:
            self.obstacle, self.stop = str(interruption) or "interrupted", Status.INTERRUPTED
        if (
            self._may_lack_bounds
            and not self.incumbent.is_settled
            and (advice := missing_bounds(self.incumbent))
        ):
            self.obstacle += f"; {advice}"
        return conclude(self.incumbent, method, self.obstacle, self.stop)

    def _prove_continuous(self) -> None:
        incumbent = self.incumbent
        has_scip = self._by_back_end(_FIRST_SPATIAL_NODES, _FIRST_SCIP_SHARE, may_be_resumed=True)
        if has_scip and not incumbent.is_settled and self._most_nodes > incumbent.nodes:
            hop_basins(incumbent, time.perf_counter() + _OWN_SHARE * incumbent.seconds_left)
            if not incumbent.is_settled:
                self._by_back_end(resumes=True)

    def _solve_discrete(self, solver: str) -> None:
        incumbent = self.incumbent
        incumbent.offer_start()
        if solver == "back_end" or (solver == "auto" and linear_form(self.relaxation.model)):
            self._by_back_end()
        elif solver == "auto" and self._by_back_end(
            _FIRST_SCIP_NODES, _FIRST_SCIP_SHARE, may_be_resumed=True
        ):
            self._by_ourselves(_OWN_SHARE)
            if not incumbent.is_settled:
                self._by_back_end(resumes=True)
        elif solver == "auto" and is_enumerable(incumbent):
            self._explain(incumbent.follow(enumerate_points(incumbent, self._goal()), "enumeration"), "")
        else:
            lack = f"{self.obstacle}, and " if self.obstacle else ""
            if not self._by_ourselves(1.0):
                self.obstacle = f"{lack}the relaxation is not known to be convex"

    def _by_ourselves(self, share: float) -> bool:
        """Our tree and the tabu search, within this share of the time. Returns whether they give a bound."""
        incumbent, relaxation = self.incumbent, self.relaxation
        if incumbent.is_settled:
            return True
        tree, deadline = Tree(incumbent), time.perf_counter() + share * incumbent.seconds_left
        self._by_tree(tree, _DIVE_NODES, (deadline + time.perf_counter()) / 2)
        if not incumbent.is_settled:
            start = relaxation.model.x0 if incumbent.point is None else incumbent.point
            if (found := tabu_search(relaxation.model, relaxation.integer, start, deadline)) is not None:
                incumbent.offer(found)
        if tree.gives_bounds:
            if share == 1 or incumbent.proof[1] == TREE:
                self._by_tree(tree, math.inf if share == 1 else _CONVEX_NODES, deadline)
            return True
        for _ in range(_RESTARTS):
            self._by_tree(tree, _DIVE_NODES, deadline)
            tree.restart()
        return False

    def _search(self) -> Outcome | None:
        """For a continuous problem. Returns an outcome only if it shows a convex problem to be infeasible."""
        run, incumbent, model = self.run, self.incumbent, self.run.original
        deadline = time.perf_counter() + (1.0 if model.is_convex else _SEARCH_SHARE) * incumbent.seconds_left
        outcome = solve_locally(model, "auto", run.start, deadline, tol=run.options.tol, search="always")
        incumbent.accept(outcome)
        if outcome.status == Status.OPTIMAL and model.is_convex:
            incumbent.prove(incumbent.objective, "convexity")
        elif isinstance(model, CompiledModel):  # as when a sum of squares has reached 0
            objective = model.formulation.objective
            floor = float(enclose([objective], model.lower, model.upper)[objective].low[0])
            if relative_gap(incumbent.objective, floor) <= run.options.gap:
                incumbent.prove(floor, "interval arithmetic")
        incumbent.record()
        return outcome if outcome.is_proved else None

    def _goal(self, nodes: float = math.inf, share: float = 1.0) -> Goal:
        nodes = min(nodes, max(0, self._most_nodes - self.incumbent.nodes))
        return Goal(self.run.options.gap, share * self.incumbent.seconds_left, nodes)

    def _by_back_end(self, nodes: float = math.inf, share: float = 1.0, **pausing: Any) -> bool:
        """Returns whether HiGHS or SCIP can take the problem."""
        try:
            last = close_gap(self.incumbent, lambda: self._goal(nodes, share)._replace(**pausing))
        except Untranslatable as reason:
            self.obstacle = str(reason)
            return False
        if last.state is State.UNBOUNDED and linear_form(self.relaxation.model):
            self._settle_unbounded()
        self._explain(last, back_end_for(self.relaxation))
        return True

    def _by_tree(self, tree: Tree, nodes: float, deadline: float) -> None:
        goal = self._goal(nodes)._replace(seconds=deadline - time.perf_counter())
        if self.incumbent.is_settled or goal.seconds <= 0:
            return
        last = self.incumbent.follow(tree.explore(goal), TREE)
        self._explain(last, "the branch and bound")
        if last.state is State.SOLVED:
            self.obstacle = "some nodes of the branch and bound could not be solved"

    def _settle_unbounded(self) -> None:
        """A linear problem whose relaxation has a ray is unbounded if it is feasible (Meyer, 1974)."""
        incumbent, model = self.incumbent, self.relaxation.model
        assert isinstance(self.run.original, CompiledModel)
        if not incumbent.best:
            anywhere = Relaxation(CompiledModel(without_objective(self.run.original.as_formulation())))
            *_, last = explore(anywhere, self._goal())
            if last.x is not None:
                incumbent.offer(last.x)
            elif last.state in (State.INFEASIBLE, State.UNBOUNDED):
                incumbent.prove(math.inf, back_end_for(anywhere))
        if incumbent.best and not incumbent.unbounded and not len(self.relaxation.exclusions):
            relaxed = solve_locally(model, "auto", Point(model.x0), incumbent.deadline)
            if relaxed.status == Status.UNBOUNDED:
                incumbent.unbounded = dataclasses.replace(
                    incumbent.best, status=relaxed.status, message=relaxed.message
                )

    def _explain(self, last: Progress, solver: str) -> None:
        incumbent = self.incumbent
        if incumbent.is_settled:
            return
        self._may_lack_bounds = solver == SCIP and last.state in (
            State.STOPPED,
            State.UNBOUNDED,
            State.UNSOUND,
        )
        self.obstacle, self.stop = f"{solver} could not close the gap", None
        if last.state is State.FAILED:
            self.obstacle = f"{solver} did not finish, as {last.cause}"
        elif last.state is State.UNSOUND:
            self.obstacle = last.cause
        elif last.state in (State.SOLVED, State.INFEASIBLE):
            self.obstacle = f"the best point of {solver} holds only within its tolerances"
        elif incumbent.nodes >= self._most_nodes:
            self.obstacle, self.stop = f"stopped at max_iter = {self._most_nodes}", Status.ITERATION_LIMIT
        elif last.state is State.STOPPED and incumbent.seconds_left < _CLOCK_SLACK:
            self.obstacle, self.stop = f"stopped at time_limit = {incumbent.seconds:g} s", Status.TIME_LIMIT
