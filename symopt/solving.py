"""Runs a method on a problem, and puts the outcome back into the user's names and sense."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from symopt.model import EVALUATIONS, Model
from symopt.result import Result
from symopt.solvers import registry
from symopt.solvers.driver import Observer, Run
from symopt.solvers.method import Method, Outcome
from symopt.solvers.options import Options
from symopt.solvers.start import starting_point

if TYPE_CHECKING:
    from symopt.problem import Problem


# A model remembers its latest values, so two threads must not solve it at once.
_LOCKS: WeakKeyDictionary[Model, threading.RLock] = WeakKeyDictionary()


def choose(problem: Problem, name: str | None, given: Mapping[str, Any]) -> tuple[Method, Options]:
    """The method and its checked options. Choosing another method drops the file's options."""
    own_name, own_options = problem.default_method()
    method = registry.find(own_name if name is None else name)
    inherited = own_options if method.name == own_name.lower() else {}
    return method, method.options.read({**inherited, **given}, method.name)


def solve(
    problem: Problem,
    name: str | None,
    given: Mapping[str, Any],
    start: Any = None,
    callback: Observer | None = None,
) -> Result:
    method, options = choose(problem, name, given)
    model = problem.compile()
    with _LOCKS.setdefault(model, threading.RLock()):
        return _solve(problem, model, method, options, start, callback)


def _solve(
    problem: Problem, model: Model, method: Method, options: Options, start: Any, callback: Observer | None
) -> Result:
    registry.require_applicable(method, model)
    if isinstance(start, Result):
        start = {"variables": start.variables, "multipliers": start.multipliers}
    began, counted = time.perf_counter(), model.evaluations.copy()
    outcome = Run(model, method, options, starting_point(model, start), callback).execute()
    verdict, x = outcome.verdict, outcome.point.x
    return Result(
        status=outcome.status,
        message=outcome.message,
        method=outcome.method,
        objective=model.sense * verdict.objective + 0.0,
        variables=model.unpack(x + 0.0),
        multipliers=model.unpack_multipliers(model.sense * verdict.multipliers + 0.0),
        bound_multipliers=model.unpack(model.sense * verdict.bound_multipliers + 0.0),
        shown=model.shown(x),
        residuals={"feasibility": verdict.feasibility, "optimality": verdict.optimality},
        iterations=outcome.iterations,
        evaluations={kind: model.evaluations[kind] - counted[kind] for kind in EVALUATIONS},
        standard_errors=_standard_errors(model, outcome),
        seconds={"compile": problem.compile_seconds, "solve": time.perf_counter() - began},
        history=outcome.history,
        details=outcome.details,
        warnings=[*model.warnings, *_slips(model, method), *outcome.warnings],
        problem=problem,
        tolerance=options.tol,
    )


def _standard_errors(model: Model, outcome: Outcome) -> dict[str, Any] | None:
    if model.m or outcome.status not in ("optimal", "converged") or model.least_squares is None:
        return None
    from symopt.solvers.statistics import standard_errors

    errors = standard_errors(model, outcome.point.x)
    return None if errors is None else model.unpack(errors)


def _slips(model: Model, method: Method) -> list[str]:
    if not method.uses_derivatives:
        return []
    return [
        f"{jump} is flat between its jumps, so `{method.name}` cannot see it"
        for jump in model.structure.jumps
    ]
