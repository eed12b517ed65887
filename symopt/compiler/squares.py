"""The residuals of a sum of squares, compiled."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from symopt.compiler.function import Function
from symopt.compiler.precedent import Precedent
from symopt.graph.analysis.squares import Squares
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Expr
from symopt.graph.formulation import Formulation
from symopt.limits import room_to_recurse
from symopt.model import Matrix, Vector
from symopt.model.memory import EvaluationMemory


class CompiledSquares:
    """The `LeastSquares` form of a model's objective. It is compiled when first evaluated.

    It does not refer to its model: that cycle would keep a dead model's arrays until the next collection.
    """

    def __init__(
        self, squares: Squares, formulation: Formulation, evaluations: Counter[str], precedent: Precedent
    ) -> None:
        self.squares, self._formulation, self._precedent = squares, formulation, precedent
        self.size = sum(residual.size for residual in squares.residuals)
        self.constant = squares.constant
        self.linear = all(residual.degree <= 1 for residual in squares.residuals)
        self.memory = EvaluationMemory(evaluations)  # not the model's, which the check takes to other points

    @cached_property
    def function(self) -> Function:
        """The residuals, compiled."""
        with room_to_recurse():
            return self._precedent.function("residuals", self.squares.residuals, self._formulation)

    def residuals(self, x: Vector) -> Vector:
        self.memory.move_to(np.asarray(x, dtype=float))
        return self.memory.value("objective", self.function.value)

    def jacobian(self, x: Vector) -> Matrix:
        self.memory.move_to(np.asarray(x, dtype=float))
        return self.memory.value("gradient", self.function.jacobian)

    def observations(self, x: Vector) -> tuple[Vector, Vector] | None:
        def value_of(difference: Expr) -> Vector:
            is_compiled = len(self.squares.residuals) == 1 and self.squares.residuals[0] is difference
            return self.residuals(x) if is_compiled else evaluate_all([difference], x)[difference]

        return self.squares.observations(value_of)

    @property
    def abscissa(self) -> tuple[str, Vector] | None:
        return self.squares.abscissa(self._formulation.parameters)
