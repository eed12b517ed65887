"""One problem by several methods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from symopt.errors import MethodError
from symopt.problem import Problem
from symopt.solvers import registry
from symopt.solving import choose
from symopt.studies.executors import ProgressReport, run_tasks
from symopt.studies.study import Study
from symopt.studies.tasks import Task
from symopt.studies.variants import Variant, read_variant, split_outside_brackets

# Variants of `kkt` differ in accuracy and memory, which it measures only on request.
_DEFAULTS = {"kkt": {"condition": True}}
# On mesh after mesh, a method that keeps its own limits on iterations may go on for many minutes.
_SECONDS_WITH_A_DOMAIN, _UNLIMITED = 10.0, ("auto", "ipm")


def compare(
    problem: Problem,
    methods: str | Iterable[str] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    start: Any = None,
    jobs: int | None = 1,
    scheduler: Any = None,
    progress: ProgressReport | None = None,
) -> Study:
    """Solves with each of `methods`, such as `["ala", "kkt(solver=lu)"]`, or with all that apply.

    On a continuous problem `global` runs only if it is named, as a proof may take a minute. With a
    domain, a method that is not named stops after 10 s, unless it is `auto` or `ipm`.

    Each of `options` goes to the methods that have it. A method that fails is a row of the study.
    """
    model, shared = problem.compile(), dict(options or {})
    if methods is None:
        labels = [method.name for method in registry.applicable(model)]
        labels = labels if model.is_discrete else [name for name in labels if name != "global"]
    else:
        labels = list(dict.fromkeys(split_outside_brackets(methods) if isinstance(methods, str) else methods))
    if not labels:
        raise MethodError("there is no method to compare", fix="name some, as penalty,ala")
    variants = [_variant(label, shared, named=methods is not None) for label in labels]
    if unused := [name for name in shared if not any(name in variant.options for variant in variants)]:
        raise MethodError(
            f"none of these methods has an option `{unused[0]}`", fix="`symopt methods` lists the options"
        )
    for variant in variants if methods is not None else ():
        choose(problem, variant.method, variant.values(problem))  # A typing mistake is no row.
    if methods is None and getattr(getattr(model, "formulation", None), "collocation", None):
        variants = [_limited(variant) for variant in variants]
    tasks = [Task(variant, start, timed=True) for variant in variants]
    gathered = run_tasks(problem, tasks, jobs, scheduler, progress)
    study = Study.of("compare", [{"method": label} for label in labels], gathered)
    for result in study.results.values():
        result.problem = problem
    return study


def _limited(variant: Variant) -> Variant:
    if variant.method in _UNLIMITED:
        return variant
    return Variant(variant.method, {"time_limit": _SECONDS_WITH_A_DOMAIN, **variant.options})


def _variant(label: str, shared: Mapping[str, Any], named: bool) -> Variant:
    typed = read_variant(label)
    method = registry.find(str(typed.method))
    known = {option.name for option in method.options.describe()}
    defaults = _DEFAULTS.get(method.name, {}) if named else {}
    inherited = {name: value for name, value in shared.items() if name in known}
    return Variant(method.name, {**defaults, **inherited, **typed.options})
