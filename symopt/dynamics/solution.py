"""Solves on one mesh after another, under one set of limits and with one history."""

from __future__ import annotations

import dataclasses
import math
import time
from collections import Counter
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.dynamics.angles import unwound
from symopt.dynamics.units import reductions_for
from symopt.graph.dynamics.collocation import Collocation
from symopt.graph.dynamics.mesh import Mesh, interpolated
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.transform.logarithms import with_logarithms_apart
from symopt.model import Model
from symopt.model.status import SUCCESSES, Status
from symopt.solvers.driver import Observer, Run
from symopt.solvers.ipm import IPM
from symopt.solvers.method import Ending, Method, Outcome, Point
from symopt.solvers.optimality.check import judge
from symopt.solvers.optimality.termination import final_word
from symopt.solvers.options import Options


class Effort(Enum):
    """How hard one solve tries."""

    PLAIN = auto()  # with `ipm` alone, in units that suit the functions
    PRECISE = auto()  # the same from the last solution, and to more digits
    LIMITED = auto()  # with all that the method has, but there are other starts, so it gives up early
    FULL = auto()  # with the user's own options


_MOST_UNKNOWNS = 300_000
_ITERATIONS = {Effort.PLAIN: 100, Effort.PRECISE: 60, Effort.LIMITED: 200}
# Of `tol`. The gradient by one node's value is as small as its interval, so `tol` itself leaves that loose.
_PRECISE = 1e-3
_PLAIN_SIZE = 10.0  # Larger numbers than this leave fewer of those digits clear of rounding.


class Start(NamedTuple):
    """Functions to start from. A warm start has multipliers, as `Collocation.densities` gives them."""

    trajectory: Trajectory
    multipliers: tuple[np.ndarray, np.ndarray] | None = None
    moving: np.ndarray = np.zeros(0)  # the times of the edges that the solver may move

    def on(self, mesh: Mesh) -> Start:
        """The same on another mesh."""
        if self.multipliers is None:
            return Start(self.trajectory.on(mesh))
        points, densities = self.multipliers
        carried = interpolated(mesh.nodes[1:], self.trajectory.mesh.nodes[1:], densities)
        return Start(self.trajectory.on(mesh), (points, carried), self.moving)


class Solution(NamedTuple):
    """The outcome on one mesh."""

    collocation: Collocation
    model: CompiledModel
    outcome: Outcome
    trajectory: Trajectory

    @property
    def mesh(self) -> Mesh:
        return self.trajectory.mesh

    @property
    def is_solved(self) -> bool:
        return self.outcome.status in SUCCESSES

    @property
    def objective(self) -> float:
        return self.outcome.verdict.objective

    @property
    def switching_times(self) -> np.ndarray:
        """The edges that were free to move, and have found their place."""
        return self.mesh.edges[self.collocation.layout.settled(self.outcome.point.x)]

    def could_afford(self, intervals: int) -> bool:
        """Whether the same problem on so many intervals would be of a size to solve."""
        most = min(_MOST_UNKNOWNS, self.model.max_entries / 100)
        return (self.model.n + self.model.m) / 2 * intervals / self.mesh.count <= most

    def as_start(self) -> Start:
        """A warm one."""
        multipliers = self.outcome.verdict.multipliers
        return Start(self.trajectory, self.collocation.densities(multipliers, self.trajectory.length))


class Solver:
    """A method with its options. The history, and so `iterations`, runs on through all the meshes."""

    def __init__(
        self, method: Method, options: Options, switches: np.ndarray, first: Model, observer: Observer | None
    ) -> None:
        self.method, self.options, self.switches, self.observer = method, options, switches, observer
        self.deadline = time.perf_counter() + (math.inf if options.time_limit is None else options.time_limit)
        self.history: list[dict[str, Any]] = []
        self.evaluations: Counter[str] = Counter()
        self.stop: Status | None = None  # how one of the user's own limits has ended the work
        self.lacks_digits = False  # whether the last precise solve fell short
        self._first = first  # whose bounds on the statics the caller may have changed

    def solve(self, start: Start, effort: Effort) -> Solution:
        """On the mesh of the start."""
        found = self._solve(start, effort)
        if found.is_solved and (smooth := unwound(found.trajectory)):
            again = self._solve(found.as_start()._replace(trajectory=smooth), Effort.LIMITED)
            return again if again.is_solved else found
        return found

    def _solve(self, start: Start, effort: Effort) -> Solution:
        collocation = Collocation(start.trajectory, self.switches, start.moving)
        model = CompiledModel(with_logarithms_apart(collocation.formulation()))
        statics = len(start.trajectory.statics)
        model.lower[:statics], model.upper[:statics] = (
            self._first.lower[:statics],
            self._first.upper[:statics],
        )
        model = model.view(start=model.x0)
        multipliers = start.multipliers and collocation.multipliers(*start.multipliers)
        if multipliers is not None:
            limits = np.where(multipliers > 0, model.constraint_upper, model.constraint_lower)
            multipliers = np.where(np.isfinite(limits) & np.isfinite(multipliers), multipliers, 0.0)
        inner_before = self.history[-1]["inner"] if self.history else 0

        def observe(row: dict[str, Any]) -> object:
            row = row | {"iteration": len(self.history), "inner": inner_before + row["inner"]}
            x = row.pop("x")
            self.history.append(row | {"intervals": collocation.mesh.count})
            return self.observer and self.observer(self.history[-1] | {"x": x})

        first = Point(model.x0.copy(), multipliers)
        method, options = self._plan(model, effort)
        reductions = (
            None if method is self.method else reductions_for(model, first, collocation.layout.sizes())
        )
        outcome = Run(model, method, options, first, observe, reductions).execute()
        if effort is Effort.PRECISE:
            self.lacks_digits = outcome.status in (Status.STALLED, Status.ITERATION_LIMIT)
            if self.lacks_digits or outcome.status == Status.OPTIMAL:
                outcome = self._at_own_tolerance(model, outcome)
        self.evaluations.update(model.evaluations)
        out_of_iterations = "max_iter" in self.options.given and len(self.history) > self.options.max_iter
        if outcome.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            self.stop = outcome.status
        elif out_of_iterations and outcome.status not in SUCCESSES:
            self.stop = Status.ITERATION_LIMIT
        return Solution(collocation, model, outcome, collocation.trajectory(outcome.point.x))

    @property
    def is_ours(self) -> bool:
        """Whether we may set the limits of each solve. A method held against a textbook keeps its own."""
        return self.method.name in ("auto", "ipm") and not self._first.is_discrete

    @property
    def chooses_methods(self) -> bool:
        """Whether the user has left the method to us."""
        return self.is_ours and self.method.name == "auto"

    def _at_own_tolerance(self, model: Model, outcome: Outcome) -> Outcome:
        """In terms of the user's `tol`, which a solve that fell short of the extra digits may still meet."""
        is_optimal = outcome.status == Status.OPTIMAL
        verdict = outcome.verdict if is_optimal else judge(model, outcome.point, self.options.tol)
        if not verdict.optimal:
            return outcome
        status, message = final_word(model, Ending(Status.OPTIMAL, ""), verdict, self.options)
        return dataclasses.replace(outcome, status=status, message=message, verdict=verdict)

    def _plan(self, model: Model, effort: Effort) -> tuple[Method, Options]:
        """`auto` has no choice to make near a solution. And where controls are not unique, a simplex method
        would pick ones that chatter, while `ipm` picks smooth ones.
        """
        method, options = self.method, self.options
        is_linear = model.structure.objective in ("constant", "linear") and model.structure.linear_rows.all()
        is_plain = effort in (Effort.PLAIN, Effort.PRECISE) or (effort is Effort.LIMITED and is_linear)
        if self.chooses_methods and is_plain:
            shared = {name: getattr(options, name) for name in options.given if hasattr(IPM.options, name)}
            method, options = IPM, IPM.options.read(shared, IPM.name)
        changes: dict[str, Any] = {}
        if options.time_limit is not None:
            changes["time_limit"] = max(0.0, self.deadline - time.perf_counter())
        if "max_iter" in options.given:
            changes["max_iter"] = max(0, options.max_iter - len(self.history))
        elif effort is not Effort.FULL and self.is_ours:
            changes |= {"max_iter": _ITERATIONS[effort], "given": options.given | {"max_iter"}}
        if effort is Effort.PRECISE and self.is_ours and "tol" not in options.given:
            size = np.nan_to_num(max(1.0, abs(model.objective(model.x0)), np.abs(model.x0).max(initial=0)))
            changes["tol"] = options.tol * min(1.0, _PRECISE * max(1.0, size / _PLAIN_SIZE))
        # Points drawn at random, node by node, are no functions, so a search is made only on request.
        if hasattr(options, "search") and not (options.search == "always" and not self.history):
            changes["search"] = "never"
        return method, dataclasses.replace(options, **changes)
