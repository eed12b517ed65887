"""`kkt`: a quadratic objective with linear equalities, by one solve of its optimality conditions."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from symopt.errors import MethodError
from symopt.linalg.factorisations import Factorisation
from symopt.linalg.matrices import dense, largest
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.optimality import termination
from symopt.solvers.optimality.check import judge
from symopt.solvers.options import FLAG, Options, one_of, option
from symopt.solvers.qp import kkt_systems, quadratic
from symopt.solvers.qp.kkt_systems import KKTSystem, SingularHessian

_MOST_SOLVES = 30
_NEGLIGIBLE = 1e-13
_SETTLED = 1e-6
_CLEARLY_CURVED = 1e-12
_MOST_QR_ENTRIES = 5_000_000
_FALLBACK_SHARE = 1e-3  # a heavier regularisation, for when the slight one fails
_RANK_CUTOFF = 1e-14  # singular values below this share of the largest are rounding


@dataclass(frozen=True)
class KKTOptions(Options):
    """The options of `kkt`."""

    solver: str = option("auto", one_of("auto", "schur", "lu"), "how the KKT system is solved")
    precision: str = option("double", one_of("double", "single"), "precision of the factors and the solve")
    refine: bool | None = option(
        None,
        FLAG,
        "iterative refinement; unless given, only in double, and for `schur` and `lu` only if needed",
    )
    condition: bool = option(False, FLAG, "report the spectrum, the forward error, the time and the memory")


class Attempt(NamedTuple):
    """What one linear solver made of the KKT system."""

    solver: str
    x: Vector
    multipliers: Vector
    solves: int = 1
    last_change: float = 0.0  # of x, relative to its size
    factors: Factorisation | None = None

    @property
    def point(self) -> Point:
        """Its solution as an iterate."""
        return Point(self.x, self.multipliers)


def _solve(run: Run) -> Ending:
    model, options = run.model, run.options
    run.record(run.start, may_stop=False)
    hessian, rows = model.hessian_matrix(run.start.x), model.jacobian_matrix(run.start.x)
    if ending := quadratic.overflow(model, run.start.x, hessian, rows):
        return ending
    single = options.precision == "single"
    # The check is in double precision, so it sees through whatever a named solver makes of single.
    limit = math.inf if single and options.solver != "auto" else None
    system = KKTSystem(hessian, rows, model.max_entries, np.float32 if single else np.float64, limit)
    run.details.update(solver=options.solver, precision=options.precision)

    began = time.perf_counter()
    attempt, ending = _choose(run, system) if options.solver == "auto" else _as_named(run, system)
    seconds = time.perf_counter() - began
    if options.condition:
        _report_condition(run, system, attempt, seconds)
    if attempt is None:
        return ending
    run.details["solver"] = attempt.solver
    if ending.point is None:  # else the ending shows that there is no solution
        run.record(attempt.point, inner=attempt.solves, examine=True)
    return ending


def _as_named(run: Run, system: KKTSystem) -> tuple[Attempt | None, Ending]:
    """The textbook's solve, which takes no notice of the start."""
    name, double = run.options.solver, run.options.precision == "double"
    try:
        factors = kkt_systems.schur(system) if name == "schur" else kkt_systems.lu(system)
    except LinAlgError as error:
        if isinstance(error, SingularHessian) and double:
            raise MethodError(
                "`kkt(solver=schur)` cannot take this problem: the Hessian of the objective is singular",
                fix="use `solver=lu`, or leave `solver` out",
            ) from None
        cause = f"the matrix is singular in {run.options.precision} precision"
        return None, Ending(Status.STALLED, f"{cause}; without `solver`, `kkt` finds out why")
    origin = np.zeros(system.n)
    attempt = _refine(run, name, factors, origin, _MOST_SOLVES if run.options.refine else 1)
    if run.options.refine is None and double and not run.passes(attempt.point):
        attempt = _refine(run, name, factors, origin, _MOST_SOLVES)
    return attempt, _curves_down(run, attempt) or _inaccurate(run)


def _choose(run: Run, system: KKTSystem) -> tuple[Attempt | None, Ending]:
    """Tries the solvers in turn, until one gives the answer or shows that there is none."""
    attempt = None
    for attempt in _attempts(run, system):
        exact = attempt.solver not in ("ldl", "regularised")
        if attempt.solver == "ldl" and attempt.last_change > _SETTLED:
            continue
        ending = (None if exact else _no_solution(run, system, attempt)) or _curves_down(run, attempt)
        if ending or run.passes(attempt.point) or not _refines(run):
            return attempt, ending or _inaccurate(run)
    if attempt is not None and attempt.solver == "ldl":
        attempt = None  # its unsettled steps may be large enough to hide the residual in their rounding
    return attempt, Ending(Status.STALLED, "the KKT matrix is singular, or too ill-conditioned to solve")


def _refines(run: Run) -> bool:
    return run.options.precision == "double" if run.options.refine is None else run.options.refine


def _attempts(run: Run, system: KKTSystem) -> Iterator[Attempt]:
    """From the fastest solver to the most forgiving."""
    double = system.dtype is np.float64
    with_solver = partial(_attempt, run, system)
    if not system.is_sparse or isinstance(system.rows, np.ndarray):
        yield from with_solver("schur", kkt_systems.schur)
    if system.is_sparse and double and _refines(run):
        yield from with_solver("ldl", kkt_systems.ldl)
    if not system.has_dense_row:
        yield from with_solver("lu", kkt_systems.lu)
    fit = run.model.least_squares
    if double and fit and fit.linear and (fit.size + system.n + system.m) * system.n <= _MOST_QR_ENTRIES:
        yield Attempt("qr", *_orthogonal_solution(run.model, run.start.x))
    yield from with_solver("regularised", kkt_systems.regularised)
    if double:
        yield from with_solver("regularised", partial(kkt_systems.regularised, share=_FALLBACK_SHARE))


def _attempt(
    run: Run, system: KKTSystem, name: str, factorise: Callable[[KKTSystem], Factorisation]
) -> Iterator[Attempt]:
    run.check_time()
    try:
        factors = factorise(system)
    except LinAlgError:
        return
    refines = _refines(run) or name == "regularised"  # whose first solve is that of another problem
    yield _refine(run, name, factors, run.start.x, _MOST_SOLVES if refines else 1)


def _residual(model: Model, x: Vector, multipliers: Vector) -> Vector:
    """[−c; b] − K[x; λ], from the problem's own formulas: for a sum of squares they lose less than G does."""
    return -np.append(model.gradient(x) + multipliers @ model.jacobian_matrix(x), model.violation(x))


def _refine(run: Run, name: str, factors: Factorisation, x: Vector, most: int) -> Attempt:
    """Solves for the step from x, and again from where that leads, for as long as the steps shrink."""
    model, multipliers = run.model, np.zeros(run.model.m)
    solves, change, previous = 0, 0.0, np.full(2, np.inf)
    while solves < most:
        steps = np.split(factors.solve(_residual(model, x, multipliers)), [model.n])
        # x and λ have their own units, and either may be 0 but for rounding: one of them must progress.
        lengths = np.array([largest(step) for step in steps])
        sizes = np.array([largest(x), largest(multipliers)])
        change = float(lengths[0] / (sizes[0] or 1.0))
        progress = (lengths < 0.7 * previous) & (lengths > _NEGLIGIBLE * sizes)
        if solves and not progress.any():
            break
        x, multipliers = x + steps[0], multipliers + steps[1]
        solves, previous = solves + 1, np.minimum(previous, lengths)
    return Attempt(name, x, multipliers, solves, change, factors)


def _orthogonal_solution(model: Model, x: Vector) -> tuple[Vector, Vector]:
    """The null-space method on the residuals themselves, for a fit whose G = 2JᵀJ has lost the answer."""
    from scipy.linalg import lstsq, null_space

    fit = model.least_squares
    assert fit is not None
    jacobian = dense(fit.jacobian(x))
    lengths = np.linalg.norm(jacobian, axis=0)
    scales = 1 / np.where(lengths > 0, lengths, 1)
    rows = dense(model.jacobian_matrix(x)) * scales
    basis = null_space(rows) if model.m else np.eye(model.n)
    reduced = (jacobian * scales) @ basis

    def least(matrix: np.ndarray, right: Vector) -> Vector:
        if not matrix.size:
            return np.zeros(matrix.shape[1])
        return lstsq(matrix, right, cond=_RANK_CUTOFF, lapack_driver="gelsy", check_finite=False)[0]

    for _ in range(2):
        x = x - scales * least(rows, model.violation(x))
        x = x - scales * (basis @ least(reduced, fit.residuals(x)))
    return x, least(rows.T, -scales * model.gradient(x))


def _no_solution(run: Run, system: KKTSystem, attempt: Attempt) -> Ending | None:
    """Reads a conflict among the rows, or a way down without end, from the step that refinement repeats."""
    model, n, tol = run.model, system.n, run.options.tol
    assert attempt.factors is not None
    if attempt.solver == "ldl" and run.passes(attempt.point):
        return None
    step = attempt.factors.solve(_residual(model, attempt.x, attempt.multipliers))
    ray = _null_part(system, attempt.factors, step, slice(0, n))
    weights = _null_part(system, attempt.factors, step, slice(n, None))
    # The steps along the ray have gone far. Without the objective, they stop at the nearest feasible point.
    x = run.start.x
    for _ in range(3):
        x = x + attempt.factors.solve(np.append(np.zeros(n), -model.violation(x)))[:n]
    if quadratic.rows_conflict(system.rows, weights, model.violation(x), x, tol):
        return termination.infeasible(model, Point(x, weights / system.scales[n:]), proved=True)
    return quadratic.endless_descent(model, system.hessian, x, ray, tol)


def _null_part(system: KKTSystem, factors: Factorisation, step: Vector, part: slice) -> Vector:
    """Inverse iteration, which leaves what `step[part]` has of a null vector of the KKT matrix."""
    scales, sign = system.scales[part], 1 if part.start == 0 else -1
    direction = step[part] / scales
    for _ in range(3):
        right = np.zeros(len(step))
        right[part] = sign * direction / (scales * (largest(direction) or 1.0))
        direction = factors.solve(right)[part] / scales
    return scales * quadratic.without_noise(direction)


def _curves_down(run: Run, attempt: Attempt) -> Ending | None:
    """A quadratic that curves down anywhere along its constraints does so for ever."""
    if run.model.structure.convex or run.passes(attempt.point):
        return None
    descent = judge(run.model, attempt.point, run.options.tol).descent
    if descent is None or not descent.curved:
        return None
    ray, hessian = descent.x - attempt.x, run.model.hessian_matrix(attempt.x)
    if quadratic.relative_curvature(hessian, ray) >= -_CLEARLY_CURVED:
        return None
    return quadratic.unbounded_along(run.model, descent.x, ray)


def _inaccurate(run: Run) -> Ending:
    """The ending that stands if the check fails."""
    advice = "; try `refine=true` or `precision=double`" if run.options.precision == "single" else ""
    return Ending(
        Status.STALLED, f"the solve in {run.options.precision} precision is not accurate to tol{advice}"
    )


def _report_condition(run: Run, system: KKTSystem, attempt: Attempt | None, seconds: float) -> None:
    from symopt.solvers.qp.kkt_condition import diagnose

    solution = None if attempt is None else np.append(attempt.x, attempt.multipliers)
    right = _residual(run.model, np.zeros(system.n), np.zeros(system.m))
    run.details.update(diagnose(system, right, solution), solver_seconds=seconds)
    if attempt is not None and attempt.factors is not None:
        run.details["memory"] = attempt.factors.nbytes


KKT = Method(
    "kkt",
    "one direct solve of the optimality conditions, by Schur complement or pivoted LU",
    "a quadratic objective with linear equalities",
    KKTOptions,
    _solve,
    quadratic.not_equality_quadratic,
    is_direct=True,
)
