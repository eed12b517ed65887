"""The calls to HiGHS itself. A problem with integers runs in the worker's process."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symopt.solvers.external.progress import Goal, Progress, State, next_report

# HiGHS takes 1e20 for infinity, and 1e-9 for zero, unless it is told not to.
_EVERY_NUMBER_COUNTS = {
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
    "large_matrix_value": math.inf,
    "small_matrix_value": 1e-12,  # the least that it allows
}
_STRICT_FEASIBILITY = 1e-9
_MOST_NODES = 2**31 - 1
_STATES = {
    "kOptimal": State.SOLVED,
    "kInfeasible": State.INFEASIBLE,
    "kUnbounded": State.UNBOUNDED,
    "kUnboundedOrInfeasible": State.UNBOUNDED,
    "kTimeLimit": State.STOPPED,
    "kIterationLimit": State.STOPPED,
    "kSolutionLimit": State.STOPPED,
}


class Arrays(NamedTuple):
    """Minimise cost·x + offset with low ≤ Ax ≤ high and lower ≤ x ≤ upper, in arrays that need no SciPy."""

    cost: np.ndarray
    offset: float
    rows: tuple[np.ndarray, np.ndarray, np.ndarray]  # A in compressed rows: starts, columns and values
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


class MixedInteger(NamedTuple):
    """A scaled problem: the user's unknowns are its own times `scales`, and likewise for the objective."""

    arrays: Arrays
    scales: np.ndarray
    unit: float
    start: np.ndarray | None  # a feasible point, in the user's units


def load(arrays: Arrays, **options: Any) -> Any:
    """A silent instance of HiGHS that holds the problem."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, **_EVERY_NUMBER_COUNTS, **options}.items():
        highs.setOptionValue(name, value)
    starts, columns, values = arrays.rows
    by_rows, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    highs.passModel(
        *(len(arrays.cost), len(arrays.low), len(values), by_rows, minimise, arrays.offset),
        *(arrays.cost, arrays.lower, arrays.upper, arrays.low, arrays.high),
        *(starts.astype(np.int32), columns.astype(np.int32), values, arrays.integer.astype(np.int32)),
    )
    return highs


def state_of(highs: Any) -> State:
    """How its last run ended."""
    return _STATES.get(highs.getModelStatus().name, State.FAILED)


def solve(task: MixedInteger, goal: Goal, send: Callable[[Progress], None]) -> Progress:
    """Sends each better point, and the bound now and then."""
    gap = goal.gap / 2  # the other half is for what its points gain from its tolerance
    options = {
        "mip_rel_gap": gap,
        "mip_abs_gap": gap / max(1.0, task.unit),
        "time_limit": float(goal.seconds),
    }
    options["mip_max_nodes"] = int(min(goal.nodes, _MOST_NODES))
    if goal.is_strict:
        options["mip_feasibility_tolerance"] = _STRICT_FEASIBILITY
    highs = load(task.arrays, **options)
    if task.start is not None:
        highs.setSolution(
            len(task.start), np.arange(len(task.start), dtype=np.int32), task.start / task.scales
        )
    due = 0

    def on_point(event: Any) -> None:
        found = event.data_out
        send(Progress(State.RUNNING, nodes=found.mip_node_count, x=task.scales * found.mip_solution))

    def on_pause(event: Any) -> None:
        nonlocal due
        found = event.data_out
        if found.mip_node_count >= due and math.isfinite(found.mip_dual_bound):
            due = next_report(found.mip_node_count)
            send(Progress(State.RUNNING, task.unit * found.mip_dual_bound, found.mip_node_count))

    highs.cbMipImprovingSolution += on_point
    highs.cbMipInterrupt += on_pause
    highs.run()
    state, info, solution = state_of(highs), highs.getInfo(), highs.getSolution()
    if state is State.FAILED:
        return Progress(
            state, cause=f"it ended with {highs.modelStatusToString(highs.getModelStatus()).lower()}"
        )
    bound = task.unit * info.mip_dual_bound if state in (State.SOLVED, State.STOPPED) else -math.inf
    x = task.scales * solution.col_value if solution.value_valid else None
    return Progress(state, bound, max(0, info.mip_node_count), x)
