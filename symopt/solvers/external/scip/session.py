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


def solve(program: Program, goal: Goal, send: Callable[[Progress], None]) -> Progress:
    """Sends each better point, and the bound now and then."""
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    Path("problem.cip").write_text(program.text)
    scip.readProblem("problem.cip")
    scip.setParams(_settings(program, goal))
    by_name = {variable.name: variable for variable in scip.getVars()}
    unknowns = [by_name[f"x{k}"] for k in range(len(program.scales))]
    has_start = program.start is not None and _take_start(scip, program, [*unknowns, by_name["t"]])
    due, last_gain = 1, Progress(State.RUNNING)

    def progress(state: State, solution: Any = None) -> Progress:
        bound = scip.getDualbound()
        bound = math.copysign(math.inf, bound) if abs(bound) >= HUGE else bound * program.unit
        x = None if solution is None else program.scales * [scip.getSolVal(solution, v) for v in unknowns]
        return Progress(
            state,
            bound if state is not State.RUNNING or bound < math.inf else -math.inf,
            scip.getNTotalNodes(),
            x,
        )

    def on_event(_: Any, event: Any) -> None:
        nonlocal due, last_gain
        if event.getType() == events.BESTSOLFOUND:
            send(progress(State.RUNNING, scip.getBestSol())._replace(bound=-math.inf))
        elif scip.getNTotalNodes() >= due:
            send(report := progress(State.RUNNING))
            due = next_report(report.nodes)
            last_gain = report if report.bound > last_gain.bound else last_gain
            if program.lacks_bounds and report.nodes >= last_gain.nodes + _MOST_NODES_WITHOUT_GAIN:
                scip.interruptSolve()

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(on_event, [events.BESTSOLFOUND, events.NODESOLVED])
    scip.optimizeNogil()
    last = progress(
        _STATES.get(scip.getStatus(), State.STOPPED), scip.getBestSol() if scip.getNSols() else None
    )
    if program.start is not None and not has_start:  # it looked only below the start
        state = State.SOLVED if last.state is State.INFEASIBLE else last.state
        return last._replace(state=state, bound=min(last.bound, program.start_objective))
    return last


def _settings(program: Program, goal: Goal) -> dict[str, Any]:
    gap = goal.gap / 2  # the other half is for what its points gain from its tolerance
    settings: dict[str, Any] = {
        "limits/gap": gap,
        "limits/absgap": gap / program.unit,
        "misc/catchctrlc": False,
    }
    if math.isfinite(goal.seconds):
        settings["limits/time"] = max(0.0, goal.seconds)
    if math.isfinite(goal.nodes):
        settings["limits/totalnodes"] = int(goal.nodes)
    if goal.local_solves:
        settings["heuristics/multistart/maxncluster"] = goal.local_solves
        settings["heuristics/multistart/maxreldist"] = _SAME_CLUSTER
    if goal.is_strict:
        settings["numerics/feastol"] = _STRICT_FEASIBILITY
    if program.start is not None:
        enough = program.start_objective - 0.99 * goal.gap * max(1.0, abs(program.start_objective))
        settings["limits/dual"] = enough / program.unit
    return settings


def _take_start(scip: Any, program: Program, variables: list[Any]) -> bool:
    """Whether SCIP accepts the start as a point. If not, it is told only to beat the start's objective."""
    assert program.start is not None
    solution, level = scip.createSol(), program.start_objective / program.unit
    for variable, value in zip(variables, [*program.start / program.scales, level], strict=True):
        scip.setSolVal(solution, variable, value)
    if scip.checkSol(solution, printreason=False, original=True):
        return scip.addSol(solution)
    scip.setObjlimit(level)
    return False
