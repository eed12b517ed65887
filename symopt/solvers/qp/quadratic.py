"""What the methods for quadratic objectives and linear rows share: refusals, shifts and certificates."""

import numpy as np

from symopt.linalg.matrices import EPS, all_finite, largest
from symopt.linalg.spectra import ROUNDING_SHIFT
from symopt.model import Matrix, Model, Vector
from symopt.model.status import Status
from symopt.solvers.method import Ending, Point
from symopt.solvers.optimality import termination
from symopt.solvers.optimality.divergence import runaway_size

# Entries of a computed direction that are this much smaller than the rest are taken for rounding error.
_EMPTY_ROW_SHIFT = 1e-8  # of the largest row, for a row with no size of its own
_NOISE = 1e-9
# A sum counts as zero when it is this much smaller than its terms.
_CANCELLED = 1e-12
_FLAT = 1e-14
_ROUNDING_MARGIN = 1e3
# The dual methods look for a conflict among the rows once in this many iterations.
CONFLICT_PERIOD = 25


def not_quadratic(model: Model) -> str | None:
    """Why the problem is not a quadratic objective with linear rows, if it is not."""
    if model.structure.objective == "nonlinear":
        return "the objective is not quadratic"
    curved = np.flatnonzero(~model.structure.linear_rows)
    if len(curved):
        return f"{model.constraint_names(curved)} {'is' if len(curved) == 1 else 'are'} not linear"
    return None


def not_equality_quadratic(model: Model) -> str | None:
    """The same, where inequalities and bounds are ruled out too."""
    if reason := not_quadratic(model):
        return reason
    if not model.equalities.all():
        names = model.constraint_names(np.flatnonzero(~model.equalities))
        return f"it takes only equalities, and not {names}"
    if model.has_bounds:
        bounded = np.flatnonzero(np.isfinite(model.lower) | np.isfinite(model.upper))
        return f"it takes no bounds, and there are some on {model.variable_names(bounded)}"
    return None


def overflow(model: Model, x: Vector, *matrices: Matrix) -> Ending | None:
    """The ending for a problem whose constant matrices are not finite."""
    if all(map(all_finite, matrices)):
        return None
    return Ending(Status.EVALUATION_ERROR, model.explain_failure(x))


def slight_shift(hessian: Matrix) -> Vector:
    """A diagonal that lifts a semidefinite matrix just clear of its rounding error."""
    sizes = abs(hessian) @ np.ones(hessian.shape[0])
    return np.where(
        hessian.diagonal() != 0, ROUNDING_SHIFT * sizes, _EMPTY_ROW_SHIFT * (largest(sizes) or 1.0)
    )


def without_noise(direction: Vector) -> Vector:
    """The direction, with zeros for the entries that are only rounding error beside its largest."""
    return np.where(np.abs(direction) > _NOISE * largest(direction), direction, 0.0)


def rows_conflict(rows: Matrix, weights: Vector, violation: Vector, x: Vector, tol: float) -> bool:
    """Farkas's lemma: the weighted rows add up to 0 = weights·violation, and that is not 0."""
    terms = np.abs(weights) @ abs(rows)
    gap = weights @ violation - _ROUNDING_MARGIN * EPS * (terms @ np.abs(x))
    return bool(gap > tol * np.linalg.norm(weights) and (np.abs(weights @ rows) <= _CANCELLED * terms).all())


def conflict_at(model: Model, rows: Matrix, x: Vector, violation: Vector, tol: float) -> Ending | None:
    """The ending for a dual method that has come to rest at the least violation of `rows`.

    Rows after the model's own are its bounds.
    """
    weights = without_noise(violation)
    if not rows_conflict(rows, weights, violation, x, tol):
        return None
    return termination.infeasible(model, Point(model.project(x), weights[: model.m]), proved=True)


def relative_curvature(hessian: Matrix, ray: Vector) -> float:
    """The curvature along `ray` as a share of its terms, to be held against the rounding unit."""
    size = np.abs(ray)
    return float(ray @ (hessian @ ray) / (size @ (abs(hessian) @ size) or 1.0))


def endless_descent(model: Model, hessian: Matrix, x: Vector, direction: Vector, tol: float) -> Ending | None:
    """The ending if x is feasible, and the objective falls along a flat `direction` that keeps every row."""
    if model.least_squares is not None or not direction.any():
        return None
    ray = without_noise(direction / np.linalg.norm(direction))
    rows, size = model.jacobian_matrix(x), np.abs(ray)
    rounding = _ROUNDING_MARGIN * EPS
    flat = relative_curvature(hessian, ray) <= _FLAT
    free = (np.abs(rows @ ray) <= _CANCELLED * (abs(rows) @ size)).all()
    # The slope along a flat direction is the same everywhere, and has the least rounding error at 0.
    linear_terms = model.gradient(np.zeros(model.n))
    falls = linear_terms @ ray < -rounding * (np.abs(linear_terms) @ size)
    feasible = (np.abs(model.violation(x)) <= tol + _ROUNDING_MARGIN * model.constraint_rounding(x)).all()
    return unbounded_along(model, x, ray) if flat and free and falls and feasible else None


def unbounded_along(model: Model, x: Vector, ray: Vector) -> Ending:
    """The ending at x, with the message of a run that has followed `ray` far away."""
    far = x + ray * (runaway_size(x) / largest(ray))
    return termination.unbounded(model, x, Point(far))._replace(point=Point(x))
