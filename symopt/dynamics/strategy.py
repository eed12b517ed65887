"""One solve of a problem in continuous time, from its start to the words on its accuracy."""

from __future__ import annotations

import dataclasses
import math
from itertools import chain
from typing import Any

from symopt.dynamics.diagnosis import described, doubts, end_of_solution, has_own_jumps
from symopt.dynamics.first_solution import first_solution, lowest
from symopt.dynamics.given_start import read_start
from symopt.dynamics.refinement import Answer, Refinement
from symopt.dynamics.solution import Effort, Solver, Start
from symopt.dynamics.starts import away_from_zero, close_fit, other_levels, own_starts
from symopt.graph.dynamics import forcing
from symopt.graph.dynamics.collocation import Collocation
from symopt.graph.dynamics.mesh import Mesh
from symopt.limits import check_entries
from symopt.model import Model
from symopt.model.status import SUCCESSES, Status
from symopt.solvers.driver import Observer
from symopt.solvers.method import Method
from symopt.solvers.options import Options

_SMOOTH_IT = "; smooth any jump whose time depends on the solution, as with `tanh` or `sigmoid`"


def solve_in_time(
    collocation: Collocation,
    model: Model,
    method: Method,
    options: Options,
    start: Any,
    observer: Observer | None,
) -> Answer:
    """`model` is that of the collocation. The outcome of the answer has the history of all the meshes."""
    system, guess, given = collocation.system, collocation.start, []
    breaks = forcing.breaks(system, collocation.switches)
    if start is not None:
        first, has_functions = read_start(collocation, model, start, breaks)
        guess, given = first.trajectory, [first] * has_functions
    solver = Solver(method, options, collocation.switches, model, observer)
    starts = chain(
        given, *(kind(guess, options.mesh_tol, solver.deadline) for kind in (own_starts, away_from_zero))
    )
    if options.mesh:
        check_entries(
            options.mesh * len(guess.mesh.nodes) / guess.mesh.count,
            model.max_entries,
            "this mesh",
            system.domain.span,
        )
        mesh = Mesh.uniform(options.mesh).snapped(breaks)
        starts = chain(each.on(mesh) for each in starts)
    jumps = has_own_jumps(system)
    end = end_of_solution(guess, options.mesh_tol, solver.deadline) if jumps else None
    if end and end.is_chatter and not options.mesh:
        answer = Answer(solver.solve(Start(guess), Effort.PLAIN))
    else:
        solution, first_start = first_solution(solver, starts, None if given else close_fit(guess))
        if solution.is_solved and start is None and not options.mesh:
            solution = lowest(solver, solution, other_levels(guess, solver.deadline))
        answer = Refinement(solver, breaks, first_start).answer(solution)
    status, message = _verdict(answer, solver)
    if status not in SUCCESSES and not solver.stop:
        end = end if jumps else end_of_solution(guess, options.mesh_tol, solver.deadline)
        message = (described(end, guess) if end else message) + _SMOOTH_IT * jumps
    return _concluded(answer, solver, status, message)


def _concluded(answer: Answer, solver: Solver, status: Status, message: str) -> Answer:
    """With the work on all the meshes. A bound holds for one mesh only, and so is dropped."""
    solution = answer.solution
    solution.model.evaluations.clear()
    solution.model.evaluations.update(solver.evaluations)
    outcome = dataclasses.replace(
        solution.outcome,
        status=status,
        message=message,
        history=solver.history,
        iterations=max(0, len(solver.history) - 1),
        warnings=solution.outcome.warnings + doubts(solution),
        bound=None,
        gap=None,
    )
    return answer._replace(solution=solution._replace(outcome=outcome))


def _verdict(answer: Answer, solver: Solver) -> tuple[Status, str]:
    solution, accuracy, tolerance = answer.solution, answer.accuracy, solver.options.mesh_tol
    status, message = solution.outcome.status, solution.outcome.message
    if not solution.is_solved:
        message = _limit(solver) or message
        return solver.stop or status, f"{message}; on a mesh of {solution.mesh.count:,} intervals"
    if accuracy.worst <= tolerance:
        return status, message
    missed = f"mesh_tol = {tolerance:g} was not reached"
    if (
        accuracy.is_feasible_and_optimal(tolerance)
        and solution.model.structure.objective != "constant"
        and not (solver.options.mesh or solver.stop)
    ):
        flat = f"the unknowns, which hardly change the objective, are settled only to {accuracy.unknowns:.1e}"
        return status, f"{missed}: the objective and the equations meet it, but {flat}. It is {message}"
    known = [each for each in accuracy if math.isfinite(each)]
    about = "about" if len(known) == len(accuracy) else "at least"
    missed += f": the relative error is {about} {max(known):.1e}" if known and max(known) > tolerance else ""
    if solver.options.mesh and not solver.stop:
        return Status.CONVERGED, f"{missed}. This is the solution for mesh = {solver.options.mesh} only"
    return solver.stop or Status.STALLED, f"{missed}; {_limit(solver) or answer.obstacle}"


def _limit(solver: Solver) -> str:
    """In terms of the user's limits, not of what was left of them for the last solve."""
    if solver.stop == Status.TIME_LIMIT:
        return f"stopped at time_limit = {solver.options.time_limit:g} s"
    return f"stopped at max_iter = {solver.options.max_iter}" if solver.stop == Status.ITERATION_LIMIT else ""
