"""The values that constraints or data ask of a function at single times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.squares import find_squares
from symopt.graph.batch import Values
from symopt.graph.dynamics.nodes import Integral, Sample, incidence
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.expr import Expr, bottom_up

_STRAIGHT = 1e-9  # a relative second difference that is only rounding


class Pins(NamedTuple):
    """Channel channels[k] should have values[k] at the time fractions[k]."""

    channels: np.ndarray
    fractions: np.ndarray
    values: np.ndarray

    def at(self, fraction: float, count: int) -> np.ndarray:
        """Whether each of `count` channels is pinned at that time."""
        return np.bincount(self.channels[self.fractions == fraction], minlength=count) > 0


def boundary_values(system: DynamicSystem, statics: np.ndarray) -> Pins:
    """From equations such as `x(0) = 1`."""
    rows = system.point_rows
    targets = [np.where(each.lower == each.upper, each.lower, np.nan) for each in rows]
    return _solved(system, statics, [each.body for each in rows], np.concatenate([np.zeros(0), *targets]))


def measurements(system: DynamicSystem, statics: np.ndarray) -> Pins:
    """From an objective such as `sumsq(x(times) - seen)`."""
    squares = find_squares(system.written.objective)
    residuals = squares.unweighted if squares else []
    return _solved(system, statics, residuals, np.zeros(sum(each.size for each in residuals)))


def _solved(system: DynamicSystem, statics: np.ndarray, parts: Sequence[Expr], targets: np.ndarray) -> Pins:
    """Solves each row that is linear in one sample of a channel, and holds no other."""
    root = build.concatenate(parts)
    nodes = bottom_up([root])
    leaves = [node for node in nodes if isinstance(node, Sample | Integral)]
    ends = np.cumsum([0, *(leaf.size for leaf in leaves)])
    columns: dict[Expr, np.ndarray] = {leaf: np.arange(*ends[k : k + 2]) for k, leaf in enumerate(leaves)}
    channels, fractions = np.full(ends[-1], system.channels.count), np.zeros(ends[-1])
    for leaf in leaves:
        if isinstance(leaf, Sample) and (codes := system.channels.codes(leaf.source)) is not None:
            channels[columns[leaf]], fractions[columns[leaf]] = codes[leaf.entries], leaf.fractions
    holds = incidence(root, columns.get, int(ends[-1]))
    rows = np.flatnonzero(np.diff(holds.indptr) == 1)
    samples = holds.indices[holds.indptr[rows]]
    trials = np.arange(3.0)
    known: Values = {leaf: np.broadcast_to(trials, (leaf.size, 3)) for leaf in leaves}
    found = system.evaluate(nodes, statics, trials, None, known)[root]
    zero, one, two = np.broadcast_to(found, (root.size, 3))[rows].T
    with np.errstate(all="ignore"):
        values = (targets[rows] - zero) / (one - zero)
        is_linear = np.abs(two - 2 * one + zero) <= _STRAIGHT * (np.abs(zero) + np.abs(two))
    kept = is_linear & np.isfinite(values) & (channels[samples] < system.channels.count)
    return Pins(channels[samples[kept]], fractions[samples[kept]], values[kept])
