"""What is asked of a branch and bound, and what it reports, whether it is ours, SCIP's or that of HiGHS."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

_REPORTS_GROWTH = 1.1  # of the node count from one report to the next; by the clock, runs would not repeat


class Goal(NamedTuple):
    """When to stop."""

    gap: float = 1e-4  # between the best objective and the bound, relative to max(1, |objective|)
    seconds: float = math.inf
    nodes: float = math.inf
    is_strict: bool = False  # with tolerances much tighter than the usual 1e-6, at some cost in speed
    local_solves: int = 0  # from scattered points before any branching; 0 leaves that to the solver
    may_be_resumed: bool = False  # so that SCIP keeps its tree if a limit stops it
    resumes: bool = False  # from that tree, if it is still there and is of the same problem


class State(Enum):
    """Where a branch and bound stands."""

    RUNNING = auto()
    SOLVED = auto()  # the gap is closed, by its own reckoning
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # or infeasible: the relaxation has no minimum
    STOPPED = auto()  # at a limit of the `Goal`, or as its bound stands still
    FAILED = auto()
    UNSOUND = auto()  # it met numbers that it cannot handle, so that none of its bounds holds


class Progress(NamedTuple):
    """One report, in the minimising sense. The last of a run is the only one that is not `RUNNING`."""

    state: State
    bound: float = -math.inf  # no feasible point has a lower objective
    nodes: int = 0
    x: np.ndarray | None = None  # a point better than those before, feasible to the solver's own tolerance
    cause: str = ""  # of a failure


def next_report(nodes: int) -> int:
    """The node count at which a report made after `nodes` is followed by another."""
    return int(_REPORTS_GROWTH * nodes) + 1
