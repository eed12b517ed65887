"""`uzawa`: projected gradient ascent on the dual of a strictly convex quadratic with linear rows."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.errors import MethodError
from symopt.linalg import factorisations, spectra
from symopt.linalg.factorisations import Factorisation
from symopt.linalg.matrices import stack_rows
from symopt.model import Matrix, Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import POSITIVE, Options, iteration_limit, option
from symopt.solvers.qp import quadratic

_NOT_STRICTLY_CONVEX = "the objective is not strictly convex"


@dataclass(frozen=True)
class UzawaOptions(Options):
    """The options of `uzawa`."""

    max_iter: int = iteration_limit(100_000)
    tau: float | None = option(None, POSITIVE, "the dual step; unless given, half the bound 2·λ_min(A)/‖C‖²")


class Rows(NamedTuple):
    """lower ≤ matrix·x ≤ upper: the constraints, then a row for each variable that has a bound."""

    matrix: Matrix
    lower: Vector
    upper: Vector


def _rows(model: Model) -> Rows:
    origin = np.zeros(model.n)
    matrix, constants = model.jacobian_matrix(origin), model.constraints(origin)
    bounded = np.flatnonzero(np.isfinite(model.lower) | np.isfinite(model.upper))
    if len(bounded):
        matrix = stack_rows([matrix, sparse.eye_array(model.n, format="csr")[bounded]])
    return Rows(
        matrix,
        np.append(model.constraint_lower - constants, model.lower[bounded]),
        np.append(model.constraint_upper - constants, model.upper[bounded]),
    )


def _factorise(model: Model, hessian: Matrix) -> Factorisation:
    try:
        return spectra.regular(hessian, factorisations.cholesky(hessian, model.max_entries))
    except LinAlgError:
        raise MethodError(
            f"`uzawa` cannot take this problem: {_NOT_STRICTLY_CONVEX}", fix="use `multipliers` or `auto`"
        ) from None


def _dual_step(run: Run, hessian: Matrix, factors: Factorisation, rows: Matrix) -> float:
    norm = spectra.squared_norm(rows)
    bound = 2 * spectra.least_eigenvalue(hessian, factors) / norm if norm else math.inf
    tau = run.options.tau or (bound / 2 if norm else 1.0)
    run.details.update(tau=tau, tau_bound=bound)
    if tau >= bound:
        run.warnings.append(
            f"tau = {tau:g} is not below the bound 2*lambda_min(A)/|C|^2 = {bound:.4g},"
            " so Uzawa's method may diverge"
        )
    return tau


def _solve(run: Run) -> Ending:
    model = run.model
    hessian, rows = model.hessian_matrix(run.start.x), _rows(model)
    if ending := quadratic.overflow(model, run.start.x, hessian, rows.matrix):
        run.record(run.start)
        return ending
    factors = _factorise(model, hessian)
    tau = _dual_step(run, hessian, factors, rows.matrix)
    run.record(run.start)

    load, transposed = -model.gradient(np.zeros(model.n)), rows.matrix.T
    multipliers = np.zeros(len(rows.lower))
    if run.start.multipliers is not None:
        multipliers[: model.m] = run.start.multipliers
    for k in itertools.count(1):
        x = factors.solve(load - transposed @ multipliers)
        values, before = rows.matrix @ x, multipliers
        # λ + τ(Cx − d), where λ > 0 presses on a row's upper limit and λ < 0 on its lower one.
        multipliers = np.maximum(before + tau * (values - rows.upper), 0)
        multipliers += np.minimum(before + tau * (values - rows.lower), 0)
        fixed_point = np.array_equal(multipliers, before)
        run.record(Point(model.project(x), multipliers[: model.m]), examine=fixed_point)
        if fixed_point:
            break
        if k % quadratic.CONFLICT_PERIOD == 0:
            violation = values - np.clip(values, rows.lower, rows.upper)
            if ending := quadratic.conflict_at(model, rows.matrix, x, violation, run.options.tol):
                return ending
    return Ending(Status.STALLED, "the multipliers have stopped changing")


def _refusal(model: Model) -> str | None:
    linear = model.structure.objective in ("constant", "linear")
    return quadratic.not_quadratic(model) or (_NOT_STRICTLY_CONVEX if linear else None)


UZAWA = Method(
    "uzawa",
    "gradient ascent on the dual, with the Hessian factorised once",
    "a strictly convex quadratic with linear constraints and bounds",
    UzawaOptions,
    _solve,
    _refusal,
)
