"""One solve among many, in a form that travels to another process."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from symopt.errors import SymoptError
from symopt.model.status import Status
from symopt.problem import GraphProblem, Problem
from symopt.result import Result
from symopt.solving import solve
from symopt.studies.variants import Variant

# A run that cannot be made is an answer too, so that the others go on.
Answer: TypeAlias = Result | SymoptError
# Each answer as it arrives, with the position of its task.
Answers: TypeAlias = Generator[tuple[int, Answer], None, None]

_SHORT_RUN = 1.0  # seconds; imports distort the time of a shorter run, so it is made again


@dataclass(frozen=True, eq=False)
class Task:
    """The method, the start and the params of one run."""

    variant: Variant
    start: Any = None
    params: Mapping[str, Any] = field(default_factory=dict)
    timed: bool = False  # whether its time is set beside others', and so should not include imports


def attempt(problem: Problem, task: Task) -> Answer:
    """Makes one run. The result leaves its problem behind, since that may hold a great deal of data."""
    try:
        modules = len(sys.modules)
        result = _solve(problem, task)
        skewed = task.timed and len(sys.modules) > modules and result.seconds["solve"] < _SHORT_RUN
        if skewed and result.status != Status.INTERRUPTED:
            result = _solve(problem, task)
        return replace(result, problem=None)
    except SymoptError as error:
        return error.with_traceback(None)
    except MemoryError:
        return SymoptError("out of memory")
    except Exception as error:
        return SymoptError(f"the run failed with {type(error).__name__}: {error}")


def _solve(problem: Problem, task: Task) -> Result:
    """On a fresh model, so that no run gains from what an earlier one in its process left behind."""
    if isinstance(problem, GraphProblem):
        problem = problem.with_params(task.params)
    return solve(problem, task.variant.method, task.variant.values(problem), task.start)


def packed(content: Any, dumps: Any = pickle.dumps) -> bytes:
    """The pickle of something to send to a worker, or a SymoptError that says how to make it pickle."""
    try:
        return dumps(content)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise SymoptError(
            f"the problem or an option cannot be sent to another process ({error})",
            fix="define its functions at the top level of a module, or use jobs=1",
        ) from None


def unpacked(content: bytes) -> Problem | SymoptError:
    """The problem that a worker was sent, or the error to give as the answer to each of its tasks."""
    try:
        return pickle.loads(content)
    except Exception as error:
        return SymoptError(f"a worker could not load the problem ({error})")
