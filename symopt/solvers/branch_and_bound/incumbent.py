"""The best checked point and the best bound of a run, and their history."""

from __future__ import annotations

import contextlib
import math
import time
from collections import deque
from collections.abc import Generator

import numpy as np

from symopt.model import Vector
from symopt.model.status import Status
from symopt.solvers.branch_and_bound.polish import polish
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.driver import Run, stored_row
from symopt.solvers.external.progress import Progress, State
from symopt.solvers.method import Outcome

DEFAULT_SECONDS = 60.0
_MOST_UNCHECKED = 5  # of a back end's latest points; the earlier ones stand in if the last fails the check
_LEAST_POLISH_SECONDS = 2.0  # allowed even past the deadline, as without it there would be no answer
_BOUND_TOLERANCE = 1e-5  # how far past a feasible objective a back end's tolerances may carry its bound
_FINAL_BOUNDS = {State.INFEASIBLE: math.inf, State.UNSOUND: -math.inf}


def relative_gap(objective: float, bound: float) -> float:
    """|objective − bound| / max(1, |objective|), for a minimum; infinite if either is."""
    return max(0.0, objective - bound) / max(1.0, abs(objective)) if objective < math.inf else math.inf


class Incumbent:
    """Takes points and bounds from any source. A point counts only once it has passed the check."""

    def __init__(self, run: Run, relaxation: Relaxation) -> None:
        self.run, self.relaxation = run, relaxation
        self.seconds = DEFAULT_SECONDS if run.options.time_limit is None else run.options.time_limit
        self.deadline = min(run.deadline, time.perf_counter() + self.seconds)
        self.best: Outcome | None = None
        self.unbounded: Outcome | None = None
        self.nodes = 0
        self._bounds: list[tuple[float, str]] = []  # each with who proved it

    @property
    def objective(self) -> float:
        """That of the best point; infinite if there is none."""
        return self.best.verdict.objective if self.best else math.inf

    @property
    def point(self) -> Vector | None:
        """The best point, in the unknowns of the relaxation."""
        return self.relaxation.extended(self.best.point.x) if self.best else None

    @property
    def proof(self) -> tuple[float, str]:
        """The best bound and who proved it. One that a checked point contradicts counts for nothing."""
        level = self.objective
        limit = level + _BOUND_TOLERANCE * max(1.0, abs(level))
        bound, prover = max((each for each in self._bounds if each[0] <= limit), default=(-math.inf, ""))
        return min(bound, level), prover

    @property
    def is_contradicted(self) -> bool:
        """Whether a back end has claimed a bound that is not true."""
        return any(bound > self.objective for bound, _ in self._bounds) and self.gap > 0

    @property
    def gap(self) -> float:
        """Between the best point and the bound."""
        return relative_gap(self.objective, self.proof[0])

    @property
    def is_settled(self) -> bool:
        """Whether the gap is closed, or the problem is shown to be infeasible or unbounded."""
        return self.gap <= self.run.options.gap or self.proof[0] == math.inf or self.unbounded is not None

    @property
    def seconds_left(self) -> float:
        """Until the time limit."""
        return max(0.0, self.deadline - time.perf_counter())

    def prove(self, bound: float, prover: str) -> None:
        """Takes a bound on the whole problem; an infinite one says that it is infeasible."""
        self._bounds.append((bound, prover))

    def accept(self, outcome: Outcome) -> None:
        """Takes the outcome of a solve with the discrete choices fixed, if it is the best so far."""
        if outcome.status == Status.UNBOUNDED:
            self.unbounded = outcome
        elif outcome.verdict.feasible and outcome.verdict.objective < self.objective:
            self.best = outcome

    def offer(self, z: Vector) -> bool:
        """Rounds a point of the relaxation and polishes it. Returns whether that gave a feasible point."""
        if (model := self.relaxation.fixed(z)) is None:
            return False
        deadline = max(self.deadline, time.perf_counter() + _LEAST_POLISH_SECONDS)
        if outcome := polish(model, self.run.options.tol, deadline):
            self.accept(outcome)
        return outcome is not None

    def offer_start(self) -> None:
        """Offers the start if the caller gave it, or else if it is feasible as it stands."""
        x, model = self.run.start.x, self.relaxation.model
        if (x != self.run.original.x0).any() or not model.violation(self.relaxation.extended(x)).any():
            self.offer(x)

    def follow(
        self, reports: Generator[Progress, None, None], prover: str, elsewhere: float = math.inf
    ) -> Progress:
        """Records a branch and bound as it runs, and returns its last report, with its last point and bound.

        If it works on a part of the problem only, `elsewhere` is a bound on the rest.
        """
        unchecked: deque[Vector] = deque(maxlen=_MOST_UNCHECKED)
        earlier_nodes, bound, last = self.nodes, -math.inf, None
        try:
            with contextlib.closing(reports):
                for report in reports:
                    if report.x is not None and (last is None or not np.array_equal(report.x, last)):
                        unchecked.append(last := report.x)
                    bound = _FINAL_BOUNDS.get(report.state, max(bound, report.bound))
                    self.nodes = max(self.nodes, earlier_nodes + report.nodes)
                    if report.state is State.RUNNING:
                        self.record(last, min(bound, elsewhere))
        finally:
            self.prove(min(bound, elsewhere), prover)
            while unchecked and not self.offer(unchecked.pop()):
                pass
        self.record()
        return report._replace(x=last, bound=bound)

    def record(self, unchecked: Vector | None = None, bound: float = -math.inf) -> None:
        """Adds a row to the history, with a back end's own point and bound if they are better than ours."""
        run, model = self.run, self.relaxation.original
        claimed = math.inf if unchecked is None else model.objective(unchecked[: model.n])
        best = min(self.objective, claimed)
        if self.best and not claimed < self.objective:
            x, residuals = self.best.point.x, (self.best.verdict.feasibility, self.best.verdict.optimality)
        else:
            x = run.start.x if unchecked is None else unchecked[: model.n]
            residuals = float(np.linalg.norm(model.violation(x))), math.nan
        bound = min(max(bound, self.proof[0]), best)
        row = {
            "iteration": len(run.history),
            "inner": self.nodes,
            "objective": model.sense * best + 0.0,
            "feasibility": residuals[0],
            "optimality": residuals[1],
            "step": float(np.linalg.norm(x - self._recorded)) if run.history else 0.0,
            "bound": model.sense * bound + 0.0,
            "gap": relative_gap(best, bound),
        }
        if run.history and all(row[key] == run.history[-1][key] for key in ("inner", "objective", "bound")):
            return
        self._recorded: Vector = x
        run.history.append(stored_row(row | {"x": x}))
        if run.observer and run.observer(row | {"x": x.copy()}) is True:
            raise KeyboardInterrupt("stopped by the callback")
