"""Pulses that fall between the points of a mesh, at times that only the solution gives.

They leave no residual at any point that is looked at, and halving the intervals may miss them again.
"""

from __future__ import annotations

import numpy as np

from symopt.graph import build
from symopt.graph.dynamics.mesh import BETWEEN
from symopt.graph.dynamics.nodes import Integral, known_functions, varying
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import Apply, Expr, bottom_up

_SCANNED, _MOST_SCANNED_ENTRIES = 10_000, 500_000
_UNSEEN = 0.25  # of a term's range: how far it goes beyond all that the points of its interval show
_ROUNDING = 1e-9
_POLYNOMIAL = ("add", "neg", "mul")


def unseen_pulses(trajectory: Trajectory) -> np.ndarray:
    """Whether each interval hides one."""
    mesh, terms = trajectory.mesh, _terms(trajectory.system)
    count = min(_SCANNED, _MOST_SCANNED_ENTRIES // max(1, terms.size + len(trajectory.values)))
    if not terms.size or count <= mesh.count * len(BETWEEN.points):
        return np.zeros(mesh.count, dtype=bool)
    grid = (np.arange(count) + 0.5) / count
    intervals = mesh.locate(grid)[0]
    points = np.concatenate([[0.0], BETWEEN.points, [1.0]])
    with np.errstate(all="ignore"):
        scanned = trajectory.at(terms, grid).astype(float)
        seen = trajectory.at(terms, mesh.inside(points)).astype(float).reshape(terms.size, mesh.count, -1)
        beyond = np.abs(
            scanned - np.clip(scanned, seen.min(axis=2)[:, intervals], seen.max(axis=2)[:, intervals])
        )
        allowed = _UNSEEN * np.ptp(scanned, axis=1, keepdims=True) + _ROUNDING * np.abs(scanned)
        return np.bincount(intervals, (beyond > allowed).any(axis=0), mesh.count) > 0


def _terms(system: DynamicSystem) -> Expr:
    """Those that could make a pulse of the time and the states. A control has jumps of its own."""
    nodes = bottom_up(
        [system.path.body, *(each.source for each in system.nodes if isinstance(each, Integral))]
    )
    # In a fixed domain, the first mesh has seen to the formulas in time alone.
    moving = varying(nodes).difference(known_functions(nodes) if system.domain.is_fixed else ())
    root = build.concatenate(
        [node for node in nodes if node in moving and isinstance(node, Apply) and node.op not in _POLYNOMIAL]
    )
    if not root.size:
        return root
    is_other = np.append(~system.channels.is_state, np.ones(system.channels.count))
    return build.gather(root, np.flatnonzero(system.codes_in(root) @ is_other == 0))
