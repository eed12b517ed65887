"""`scipy.optimize.minimize` with the compiled derivatives. Its answer passes through the same check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symopt.errors import MethodError
from symopt.limits import check_entries
from symopt.linalg.matrices import dense
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.silence import silenced_warnings
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method
from symopt.solvers.optimality.multiplier_estimate import with_multipliers
from symopt.solvers.options import Options, iteration_limit, one_of, option

_WITH_CONSTRAINTS = ("SLSQP", "trust-constr", "COBYLA", "COBYQA")
_WITH_BOUNDS = ("L-BFGS-B", "TNC", "Nelder-Mead", "Powell", *_WITH_CONSTRAINTS)
_WITH_HESSIAN = ("trust-constr", "Newton-CG", "trust-ncg", "trust-krylov", "trust-exact", "dogleg")
_WITHOUT_GRADIENT = ("Nelder-Mead", "Powell", "COBYLA", "COBYQA")
_NAMES = tuple(dict.fromkeys((*_WITH_BOUNDS, "BFGS", "CG", *_WITH_HESSIAN)))
_DENSE = ("SLSQP", "COBYLA", "COBYQA", "BFGS", "Nelder-Mead", "Powell", "trust-exact", "dogleg")
# SciPy's own limits, which are lifted so that ours apply.
_LIMITS = {"L-BFGS-B": ("maxiter", "maxfun"), "TNC": ("maxfun",), "COBYQA": ("maxiter", "maxfev")}
_LARGEST_FOR_SLSQP = 300


@dataclass(frozen=True)
class ScipyOptions(Options):
    """The options of `scipy`."""

    max_iter: int = iteration_limit(10_000)
    method: str | None = option(None, one_of(*_NAMES), "unless given, L-BFGS-B, SLSQP or trust-constr")


def _choose(model: Model, name: str | None) -> str:
    if name is None:
        return "L-BFGS-B" if not model.m else "SLSQP" if model.n <= _LARGEST_FOR_SLSQP else "trust-constr"
    for present, able, what in (
        (model.m, _WITH_CONSTRAINTS, "constraints"),
        (model.has_bounds, _WITH_BOUNDS, "bounds"),
    ):
        if present and name not in able:
            raise MethodError(
                f"SciPy's {name} takes no {what}", fix=f"use `method=` one of {', '.join(able)}"
            )
    return name


def _constraints(model: Model, name: str) -> list[Any]:
    from scipy.optimize import NonlinearConstraint

    limits = model.constraint_lower, model.constraint_upper
    if not model.m:
        return []
    if name == "trust-constr":
        from scipy import sparse

        def hessian(x: Vector, multipliers: Vector) -> Any:
            return sparse.csr_array(model.hessian_matrix(x, multipliers, 0.0), copy=True)

        return [NonlinearConstraint(model.constraints, *limits, model.jacobian, hessian)]
    return [NonlinearConstraint(model.constraints, *limits, lambda x: dense(model.jacobian(x)))]


def _solve(run: Run) -> Ending:
    from scipy.optimize import Bounds, minimize

    model, tol = run.model, run.options.tol
    name = run.details["scipy_method"] = _choose(model, run.options.method)
    if name in _DENSE:
        check_entries(model.n * (model.n + model.m), model.max_entries, f"the dense matrices of {name}")

    def record(x: Vector, *_: Any) -> None:
        run.record(with_multipliers(model, model.project(np.array(x)), tol))

    def objective(x: Vector) -> float:
        run.check_time()
        return model.objective(x)

    def hessian(x: Vector) -> Any:
        return model.hessian(x) if name == "trust-constr" else dense(model.hessian(x))

    record(run.start.x)
    with silenced_warnings():
        try:
            # SciPy's own tests are set far below ours, so that it is the check that ends the run.
            result = minimize(
                objective,
                run.start.x,
                method=name,
                jac=None if name in _WITHOUT_GRADIENT else model.gradient,
                hess=hessian if name in _WITH_HESSIAN else None,
                bounds=Bounds(model.lower, model.upper) if model.has_bounds else None,
                constraints=_constraints(model, name),
                tol=1e-16
                if name == "SLSQP"
                else min(1e-15, tol)
                if name in ("L-BFGS-B", "TNC")
                else 1e-6 * tol,
                callback=record,
                options=dict.fromkeys(_LIMITS.get(name, ("maxiter",)), 10**9),
            )
        except (ValueError, ArithmeticError) as error:
            return Ending(Status.STALLED, f"SciPy's {name} gave up: {error}")
    if not np.isfinite(result.x).all():
        return Ending(Status.DIVERGED, f"SciPy's {name} ended at a point that is not finite")
    point = with_multipliers(model, model.project(result.x), tol)
    return Ending(Status.STALLED, f"SciPy's {name} stopped: {str(result.message).rstrip('.')}", point)


SCIPY = Method(
    "scipy",
    "scipy.optimize.minimize, given the compiled derivatives",
    "any smooth problem",
    ScipyOptions,
    _solve,
    prefers_feasible=True,
    check_options=lambda model, options: _choose(model, options.method),
)
