"""Fast modes of a boundary value problem, and the points at which to impose equations that have them.

Radau's points lean forward, which is stable for a mode that decays. One that grows fast is settled by the far
end, and needs points that lean back. Where there are both, Gauss's points favour neither (Ascher, Mattheij
and Russell, 1995, chapter 10).
"""

from __future__ import annotations

import numpy as np

from symopt.graph.dynamics.mesh import DEGREE, RADAU, Mesh, distinct, gauss
from symopt.graph.dynamics.nodes import Sample, every_node
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import bottom_up

_MOST_STATES = 40  # each interval costs the eigenvalues of a dense matrix
_FAST = 2.0  # e-foldings in one interval; Radau's approximation of exp has its poles not far past it
_DIFFERENCE = 1e-7  # about √ε
_GRADING = 1.4  # of one interval over the last, out of a layer
_THINNEST = 1e-9  # of the domain
_BACKWARD = np.maximum(1 - RADAU.points[::-1], 1e-3)  # The first stays inside its interval.
_CENTRED = gauss(DEGREE).points


def places_of_equations(start: Trajectory) -> np.ndarray | None:
    """A row of points of [0, 1] for each interval; None if Radau's will do everywhere."""
    if (rates := _rates(start, start.mesh.inside(np.array([0.5])))) is None:
        return None
    decays, grows = rates * start.mesh.widths > _FAST
    if not grows.any():
        return None
    return np.where(grows[:, None], np.where(decays[:, None], _CENTRED, _BACKWARD), RADAU.points)


def graded_for_layers(start: Trajectory) -> Mesh:
    """The mesh, with ever shorter intervals towards each end at which a fast mode makes a layer."""
    mesh = start.mesh
    if (rates := _rates(start, np.array([_THINNEST, 1 - _THINNEST]))) is None:
        return mesh
    edges = [mesh.edges]
    for end, rate, width in ((0, rates[0, 0], mesh.widths[0]), (1, rates[1, 1], mesh.widths[-1])):
        if rate * width > _FAST and rate * _THINNEST < 0.1:  # A faster one is a singularity of the equation.
            steps = np.arange(1, np.log(rate * width) / np.log(_GRADING))
            edges.append(np.abs(end - width / _GRADING**steps))
    return Mesh(np.concatenate([[0.0], distinct(np.concatenate(edges)), [1.0]]))


def _is_boundary_value_problem(system: DynamicSystem) -> bool:
    """Whether it has an explicit equation for each state, nothing else at all times, and a late condition."""
    count, path = system.channels.count, system.path
    if not (
        0 < count <= _MOST_STATES and path.is_differential.sum() == count and system.channels.is_state.all()
    ):
        return False
    nodes = every_node(rows.body for rows in system.point_rows)
    return any(isinstance(node, Sample) and node.fractions.any() for node in nodes)


def _rates(trajectory: Trajectory, fractions: np.ndarray) -> np.ndarray | None:
    """The fastest decay and the fastest growth of the linearised equations, per unit of the domain."""
    system, count = trajectory.system, trajectory.system.channels.count
    if not _is_boundary_value_problem(system):
        return None
    nodes, table, trials = bottom_up([system.path.body]), trajectory.table(fractions), np.arange(2 * count)
    changes = _DIFFERENCE * np.maximum(1.0, np.abs(table))
    tables = np.repeat(table[:, None], 1 + 2 * count, axis=1)
    tables[trials, 1 + trials] += changes
    times = np.tile(trajectory.first + trajectory.length * fractions, 1 + 2 * count)
    found = system.evaluate(
        nodes, trajectory.statics, times, tables.reshape(2 * count, -1), trajectory.closed(nodes)
    )
    rows = np.broadcast_to(found[system.path.body], (system.path.body.size, len(times)))
    rows = rows[system.path.is_differential].reshape(count, -1, len(fractions))
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num((rows[:, 1:] - rows[:, :1]) / changes, posinf=0, neginf=0).transpose(2, 0, 1)
        by_value, by_slope = np.split(slopes, 2, axis=2)
        is_regular = np.linalg.slogdet(by_slope)[0] != 0
        matrices = np.zeros_like(by_value)
        matrices[is_regular] = -np.linalg.solve(by_slope[is_regular], by_value[is_regular])
        real = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0)).real * trajectory.length
    return np.stack([-real.min(axis=1), real.max(axis=1)])
