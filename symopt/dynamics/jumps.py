"""Finds where a linear control jumps. An edge there is set free, and the solver puts it on the switch."""

from __future__ import annotations

import numpy as np

from symopt.graph.dynamics.nodes import Sample
from symopt.graph.dynamics.trajectory import Trajectory

LEAST_JUMP = 0.05  # of the range of the control
_CONCENTRATION = 3.0  # the change at an edge, over that two edges off on the calmer side


def edges_at_jumps(trajectory: Trajectory, breaks: np.ndarray) -> np.ndarray:
    """Their times. No two are neighbours, and none is needed where it is by a sample or a known function."""
    mesh, pieces = trajectory.mesh, trajectory.pieces[trajectory.system.is_linear_control]
    if not len(pieces) or mesh.count < 2:
        return np.zeros(0)
    left, right = pieces[..., 0], pieces[..., -1]
    ranges = np.ptp(pieces, axis=(1, 2))[:, None]
    ramps = np.pad(np.abs(right - left), ((0, 0), (1, 1)))
    changes = (
        np.pad(np.abs(left[:, 1:] - right[:, :-1]), ((0, 0), (1, 1))) + (ramps[:, 1:] + ramps[:, :-1]) / 2
    )
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(changes, ((0, 0), (2, 2))), 5, axis=1)
    further = np.minimum(windows[..., 0], windows[..., 4])
    is_jump = (changes > LEAST_JUMP * ranges) & (changes > _CONCENTRATION * further)
    is_jump &= (changes >= windows[..., 1]) & (changes > windows[..., 3])
    is_jump &= ranges > 1e-6 * np.abs(pieces).max(axis=(1, 2))[:, None]
    edges = np.flatnonzero(is_jump.any(axis=0) & ~_is_needed(trajectory, breaks))
    return mesh.edges[edges[np.diff(edges, prepend=-2) > 1]]


def _is_needed(trajectory: Trajectory, breaks: np.ndarray) -> np.ndarray:
    """For each edge, whether it is an end or a break, or a sample would move with it."""
    samples = [node.fractions for node in trajectory.system.nodes if isinstance(node, Sample)]
    intervals, places = trajectory.mesh.locate(np.concatenate([[0.0, 1.0], breaks, *samples]))
    is_needed = np.zeros(trajectory.mesh.count + 1, dtype=bool)
    is_needed[intervals[places < 1 - 1e-6]] = is_needed[intervals[places > 1e-6] + 1] = True
    return is_needed
