"""The numeric model: all that a solver sees of a problem."""

from __future__ import annotations

import copy
import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse

from symopt.errors import LimitError, ModelError
from symopt.limits import MAX_ENTRIES
from symopt.linalg.matrices import EPS, Matrix, Vector, clipped, row_maxima
from symopt.linalg.spectra import is_semidefinite
from symopt.model.blocks import ConstraintBlock, VariableBlock, entry_name, listing
from symopt.model.memory import EvaluationMemory
from symopt.model.packing import by_name, flat_vector, packed
from symopt.model.sampling import nearby
from symopt.model.slopes import Slopes
from symopt.model.structure import LeastSquares, Structure
from symopt.model.survey import BoxSurvey, FitSurvey, Survey

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


EVALUATIONS = ("objective", "gradient", "constraints", "jacobian", "hessian")
_MOST_NAMES = 6  # in one message
_FOUND_FOR_EACH_VIEW = ("equalities", "has_bounds", "start_slopes", "typical_slopes", "findings")
_MOST_FACTORISED_ROWS = 500  # each costs a Hessian and its factors
_TYPICAL_DISTANCE = 0.5  # from the start and relative to it: far enough to leave a stationary point


@dataclass(frozen=True, eq=False)
class Lifting:
    """An equivalent model whose first variables and rows are the original's, with more of each."""

    model: Model
    extend: Callable[[Vector], Vector]  # a point of the original, with values for the new variables


class Model(ABC):
    """minimise objective(x) with lower ≤ x ≤ upper and constraint_lower ≤ constraints(x) ≤ constraint_upper.

    Outside their domain the functions return NaN or infinity; they neither raise nor warn. The latest
    value of each is remembered, so asking twice at one point costs one evaluation.

    A model is its functions: `view` gives the same ones with other bounds or another start.
    """

    x0: Vector
    lower: Vector
    upper: Vector
    constraint_lower: Vector
    constraint_upper: Vector
    variable_blocks: Sequence[VariableBlock]
    constraint_blocks: Sequence[ConstraintBlock]
    structure: Structure
    sense: int = 1  # -1 when the user maximises, so that their objective is sense * objective(x)
    max_entries: int = MAX_ENTRIES
    warnings: Sequence[str] = ()
    _start_was_set = False  # by `view`

    def __init__(self) -> None:
        self._memory = EvaluationMemory()
        self._facts: dict[str, Any] = {}  # of the functions alone, and so shared with every view

    def view(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Self:
        """The same functions with other bounds or another start. Nothing is compiled again.

        What is left out stays as it is, but the start is moved inside the bounds. A view shares its model's
        remembered values and `evaluations`.
        """
        view = copy.copy(self)
        for name in _FOUND_FOR_EACH_VIEW:
            vars(view).pop(name, None)
        view.lower = flat_vector(self.lower if lower is None else lower, self.n, "`lower`").copy()
        view.upper = flat_vector(self.upper if upper is None else upper, self.n, "`upper`").copy()
        if len(crossed := np.flatnonzero(~(view.lower <= view.upper))):
            raise ModelError(f"the bounds of {self.variable_names(crossed)} cross")
        view.x0 = view.project(flat_vector(self.x0 if start is None else start, self.n, "`start`"))
        view._start_was_set |= start is not None
        return view

    @abstractmethod
    def _objective(self, x: Vector) -> float: ...

    @abstractmethod
    def _gradient(self, x: Vector) -> Vector: ...

    @abstractmethod
    def _constraints(self, x: Vector) -> Vector: ...

    @abstractmethod
    def _jacobian(self, x: Vector) -> Matrix: ...

    @abstractmethod
    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix: ...

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return len(self.x0)

    @property
    def m(self) -> int:
        """The number of constraint rows."""
        return len(self.constraint_lower)

    @property
    def evaluations(self) -> Counter[str]:
        """How often each function has been evaluated."""
        return self._memory.counts

    @property
    def lock(self) -> threading.RLock:
        """Held while the model, or any view of it, is being solved."""
        return self._memory.lock

    def forget_values(self) -> None:
        """Makes the next solve evaluate afresh, so that it owes nothing to those before."""
        self._memory.forget()

    @cached_property
    def equalities(self) -> np.ndarray:
        """True for each row whose two limits are equal."""
        return self.constraint_lower == self.constraint_upper

    @cached_property
    def has_bounds(self) -> bool:
        """Whether any unknown has a finite bound."""
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def is_discrete(self) -> bool:
        """Whether the problem has whole numbers, sets of values or logic, which these functions leave out."""
        return False

    @property
    def discrete(self) -> np.ndarray:
        """True for each unknown that must be whole, or one of a set of values."""
        return np.zeros(self.n, dtype=bool)

    @property
    def unused(self) -> np.ndarray:
        """True for each unknown that is known to appear in no function."""
        return np.zeros(self.n, dtype=bool)

    @property
    def started(self) -> np.ndarray:
        """True for each unknown whose start was given, and is not just the default."""
        given = [block.has_start or self._start_was_set for block in self.variable_blocks]
        return np.repeat(given, [block.size for block in self.variable_blocks])

    @property
    def nonlinear(self) -> np.ndarray:
        """True for each unknown that is free to move, unless it is known to enter only linearly."""
        return self.lower < self.upper

    @property
    def added_constants(self) -> Vector:
        """The number that each row is known to add to its terms, such as −2 in exp(x) − 2."""
        return np.zeros(self.m)

    @property
    def hessian_is_dense(self) -> bool:
        """Whether the Hessian is stored dense, which is known without forming it."""
        return False

    def objective(self, x: ArrayLike) -> float:
        """The value to minimise: a maximised objective is negated."""
        return float(self._evaluate("objective", self._objective, x))

    def gradient(self, x: ArrayLike) -> Vector:
        """The objective's first derivatives."""
        return self._evaluate("gradient", self._gradient, x).copy()

    def constraints(self, x: ArrayLike) -> Vector:
        """The value of each row, in file order."""
        return self._evaluate("constraints", self._constraints, x).copy() if self.m else np.zeros(0)

    def jacobian_matrix(self, x: ArrayLike) -> Matrix:
        """The Jacobian in its natural form. It may be shared: do not write to it."""
        return self._evaluate("jacobian", self._jacobian, x) if self.m else np.zeros((0, self.n))

    def hessian_matrix(
        self, x: ArrayLike, multipliers: ArrayLike | None = None, objective_weight: float = 1.0
    ) -> Matrix:
        """The Hessian of objective_weight·objective + multipliers·constraints; do not write to it."""
        weights = np.zeros(self.m) if multipliers is None else flat_vector(multipliers, self.m, "multipliers")
        point = self._move_to(x)
        self.evaluations["hessian"] += 1
        with np.errstate(all="ignore"):
            return self._hessian(point, weights, objective_weight)

    def jacobian(self, x: ArrayLike) -> sparse.csr_array:
        """The rows' first derivatives, as a sparse array of the caller's own."""
        return sparse.csr_array(self.jacobian_matrix(x), copy=True)

    def hessian(self, x: ArrayLike, multipliers: ArrayLike | None = None) -> sparse.csr_array:
        """The whole symmetric Hessian of objective + multipliers·constraints."""
        return sparse.csr_array(self.hessian_matrix(x, multipliers), copy=True)

    def violation(self, x: ArrayLike) -> Vector:
        """How far each row is above its upper limit (positive) or below its lower one (negative)."""
        values = self.constraints(x)
        with np.errstate(invalid="ignore"):
            return values - clipped(values, self.constraint_lower, self.constraint_upper)

    def slopes(self, x: Vector) -> Slopes:
        """How steep each function is at x."""
        return Slopes(float(row_maxima(self.gradient(x)[None])[0]), row_maxima(self.jacobian_matrix(x)))

    @cached_property
    def start_slopes(self) -> Slopes:
        """How steep each function is at the start."""
        return self.slopes(self.x0)

    @cached_property
    def typical_slopes(self) -> Slopes:
        """At the start or near it, whichever is steeper."""
        return self.start_slopes.with_larger(self.slopes(nearby(self, self.x0, _TYPICAL_DISTANCE)))

    @cached_property
    def findings(self) -> dict[str, Any]:
        """A place for solvers to keep what they have worked out about this view."""
        return {}

    @property
    def is_convex(self) -> bool:
        """Whether convexity is proved: by composition rules, or by factorising a quadratic's Hessian."""
        structure = self.structure
        if structure.convex or not (structure.convex_objective or structure.objective == "quadratic"):
            return structure.convex
        return self.has_convex_constraints and (structure.convex_objective or self._curves_up(None, 1.0))

    @property
    def has_convex_constraints(self) -> bool:
        """Whether the feasible set is proved convex, in the same ways."""
        if self.structure.convex_constraints or self.structure.open_quadratic_rows is None:
            return self.structure.convex_constraints
        rows = np.flatnonzero(self.structure.open_quadratic_rows)
        # 1 for a row with only an upper limit, which must be convex, and −1 for one that must be concave.
        signs = np.isinf(self.constraint_lower).astype(float) - np.isinf(self.constraint_upper)
        if len(rows) > _MOST_FACTORISED_ROWS or not signs[rows].all():
            return False
        return all(self._curves_up(int(row), signs[row]) for row in rows)

    def _curves_up(self, row: int | None, sign: float) -> bool:
        """Whether sign times the constant Hessian of a row, or of the objective, is positive semidefinite."""
        key = f"semidefinite {row}"
        if key not in self._facts:
            weights = (None, sign) if row is None else (sign * (np.arange(self.m) == row), 0.0)
            try:
                self._facts[key] = is_semidefinite(self.hessian_matrix(self.x0, *weights), self.max_entries)
            except LimitError:
                self._facts[key] = False
        return self._facts[key]

    def project(self, x: Vector) -> Vector:
        """The nearest point within the bounds."""
        return clipped(x, self.lower, self.upper) if self.has_bounds else x

    @property
    def least_squares(self) -> LeastSquares | None:
        """The objective as a sum of squares, if it is written as one."""
        return None

    def survey(self) -> Survey:
        """The objective and then the rows, for a search, in a box that holds every feasible point."""
        return BoxSurvey(lambda x: np.append(self.objective(x), self.constraints(x)), 1 + self.m, self)

    def misfit_survey(self) -> FitSurvey | None:
        """The differences between a formula and data, if the objective is made of them, for a search."""
        return None

    def lifted(self, kinks: bool) -> Lifting | None:
        """The model with variables for sums that would fill its Hessian, and for convex `kinks`."""
        return None

    def opened(self) -> Lifting | None:
        """The model with variables for the recurrences in many unknowns, whose derivatives are dense."""
        return None

    @property
    def lifts_kinks(self) -> bool:
        """Whether `lifted(kinks=True)` is another model than `lifted(kinks=False)`."""
        return False

    def domain_problem(self, x: Vector, margin: float) -> Model | None:
        """The problem of the point nearest to x with every argument `margin` inside its function's domain."""
        return None

    def shown(self, x: Vector) -> dict[str, Any]:
        """The value of each `show` at x."""
        return {}

    def explain_failure(self, x: Vector) -> str:
        """Which operation has no finite value or derivative at x, and where."""
        return "a function or a derivative is not finite"

    def constraint_rounding(self, x: Vector) -> Vector:
        """A first-order bound on the rounding error of each row."""
        terms = abs(self.jacobian_matrix(x)) @ np.abs(x) + np.abs(self.constraints(x))
        return EPS * terms

    def objective_rounding(self, x: Vector) -> float:
        """A first-order bound on the rounding error of the objective."""
        terms = np.abs(self.gradient(x)) @ np.abs(x) + abs(self.objective(x))
        return float(EPS * terms)

    def gradient_rounding(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        """A bound on the rounding error of each entry of objective_weight·∇f + Jᵀ·multipliers."""
        terms = abs(self.hessian_matrix(x, multipliers, objective_weight)) @ np.abs(x)
        terms += objective_weight * np.abs(self.gradient(x))
        terms += abs(self.jacobian_matrix(x)).T @ np.abs(multipliers)
        return EPS * terms

    def unpack(self, x: ArrayLike) -> dict[str, Any]:
        """The flat vector by variable: a float for a scalar, else an array of the declared shape."""
        flat = flat_vector(x, self.n, "x")
        return by_name((block, flat[block.entries]) for block in self.variable_blocks)

    def unpack_multipliers(self, multipliers: Vector) -> dict[str, Any]:
        """The flat multipliers by constraint, each in its declared shape."""
        return by_name(
            (block, multipliers[block.entries].reshape(block.parts, -1).sum(0))
            for block in self.constraint_blocks
        )

    def pack(self, values: Mapping[str, ArrayLike]) -> Vector:
        """The inverse of `unpack`; a variable that is not named keeps its start."""
        return packed(self.variable_blocks, values, self.x0)

    def variable_names(self, positions: np.ndarray) -> str:
        """`x[2], x[3] and y`, cut short when there are many."""
        return listing((entry_name(self.variable_blocks, k) for k in positions[:_MOST_NAMES]), len(positions))

    def constraint_names(self, rows: np.ndarray) -> str:
        """The names of these rows, cut short when there are many."""
        return listing((entry_name(self.constraint_blocks, k) for k in rows[:_MOST_NAMES]), len(rows))

    def _move_to(self, x: ArrayLike) -> Vector:
        if x is self._memory.point:
            return x
        if type(x) is np.ndarray and x.shape == self.x0.shape and x.dtype == self.x0.dtype:
            return self._memory.move_to(x)
        return self._memory.move_to(flat_vector(x, self.n, "x"))

    def _evaluate(self, name: str, function: Callable[[Vector], Any], x: ArrayLike) -> Any:
        self._move_to(x)
        return self._memory.value(name, function)
