"""What the user should hear of a problem that is posed badly, or whose solution ends too soon."""

from __future__ import annotations

import numpy as np

from symopt.dynamics.integration import DeadEnd, dead_end
from symopt.dynamics.solution import Solution
from symopt.dynamics.starts import freedom
from symopt.graph.dynamics.conditions import boundary_values
from symopt.graph.dynamics.nodes import Sample, every_node, known_functions, varying
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import bottom_up, operation_of
from symopt.graph.ops import Smoothness


def doubts(solution: Solution) -> list[str]:
    """Warnings of a solution that may not be the one that was meant."""
    if not solution.is_solved:
        return []
    return _open_choices(solution) + _controls_at_one_time(solution.trajectory.system)


def end_of_solution(guess: Trajectory, tolerance: float, deadline: float) -> DeadEnd | None:
    """That of an initial value problem, if it cannot be continued to the end of the domain."""
    system = guess.system
    pins, is_state = boundary_values(system, guess.statics), system.channels.is_state
    is_chosen = (system.written.lower < system.written.upper).any() or freedom(guess)
    if is_chosen or not pins.at(0.0, len(is_state))[is_state].all():
        return None
    end = dead_end(guess, tolerance, deadline)
    return end if end and end.fraction else None


def described(end: DeadEnd, guess: Trajectory) -> str:
    """With the time, the cause and the fix."""
    where = f"{guess.system.domain.name} = {guess.first + guess.length * end.fraction:.4g}"
    return f"from the initial values, the solution can be followed only to {where}, where {end.cause}"


def has_own_jumps(system: DynamicSystem) -> bool:
    """Whether a constraint may jump at a time that depends on the solution, as `if x < 1` does."""
    nodes = bottom_up([system.path.body])
    placed = known_functions(nodes) if system.domain.is_fixed else ()
    records = map(operation_of, varying(nodes).difference(placed))
    return any(each and (each.is_condition or each.smoothness is Smoothness.JUMP) for each in records)


def _open_choices(solution: Solution) -> list[str]:
    """With no objective, a missing condition would otherwise give one solution of many in silence."""
    model = solution.model
    if model.structure.objective != "constant":
        return []
    spare = int(np.count_nonzero((model.lower < model.upper) & ~model.unused) - model.equalities.sum())
    if spare <= 0:
        return []
    lacking = (
        "an equation"
        if spare >= len(solution.mesh.nodes) - 1
        else f"{spare} more initial or boundary value{'s' * (spare > 1)}"
    )
    return [f"the solution is one of many: it takes {lacking}, or an objective, to settle it"]


def _controls_at_one_time(system: DynamicSystem) -> list[str]:
    """The refinement shrinks the effect of `u(0) = 0` to nothing, and the result need not show it."""
    path, count = system.path, system.channels.count
    algebraic = np.flatnonzero((path.lower == path.upper) & ~path.has_slope)
    is_control = ~system.channels.is_state & (path.holds[algebraic].sum(axis=0)[:count] == 0)
    is_control[system.determined[1]] = False
    warnings = []
    for block, body, *_ in system.point_rows if is_control.any() else ():
        is_taken = np.zeros(count, dtype=bool)
        for node in every_node([body]):
            if isinstance(node, Sample):
                is_taken |= system.codes_in(node.source)[node.entries].sum(axis=0)[:count] > 0
        warnings += [
            f"{block.name} takes `{name}` at one time, but a control may jump, so that restricts nothing; "
            f"to make it continuous, limit its rate, as in `-1 <= der({name}) <= 1`"
            for each in system.functions
            if (is_taken & is_control)[each.block.entries].any() and (name := each.block.name)
        ]
    return warnings
