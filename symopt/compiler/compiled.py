"""The numeric model of a formulation."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from symopt.compiler import rounding
from symopt.compiler.function import Function
from symopt.compiler.hessian import Hessian
from symopt.graph import evaluate as interpreter
from symopt.graph.analysis.squares import Squares, find_squares
from symopt.graph.analysis.structure import structure_of
from symopt.graph.formulation import Formulation
from symopt.graph.transform.domain import domain_problem
from symopt.graph.transform.lifting import lift
from symopt.limits import room_to_recurse
from symopt.model import Lifting, Matrix, Model, Vector

_ONE = np.ones(1)


class CompiledModel(Model):
    def __init__(self, formulation: Formulation) -> None:
        super().__init__()
        self.formulation = formulation
        rows = formulation.constraints
        self.x0, self.lower, self.upper = formulation.start, formulation.lower, formulation.upper
        self.constraint_lower = np.concatenate([np.zeros(0), *(each.lower for each in rows)])
        self.constraint_upper = np.concatenate([np.zeros(0), *(each.upper for each in rows)])
        self.variable_blocks, self.constraint_blocks = formulation.variables, [each.block for each in rows]
        self.sense, self.max_entries = formulation.sense, formulation.max_entries
        with room_to_recurse(), np.errstate(all="ignore"):
            self.objective_function = Function([formulation.objective], self.n, self.max_entries)
            self.constraint_function = Function([each.body for each in rows], self.n, self.max_entries)
            self.structure = structure_of(formulation)
        self._appears = self.objective_function.used() | self.constraint_function.used()
        self.warnings = self._likely_slips()
        self._liftings: dict[bool, Lifting | None] = {}
        self._constant_hessian: tuple[float, Matrix] | None = None

    @property
    def unused(self) -> np.ndarray:
        return ~self._appears

    @property
    def hessian_is_dense(self) -> bool:
        return self._second_derivatives.dense

    def _objective(self, x: Vector) -> float:
        return float(self.objective_function.value(x)[0])

    def _gradient(self, x: Vector) -> Vector:
        return self.objective_function.adjoint(x, _ONE)[: self.n]

    def _constraints(self, x: Vector) -> Vector:
        return self.constraint_function.value(x)

    def _jacobian(self, x: Vector) -> Matrix:
        return self.constraint_function.jacobian(x)

    @cached_property
    def _second_derivatives(self) -> Hessian:
        return Hessian([self.objective_function, self.constraint_function])

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix:
        if self._constant_hessian and self._constant_hessian[0] == objective_weight:
            return self._constant_hessian[1]
        hessian = self._second_derivatives.evaluate(x, [objective_weight * _ONE, multipliers])
        if self.objective_function.degree <= 2 and self.constraint_function.degree <= 1:
            self._constant_hessian = objective_weight, hessian
        return hessian

    @cached_property
    def least_squares(self) -> CompiledSquares | None:
        squares = find_squares(self.formulation.objective)
        return CompiledSquares(self, squares) if squares else None

    def lifted(self, kinks: bool) -> Lifting | None:
        kinks = kinks and bool(self.structure.kinks)
        if kinks not in self._liftings:
            found = lift(self.formulation, kinks)
            self._liftings[kinks] = Lifting(CompiledModel(found[0]), found[1]) if found else None
        return self._liftings[kinks]

    def domain_problem(self, x: Vector, margin: float) -> Model | None:
        formulation = domain_problem(self.formulation, x, margin)
        return CompiledModel(formulation) if formulation else None

    def shown(self, x: Vector) -> dict[str, Any]:
        return self.formulation.shown(x)

    def explain_failure(self, x: Vector) -> str:
        return interpreter.explain_failure(self.formulation.roots, x) or super().explain_failure(x)

    def constraint_rounding(self, x: Vector) -> Vector:
        return rounding.value_rounding(self.constraint_function, self._move_to(x))

    def objective_rounding(self, x: Vector) -> float:
        return float(rounding.value_rounding(self.objective_function, self._move_to(x))[0])

    def gradient_rounding(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        x, errors = self._move_to(x), np.zeros(self.n)
        if objective_weight:
            errors += rounding.gradient_rounding(self.objective_function, x, objective_weight * _ONE)
        if multipliers.any():
            errors += rounding.gradient_rounding(self.constraint_function, x, multipliers)
        return errors

    def _likely_slips(self) -> list[str]:
        slips = [
            f"{block.span.place}: `{block.name}` appears in no objective or constraint, "
            "so it stays at its start"
            for block in self.variable_blocks
            if block.span and block.size and not self._appears[block.entries].any()
        ][:20]
        return (
            slips
            + [
                f"{rows.block.span.place}: the constraint `{rows.block.name}` holds no variable"
                for rows in self.formulation.constraints
                if rows.block.span and rows.body.size and rows.body.degree == 0
            ][:20]
        )


class CompiledSquares:
    """The `LeastSquares` form of a model's objective. It is compiled when first evaluated."""

    def __init__(self, model: CompiledModel, squares: Squares) -> None:
        self._model, self._squares = model, squares
        self.size = sum(residual.size for residual in squares.residuals)
        self.constant = squares.constant
        self._x = np.full(model.n, np.nan)
        self._remembered: dict[str, Any] = {}
        self.linear = all(residual.degree <= 1 for residual in squares.residuals)

    @cached_property
    def function(self) -> Function:
        with room_to_recurse():
            return Function(self._squares.residuals, self._model.n, self._model.max_entries)

    def residuals(self, x: Vector) -> Vector:
        return self._evaluate("objective", self.function.value, x)

    def jacobian(self, x: Vector) -> Matrix:
        return self._evaluate("gradient", self.function.jacobian, x)

    def _evaluate(self, counted_as: str, function: Callable[[Vector], Any], x: Vector) -> Any:
        """Remembered apart from the model's own values, which the check takes to other points."""
        if not (x == self._x).all():
            self._x, self._remembered = np.array(x, dtype=float), {}
        if counted_as not in self._remembered:
            self._model.evaluations[counted_as] += 1
            with np.errstate(all="ignore"):
                self._remembered[counted_as] = function(self._x)
        return self._remembered[counted_as]

    def observations(self, x: Vector) -> tuple[Vector, Vector] | None:
        return self._squares.observations(x)

    @property
    def abscissa(self) -> tuple[str, Vector] | None:
        return self._squares.abscissa(self._model.formulation.parameters)
