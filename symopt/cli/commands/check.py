"""`symopt check`."""

from typing import Any

import numpy as np

from symopt.cli.console import FAILURE, SUCCESS
from symopt.cli.job import Job
from symopt.model import Model
from symopt.problem import TextProblem
from symopt.records.result import plain
from symopt.report.files import json_text
from symopt.report.summary import format_summary, measure
from symopt.solvers.auto import classify
from symopt.solvers.auto.first_choice import first_choice
from symopt.solving import prepare


def execute(job: Job) -> int:
    """Describes the compiled problem without solving it, and returns the exit status."""
    model, variant = job.compile(), job.variant
    method, _ = prepare(job.problem, variant.method, variant.values(job.problem))
    found: dict[str, Any] = {
        "class": classify.problem_class(model),
        **measure(model),
        "auto": dict(zip(("method", "reason"), _plan(model), strict=True)),
        "method": method.name,
        "warnings": _warnings(model, method.uses_derivatives),
    }
    if sets := job.problem.declarations().sets if isinstance(job.problem, TextProblem) else {}:
        found["sets"] = {name: len(members) for name, members in sets.items()}
    agree = True
    if job.arguments.derivatives:
        from symopt.analysis.derivative_check import check_derivatives

        job.console.progress.activity = "comparing derivatives"
        report = check_derivatives(model)
        agree, found["derivatives"] = report.ok, [comparison._asdict() for comparison in report.comparisons]
    job.console.warn(found["warnings"])
    job.console.print(json_text(plain(found)) if job.arguments.json else format_summary(found))
    return SUCCESS if agree else FAILURE


def _plan(model: Model) -> tuple[str, str]:
    if model.is_discrete:
        from symopt.solvers.branch_and_bound.methods import plan

        return plan(model)
    choice = first_choice(model)
    return choice.method, choice.reason


def _warnings(model: Model, uses_derivatives: bool) -> list[str]:
    found = list(model.warnings)
    if uses_derivatives:
        found += [
            f"{jump} is flat between its jumps, so derivatives miss it" for jump in model.structure.jumps
        ]
    if not np.isfinite(np.append(model.constraints(model.x0), model.objective(model.x0))).all():
        found.append(f"at the start, {model.explain_failure(model.x0)}")
    return found
