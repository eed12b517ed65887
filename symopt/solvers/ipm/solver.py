"""The main loop of the interior-point method."""

from __future__ import annotations

import numpy as np

from symopt.linalg.matrices import largest, scaled, stored
from symopt.linalg.saddle import Inertia
from symopt.model.sampling import scattered
from symopt.model.status import Status
from symopt.solvers.driver import Run
from symopt.solvers.ipm.barrier import BarrierUpdate
from symopt.solvers.ipm.finish import ActiveSetNewton, held_sides
from symopt.solvers.ipm.form import PUSH, Form, Iterate, Primal, gradient_scales, pushed_inside
from symopt.solvers.ipm.line_search import FilterLineSearch, Step
from symopt.solvers.ipm.progress import Progress
from symopt.solvers.ipm.quadratic import QuadraticRun, suits_mehrotra
from symopt.solvers.ipm.restoration import NEARLY_FEASIBLE, Restoration, Restored
from symopt.solvers.ipm.system import InertiaCorrection, NewtonSystem
from symopt.solvers.ipm.traces import settled
from symopt.solvers.method import Ending, Point
from symopt.solvers.optimality.relative import repelled

_WARM_PUSH = 1e-5
_SHIFTS_BEFORE_NUDGE = 40
_LARGEST_FIRST_PRODUCT = 10.0  # of a gap and its multiplier, so that a distant bound does not set μ
_WARM_MU, _WARM_PRODUCT = 1e-4, 1e-5  # small, so that the barrier does not push a warm start away
_WARM_PRESSURE, _WARM_GAP = 1e-6, 1e-8  # a warm start holds a bound with such a multiplier, or this near
_FINAL_MU, _FINAL_MU_WITH_NORMS = 1e-3, 0.3  # of `tol`
_RETRY_SHIFT, _RETRY_GROWTH = 1e-4, 1e3  # of the Hessian's shift, after a step that failed
_LARGEST_ESTIMATE, _ESTIMATE_ACCURACY = 1e3, 1e-3  # of multipliers that are only a first guess
_FLATTEST, _STEEPEST = 1e-8, 1e12  # limits on the objective's slope, when its scale is reconsidered
_NUDGE = 1e-8  # relative to each variable
_WORST_FINISH = 1e-3  # a relative rise in the objective beyond it means that the active set was wrong


class InteriorPoint:
    """One run of `ipm`."""

    def __init__(self, run: Run) -> None:
        self.run, self.model, self.options = run, run.model, run.options
        self.is_warm = run.start.multipliers is not None

    def solve(self) -> Ending:
        """Iterates until the driver stops the run, or no more progress can be made."""
        run, model = self.run, self.model
        if not model.n:
            return run.end_at_only_point()
        if suits_mehrotra(run) and (ending := QuadraticRun(run).solve()):
            return ending
        push = _WARM_PUSH if self.is_warm else PUSH
        x = pushed_inside(run.start.x, model.lower, model.upper, push)
        self._set_up(x)
        if self.is_warm and (ending := self._follow_warm_start()):
            return ending
        form = self.form
        primal = Primal(form, pushed_inside(form.with_slacks(x), form.lower, form.upper, push))
        if not primal.is_usable:
            run.record(Point(x), may_stop=False)
            return Ending(Status.EVALUATION_ERROR, "", Point(x))
        self.search = FilterLineSearch(self.system, primal.violation)
        return self._iterate(self._first_iterate(primal))

    def _set_up(self, x: np.ndarray) -> None:
        self.form = form = Form(
            self.model, gradient_scales(self.model, x, self.options.scaling), self.options.tol
        )
        self.system = NewtonSystem(form)
        convex = self.model.structure.convex and self.model.structure.linear_rows.all()
        self.inertia = InertiaCorrection(self.system, bool(convex))
        self.finisher = ActiveSetNewton(self.system, bool(convex))
        self.restoration = Restoration(self.system)
        share = _FINAL_MU_WITH_NORMS if form.has_norms else _FINAL_MU
        smallest = share * self.options.tol * min(1.0, form.objective_scale) / np.sqrt(max(1, len(form.at)))
        mu = (_WARM_MU if self.is_warm else self.options.mu0) if len(form.at) else 0.0
        self.barrier = BarrierUpdate(mu, smallest, self.options.barrier == "adaptive")

    def _iterate(self, iterate: Iterate) -> Ending:
        run, progress = self.run, Progress(self.options.tol, self.form)
        while True:
            iterate = self._reconsider_scale(iterate, iterate.error() <= progress.finish_below)
            progress.observe(iterate)
            wants_finish = progress.wants_finish()
            run.record(iterate.point(), may_stop=progress.may_stop(wants_finish), examine=True, mu=self._mu)
            if wants_finish and (ending := self._finish(iterate)):
                return ending
            if wants_finish and progress.is_close:
                run.stop_if_settled(iterate.point())
            if complaint := progress.complaint():
                return Ending(Status.STALLED, complaint, iterate.point() if progress.is_close else None)
            step = None if progress.is_jammed() else self._step(iterate, progress.is_stuck)
            progress.took(iterate, step)
            following = step.iterate if step else self._finish(iterate) or self._restore(iterate)
            if isinstance(following, Ending):
                return following
            iterate = (
                self._off_symmetry(following)
                if self.inertia.shift and self.inertia.shifts == _SHIFTS_BEFORE_NUDGE
                else following
            )

    @property
    def _mu(self) -> float:
        return self.barrier.mu / self.form.objective_scale

    def _step(self, iterate: Iterate, stuck: bool) -> Step | None:
        """One Newton step, damped harder if it fails near feasibility, where restoration cannot help."""
        primal, barrier = iterate.primal, self.barrier
        hessian = primal.hessian(iterate.multipliers)
        diagonal = self.form.on_variables(iterate.z / primal.gaps)
        least = 0.0
        for attempt in range(4):
            if not self.inertia.factorise(primal, hessian, diagonal, barrier.mu, least=least):
                return None
            self.run.met_negative_curvature |= self.inertia.shift > 0
            corrected = (
                barrier.update(iterate, self.system, stuck, self.inertia.shift > 0) if not attempt else None
            )
            step = corrected and self.search.search(
                iterate, corrected, barrier.mu, barrier.boundary_fraction, False
            )
            if not step:
                direction = self.system.direction(iterate, barrier.mu)
                step = self.search.search(iterate, direction, barrier.mu, barrier.boundary_fraction)
            if step or largest(primal.residual) > NEARLY_FEASIBLE:
                return step
            barrier.hold(iterate)
            self.search.reset()
            least = max(_RETRY_SHIFT, _RETRY_GROWTH * self.inertia.shift)
        return None

    def _first_iterate(self, primal: Primal) -> Iterate:
        form, given = self.form, self.run.start.multipliers
        if given is None:
            return self._with_estimated_multipliers(
                primal, np.minimum(1, _LARGEST_FIRST_PRODUCT / primal.gaps)
            )
        iterate = Iterate(primal, given * form.objective_scale / form.row_scale, np.zeros(0))
        z = np.maximum(
            np.where(primal.gaps < 1e-2, form.sign * iterate.lagrangian_gradient[form.at], 0),
            _WARM_PRODUCT / primal.gaps,
        )
        return Iterate(primal, iterate.multipliers, z)

    def _with_estimated_multipliers(self, primal: Primal, z: np.ndarray) -> Iterate:
        """The least-squares multipliers, unless they are so large that the rows must be nearly dependent."""
        form = self.form
        iterate = Iterate(primal, np.zeros(form.m), z)
        curvature = (
            primal.hessian(scattered(form.m), 0.0) if not self.model.structure.linear_rows.all() else None
        )
        if curvature is None or not stored(curvature).any():  # they would not enter the Hessian
            return iterate
        zero = scaled(curvature, 0.0)
        if self.system.factorise(zero, primal.jacobian, np.ones(form.size), 0.0, True) is not Inertia.CORRECT:
            return iterate
        multipliers = self.system.solve(iterate.dual_residual, np.zeros(form.m), _ESTIMATE_ACCURACY)[1]
        return Iterate(primal, multipliers, z) if largest(multipliers) <= _LARGEST_ESTIMATE else iterate

    def _reconsider_scale(self, iterate: Iterate, is_ending: bool) -> Iterate:
        """The objective may have been steep only at the start, or have grown far steeper since."""
        form, slope = self.form, largest(iterate.primal.gradient)
        if is_ending and form.objective_scale < 1 and slope < 1e-2:
            factor = min(1 / form.objective_scale, 1 / max(slope, _FLATTEST))
        elif slope > _STEEPEST:
            factor = 1e2 / slope
        else:
            return iterate
        form.objective_scale *= factor
        self.inertia.forget()
        self.barrier.rescale(factor)
        self.search.reset()
        return Iterate(Primal(form, iterate.primal.v), factor * iterate.multipliers, factor * iterate.z)

    def _off_symmetry(self, iterate: Iterate) -> Iterate:
        """On a ridge of symmetry, shifted steps creep and never leave. A tiny offset grows at each step."""
        form, v = self.form, iterate.primal.v
        room = np.minimum(np.maximum(1, np.abs(v)), np.minimum(v - form.lower, form.upper - v))
        moved = Primal(form, v + _NUDGE * room * scattered(form.size))
        return Iterate(moved, iterate.multipliers, iterate.z) if moved.is_usable else iterate

    def _restore(self, iterate: Iterate) -> Iterate | Ending:
        form, primal = self.form, iterate.primal
        if largest(primal.residual) <= 1e-2 * self.options.tol:
            return Ending(Status.STALLED, "no step makes progress", iterate.point())
        self.search.forbid(primal)
        outcome, found = self.restoration.run(primal, self.search.admits, self._record_restoration)
        if outcome is Restored.STATIONARY:
            weights = self.model.violation(found.x) * form.row_scale**2
            return Ending(Status.INFEASIBLE, "", Point(found.x, weights, shows_conflict=True))
        if outcome is Restored.FAILED and found.violation > 0.9 * primal.violation:
            return Ending(Status.STALLED, "the violation could not be reduced")
        if outcome is Restored.FAILED:
            self.search.reset()
        self.barrier.hold(iterate)
        self.inertia.forget()
        return self._with_estimated_multipliers(
            found, np.minimum(self.barrier.mu / found.gaps, _LARGEST_ESTIMATE)
        )

    def _record_restoration(self, primal: Primal) -> None:
        self.run.record(Point(primal.x), may_stop=False, mu=self._mu)

    def _finish(self, iterate: Iterate) -> Ending | None:
        side = held_sides(self.form, iterate.active)
        on_bounds = self.finisher.on_bounds(iterate.primal.v, side)
        if (
            self.model.objective(on_bounds) == -np.inf
            and largest(self.model.violation(on_bounds)) <= self.options.tol
        ):
            return Ending(Status.UNBOUNDED, "", Point(on_bounds))
        v, side = self._free_traces(iterate, side)
        points = self.finisher.run(v, iterate.multipliers, side, patience=2)
        ceiling = iterate.primal.objective + _WORST_FINISH * max(1.0, abs(iterate.primal.objective))
        if (
            points
            and self.form.objective_scale * self.model.objective(points[-1].x) > ceiling
            and iterate.primal.violation < NEARLY_FEASIBLE
        ):
            return None
        return self._end_with(points)

    def _free_traces(self, iterate: Iterate, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """v and `side`, with the unknowns that their bounds cannot hold let go, and put near their values."""
        n, point = self.form.n, iterate.point()
        assert point.multipliers is not None
        is_trace = repelled(self.model, point.x, point.multipliers, side[:n])
        if not is_trace.any():
            return iterate.primal.v, side
        x = settled(self.model, point.x, point.multipliers, side[:n] * is_trace)
        return np.append(x, iterate.primal.v[n:]), np.append(side[:n] * ~is_trace, side[n:])

    def _follow_warm_start(self) -> Ending | None:
        form, start = self.form, self.run.start
        assert start.multipliers is not None
        self.run.record(start, may_stop=False, mu=0.0)
        primal = Primal(form, form.with_slacks(start.x))
        multipliers = start.multipliers * form.objective_scale / form.row_scale
        pressure = np.append(np.zeros(form.n), -multipliers[form.inequalities])[form.at] * form.sign
        side = held_sides(
            form, (pressure > _WARM_PRESSURE) | (primal.gaps <= _WARM_GAP * np.maximum(1, np.abs(form.limit)))
        )
        return self._end_with(self.finisher.run(primal.v, multipliers, side, patience=6))

    def _end_with(self, points: list[Point]) -> Ending | None:
        if not (points and self.run.passes(points[-1])):
            return None
        for point in points:
            self.run.record(point, may_stop=point is points[-1], examine=True, mu=0.0)
        return Ending(Status.OPTIMAL, "")
