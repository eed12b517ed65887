"""How a run ended."""

from enum import StrEnum


class Status(StrEnum):
    """How a run ended. Each member is its own name in lower case, and compares and prints as that string."""

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    DIVERGED = "diverged"
    EVALUATION_ERROR = "evaluation_error"
    INTERRUPTED = "interrupted"

    def __repr__(self) -> str:
        return repr(self.value)


# The point is an answer.
SUCCESSES = (Status.OPTIMAL, Status.CONVERGED, Status.FEASIBLE)
# The point is only the best so far.
STOPPED_EARLY = (
    Status.ITERATION_LIMIT,
    Status.TIME_LIMIT,
    Status.STALLED,
    Status.INTERRUPTED,
    Status.DIVERGED,
)
