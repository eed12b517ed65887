"""A solution read as a statistical estimate: its covariance, and what follows from it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.analysis import covariance
from symopt.analysis.null_space import lengths
from symopt.analysis.shown import ShownValues, jacobian_of
from symopt.analysis.solution import Solution, enlarged, with_balanced_multipliers, with_choices_held
from symopt.analysis.sparse_covariance import SparseCovariance
from symopt.analysis.statistics import Errors, errors_of_unknowns, freedom_at
from symopt.compiler.squares import CompiledSquares
from symopt.errors import AnalysisError, did_you_mean
from symopt.graph.evaluate import evaluate_all
from symopt.limits import check_entries
from symopt.linalg.matrices import all_finite, gram
from symopt.model import Matrix, Model, Vector
from symopt.model.point import Point

KINDS = ("scaled", "absolute", "likelihood")
_SUSPECT, _MOST_SUSPECTS = 10.0, 100  # an error so many times its value is tested by moving that far
_LEVEL = 1e-3  # a rise in the objective over one standard error, where a parabola would rise by ½


class Estimate:
    """The errors of a solution, to first order, with its active constraints held.

    `scaled` and `absolute` take the objective as a sum of squared residuals, and `likelihood` as the negative
    of a log-likelihood. Only `scaled` estimates the size of the noise from the residuals.

    With a domain, the model shows the time and the `functions` of the result, and `curves` are the `show`
    values that run along time. The first `plain_count` unknowns are no part of any function.
    """

    def __init__(
        self, model: Model, point: Point, kind: str, functions: Sequence[str] = (), curves: Sequence[str] = ()
    ) -> None:
        require_kind(model, kind)
        self.original, self.x, self.kind = model, point.x, kind
        self.functions, self.along_time = functions, {*functions, *curves}
        blocks = model.variable_blocks
        self.plain_count = min((each.offset for each in blocks if each.name in functions), default=model.n)
        solution = with_choices_held(model, point)
        self.model, self.point = self._balanced(enlarged(solution, solution.model.opened()))
        self.noise_variance = 1.0
        self.degrees_of_freedom: int | None = None
        with np.errstate(all="ignore"):
            self._covariance = self._of_likelihood() if kind == "likelihood" else self._of_fit()
        if (squares := self.model.least_squares) and kind != "likelihood":
            self.degrees_of_freedom = squares.size - self._covariance.rank
        if kind == "scaled":
            if not self.degrees_of_freedom or self.degrees_of_freedom < 0:
                raise AnalysisError(
                    "the noise cannot be estimated: there are no more residuals than parameters",
                    fix="if its size is known, divide each residual by its σ, and ask for `absolute` errors",
                )
            self.noise_variance = self._sum_of_squares / self.degrees_of_freedom

    def _balanced(self, solution: Solution) -> Solution:
        """With multipliers for the rows that were added, and in a lifted model if its kinks matter."""
        if solution.model.m > self.original.m:
            solution = with_balanced_multipliers(solution, self.original.n) or solution
        model, point = solution
        if model.lifts_kinks and (model.m or self.kind == "likelihood"):
            lifted = with_balanced_multipliers(enlarged(solution, model.lifted(True)), self.original.n)
            return Solution(model, Point(point.x, point.multipliers, lifted=lifted))
        return solution

    def _of_fit(self) -> covariance.FactoredCovariance | SparseCovariance:
        squares, limit = self.model.least_squares, self.model.max_entries
        assert squares
        jacobian = squares.jacobian(self.point.x)
        self._freedom = freedom = freedom_at(self.model, self.point, 2 * lengths(jacobian, 0) ** 2)
        jacobian, sizes = freedom.columns(jacobian), freedom.sizes[freedom.free]
        self._require_finite(jacobian)
        found = covariance.of_fit(jacobian, freedom.rows, sizes, limit)
        return found or SparseCovariance(_checked_gram(jacobian, limit), freedom.rows, sizes, limit)

    def _of_likelihood(self) -> covariance.FactoredCovariance | SparseCovariance:
        model, point = self.point.lifted or (self.model, self.point)
        hessian = model.hessian_matrix(point.x, point.multipliers)
        self._freedom = freedom = freedom_at(model, point, hessian.diagonal())
        hessian, sizes = freedom.columns(hessian)[np.flatnonzero(freedom.free)], freedom.sizes[freedom.free]
        self._require_finite(hessian)
        found = covariance.of_likelihood(hessian, freedom.rows, sizes, model.max_entries)
        return found or SparseCovariance(hessian, freedom.rows, sizes, model.max_entries)

    def _require_finite(self, matrix: Matrix) -> None:
        if not (all_finite(matrix) and all_finite(self._freedom.rows)):
            raise AnalysisError(f"there are no errors here: {self.original.explain_failure(self.x)}")

    @cached_property
    def _sum_of_squares(self) -> float:
        assert self.model.least_squares
        residuals = self.model.least_squares.residuals(self.point.x)
        return float(residuals @ residuals)

    @cached_property
    def unknowns(self) -> Errors:
        """The errors of the problem's own unknowns."""
        variances, n = self._covariance.variances(), self.original.n
        found = errors_of_unknowns(self.model, self.point.x, self._freedom, variances, self.noise_variance)
        errors, is_open = found.values[:n], found.undetermined[:n]
        if self.kind == "likelihood" and not self._freedom.rows.shape[0]:
            for k in np.flatnonzero(errors > _SUSPECT * np.abs(self.x))[:_MOST_SUSPECTS]:
                is_open[k] = self._runs_off(int(k), errors[k])
        return Errors(np.where(is_open, np.nan, errors), is_open)

    def _runs_off(self, k: int, error: float) -> bool:
        """Whether the likelihood is level on one side, as when a classifier separates its data."""
        model, x = self.model, self.point.x
        step = error * self.direction(np.eye(1, model.n, k)[0])
        trials = [each for each in (x + step, x - step) if (model.project(each) == each).all()]
        least = model.objective(x)
        return any(model.objective(each) - least < _LEVEL for each in trials)

    @cached_property
    def shown(self) -> ShownValues:
        """The `show` values at the solution."""
        return ShownValues(self.original, self.x)

    @cached_property
    def shown_errors(self) -> dict[str, Any]:
        """The error of each `show` value, by the chain rule."""
        return {name: self.shown.shaped(name, self._shown_errors(name)) for name in self.shown.values}

    def _shown_errors(self, name: str) -> Vector:
        if (jacobian := self.shown.jacobian(name)) is not None:
            return self.errors_of(jacobian)
        found, free = self._covariance, self._freedom.free
        if not isinstance(found, covariance.FactoredCovariance):
            return np.full(np.size(self.shown.values[name]), np.nan)
        placing = sparse.eye_array(len(free), format="csr")[: self.original.n][:, np.flatnonzero(free)]
        slopes = self.shown.differences(
            name, placing @ found.root, placing @ (found.unseen * found.units[:, None])
        )
        return lengths(slopes, 1) * np.sqrt(self.noise_variance)

    def errors_of(self, gradients: Matrix) -> Vector:
        """The errors of the functions with these gradients. NaN where the data leave one open."""
        with np.errstate(all="ignore"):
            variances = self._covariance.variances(self._freedom.columns(gradients))
            errors = np.sqrt(variances * self.noise_variance)
            # An unknown whose error is too large to mean anything passes that on.
            void = self._without_effect[: gradients.shape[1]]
            return np.where(lengths(gradients[:, np.flatnonzero(void)], 1) > 0, np.nan, errors)

    @cached_property
    def _without_effect(self) -> np.ndarray:
        void, free = np.zeros(len(self._freedom.free), dtype=bool), self._freedom.free
        if self.unknowns.undetermined.any():
            void[free] = np.isfinite(self._covariance.variances())
            void[: self.original.n] &= self.unknowns.undetermined
            void[self.original.n :] = False
        return void

    def covariance(self) -> np.ndarray:
        """The whole matrix, in the order of the result's variables."""
        n = self.original.n
        if not self.functions:
            return self.leading_covariance(n)
        parts = [sparse.eye_array(self.plain_count, n), *map(self.shown.jacobian, self.functions)]
        readout, own = (
            sparse.vstack(list(map(sparse.csr_array, parts)), format="csr"),
            self.leading_covariance(n),
        )
        matrix = readout @ (readout @ np.nan_to_num(own)).T
        is_open = abs(readout) @ np.isnan(own.diagonal()) > 0
        matrix[is_open] = matrix[:, is_open] = np.nan
        return matrix

    def leading_covariance(self, n: int) -> np.ndarray:
        """Of the first n unknowns. One that is held has zeros, and one that the data leave open has NaN."""
        free = self._freedom.free
        check_entries(float(n) * n, self.model.max_entries, "the covariance matrix")
        own, matrix = np.flatnonzero(free[:n]), np.zeros((n, n))
        matrix[np.ix_(own, own)] = self._covariance.leading_block(len(own)) * self.noise_variance
        is_open = free[:n] & (self.unknowns.undetermined | self.original.unused)[:n]
        matrix[is_open] = matrix[:, is_open] = np.nan
        return matrix

    def direction(self, gradient: Vector) -> Vector:
        """How the unknowns move, to first order, when a function with this gradient is pushed up by 1."""
        free, step = self._freedom.free, np.zeros(len(self._freedom.free))
        padded = np.append(gradient, np.zeros(len(free) - len(gradient)))
        step[free] = self._covariance.times(padded[free])
        return step[: self.model.n] / (padded @ step) if padded @ step > 0 else np.zeros(self.model.n)

    @property
    def residual_deviation(self) -> float | None:
        """√(‖r‖² / degrees of freedom). A factor such as ½ on the whole objective is no part of the noise."""
        if not self.degrees_of_freedom or self.degrees_of_freedom < 0:
            return None
        total, squares = self._sum_of_squares, self.model.least_squares
        if self.kind == "scaled" and isinstance(squares, CompiledSquares):
            values = evaluate_all(squares.squares.unweighted, self.point.x)
            plain = np.concatenate([values[each] for each in squares.squares.unweighted])
            weighted = squares.residuals(self.point.x)
            if len(plain) == len(weighted) and np.allclose(
                weighted * np.sqrt(plain @ plain), plain * np.sqrt(total), atol=0.0
            ):
                total = float(plain @ plain)
        return float(np.sqrt(total / self.degrees_of_freedom))

    @property
    def r_squared(self) -> float | None:
        """The share of the data's variance that the fit explains, with no weights."""
        squares = self.model.least_squares
        if not (squares and (observed := squares.observations(self.point.x))):
            return None
        data, fitted = observed
        return float(1 - np.mean((data - fitted) ** 2) / np.var(data)) if np.ptp(data) else None

    def fitted_errors(self) -> Vector | None:
        """The error of the fitted value at each observation, if the residuals are data less a formula."""
        squares = self.model.least_squares
        if not isinstance(squares, CompiledSquares) or not (fitted := squares.squares.difference):
            return None
        jacobian = jacobian_of(fitted, self.model, self.point.x)
        return None if jacobian is None else self.errors_of(jacobian)


def require_kind(model: Model, kind: str) -> None:
    """Refuses a kind of errors that does not exist, or that the objective does not allow."""
    if kind not in KINDS:
        known = "the kinds are `scaled`, `absolute` and `likelihood`"
        raise AnalysisError(f"there are no `{kind}` errors", fix=did_you_mean(str(kind), KINDS) or known)
    if kind != "likelihood" and model.least_squares is None:
        raise AnalysisError(
            f"`{kind}` errors need an objective that is a sum of squares",
            fix="write it with `sumsq`, or, if it is a log-likelihood, ask for `likelihood` errors",
        )


def _checked_gram(jacobian: Matrix, max_entries: int) -> Matrix:
    n = jacobian.shape[1]
    terms = np.inf if isinstance(jacobian, np.ndarray) else (np.diff(jacobian.indptr) ** 2.0).sum()
    check_entries(min(float(n) * n, terms), max_entries, "the matrix JᵀJ")
    product = gram(jacobian)
    return product if isinstance(product, np.ndarray) else sparse.csr_array(product).sorted_indices()
