"""Profile intervals: how far a value can be pushed before the best fit that is left is too poor.

The profile of a value θ is the least objective with θ held and all else free. The interval is where it has
risen by less than a quantile allows (Bates and Watts 1988, chapter 6; Venzon and Moolgavkar 1988).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from symopt.analysis.active_set import sizes_at
from symopt.analysis.estimate import Estimate
from symopt.analysis.profile_side import ProfileSide
from symopt.compiler.compiled import CompiledModel
from symopt.graph import build
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Expr, Unknown
from symopt.graph.formulation import Rows
from symopt.linalg.matrices import dense
from symopt.model import Model, Vector
from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.point import Point
from symopt.model.scalars import one_for_each_name

MOST_TRACED = 50  # entries of one array, unless it is asked for by name: each costs about ten solves
_FIRST_STEP = 0.1  # of the value's size, where it has no standard error
_RESOLVED = 1e3  # rounding errors of the objective; a smaller rise cannot be traced


def critical_value(estimate: Estimate, level: float) -> float:
    """The half-width of an interval in standard errors: the root of a quantile of F(1, ν), or of χ²(1)."""
    if estimate.kind == "scaled":
        return float(special.stdtrit(estimate.degrees_of_freedom, (1 + level) / 2))
    return float(special.ndtri((1 + level) / 2))


class Profiles:
    """The intervals of one estimate at one level. `warnings` gathers what tracing them has shown."""

    def __init__(self, estimate: Estimate, level: float) -> None:
        self.estimate, self.warnings = estimate, dict[str, None]()
        self._width = critical_value(estimate, level)
        self._rise = self._width**2 * (0.5 if estimate.kind == "likelihood" else estimate.noise_variance)
        model, x = estimate.model, estimate.point.x
        self._is_unresolved = self._rise <= _RESOLVED * model.objective_rounding(x)
        is_limited = (np.isfinite(model.lower) | np.isfinite(model.upper)) & (model.lower < model.upper)
        # Then the profile of every linear function is a parabola, and its standard error says all.
        self._is_parabolic = (
            model.structure.objective == "quadratic"
            and (estimate.kind == "likelihood" or bool(model.least_squares and model.least_squares.linear))
            and bool(model.structure.linear_rows.all() and model.equalities.all() and not is_limited.any())
        )

    def default_names(self) -> list[str]:
        """The variables and the `show` values, but for functions of time and arrays that cost too much."""
        estimate = self.estimate
        blocks = one_for_each_name(estimate.original.variable_blocks)
        degrees = {name: formula.degree for name, formula in estimate.shown.formulas.items()}
        candidates = [
            (each.name, each.size, 1) for each in blocks if each.offset + each.size <= estimate.plain_count
        ]
        candidates += [
            (name, np.size(value), degrees.get(name, 2)) for name, value in estimate.shown.values.items()
        ]
        return [
            name
            for name, size, degree in candidates
            if name not in estimate.along_time
            and (size <= MOST_TRACED or (degree <= 1 and self._is_parabolic))
        ]

    def intervals(self, names: Sequence[str]) -> dict[str, tuple[Any, Any]]:
        """The ends for these variables and `show` values."""
        shown, found = self.estimate.shown, {}
        blocks = {each.name: each for each in one_for_each_name(self.estimate.original.variable_blocks)}
        for name in names:
            if name in shown.values:
                found[name] = _shaped(
                    self._of_shown(name, shown.formulas.get(name)), np.shape(shown.values[name])
                )
            else:
                block = blocks[name]
                found[name] = _shaped(self._of_unknowns(block.offset + np.arange(block.size)), block.shape)
        return found

    def _symmetric(self, values: Vector, errors: Vector) -> np.ndarray:
        return values[:, None] + np.where(np.isnan(errors), np.inf, errors)[:, None] * [
            -self._width,
            self._width,
        ]

    def _of_unknowns(self, places: np.ndarray) -> np.ndarray:
        estimate = self.estimate
        model, x, errors = estimate.model, estimate.point.x, estimate.unknowns.values
        ends = self._symmetric(x[places], errors[places])
        if self._is_unresolved:
            is_held = (np.isnan(errors) & ~estimate.unknowns.undetermined)[places]
            ends[is_held] = x[places[is_held], None]
        elif not self._is_parabolic:
            for row, k in enumerate(places):
                direction = estimate.direction(np.eye(1, model.n, k)[0])
                name = model.variable_names(np.array([k]))
                ends[row] = self._traced(model, estimate.point, int(k), errors[k], direction, name)
        ends = np.clip(ends, model.lower[places, None], model.upper[places, None])
        return np.where(estimate.original.discrete[places, None], np.nan, ends)

    def _of_shown(self, name: str, formula: Expr | None) -> np.ndarray:
        estimate = self.estimate
        model, point = estimate.model, estimate.point
        values, errors = np.ravel(estimate.shown.values[name]), np.ravel(estimate.shown_errors[name])
        if formula is None or not isinstance(model, CompiledModel):
            self.warnings[f"`{name}` has no interval: it uses the solution where a constant is needed"] = None
            return np.full((len(values), 2), np.nan)
        if self._is_unresolved or not formula.degree or (self._is_parabolic and formula.degree == 1):
            return self._symmetric(values, errors)
        ends = np.full((len(values), 2), np.nan)
        multipliers = np.append(np.zeros(model.m) if point.multipliers is None else point.multipliers, 0.0)
        for k in np.flatnonzero(np.isfinite(values)):
            larger = _with_unknown_for(build.gather(formula, np.array([k])), model, point.x)
            start = Point(np.append(point.x, values[k]), multipliers)
            direction = np.append(estimate.direction(dense(larger.jacobian_matrix(start.x)[[-1]])[0, :-1]), 1)
            ends[k] = self._traced(larger, start, model.n, errors[k], direction, name)
        return ends

    def _traced(
        self, model: Model, best: Point, place: int, error: float, direction: Vector, name: str
    ) -> list[float]:
        step = self._width * error if error > 0 else _FIRST_STEP * sizes_at(model, best.x)[place]
        sides = [
            ProfileSide(model, best, place, sign, self._rise, np.nan_to_num(direction)) for sign in (-1, 1)
        ]
        with np.errstate(all="ignore"):
            ends = [side.end(step) for side in sides]
        if any(side.has_better_fit for side in sides):
            self.warnings[f"the profile of {name} passes a better fit than this one; try `--global`"] = None
        if any(side.ends_abruptly for side in sides):
            self.warnings[f"the interval of {name} ends where no fit is found nearby, and may be wider"] = (
                None
            )
        if np.isnan(ends).any():
            self.warnings[f"the profile of {name} could not be followed to its end"] = None
        return ends


def _with_unknown_for(formula: Expr, model: CompiledModel, x: Vector) -> CompiledModel:
    """The model with one more unknown, and a last row that makes it equal to the formula."""
    formulation, zero = model.as_formulation(), np.zeros(1)
    row = build.subtract(formula, Unknown(np.array([model.n])))
    return CompiledModel(
        dataclasses.replace(
            formulation,
            variables=[*formulation.variables, VariableBlock("the value shown", model.n)],
            start=np.append(x, evaluate_all([formula], x)[formula]),
            lower=np.append(formulation.lower, -np.inf),
            upper=np.append(formulation.upper, np.inf),
            constraints=[*formulation.constraints, Rows(ConstraintBlock("show", model.m), row, zero, zero)],
        )
    )


def _shaped(ends: np.ndarray, shape: tuple[int, ...]) -> tuple[Any, Any]:
    low, high = (side.reshape(shape) if shape else float(side[0]) for side in ends.T)
    return low, high
