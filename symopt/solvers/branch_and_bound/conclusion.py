"""The status of a run that seeks a bound, and one sentence that says what it proved."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.graph.analysis.propagation import implied_bounds
from symopt.model.status import Status
from symopt.solvers.branch_and_bound.incumbent import Incumbent
from symopt.solvers.branch_and_bound.infeasibility import describe_conflict
from symopt.solvers.branch_and_bound.polish import as_it_stands
from symopt.solvers.method import Outcome
from symopt.solvers.optimality.check import Verdict


def conclude(incumbent: Incumbent, method: str, obstacle: str, stop: Status | None = None) -> Outcome:
    """The outcome. `obstacle` says what ended the work with the gap open, and `stop` is its status."""
    run, (bound, prover) = incumbent.run, incumbent.proof
    outcome = incumbent.unbounded or incumbent.best
    if outcome is None:
        model = incumbent.relaxation.fixed(run.start.x) or run.original
        outcome = as_it_stands(model, model.x0, run.options.tol)
    if incumbent.unbounded:
        status, message, bound = outcome.status, outcome.message, -math.inf
    elif incumbent.best:
        status, message = _with_point(incumbent, obstacle)
    elif bound == math.inf:
        status, message = Status.INFEASIBLE, _why_infeasible(incumbent, prover)
    else:
        status, message = stop or Status.STALLED, f"no feasible point was found: {obstacle}"
    return dataclasses.replace(
        outcome,
        status=stop if stop == Status.INTERRUPTED else status,
        message=message,
        method=method,
        verdict=_for_user(outcome.verdict, incumbent),
        iterations=max(0, len(run.history) - 1),
        history=run.history,
        details={"nodes": incumbent.nodes} if incumbent.nodes else {},
        warnings=run.warnings,
        bound=bound if math.isfinite(bound) else None,
        gap=incumbent.gap if math.isfinite(bound + incumbent.gap) else None,
    )


def _for_user(verdict: Verdict, incumbent: Incumbent) -> Verdict:
    """Without the multipliers of the logic's rows, or of the bounds that held a discrete unknown."""
    model = incumbent.run.original
    held = np.where(model.discrete, 0.0, verdict.bound_multipliers)
    return dataclasses.replace(verdict, multipliers=verdict.multipliers[: model.m], bound_multipliers=held)


def _why_infeasible(incumbent: Incumbent, prover: str) -> str:
    with contextlib.suppress(KeyboardInterrupt):  # the proof stands without the names
        if conflict := describe_conflict(incumbent.run.original, incumbent.deadline):
            return conflict
    return f"no point satisfies the constraints; this is proved by {prover}"


def _with_point(incumbent: Incumbent, obstacle: str) -> tuple[Status, str]:
    model, (bound, prover) = incumbent.run.original, incumbent.proof
    extremum, beyond = ("minimum", "below") if model.sense > 0 else ("maximum", "above")
    if model.structure.objective == "constant":
        return Status.OPTIMAL, "a point that satisfies the constraints"
    if incumbent.is_settled:
        return (
            Status.OPTIMAL,
            f"the global {extremum}, proved by {prover} to a gap of {incumbent.run.options.gap:g}",
        )
    if incumbent.is_contradicted:
        obstacle = "this point contradicts a claimed bound, as can happen when numbers differ widely in size"
    if bound == -math.inf:
        return Status.FEASIBLE, f"the best point found, but nothing is proved: {obstacle}"
    claim = f"no feasible point is {beyond} {model.sense * bound + 0.0:.7g}"
    return Status.FEASIBLE, f"{prover} proved that {claim}, a gap of {incumbent.gap:.2g}: {obstacle}"


def missing_bounds(incumbent: Incumbent) -> str:
    """Advice that names each unknown of a nonlinear term for which no bounds follow; empty if none."""
    model = incumbent.relaxation.model
    if not isinstance(model, CompiledModel) or model.is_convex:
        return ""
    box = model.implied_bounds()
    if (np.isinf(box).any(axis=0) & model.nonlinear).any():
        box = implied_bounds(model.formulation, *box, incumbent.objective) or box
    is_open = np.isinf(box).any(axis=0) & model.nonlinear
    return f"a proof needs bounds on {model.variable_names(np.flatnonzero(is_open))}" if is_open.any() else ""
