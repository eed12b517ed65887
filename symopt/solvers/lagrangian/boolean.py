"""Boolean least squares: minimise ‖Ax − b‖² subject to xᵢ² = 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from symopt.errors import MethodError
from symopt.linalg.matrices import dense, largest
from symopt.model import Matrix, Model, Vector
from symopt.model.sampling import scattered
from symopt.model.status import Status
from symopt.solvers.driver import Run, Stop
from symopt.solvers.lagrangian.ala import PenaltyOptions, iterates
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import FLAG, iteration_limit, one_of, option
from symopt.solvers.trust_region.levenberg_marquardt import LevenbergMarquardt

MOST_EXHAUSTIVE = 30  # unknowns
_INNER_SIGNS, _OUTER_PATTERNS = 12, 128  # a block of patterns is one matrix product of this size
_LEAST_GAIN = 1e-12  # relative: a flip that gains less may be rounding, and could cycle
_ROOT_ACCURACY = 1e-14  # to which a row must vanish at ±1


@dataclass(frozen=True)
class BooleanOptions(PenaltyOptions):
    """The options of `boolean`."""

    max_iter: int = iteration_limit(100)
    search: str = option(
        "ala", one_of("ala", "exhaustive"), "round the iterates of ala, or try every pattern"
    )
    polish: bool = option(False, FLAG, "flip one sign at a time while that helps")


class _Best:
    """The best sign pattern seen so far."""

    def __init__(self, model: Model) -> None:
        self.model, self.signs, self.value = model, np.ones(model.n), np.inf

    def offer(self, x: Vector) -> float:
        """Rounds x, and gives the objective there in the user's sense."""
        signs = np.where(x >= 0, 1.0, -1.0)
        value = self.model.objective(signs)
        if value < self.value:
            self.signs, self.value = signs, value
        return self.model.sense * value

    def point(self) -> Point:
        """Each row holds one variable, so its multiplier can take up that variable's whole slope."""
        jacobian = self.model.jacobian_matrix(self.signs)
        slopes = jacobian @ np.ones(self.model.n)
        return Point(self.signs, -(jacobian @ self.model.gradient(self.signs)) / slopes**2)


def _check_options(model: Model, options: BooleanOptions) -> None:
    if options.search == "exhaustive" and (n := model.n) > MOST_EXHAUSTIVE:
        raise MethodError(
            f"a search of all 2^{n} sign patterns would not finish: the limit is {MOST_EXHAUSTIVE} unknowns",
            fix="use search=ala with polish=true",
        )


def _solve(run: Run) -> Ending:
    n, exhaustive = run.model.n, run.options.search == "exhaustive"
    best, message = _Best(run.model), "the best sign pattern found; it may not be the global minimum"
    try:
        if exhaustive:
            _try_all(run, best)
            return Ending(Status.OPTIMAL, f"of all 2^{n} sign patterns", best.point(), is_exhaustive=True)
        _round_iterates(run, best)
    except KeyboardInterrupt:
        return Ending(Status.INTERRUPTED, "interrupted; this is the best point so far", best.point())
    except Stop as stop:
        if stop.ending.status in (Status.INTERRUPTED, Status.EVALUATION_ERROR):
            return stop.ending._replace(point=best.point())
        message += f" ({stop.ending.message})"
    if run.options.polish:
        run.details["flips"] = _polish(run, best)
    return Ending(Status.FEASIBLE, message, best.point())


def _round_iterates(run: Run, best: _Best) -> None:
    model = run.model
    assert model.least_squares is not None
    relaxed = LevenbergMarquardt(model.least_squares, model, model.project(np.zeros(model.n)), lambda: None)
    relaxed.advance()  # one step solves a linear fit
    # The Hessian is constant but for its diagonal, so Newton's steps are the cheaper as well as the fewer.
    for point, mu, inner in iterates(run, relaxed.x, np.zeros(model.m), run.options.mu0, by_lm=False):
        run.record(point, inner=inner, may_stop=False, mu=mu, rounded=best.offer(point.x))
        if run.history[-1]["feasibility"] <= run.options.tol:
            return


def _quadratic_form(model: Model) -> tuple[Matrix, Vector]:
    """G and c, where the objective is xᵀGx + 2cᵀx + constant."""
    assert model.least_squares is not None
    origin = np.zeros(model.n)
    matrix = model.least_squares.jacobian(origin)
    gram = matrix.T @ matrix
    return gram if isinstance(gram, np.ndarray) else sparse.csr_array(gram), model.least_squares.residuals(
        origin
    ) @ matrix


def _polish(run: Run, best: _Best) -> int:
    """Makes the flip that helps most until none does, and counts the flips."""
    gram, linear = _quadratic_form(run.model)
    signs, diagonal, flips = best.signs.copy(), gram.diagonal(), 0
    pull = gram @ signs + linear
    least_gain = _LEAST_GAIN * (largest(diagonal) + largest(pull))
    while True:
        gains = signs * pull - diagonal  # a quarter of what each flip saves
        k = int(np.argmax(gains))
        if not gains[k] > least_gain:
            best.offer(signs)
            return flips
        pull -= 2 * signs[k] * dense(gram[[k]])[0]
        signs[k], flips = -signs[k], flips + 1


def _patterns(numbers: np.ndarray, count: int) -> np.ndarray:
    return 1.0 - 2 * ((numbers[:, None] >> np.arange(count)) & 1)


def _try_all(run: Run, best: _Best) -> None:
    """With x = (u, v), the objective is q(u) + q(v) + 2uᵀGv: one matrix product for many u and every v."""
    model = run.model
    run.record(Point(best.signs), may_stop=False, rounded=best.offer(best.signs))
    matrix, linear = _quadratic_form(model)
    gram, split = dense(matrix), max(0, model.n - _INNER_SIGNS)
    first, second = slice(0, split), slice(split, None)

    def own_terms(signs: np.ndarray, part: slice) -> Vector:
        return ((signs @ gram[part, part] + 2 * linear[part]) * signs).sum(axis=1)

    v = _patterns(np.arange(2 ** (model.n - split)), model.n - split)
    right = np.vstack([2 * gram[first, second] @ v.T, own_terms(v, second), np.ones(len(v))])
    for begin in range(0, 2**split, _OUTER_PATTERNS):
        run.check_time()
        u = _patterns(np.arange(begin, min(begin + _OUTER_PATTERNS, 2**split)), split)
        values = np.column_stack([u, np.ones(len(u)), own_terms(u, first)]) @ right
        i, j = divmod(int(values.argmin()), len(v))
        best.offer(np.append(u[i], v[j]))
    try:
        run.record(best.point(), inner=2**model.n, may_stop=False, rounded=model.sense * best.value)
    except Stop as stop:  # a limit that is reached now takes nothing from a finished search
        if stop.ending.status == Status.INTERRUPTED:
            raise


def _refusal(model: Model) -> str | None:
    if not _has_sign_constraints(model):
        return "its constraints must be x^2 = 1 for every unknown, and no others"
    if model.least_squares is None or not model.least_squares.linear:
        return "the objective is not a linear least-squares one, as sumsq(A @ x - b) is"
    if (model.lower > -1).any() or (model.upper < 1).any():
        return "a bound rules out -1 or 1"
    return None


def _has_sign_constraints(model: Model) -> bool:
    """Whether each row is a quadratic in a variable of its own, with roots at -1 and 1."""
    n = model.n
    if not (0 < n == model.m and model.structure.constraints == "quadratic" and model.equalities.all()):
        return False
    jacobian = sparse.csr_array(model.jacobian_matrix(2 + scattered(n)) != 0)
    if not ((jacobian.sum(axis=0) == 1).all() and (jacobian.sum(axis=1) == 1).all()):
        return False
    misses = np.abs(model.violation(np.ones(n))) + np.abs(model.violation(-np.ones(n)))
    return bool((misses < _ROOT_ACCURACY * np.abs(model.violation(np.zeros(n)))).all())


BOOLEAN = Method(
    "boolean",
    "Boolean least squares, by rounding the iterates of ala or by exhaustive search",
    "sumsq(A @ x - b) subject to x^2 = 1",
    BooleanOptions,
    _solve,
    _refusal,
    check_options=_check_options,
)
