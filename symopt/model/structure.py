"""What is known of a model from its formulas, before any value is computed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np

from symopt.linalg.matrices import Matrix, Vector

Degree: TypeAlias = Literal["constant", "linear", "quadratic", "nonlinear"]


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
    convex_objective: bool = False
    # True for each row that the rules do not prove convex, if all of those are quadratic.
    open_quadratic_rows: np.ndarray | None = None


class LeastSquares(Protocol):
    """The objective in the form ‖residuals(x)‖² + constant, weights included. Do not write to its arrays."""

    size: int
    constant: float
    linear: bool

    def residuals(self, x: Vector) -> Vector:
        """The values that are squared."""

    def jacobian(self, x: Vector) -> Matrix:
        """The first derivatives of the residuals."""

    def observations(self, x: Vector) -> tuple[Vector, Vector] | None:
        """The data and the fitted values, where each residual is written as their difference."""

    @property
    def abscissa(self) -> tuple[str, Vector] | None:
        """The name and values of the `param` that the observations run along, if there is one."""
