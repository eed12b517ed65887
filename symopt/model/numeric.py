"""The numeric model: all that a solver sees of a problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
from scipy import sparse

from symopt.errors import ModelError
from symopt.limits import MAX_ENTRIES
from symopt.linalg.matrices import Matrix, Vector
from symopt.model.blocks import ConstraintBlock, VariableBlock, entry_name, listing

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Degree: TypeAlias = Literal["constant", "linear", "quadratic", "nonlinear"]

EVALUATIONS = ("objective", "gradient", "constraints", "jacobian", "hessian")
_MOST_NAMES = 6


@dataclass(frozen=True, eq=False)
class Structure:
    """What the formulas prove about a problem."""

    objective: Degree
    constraints: Degree  # the highest among the rows; "constant" when there are none
    linear_rows: np.ndarray  # True for each row that is affine in x
    convex: bool = False  # by composition rules; a quadratic may be convex without this showing it
    convex_constraints: bool = False
    kinks: tuple[str, ...] = ()  # functions of a variable whose slope jumps, such as "abs"
    jumps: tuple[str, ...] = ()  # where the value jumps, as "fit.opt:3:10: `floor` of a variable"


class LeastSquares(Protocol):
    """The objective in the form ‖residuals(x)‖² + constant, weights included. Do not write to its arrays."""

    size: int
    constant: float
    linear: bool

    def residuals(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Matrix: ...

    def observations(self, x: Vector) -> tuple[Vector, Vector] | None:
        """The data and the fitted values, where each residual is written as their difference."""

    @property
    def abscissa(self) -> tuple[str, Vector] | None:
        """The name and values of the `param` that the observations run along, if there is one."""


@dataclass(frozen=True, eq=False)
class Lifting:
    """An equivalent model whose first variables and rows are the original's, with more of each."""

    model: Model
    extend: Callable[[Vector], Vector]  # a point of the original, with values for the new variables


class Model(ABC):
    """minimise objective(x) with lower ≤ x ≤ upper and constraint_lower ≤ constraints(x) ≤ constraint_upper.

    Outside their domain the functions return NaN or infinity; they neither raise nor warn. The latest
    value of each is remembered, so asking twice at one point costs one evaluation.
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

    def __init__(self) -> None:
        self.evaluations: Counter[str] = Counter()
        self._point = np.full(1, np.nan)
        self._remembered: dict[str, Any] = {}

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
        return len(self.x0)

    @property
    def m(self) -> int:
        return len(self.constraint_lower)

    @cached_property
    def equalities(self) -> np.ndarray:
        return self.constraint_lower == self.constraint_upper

    @cached_property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def unused(self) -> np.ndarray:
        """True for each unknown that is known to appear in no function."""
        return np.zeros(self.n, dtype=bool)

    @property
    def hessian_is_dense(self) -> bool:
        """Known without forming it."""
        return False

    def objective(self, x: ArrayLike) -> float:
        return float(self._evaluate("objective", self._objective, x))

    def gradient(self, x: ArrayLike) -> Vector:
        return self._evaluate("gradient", self._gradient, x).copy()

    def constraints(self, x: ArrayLike) -> Vector:
        return self._evaluate("constraints", self._constraints, x).copy() if self.m else np.zeros(0)

    def jacobian_matrix(self, x: ArrayLike) -> Matrix:
        """The Jacobian in its natural form. It may be shared: do not write to it."""
        return self._evaluate("jacobian", self._jacobian, x) if self.m else np.zeros((0, self.n))

    def hessian_matrix(
        self, x: ArrayLike, multipliers: ArrayLike | None = None, objective_weight: float = 1.0
    ) -> Matrix:
        """The Hessian of objective_weight·objective + multipliers·constraints; do not write to it."""
        weights = np.zeros(self.m) if multipliers is None else _flat(multipliers, self.m, "multipliers")
        point = self._move_to(x)
        self.evaluations["hessian"] += 1
        with np.errstate(all="ignore"):
            return self._hessian(point, weights, objective_weight)

    def jacobian(self, x: ArrayLike) -> sparse.csr_array:
        return sparse.csr_array(self.jacobian_matrix(x), copy=True)

    def hessian(self, x: ArrayLike, multipliers: ArrayLike | None = None) -> sparse.csr_array:
        """The whole symmetric Hessian of objective + multipliers·constraints."""
        return sparse.csr_array(self.hessian_matrix(x, multipliers), copy=True)

    def violation(self, x: ArrayLike) -> Vector:
        """How far each row is above its upper limit (positive) or below its lower one (negative)."""
        values = self.constraints(x)
        with np.errstate(invalid="ignore"):
            return values - np.clip(values, self.constraint_lower, self.constraint_upper)

    def project(self, x: Vector) -> Vector:
        return np.clip(x, self.lower, self.upper) if self.has_bounds else x

    @property
    def least_squares(self) -> LeastSquares | None:
        return None

    def lifted(self, kinks: bool) -> Lifting | None:
        """The model with variables for sums that would fill its Hessian, and for convex `kinks`."""
        return None

    def domain_problem(self, x: Vector, margin: float) -> Model | None:
        """The problem of the point nearest to x with every argument `margin` inside its function's domain."""
        return None

    def shown(self, x: Vector) -> dict[str, Any]:
        return {}

    def explain_failure(self, x: Vector) -> str:
        """Which operation has no finite value or derivative at x, and where."""
        return "a function or a derivative is not finite"

    def constraint_rounding(self, x: Vector) -> Vector:
        """A first-order bound on the rounding error of each row."""
        terms = abs(self.jacobian_matrix(x)) @ np.abs(x) + np.abs(self.constraints(x))
        return np.finfo(float).eps * terms

    def objective_rounding(self, x: Vector) -> float:
        terms = np.abs(self.gradient(x)) @ np.abs(x) + abs(self.objective(x))
        return float(np.finfo(float).eps * terms)

    def gradient_rounding(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        """The same for each entry of objective_weight·∇f + Jᵀ·multipliers."""
        terms = abs(self.hessian_matrix(x, multipliers, objective_weight)) @ np.abs(x)
        terms += objective_weight * np.abs(self.gradient(x))
        terms += abs(self.jacobian_matrix(x)).T @ np.abs(multipliers)
        return np.finfo(float).eps * terms

    def unpack(self, x: ArrayLike) -> dict[str, Any]:
        """The flat vector by variable: a float for a scalar, else an array of the declared shape."""
        flat = _flat(x, self.n, "x")
        return {block.name: _shaped(flat[block.entries], block.shape) for block in self.variable_blocks}

    def unpack_multipliers(self, multipliers: Vector) -> dict[str, Any]:
        return {
            block.name: _shaped(multipliers[block.entries].reshape(block.parts, -1).sum(0), block.shape)
            for block in self.constraint_blocks
        }

    def pack(self, values: Mapping[str, ArrayLike]) -> Vector:
        """The inverse of `unpack`; a variable that is not named keeps its start."""
        blocks = {block.name: block for block in self.variable_blocks}
        x = self.x0.copy()
        for key, value in values.items():
            name = str(key)  # so that a SymPy symbol will do
            if name not in blocks:
                raise ModelError(f"there is no variable `{name}`", fix=f"there are: {', '.join(blocks)}")
            size = 1 if np.isscalar(value) else blocks[name].size
            x[blocks[name].entries] = _flat(value, size, f"`{name}`")
        return x

    def variable_names(self, positions: np.ndarray) -> str:
        """`x[2], x[3] and y`, cut short when there are many."""
        return listing((entry_name(self.variable_blocks, k) for k in positions[:_MOST_NAMES]), len(positions))

    def constraint_names(self, rows: np.ndarray) -> str:
        return listing((entry_name(self.constraint_blocks, k) for k in rows[:_MOST_NAMES]), len(rows))

    def _move_to(self, x: ArrayLike) -> Vector:
        """Our own copy of x: the same object for as long as the point stays the same."""
        if x is not self._point:
            point = _flat(x, self.n, "x")
            if point.shape != self._point.shape or not (point == self._point).all():
                self._point, self._remembered = point.copy(), {}
        return self._point

    def _evaluate(self, name: str, function: Callable[[Vector], Any], x: ArrayLike) -> Any:
        point = self._move_to(x)
        remembered = self._remembered
        if name not in remembered:
            self.evaluations[name] += 1
            with np.errstate(all="ignore"):
                remembered[name] = function(point)
        return remembered[name]


def _flat(values: ArrayLike, size: int, what: str) -> Vector:
    try:
        flat = np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be numbers") from None
    if len(flat) != size:
        raise ModelError(f"{what} has {size} entries in this problem, but {len(flat)} were given")
    return flat


def _shaped(values: Vector, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape).copy() if shape else float(values[0])
