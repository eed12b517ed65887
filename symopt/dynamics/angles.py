"""An angle is as good a whole turn further on, so a solver may leave each node on another turn."""

from __future__ import annotations

import numpy as np

from symopt.graph import build
from symopt.graph.dynamics.nodes import Integral, Sample
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import bottom_up

_ROUNDING = 1e-9  # relative: what a few hundred turns cost


def unwound(trajectory: Trajectory) -> Trajectory | None:
    """With each control that is an angle made continuous, if its bounds allow; None if none needs it."""
    system, values = trajectory.system, trajectory.values
    has_leap = (np.abs(np.diff(values[:, 1:])) > np.pi).any(axis=1)
    suspects = np.flatnonzero(has_leap & ~system.channels.is_state & ~system.is_linear_control)
    if not len(suspects):
        return None
    sources = [node.source for node in system.nodes if isinstance(node, Sample | Integral)]
    root = build.concatenate([system.path.body, *sources])
    nodes, (lower, upper) = bottom_up([root]), system.bounds(trajectory.mesh.nodes)
    table, closed = trajectory.table(trajectory.mesh.nodes), trajectory.closed(nodes)

    def formulas(shift: np.ndarray) -> np.ndarray:
        return system.evaluate(nodes, trajectory.statics, trajectory.times, table + shift[:, None], closed)[
            root
        ]

    before, found = formulas(np.zeros(len(table))), values.copy()
    for k in suspects:
        turned = formulas(2 * np.pi * (np.arange(len(table)) == k))
        if not np.allclose(turned, before, _ROUNDING, _ROUNDING, equal_nan=True):
            continue
        smooth = np.unwrap(np.append(values[k, 1], values[k, 1:]))
        middle = np.clip(0, lower[k] + np.pi, upper[k] - np.pi).mean()
        smooth -= 2 * np.pi * np.round((smooth.mean() - middle) / (2 * np.pi))
        if ((lower[k] <= smooth) & (smooth <= upper[k])).all():
            found[k] = smooth
    return (
        None
        if np.array_equal(found, values)
        else Trajectory(system, trajectory.mesh, trajectory.statics, found)
    )
