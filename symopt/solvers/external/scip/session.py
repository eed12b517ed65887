"""SCIP at work, in the worker's process."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from symopt.solvers.external.progress import Goal, Progress, State, next_report

_STRICT_FEASIBILITY = 1e-9
_SAME_CLUSTER = 0.01  # the relative distance within which scattered points share one local solve
INFINITY = 1e20  # SCIP's
HUGE = 1e15  # SCIP's own limit for arithmetic that it trusts
_MOST_NODES_WITHOUT_GAIN = 10_000  # a bound that stands still so long is waiting for bounds on the unknowns
_STATES = {
    "optimal": State.SOLVED,
    "gaplimit": State.SOLVED,
    "duallimit": State.SOLVED,
    "infeasible": State.INFEASIBLE,
    "unbounded": State.UNBOUNDED,
    "inforunbd": State.UNBOUNDED,
}


class Program(NamedTuple):
    """Minimise `t`. The problem's unknowns are x0, x1, ... times `scales`, and its objective is t·`unit`."""

    text: str  # in CIP format
    scales: np.ndarray
    unit: float
    floor: float  # of t, by interval arithmetic
    lacks_bounds: bool  # on an unknown of a nonlinear term
    start: np.ndarray | None = None  # a feasible point
    start_objective: float = math.inf


_paused: dict[str, _Solver] = {}  # by its text, the one problem whose tree is kept


def solve(program: Program, goal: Goal, send: Callable[[Progress], None]) -> Progress:
    """Sends each better point, and the bound now and then."""
    solver = _paused.get(program.text) if goal.resumes and not goal.is_strict else None
    _paused.clear()
    solver = solver or _Solver(program)
    last = solver.run(program, goal, send)
    if goal.may_be_resumed and last.state is State.STOPPED:
        _paused[program.text] = solver
    return last


class _Solver:
    def __init__(self, program: Program) -> None:
        import pyscipopt

        self._scip = scip = pyscipopt.Model()
        scip.hideOutput()
        Path("problem.cip").write_text(program.text)
        scip.readProblem("problem.cip")
        by_name = {variable.name: variable for variable in scip.getVars()}
        self._unknowns, self._level = [by_name[f"x{k}"] for k in range(len(program.scales))], by_name["t"]
        self._events = events = pyscipopt.SCIP_EVENTTYPE
        scip.attachEventHandlerCallback(self._on_event, [events.BESTSOLFOUND, events.NODESOLVED])
        self._ceiling = math.inf  # it looks only below this objective
        self._earlier_nodes, self._earlier_seconds = 0, 0.0  # before the latest pause

    def run(self, program: Program, goal: Goal, send: Callable[[Progress], None]) -> Progress:
        scip = self._scip
        self._program, self._send = program, send
        self._due, self._last_gain = 1, Progress(State.RUNNING)
        totals = goal._replace(
            nodes=goal.nodes + self._earlier_nodes, seconds=goal.seconds + self._earlier_seconds
        )
        scip.setParams(_settings(program, totals))
        if program.start is not None:
            self._take_start(program.start)
        scip.optimizeNogil()
        last = self._progress(_STATES.get(scip.getStatus(), State.STOPPED), with_point=scip.getNSols() > 0)
        self._earlier_nodes, self._earlier_seconds = scip.getNTotalNodes(), scip.getSolvingTime()
        if last.state is State.INFEASIBLE and self._ceiling < math.inf:
            last = last._replace(state=State.SOLVED)
        return last._replace(bound=min(last.bound, self._ceiling))

    def _take_start(self, start: np.ndarray) -> None:
        """If SCIP does not accept the start as a point, it is told only to beat the start's objective."""
        scip, program = self._scip, self._program
        solution, level = scip.createOrigSol(), program.start_objective / program.unit
        for variable, value in zip(
            [*self._unknowns, self._level], [*start / program.scales, level], strict=True
        ):
            scip.setSolVal(solution, variable, value)
        if scip.checkSol(solution, printreason=False, original=True):
            scip.addSol(solution)
        elif program.start_objective < self._ceiling:
            scip.setObjlimit(level)
            self._ceiling = program.start_objective

    def _progress(self, state: State, with_point: bool = False) -> Progress:
        scip, program, x = self._scip, self._program, None
        bound = scip.getDualbound()
        if with_point:
            solution = scip.getBestSol()
            x = program.scales * [scip.getSolVal(solution, variable) for variable in self._unknowns]
        if abs(bound) >= HUGE:
            bound = math.inf if state is State.INFEASIBLE else -math.inf
        return Progress(state, bound * program.unit, scip.getNTotalNodes() - self._earlier_nodes, x)

    def _on_event(self, scip: Any, event: Any) -> None:
        if event.getType() == self._events.BESTSOLFOUND:
            self._send(self._progress(State.RUNNING, with_point=True)._replace(bound=-math.inf))
        elif scip.getNTotalNodes() - self._earlier_nodes >= self._due:
            self._send(report := self._progress(State.RUNNING))
            self._due = next_report(report.nodes)
            if report.bound > self._last_gain.bound:
                self._last_gain = report
            elif (
                self._program.lacks_bounds
                and report.nodes >= self._last_gain.nodes + _MOST_NODES_WITHOUT_GAIN
            ):
                scip.interruptSolve()


def _settings(program: Program, goal: Goal) -> dict[str, Any]:
    gap = goal.gap / 2  # the other half is for what its points gain from its tolerance
    settings: dict[str, Any] = {
        "limits/gap": gap,
        "limits/absgap": gap / program.unit,
        "limits/time": min(max(0.0, goal.seconds), INFINITY),
        "limits/totalnodes": int(goal.nodes) if math.isfinite(goal.nodes) else -1,
        "misc/catchctrlc": False,
    }
    if goal.local_solves:
        settings["heuristics/multistart/maxncluster"] = goal.local_solves
        settings["heuristics/multistart/maxreldist"] = _SAME_CLUSTER
    if goal.is_strict:
        settings["numerics/feastol"] = _STRICT_FEASIBILITY
    if program.start is not None:
        enough = program.start_objective - 0.99 * goal.gap * max(1.0, abs(program.start_objective))
        settings["limits/dual"] = enough / program.unit
    return settings
