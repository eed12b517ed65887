"""The derivatives by a param of the objective, the variables and the `show` values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from symopt.analysis.active_set import sizes_at
from symopt.analysis.movement import UNMOVED, Movement, no_derivative
from symopt.analysis.null_space import lengths
from symopt.analysis.shown import ShownValues, jacobian_of
from symopt.analysis.solution import Solution, enlarged, with_balanced_multipliers, with_choices_held
from symopt.compiler.compiled import CompiledModel
from symopt.graph.analysis.fixed import fixed_values, ties
from symopt.graph.expr import bottom_up
from symopt.graph.transform.zero_norms import with_zero_norms_held
from symopt.limits import check_entries
from symopt.linalg.matrices import dense, finite_part
from symopt.lowering.varied import VariedParam
from symopt.model import Lifting, Vector
from symopt.model.point import Point

_OBJECTIVE_ONLY = "only the objective has a derivative"


class Sensitivity(NamedTuple):
    """Derivatives by name, each in the shape of its value and then the param's."""

    derivatives: dict[str, Any]
    warnings: list[str]  # why some are NaN


def sensitivity(model: CompiledModel, point: Point, param: VariedParam) -> Sensitivity:
    """Of the objective, the variables and the `show` values, at a solution of a model with the param."""
    block = next(
        each for each in model.variable_blocks if each.offset == param.offset and each.name == param.name
    )
    check_entries(float(model.n) * block.size, model.max_entries, f"the derivatives by `{param.name}`")
    with np.errstate(all="ignore"):
        movement = Movement(_smooth(model, point, param), model, param)
        steps, objective, faults = movement.steps[: model.n], movement.objective, movement.faults
        tied = _tied_entries(model, point.x, param)
        faults |= dict.fromkeys(tied, "it is on a kink or a jump of a formula")
        # Along a limit on a state, some nodes of any mesh are degenerate. The limit still has its price.
        has_mesh = hasattr(model.formulation, "collocation")
        priced = movement.followed.difference(tied) if has_mesh else set()
        unpriced = [k for k in faults if k not in priced]
        if block.size and len(unpriced) == block.size:
            raise no_derivative(param, next(iter(faults.values())))
        drift = movement.drift[: model.n]
        if drift.any() and drift[movement.is_free[: model.n]].all():
            raise no_derivative(param, "the solution is not unique")
        warnings = [
            f"{lack} by {model.variable_names(param.offset + np.array(entries))}: {fault}"
            for lack, among in (("there is no derivative", unpriced), (_OBJECTIVE_ONLY, sorted(priced)))
            for fault in dict.fromkeys(faults.values())
            if (entries := [k for k in among if faults.get(k) == fault])
        ]
        if drift.any():
            names = model.variable_names(np.flatnonzero(drift))
            warnings.append(f"the solution is not unique in {names}, so there is no derivative there")
        shown = ShownValues(model, point.x)
        flat = {"objective": objective}
        for each in model.variable_blocks:
            if each is not block:
                flat.setdefault(each.name, np.where(drift[each.entries, None], np.nan, steps[each.entries]))
        flat |= {name: _of_shown(shown, name, steps, drift) for name in shown.values}
    shapes = {each.name: each.shape for each in model.variable_blocks} | {"objective": ()}
    shapes |= {name: np.shape(value) for name, value in shown.values.items()}
    derivatives = {}
    for name, values in flat.items():
        values[..., unpriced if name == "objective" else list(faults)] = np.nan
        values = values.reshape((*shapes[name], *block.shape)) + 0.0
        derivatives[name] = values if values.ndim else float(values)
    return Sensitivity(derivatives, warnings)


def _smooth(model: CompiledModel, point: Point, param: VariedParam) -> Solution:
    solution = with_choices_held(model, point)
    if "norm" in model.structure.kinks and isinstance(solution.model, CompiledModel):
        held = with_zero_norms_held(solution.model.as_formulation(), point.x, sizes_at(model, point.x))
        solution = enlarged(solution, Lifting(CompiledModel(held), np.copy) if held else None)
    solution = enlarged(solution, solution.model.opened())
    solution = enlarged(solution, solution.model.lifted(solution.model.lifts_kinks))
    balanced = with_balanced_multipliers(solution, model.n)
    if balanced is None:
        raise no_derivative(
            param, "the solution is on a kink, or is not accurate enough; try a smaller `tol`"
        )
    return balanced


def _tied_entries(model: CompiledModel, x: Vector, param: VariedParam) -> list[int]:
    formulation, is_param = model.formulation, np.zeros(model.n, dtype=bool)
    is_param[param.entries] = True
    numbers = x.copy()
    numbers[param.entries] = param.values
    roots = [*formulation.roots, *param.conditions, *(each.formula for each in param.bounds)]
    is_tied = np.zeros(len(param.values), dtype=bool)
    for gap in ties(fixed_values(bottom_up(roots), is_param, numbers)):
        jacobian = jacobian_of(gap, model, x)
        is_tied |= jacobian is None or lengths(jacobian, 0)[param.entries] != 0
    return np.flatnonzero(is_tied).tolist()


def _of_shown(shown: ShownValues, name: str, steps: np.ndarray, drift: Vector) -> np.ndarray:
    if (jacobian := shown.jacobian(name)) is None:
        return shown.differences(name, steps, drift[:, None])
    drifts = np.abs(jacobian @ drift) > UNMOVED * (abs(jacobian) @ np.abs(drift))
    is_broken = ~np.isfinite(lengths(jacobian, 1))
    values = finite_part(jacobian) @ steps
    if is_broken.any():  # An infinite slope does no harm by an unknown that stays where it is.
        broken = ~np.isfinite(dense(jacobian[np.flatnonzero(is_broken)]))
        values[is_broken] = np.where(broken @ (steps != 0), np.nan, values[is_broken])
    return np.where(drifts[:, None], np.nan, values)
