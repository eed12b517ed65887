"""The derivative of a solution by a param, from the optimality conditions (Fiacco 1983, chapter 3).

The param is a block of fixed unknowns, so the model's own Hessian H and Jacobian A hold its cross terms. Let
the columns of D be what must move when one entry of it does: that entry, and the unknowns on bounds that
depend on it. Then the free unknowns and the multipliers of the active rows move by the u and v with

    [H Aᵀ; A 0] [u; v] = −[H; A] D.

A limit that is reached but has no multiplier may hold for one sign of the change and not for the other. The
derivative exists only where it makes no difference whether such a limit is held or released.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symopt.analysis.active_set import ActiveSet, active_set, sizes_at
from symopt.analysis.kkt_system import KktSystem
from symopt.analysis.null_space import lengths
from symopt.analysis.shown import ShownValues, jacobian_of
from symopt.analysis.solution import Solution, enlarged, with_balanced_multipliers, with_choices_held
from symopt.compiler.compiled import CompiledModel
from symopt.errors import AnalysisError
from symopt.graph.analysis.fixed import fixed_values, ties
from symopt.graph.expr import bottom_up
from symopt.graph.transform.zero_norms import with_zero_norms_held
from symopt.limits import check_entries
from symopt.linalg.matrices import all_finite, dense, finite_part, largest
from symopt.lowering.varied import VariedParam
from symopt.model import Lifting, Model, Vector
from symopt.model.point import Point

_UNMOVED = 1e-6  # relative to the largest movement, or to the largest change of force
_SWEEP = "compare solves on either side of its value, as `symopt sweep` does"
_DEGENERATE = "the active set is degenerate"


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
        movement = _Movement(_smooth(model, point, param), model, param)
        steps, objective, faults = movement.steps[: model.n], movement.objective, movement.faults
        faults |= dict.fromkeys(
            _tied_entries(model, point.x, param), "it is on a kink or a jump of a formula"
        )
        if block.size and len(faults) == block.size:
            raise _no_derivative(param, next(iter(faults.values())))
        drift = movement.drift[: model.n]
        if drift.any() and drift[movement.is_free[: model.n]].all():
            raise _no_derivative(param, "the solution is not unique")
        warnings = [
            f"there is no derivative by {model.variable_names(param.offset + np.array(entries))}: {fault}"
            for fault in dict.fromkeys(faults.values())
            if (entries := [k for k in faults if faults[k] == fault])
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
        values[..., list(faults)] = np.nan
        values = values.reshape((*shapes[name], *block.shape)) + 0.0
        derivatives[name] = values if values.ndim else float(values)
    return Sensitivity(derivatives, warnings)


def _no_derivative(param: VariedParam, cause: str) -> AnalysisError:
    return AnalysisError(f"there is no derivative by `{param.name}` here: {cause}", fix=_SWEEP)


def _smooth(model: CompiledModel, point: Point, param: VariedParam) -> Solution:
    solution = with_choices_held(model, point)
    if "norm" in model.structure.kinks and isinstance(solution.model, CompiledModel):
        held = with_zero_norms_held(solution.model.as_formulation(), point.x, sizes_at(model, point.x))
        solution = enlarged(solution, Lifting(CompiledModel(held), np.copy) if held else None)
    solution = enlarged(solution, solution.model.opened())
    solution = enlarged(solution, solution.model.lifted(solution.model.lifts_kinks))
    balanced = with_balanced_multipliers(solution, model.n)
    if balanced is None:
        raise _no_derivative(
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
    drifts = np.abs(jacobian @ drift) > _UNMOVED * (abs(jacobian) @ np.abs(drift))
    is_broken = ~np.isfinite(lengths(jacobian, 1))
    values = finite_part(jacobian) @ steps
    if is_broken.any():  # An infinite slope does no harm by an unknown that stays where it is.
        broken = ~np.isfinite(dense(jacobian[np.flatnonzero(is_broken)]))
        values[is_broken] = np.where(broken @ (steps != 0), np.nan, values[is_broken])
    return np.where(drifts[:, None], np.nan, values)


class _Movement:
    """How a solution moves with each entry of the param.

    `steps` has a column for each entry, and `faults` says why an entry has none. `drift` is a direction in
    which the solution is not unique, or else 0.
    """

    def __init__(self, solution: Solution, own: Model, param: VariedParam) -> None:
        model, point = solution
        self._model = model
        self._param, x = param, point.x
        multipliers = np.zeros(model.m) if point.multipliers is None else point.multipliers
        self._hessian, self._jacobian = model.hessian_matrix(x, multipliers), model.jacobian_matrix(x)
        self._active = active = _without_unused(
            active_set(model, x, multipliers, self._hessian.diagonal()), model
        )
        self.faults: dict[int, str] = {}
        self._forced = self._forced_steps(own, x[: own.n])
        self.steps = np.zeros((model.n, len(param.values)))
        self.is_free = ~active.bounds.held | active.bounds.weak
        self.drift = np.zeros(model.n)
        pending = self._solve([k for k in range(len(param.values)) if k not in self.faults], holds_weak=False)
        weak_rows, weak_bounds = np.flatnonzero(active.rows.weak), np.flatnonzero(active.bounds.weak)
        if pending and (len(weak_rows) or len(weak_bounds)):
            pending = self._solve(pending, holds_weak=True)
        self.faults |= dict.fromkeys(pending, self._why_degenerate(weak_rows, weak_bounds))
        # The envelope theorem: the free unknowns move at no cost.
        gradient = model.gradient(x) + multipliers @ finite_part(self._jacobian)
        self.objective = model.sense * (np.where(self.is_free, 0.0, gradient) @ self._forced)

    def _forced_steps(self, own: Model, x: Vector) -> sparse.csc_array:
        """D: the param itself, and each bound that is reached or nearly so."""
        param, bounds, model = self._param, self._active.bounds, self._model
        count, blocks = len(param.values), {each.name: each for each in own.variable_blocks}
        sides = [sparse.csr_array((model.n, count)), sparse.csr_array((model.n, count))]
        for name, is_upper, formula in param.bounds:
            slopes = jacobian_of(formula, own, x)
            assert slopes is not None
            placing = sparse.eye_array(model.n, blocks[name].size, k=-blocks[name].offset)
            sides[is_upper] += placing @ sparse.csr_array(slopes[:, param.entries])
        is_continuous = ~np.pad(own.discrete | own.unused, (0, model.n - own.n))
        reached, is_fixed = (bounds.held | bounds.weak) & is_continuous, model.lower == model.upper
        parting = sparse.diags_array(1.0 * (is_fixed & is_continuous)) @ (sides[0] - sides[1])
        self.faults |= dict.fromkeys(
            np.flatnonzero(lengths(parting, 0)).tolist(), "two bounds meet, and would cross"
        )
        forced = sparse.eye_array(model.n, count, k=-param.offset)
        for side, is_upper in zip(sides, (False, True), strict=True):
            forced += sparse.diags_array(1.0 * (reached & (bounds.at_upper == is_upper))) @ side
        forced = sparse.csc_array(forced)
        forced.eliminate_zeros()
        return forced

    def _solve(self, entries: list[int], holds_weak: bool) -> list[int]:
        """Fills in the steps of these entries, and returns those for which that fails."""
        bounds, limits, model = self._active.bounds, self._active.rows, self._model
        is_held, is_active = (
            (each.held | each.weak) if holds_weak else (each.held & ~each.weak) for each in (bounds, limits)
        )
        free, active = np.flatnonzero(~is_held), np.flatnonzero(is_active)
        curvatures, rows = self._hessian[free], self._jacobian[active]
        hessian, normals = curvatures[:, free], rows[:, free]
        if not (all_finite(hessian) and all_finite(normals)):
            raise _no_derivative(self._param, "a formula has no finite second derivative at the solution")
        system = KktSystem(hessian, normals, self._active.sizes[free], model.max_entries)
        if not holds_weak:
            self.drift[free] = system.drift
        forced = sparse.csc_array(sparse.diags_array(1.0 * is_held) @ self._forced)
        forced.eliminate_zeros()
        top, bottom = (sparse.csc_array(sparse.csr_array(each) @ forced) for each in (curvatures, rows))
        failed = []
        for k in entries:  # one back-substitution each
            right = -_column(top, k), -_column(bottom, k)
            if not all(map(all_finite, right)):
                self.faults[k] = "a formula has no finite derivative by it"
                continue
            step, change = _column(forced, k), np.zeros(model.m)
            if found := system.solve(*right):
                step[free], change[active] = found
            if found and (self._exerts_no_force(step, change) if holds_weak else self._stays_on(step, k)):
                self.steps[:, k] = step
            else:
                failed.append(k)
        return failed

    def _stays_on(self, step: Vector, entry: int) -> bool:
        """Whether the weak limits, though released, are neither left nor crossed."""
        bounds, rows, sizes = self._active.bounds.weak, self._active.rows.weak, self._active.sizes
        if not (bounds.any() or rows.any()):
            return True
        own = np.abs(step)
        own[self._param.entries] = 0.0
        noise = _UNMOVED * np.maximum(largest(own / sizes) * sizes * self.is_free, np.abs(step))
        jacobian = finite_part(self._jacobian)
        return bool(
            (np.abs(step - _column(self._forced, entry)) <= noise)[bounds].all()
            and (np.abs(jacobian @ step) <= abs(jacobian) @ noise)[rows].all()
        )

    def _exerts_no_force(self, step: Vector, change: Vector) -> bool:
        """Whether the weak limits, though held, gain no multiplier."""
        hessian, jacobian, sizes = finite_part(self._hessian), finite_part(self._jacobian), self._active.sizes
        forces = abs(hessian) @ np.abs(step) + np.abs(change) @ abs(jacobian)
        allowed = _UNMOVED * largest((forces * sizes)[self.is_free])
        on_bounds = (hessian @ step + change @ jacobian) * sizes
        on_rows = change * (abs(jacobian) @ (sizes * self.is_free))
        return (
            max(largest(on_bounds[self._active.bounds.weak]), largest(on_rows[self._active.rows.weak]))
            <= allowed
        )

    def _why_degenerate(self, rows: np.ndarray, bounds: np.ndarray) -> str:
        model = self._model
        if self.drift.any():
            return "the solution is not unique, and would jump"
        if len(rows):
            return f"{_DEGENERATE}: nothing presses on {model.constraint_names(rows)}, though it binds"
        if len(bounds):
            return f"{_DEGENERATE}: nothing presses on the bound of {model.variable_names(bounds)}"
        return f"{_DEGENERATE}: more constraints bind than the unknowns can follow"


def _without_unused(active: ActiveSet, model: Model) -> ActiveSet:
    """An unknown that appears nowhere stays at its start."""
    bounds = active.bounds
    return dataclasses.replace(
        active,
        bounds=dataclasses.replace(bounds, held=bounds.held | model.unused, weak=bounds.weak & ~model.unused),
    )


def _column(matrix: sparse.csc_array, k: int) -> Vector:
    column, entries = np.zeros(matrix.shape[0]), slice(*matrix.indptr[k : k + 2])
    column[matrix.indices[entries]] = matrix.data[entries]
    return column
