"""How a solution moves with a param, from the optimality conditions (Fiacco 1983, chapter 3).

The param is a block of fixed unknowns, so the model's own Hessian H and Jacobian A hold its cross terms. Let
the columns of D be what must move when one entry of it does: that entry, and the unknowns on bounds that
depend on it. Then the free unknowns and the multipliers of the active rows move by the u and v with

    [H Aᵀ; A 0] [u; v] = −[H; A] D.

A limit that is reached but has no multiplier may hold for one sign of the change and not for the other. The
derivative exists only where it makes no difference whether such a limit is held or released.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from symopt.analysis.active_set import ActiveSet, active_set
from symopt.analysis.kkt_system import KktSystem
from symopt.analysis.null_space import lengths
from symopt.analysis.shown import jacobian_of
from symopt.analysis.solution import Solution
from symopt.errors import AnalysisError
from symopt.linalg.matrices import all_finite, finite_part, largest
from symopt.lowering.varied import VariedParam
from symopt.model import Model, Vector

UNMOVED = 1e-6  # relative to the largest movement, or to the largest change of force
_SLOW_NEWTON = 0.2  # one step over the last: 8/27 beside a quartic, and next to 0 at a regular minimum
_DEGENERATE = "the active set is degenerate"


def no_derivative(param: VariedParam, cause: str) -> AnalysisError:
    """The refusal, for a param at whose value the solution has no derivative."""
    fix = "compare solves on either side of its value, as `symopt sweep` does"
    return AnalysisError(f"there is no derivative by `{param.name}` here: {cause}", fix=fix)


class Movement:
    """How a solution moves with each entry of the param.

    `steps` has a column for each entry, and `faults` says why an entry has none. `drift` is a direction in
    which the solution is not unique, or else 0. `followed` has the entries whose change all the limits can
    follow at once: the objective has a derivative by those, even if the unknowns have none.
    """

    def __init__(self, solution: Solution, own: Model, param: VariedParam) -> None:
        model, point = solution
        self._model, self._solution = model, solution
        self._param, x = param, point.x
        multipliers = np.zeros(model.m) if point.multipliers is None else point.multipliers
        self._hessian, self._jacobian = model.hessian_matrix(x, multipliers), model.jacobian_matrix(x)
        self._active = active = _without_unused(
            active_set(model, x, multipliers, self._hessian.diagonal()), model
        )
        self.faults: dict[int, str] = {}
        self.followed: set[int] = set()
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
            raise no_derivative(self._param, "a formula has no finite second derivative at the solution")
        system = KktSystem(hessian, normals, self._active.sizes[free], model.max_entries)
        if not holds_weak:
            self.drift[free] = system.drift
            if not self.drift.any() and _is_singular(
                self._solution, system, free, active, self._active.sizes
            ):
                raise no_derivative(self._param, "the curvature vanishes at the solution")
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
                self.followed |= {k} if holds_weak else set()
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
        noise = UNMOVED * np.maximum(largest(own / sizes) * sizes * self.is_free, np.abs(step))
        jacobian = finite_part(self._jacobian)
        return bool(
            (np.abs(step - _column(self._forced, entry)) <= noise)[bounds].all()
            and (np.abs(jacobian @ step) <= abs(jacobian) @ noise)[rows].all()
        )

    def _exerts_no_force(self, step: Vector, change: Vector) -> bool:
        """Whether the weak limits, though held, gain no multiplier."""
        hessian, jacobian, sizes = finite_part(self._hessian), finite_part(self._jacobian), self._active.sizes
        forces = abs(hessian) @ np.abs(step) + np.abs(change) @ abs(jacobian)
        allowed = UNMOVED * largest((forces * sizes)[self.is_free])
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


def _is_singular(
    solution: Solution, system: KktSystem, free: np.ndarray, active: np.ndarray, sizes: Vector
) -> bool:
    """Whether Newton's steps from here shrink only linearly, as they do beside the minimum of x⁴."""
    model, point = solution
    x, multipliers, steps = point.x.copy(), np.zeros(model.m), []
    if point.multipliers is not None:
        multipliers[active] = point.multipliers[active]
    for _ in range(2):
        gradient = model.gradient(x) + multipliers @ finite_part(model.jacobian_matrix(x))
        if not (found := system.solve(-gradient[free], np.zeros(len(active)))):
            return False
        steps.append(largest(found[0] / sizes[free]))
        if not steps[-1] > UNMOVED:
            return False
        x[free] += found[0]
        multipliers[active] += found[1]
    return steps[1] > _SLOW_NEWTON * steps[0]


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
