"""`multipliers`: the method of multipliers with a fixed ρ, as one loop round a policy's two steps."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symopt.errors import MethodError
from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.lagrangian.policies import LINEAR_SOLVERS, GeneralPolicy, Policy, QuadraticPolicy
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import NON_NEGATIVE, POSITIVE, Domain, Options, iteration_limit, one_of, option
from symopt.solvers.qp import quadratic

_NAMED_POLICY = one_of("auto", "general", "quadratic")


def _read_policy(value: Any) -> Any:
    return value if isinstance(value, Policy) and not isinstance(value, type) else _NAMED_POLICY.read(value)


@dataclass(frozen=True)
class MultiplierOptions(Options):
    """The options of `multipliers`."""

    max_iter: int = iteration_limit(10_000)
    rho: float = option(1.0, POSITIVE, "the weight of the penalty, and the dual step")
    policy: str | Policy = option(
        "auto",
        Domain(f"{_NAMED_POLICY.description}, or an object with `solve` and `update`", _read_policy),
        "what carries out the two steps",
    )
    linear_solver: str = option("auto", one_of(*LINEAR_SOLVERS), "how the quadratic policy solves")
    norm: str = option("2", one_of("2", "inf", "energy"), "the norm of the step, for `step_tol`")
    shift: float = option(0.0, NON_NEGATIVE, "the multiple of I added to H in the energy norm")


def _policy(run: Run) -> Policy:
    choice = run.options.policy
    if not isinstance(choice, str):
        run.details["policy"] = type(choice).__name__
        return choice
    obstacle = quadratic.not_equality_quadratic(run.model)
    if choice == "quadratic" and obstacle:
        raise MethodError(
            f"the quadratic policy of `multipliers` cannot take this problem: {obstacle}",
            fix="use `policy=general`",
        )
    if choice != "general" and not obstacle:
        run.details["policy"] = "quadratic"
        return QuadraticPolicy(run)
    if run.options.linear_solver != "auto":
        run.warnings.append("`linear_solver` has no effect, as only the quadratic policy uses it")
    run.details["policy"] = "general"
    return GeneralPolicy(run)


def _step_norm(run: Run) -> Callable[[Vector, Vector], float]:
    """The length of a step that ends at x."""
    model, options = run.model, run.options
    if options.norm == "2":
        return lambda step, x: float(np.linalg.norm(step))
    if options.norm == "inf":
        return lambda step, x: largest(step)
    constant = None if model.structure.objective == "nonlinear" else model.hessian_matrix(run.start.x)

    def energy(step: Vector, x: Vector) -> float:
        hessian = model.hessian_matrix(x) if constant is None else constant
        return float(np.sqrt(abs(step @ (hessian @ step)) + options.shift * (step @ step)))

    return energy


def _returned(values: Any, size: int, step: str) -> Vector:
    """Our own copy of what a policy returned."""
    try:
        vector = np.array(values, dtype=float).reshape(size)
    except (TypeError, ValueError):
        vector = None
    if vector is None or values is None:
        raise MethodError(f"the policy's `{step}` must return a vector of length {size}")
    return vector


def _solve(run: Run) -> Ending:
    model, rho, x = run.model, run.options.rho, run.start.x
    policy, norm = _policy(run), _step_norm(run)
    multipliers = np.zeros(model.m) if run.start.multipliers is None else run.start.multipliers
    run.record(run.start)
    for k in itertools.count(1):
        last_x, last_multipliers = x, multipliers
        x = _returned(policy.solve(model, x.copy(), multipliers.copy(), rho), model.n, "solve")
        multipliers = _returned(policy.update(model, x.copy(), multipliers.copy(), rho), model.m, "update")
        at_rest = np.array_equal(x, last_x) and np.array_equal(multipliers, last_multipliers)
        inner = getattr(policy, "inner", 1)
        run.record(Point(x, multipliers), inner=inner, step=norm(x - last_x, x), examine=at_rest)
        if at_rest:
            break
        if k % quadratic.CONFLICT_PERIOD == 0 and (ending := _conflict(model, x, run.options.tol)):
            return ending
    return Ending(Status.STALLED, "the point and the multipliers have stopped changing")


def _conflict(model: Model, x: Vector, tol: float) -> Ending | None:
    violation = model.violation(x)
    if not model.structure.linear_rows[violation != 0].all():
        return None
    return quadratic.conflict_at(model, model.jacobian_matrix(x), x, violation, tol)


MULTIPLIERS = Method(
    "multipliers",
    "the method of multipliers with a fixed rho; a quadratic is factorised once",
    "any smooth problem",
    MultiplierOptions,
    _solve,
)
