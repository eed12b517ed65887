"""Runs a method on a problem, and puts the outcome back into the user's names and sense."""

from __future__ import annotations

import contextlib
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from symopt.analysis.warnings import undetermined, unseen_jumps
from symopt.errors import MethodError
from symopt.model import EVALUATIONS, Model
from symopt.model.result_labels import labels_of
from symopt.model.status import Status
from symopt.result import Result
from symopt.solvers import registry
from symopt.solvers.driver import Observer, Run
from symopt.solvers.method import Method, Outcome
from symopt.solvers.options import Options
from symopt.solvers.recurrences import run_opened
from symopt.solvers.start import starting_point

if TYPE_CHECKING:
    from symopt.analysis.statistics import Errors
    from symopt.graph.dynamics.collocation import Collocation
    from symopt.problem import Problem


def choose(problem: Problem, name: str | None, given: Mapping[str, Any]) -> tuple[Method, Options]:
    """The method and its checked options. Choosing another method drops the file's options."""
    own_name, own_options = problem.default_method()
    with _blaming_the_file(problem, name is None):
        method = registry.find(own_name if name is None else name)
    inherited = own_options if method.name == own_name.lower() else {}
    inherited = {key: value for key, value in inherited.items() if key not in given}
    with _blaming_the_file(problem, True):
        method.options.read_each(inherited, method.name)
    with _blaming_the_file(problem, bool(inherited) and not given):
        return method, method.options.read({**inherited, **given}, method.name)


def prepare(problem: Problem, name: str | None, given: Mapping[str, Any]) -> tuple[Method, Options]:
    """As `choose`, and refuses a method or options that do not suit the compiled problem."""
    method, options = choose(problem, name, given)
    model = problem.compile().view()
    with model.lock, _blaming_the_file(problem, name is None):
        _require_suited_to_domain(method, options, model)
        registry.require_applicable(method, model)
    with _blaming_the_file(problem, name is None and not given):
        method.check_options(model, options)
    return registry.adapted(method, model), options


def _require_suited_to_domain(method: Method, options: Options, model: Model) -> None:
    if not _collocation(model):
        for name in sorted(options.given & {"mesh", "mesh_tol"}):
            raise MethodError(f"the option `{name}` is for a problem with a `domain`", fix="leave it out")
    elif method.name == "global":
        cause = "`global` takes no differential equations: a bound for one mesh proves nothing of the problem"
        raise MethodError(cause, fix="`--multistart 20` tries other starts")


def _collocation(model: Model) -> Collocation | None:
    return getattr(getattr(model, "formulation", None), "collocation", None)


@contextlib.contextmanager
def _blaming_the_file(problem: Problem, is_to_blame: bool) -> Iterator[None]:
    """Points a refusal at the `solve with` line, when the choice was made there and not by the caller."""
    try:
        yield
    except MethodError as error:
        if is_to_blame and error.span is None:
            raise MethodError(error.cause, problem.method_span(), error.fix) from None
        raise


def solve(
    problem: Problem,
    name: str | None,
    given: Mapping[str, Any],
    start: Any = None,
    callback: Observer | None = None,
) -> Result:
    """Solves the problem with the method `name`, or the file's own, and the options `given`."""
    if callback is not None and not callable(callback):
        raise MethodError(f"`callback` must be a function of one row of the history, not {callback!r}")
    method, options = prepare(problem, name, given)
    model = problem.compile().view()  # which takes up any change that the caller has made to the bounds
    with model.lock, _blaming_the_file(problem, name is None and not given):
        model.forget_values()
        return _solve(problem, model, method, options, start, callback)


def _solve(
    problem: Problem, model: Model, method: Method, options: Options, start: Any, callback: Observer | None
) -> Result:
    if isinstance(start, Result):
        start = {"variables": start.variables, "multipliers": start.multipliers, "labels": start.labels}
    began, counted = time.perf_counter(), model.evaluations.copy()
    if collocation := _collocation(model):
        from symopt.dynamics.final_mesh import FinalMesh
        from symopt.dynamics.naming import is_fit_to_data, named_fields
        from symopt.dynamics.strategy import solve_in_time

        answer = solve_in_time(collocation, model, method, options, start, callback)
        _, model, outcome, _ = answer.solution
        errors = _standard_errors(model, outcome) if is_fit_to_data(answer) else None
        fields = named_fields(answer, _fields(model, method, outcome, errors, Counter()), options.mesh_tol)
        return _result(problem, options, began, fields | {"final_mesh": FinalMesh.of(answer.solution)})
    first = starting_point(model, start)
    model = model if start is None else model.view(start=first.x)  # so that the file's start plays no part
    model.findings["experience"] = problem.experience
    if (opening := model.opened()) and not method.refusal(opening.model):
        outcome, errors = run_opened(model, opening, method, options, first, callback), None
    else:
        outcome = Run(model, method, options, first, callback).execute()
        errors = _standard_errors(model, outcome)
    return _result(problem, options, began, _fields(model, method, outcome, errors, counted))


def _result(problem: Problem, options: Options, began: float, fields: dict[str, Any]) -> Result:
    seconds = {"compile": problem.compile_seconds, "solve": time.perf_counter() - began}
    fields["shown"] = dict(fields["shown"])
    return Result(**fields, seconds=seconds, problem=problem, tolerance=options.tol)


def _fields(
    model: Model, method: Method, outcome: Outcome, errors: Errors | None, counted: Counter[str]
) -> dict[str, Any]:
    """Those of the result that come from the outcome. `counted` has the evaluations made before the run."""
    verdict, x = outcome.verdict, outcome.point.x
    shown = model.shown(x)
    return dict(  # noqa: C408
        status=Status(outcome.status),
        message=outcome.message,
        method=outcome.method,
        objective=model.sense * verdict.objective + 0.0,
        variables=model.unpack(x + 0.0),
        multipliers=model.unpack_multipliers(model.sense * verdict.multipliers + 0.0),
        bound_multipliers=model.unpack(model.sense * verdict.bound_multipliers + 0.0),
        shown=shown,
        labels=labels_of(model, shown),
        residuals={"feasibility": verdict.feasibility, "optimality": verdict.optimality},
        iterations=outcome.iterations,
        evaluations={kind: model.evaluations[kind] - counted[kind] for kind in EVALUATIONS},
        standard_errors=None if errors is None else model.unpack(errors.values),
        history=outcome.history,
        details=outcome.details,
        warnings=[
            *model.warnings,
            *unseen_jumps(model, method),
            *outcome.warnings,
            *getattr(shown, "warnings", ()),
            *undetermined(model, errors),
        ],
        bound=None if outcome.bound is None else model.sense * outcome.bound + 0.0,
        gap=outcome.gap,
    )


def _standard_errors(model: Model, outcome: Outcome) -> Errors | None:
    is_solved = outcome.status in (Status.OPTIMAL, Status.CONVERGED)
    if not is_solved or model.is_discrete or model.least_squares is None:
        return None
    from symopt.analysis.statistics import standard_errors

    point = replace(outcome.point, multipliers=outcome.verdict.multipliers)
    return standard_errors(model, point)
