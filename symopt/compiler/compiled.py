"""The numeric model of a formulation."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from symopt.compiler import rounding
from symopt.compiler.hessian import Hessian
from symopt.compiler.precedent import Precedent
from symopt.compiler.squares import CompiledSquares
from symopt.compiler.survey import GraphSurvey
from symopt.graph import build
from symopt.graph import evaluate as interpreter
from symopt.graph.analysis.intervals import Bounds
from symopt.graph.analysis.misfit import find_misfit
from symopt.graph.analysis.propagation import implied_bounds
from symopt.graph.analysis.squares import find_squares
from symopt.graph.analysis.structure import in_nonlinear_terms, structure_of
from symopt.graph.expr import Unknown, bottom_up
from symopt.graph.formulation import Formulation
from symopt.graph.transform.domain import domain_problem
from symopt.graph.transform.fixing import discrete_mask, without_discreteness
from symopt.graph.transform.lifting import lift
from symopt.graph.transform.opening import opened
from symopt.limits import room_to_recurse
from symopt.model import Lifting, Matrix, Model, Vector

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_ONE = np.ones(1)


class CompiledModel(Model):
    """A formulation with kernels for its functions and their derivatives."""

    def __init__(self, formulation: Formulation, precedent: Precedent | None = None) -> None:
        super().__init__()
        self.formulation = formulation
        self._precedent = precedent = precedent or Precedent()
        rows = formulation.constraints
        self.x0 = formulation.start.copy()
        self.lower, self.upper = formulation.lower.copy(), formulation.upper.copy()
        self.constraint_lower = np.concatenate([np.zeros(0), *(each.lower for each in rows)])
        self.constraint_upper = np.concatenate([np.zeros(0), *(each.upper for each in rows)])
        self.variable_blocks, self.constraint_blocks = formulation.variables, [each.block for each in rows]
        self.sense, self.max_entries = formulation.sense, formulation.max_entries
        with room_to_recurse(), np.errstate(all="ignore"):
            self.objective_function = precedent.function("objective", [formulation.objective], formulation)
            self.constraint_function = precedent.function("rows", [each.body for each in rows], formulation)
            self.structure = precedent.structure(formulation)
        self._functions = self.objective_function, self.constraint_function
        self._appears = self.objective_function.sparsity.used | self.constraint_function.sparsity.used
        for node in bottom_up(rows.body for rows in formulation.logical_rows):
            if isinstance(node, Unknown):
                self._appears[node.index] = True
        for implication in formulation.implications:
            self._appears[implication.binaries] = True
        self.warnings = [*formulation.warnings, *self._likely_slips()]
        self._liftings: dict[bool | str, Lifting | None] = {}

    def view(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Self:
        view = super().view(lower, upper, start)
        formulation = self.formulation
        # Convexity and lifting rest on the signs of the unknowns, so they hold in any smaller box.
        if (view.lower < formulation.lower).any() or (view.upper > formulation.upper).any():
            view.formulation, view._liftings = view.as_formulation(), {}
            with room_to_recurse(), np.errstate(all="ignore"):
                view.structure = structure_of(view.formulation)
        return view

    def forget_values(self) -> None:
        super().forget_values()
        for lifting in filter(None, self._liftings.values()):
            lifting.model.forget_values()
        if squares := self._facts.get("squares"):
            squares.memory.forget()

    def as_formulation(self) -> Formulation:
        """The formulation, with the bounds and the start of this view."""
        return dataclasses.replace(
            self.formulation, start=self.x0, lower=self.lower.copy(), upper=self.upper.copy()
        )

    @property
    def is_discrete(self) -> bool:
        return self.formulation.is_discrete

    @property
    def discrete(self) -> np.ndarray:
        return discrete_mask(self.formulation)

    def continuous(self) -> Self:
        """The relaxation that drops whole numbers, sets of values and logic. Nothing is compiled again."""
        view = self.view()
        view.formulation, view._liftings = without_discreteness(view.formulation), {}
        return view

    @property
    def unused(self) -> np.ndarray:
        return ~self._appears

    @property
    def nonlinear(self) -> np.ndarray:
        return super().nonlinear & in_nonlinear_terms(self.formulation)

    @property
    def added_constants(self) -> Vector:
        return self.constraint_function.output.constant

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

    @property
    def _second_derivatives(self) -> Hessian:
        if "hessian" not in self._facts:
            self._facts["hessian"] = self._precedent.hessian(self._functions)
        return self._facts["hessian"]

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix:
        weight, hessian = self._facts.get("constant hessian", (None, None))
        if weight == objective_weight:
            return hessian
        hessian = self._second_derivatives.evaluate(
            self._functions, x, [objective_weight * _ONE, multipliers]
        )
        if self.objective_function.degree <= 2 and self.constraint_function.degree <= 1:
            self._facts["constant hessian"] = objective_weight, hessian
        return hessian

    @property
    def least_squares(self) -> CompiledSquares | None:
        if "squares" not in self._facts:
            squares = find_squares(self.formulation.objective)
            self._facts["squares"] = squares and CompiledSquares(
                squares, self.formulation, self.evaluations, self._precedent
            )
        return self._facts["squares"]

    def survey(self) -> GraphSurvey:
        return GraphSurvey(build.concatenate(self.formulation.roots), self._box(), self.evaluations, False)

    def misfit_survey(self) -> GraphSurvey | None:
        fit = self.least_squares
        misfit = build.concatenate(fit.squares.residuals) if fit else find_misfit(self.formulation.objective)
        return GraphSurvey(misfit, self._box(), self.evaluations, True) if misfit else None

    def _box(self) -> Bounds:
        return self.implied_bounds() if self.m else Bounds(self.lower, self.upper)

    def implied_bounds(self) -> Bounds:
        """The bounds that follow from this view's and the constraints; just its own if they conflict."""
        own = Bounds(self.lower.copy(), self.upper.copy())
        known = self._facts.get("implied bounds")
        if known is None or not np.array_equal(known[0], own):
            known = self._facts["implied bounds"] = own, implied_bounds(self.formulation, *own) or own
        return known[1]

    def lifted(self, kinks: bool) -> Lifting | None:
        return self._in_this_view(self._lifting(kinks))

    def opened(self) -> Lifting | None:
        if "opened" not in self._liftings:
            self._compile_lifting("opened", opened(self.formulation, kinks=False))
        return self._in_this_view(self._liftings["opened"])

    def _in_this_view(self, lifting: Lifting | None) -> Lifting | None:
        if lifting is None:
            return None
        larger, n = lifting.model, self.n
        lower, upper = np.append(self.lower, larger.lower[n:]), np.append(self.upper, larger.upper[n:])
        is_same_start = np.array_equal(larger.x0[:n], self.x0)
        return Lifting(
            larger.view(lower, upper, None if is_same_start else lifting.extend(self.x0)), lifting.extend
        )

    @property
    def lifts_kinks(self) -> bool:
        return self._lifting(True) is not self._lifting(False)

    def _lifting(self, kinks: bool) -> Lifting | None:
        """Compiled once, for the bounds of the formulation."""
        kinks = kinks and bool(self.structure.kinks)
        if kinks not in self._liftings:
            self._compile_lifting(kinks, lift(self.formulation, kinks))
        return self._liftings[kinks]

    def _compile_lifting(
        self, key: bool | str, found: tuple[Formulation, Callable[[Vector], Vector]] | None
    ) -> None:
        self._liftings[key] = found and Lifting(
            CompiledModel(found[0], self._precedent.of_rewrites[key]), found[1]
        )

    def domain_problem(self, x: Vector, margin: float) -> Model | None:
        formulation = domain_problem(self.as_formulation(), x, margin)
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
