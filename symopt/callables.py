"""A problem made of Python functions, with finite differences for the derivatives that are not given."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from symopt.errors import ModelError
from symopt.limits import check_entries
from symopt.model import Model, Structure, Vector
from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.differences import Differences, differences
from symopt.problem import Problem

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Function = Callable[[Any], Any]

_DOMAIN_ERRORS = (ValueError, ArithmeticError)  # math.log(-1), 1/0, math.exp(1000)
_SECOND_DIFFERENCE_STEP = 1e-5  # near the cube root of epsilon, where rounding and truncation balance


@dataclass(frozen=True)
class _Functions:
    f: Function
    gradient: Function | None
    hessian: Function | None
    constraints: Function | None
    jacobian: Function | None


class CallableModel(Model):
    """One variable `x`, of the start's shape, and one constraint `c`. Its matrices are dense."""

    def __init__(
        self,
        functions: _Functions,
        x0: np.ndarray,
        bounds: tuple[Any, Any],
        limits: tuple[Any, Any],
        sense: int,
    ) -> None:
        super().__init__()
        self._functions, self._shape, self.sense = functions, x0.shape, sense
        self._failure = ""
        self.variable_blocks = [VariableBlock("x", 0, x0.shape, (0,) * x0.ndim)]
        self.lower, self.upper = _interval(*bounds, self.variable_blocks[0], "bounds")
        self.x0 = np.clip(x0.ravel(), self.lower, self.upper)
        self.constraint_blocks = []
        self.constraint_lower = self.constraint_upper = np.zeros(0)
        if functions.constraints is not None:
            block = ConstraintBlock("c", 0, self._constraint_shape(limits))
            self.constraint_blocks = [block]
            self.constraint_lower, self.constraint_upper = _interval(*limits, block, "constraint limits")
        self.structure = Structure("nonlinear", "nonlinear" if self.m else "constant", np.zeros(self.m, bool))

    def _objective(self, x: Vector) -> float:
        return self.sense * float(self._call("f", x, ()))

    def _constraints(self, x: Vector) -> Vector:
        return self._call("constraints", x, (self.m,))

    def _gradient(self, x: Vector) -> Vector:
        if self._functions.gradient:
            return self.sense * self._call("gradient", x, (self.n,))
        return self._differences("objective", x).slopes

    def _jacobian(self, x: Vector) -> np.ndarray:
        check_entries(self.m * self.n, self.max_entries, "the dense Jacobian of Python functions")
        if self._functions.jacobian:
            return self._call("jacobian", x, (self.m, self.n))
        return self._differences("constraints", x).slopes

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> np.ndarray:
        check_entries(self.n**2, self.max_entries, "the dense Hessian of Python functions")
        hessian = np.zeros((self.n, self.n))
        if objective_weight and self._functions.hessian:
            hessian += self.sense * objective_weight * self._call("hessian", x, hessian.shape)
        elif objective_weight:
            hessian += objective_weight * self._curvature(self._gradient, x, self._functions.gradient)
        if multipliers.any():
            hessian += self._curvature(lambda y: multipliers @ self._jacobian(y), x, self._functions.jacobian)
        return hessian

    def _curvature(self, slope: Function, x: Vector, exact: Function | None) -> np.ndarray:
        # Differences of differences are too noisy to be worth twice the cost of central ones.
        step = None if exact else _SECOND_DIFFERENCE_STEP
        matrix = differences(slope, self, x, central=bool(exact), relative=step).slopes
        return (matrix + matrix.T) / 2

    def _differences(self, kind: str, x: Vector) -> Differences:
        def counted(y: Vector) -> Any:
            self.evaluations[kind] += 1
            return self._objective(y) if kind == "objective" else self._constraints(y)

        return differences(counted, self, x, central=True)

    def gradient_rounding(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        """A difference also has the rounding error of the values, divided by its step."""
        error = super().gradient_rounding(x, multipliers, objective_weight)
        with np.errstate(all="ignore"):
            if objective_weight and not self._functions.gradient:
                steps = self._differences("objective", x).steps
                error = error + objective_weight * self.objective_rounding(x) / steps
            if multipliers.any() and not self._functions.jacobian:
                steps = self._differences("constraints", x).steps
                error = error + np.abs(multipliers) @ self.constraint_rounding(x) / steps
        return error

    def explain_failure(self, x: Vector) -> str:
        """Which function has no finite value at x, with the exception if it raised one."""
        parts = {
            "the objective": self._objective,
            "a constraint": self._constraints if self.m else None,
            "the gradient": self._gradient,
            "the Jacobian": self._jacobian if self.m else None,
        }
        for name, function in parts.items():
            self._failure = ""
            with np.errstate(all="ignore"):
                if function and not np.isfinite(function(x)).all():
                    return self._failure or f"{name} is not finite"
        return super().explain_failure(x)

    def _raw(self, name: str, x: Vector) -> np.ndarray | None:
        """What the user's function returns for its own copy of x, or None outside its domain."""
        try:
            value = getattr(self._functions, name)(
                x.reshape(self._shape).copy() if self._shape else float(x[0])
            )
        except _DOMAIN_ERRORS as error:
            self._failure = f"`{name}` raised {type(error).__name__}: {error}"
            return None
        if sparse.issparse(value):
            return value.toarray()
        if value is not None and not isinstance(value, str) and _is_complex(value):
            return np.where(np.imag(value) == 0, np.real(value), np.nan)
        return _numbers(value, f"what `{name}` returns")

    def _call(self, name: str, x: Vector, shape: tuple[int, ...]) -> np.ndarray:
        value = self._raw(name, x)
        if value is None:
            return np.full(shape, np.nan)
        transposed = len(shape) == 2 and 1 not in shape and value.shape == shape[::-1] != shape
        if value.size != math.prod(shape) or transposed:
            wanted = f"an array of shape {shape}" if shape else "one number"
            raise ModelError(f"`{name}` must return {wanted}, but it returned shape {value.shape}")
        return value.reshape(shape)

    def _constraint_shape(self, limits: tuple[Any, Any]) -> tuple[int, ...]:
        with np.errstate(all="ignore"):
            values = self._raw("constraints", self.x0)
        if values is not None:
            return values.shape
        for limit in limits:
            if np.ndim(limit):
                return np.shape(limit)
        raise ModelError(f"at the start, {self._failure}", fix="start where the constraints can be evaluated")


class CallableProblem(Problem):
    """What `from_callables` returns. It pickles when its functions do."""

    def __init__(self, model: CallableModel, name: str) -> None:
        self._model, self.name = model, name

    def compile(self) -> Model:
        """The model that calls the user's functions."""
        return self._model


def from_callables(
    f: Function,
    x0: ArrayLike,
    gradient: Function | None = None,
    hessian: Function | None = None,
    *,
    bounds: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    constraints: Function | None = None,
    jacobian: Function | None = None,
    constraint_lower: ArrayLike | None = None,
    constraint_upper: ArrayLike | None = None,
    maximize: bool = False,
    name: str = "<callables>",
) -> CallableProblem:
    """The problem of minimising f(x) from `x0`, with finite differences for each derivative not given.

    Every function takes an array of the shape of `x0`, or a float if that is one. `gradient` and `hessian`
    are those of f, and `jacobian` has a row for each value of `constraints`. The result calls the unknown
    `x` and the constraint `c`.

    Give bounds as `lower` and `upper`, or as `bounds`: one (low, high) pair, a pair for each unknown, or a
    `scipy.optimize.Bounds`; None means no bound. The constraints are `constraints(x) = 0`, unless
    `constraint_lower`, `constraint_upper` or both give limits.

    A ValueError or an ArithmeticError from a function marks a point as outside its domain.
    """
    functions = _Functions(f, gradient, hessian, constraints, jacobian)
    for label, function in vars(functions).items():
        if not callable(function) and (function is not None or label == "f"):
            raise ModelError(f"`{label}` must be one function of x, not {type(function).__name__}")
    limits = (constraint_lower, constraint_upper)
    if constraints is None and any(given is not None for given in (jacobian, *limits)):
        raise ModelError("a Jacobian or constraint limits were given without `constraints`")
    if constraint_lower is None and constraint_upper is None:
        limits = (0.0, 0.0)
    start = _numbers(x0, "`x0`")
    if not (start.size and np.isfinite(start).all()):
        raise ModelError("`x0` must hold at least one number, and all must be finite")
    if bounds is not None:
        if lower is not None or upper is not None:
            raise ModelError("bounds were given twice", fix="use either `bounds`, or `lower` and `upper`")
        lower, upper = _split(bounds)
    return CallableProblem(
        CallableModel(functions, start, (lower, upper), limits, -1 if maximize else 1), name
    )


def _is_complex(value: Any) -> bool:
    try:
        return np.iscomplexobj(value)
    except ValueError:  # ragged, which `_numbers` reports
        return False


def _numbers(value: Any, what: str) -> np.ndarray:
    try:
        if value is not None:
            return np.array(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"{what} must be a number or an array of numbers, not {value!r:.60}")


def _split(bounds: Any) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    pairs = np.array(bounds, dtype=object)
    if pairs.shape[-1:] != (2,):
        raise ModelError(
            "`bounds` must be a (low, high) pair, or one for each unknown", fix="or use `lower` and `upper`"
        )
    return pairs[..., 0], pairs[..., 1]


def _interval(
    low: Any, high: Any, block: VariableBlock | ConstraintBlock, what: str
) -> tuple[Vector, Vector]:
    """The flat lower and upper ends for a block, with infinity for None."""
    ends = []
    for given, missing in ((low, -np.inf), (high, np.inf)):
        entries = np.array(given, dtype=object).ravel()
        end = _numbers([missing if entry is None else entry for entry in entries], f"each of the {what}")
        if end.shape not in ((1,), (block.size,)):
            raise ModelError(f"`{block.name}` has {block.size} entries, but the {what} have {end.size}")
        ends.append(np.broadcast_to(end, block.size).copy())
    empty = np.flatnonzero(~(ends[0] <= ends[1]) | (ends[0] == np.inf) | (ends[1] == -np.inf))
    if len(empty):
        k = int(empty[0])
        raise ModelError(f"the {what} cross at {block.entry_name(k)}: from {ends[0][k]:g} to {ends[1][k]:g}")
    return ends[0], ends[1]
