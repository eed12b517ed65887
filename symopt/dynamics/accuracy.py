"""How wrong a solution is: by its residuals between the nodes, and by its distance from a finer one.

Every error here is relative: that of a function to its largest value over the domain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.dynamics.jumps import LEAST_JUMP
from symopt.graph.dynamics.mesh import BETWEEN, CONTINUOUS, DEGREE, RADAU, gauss
from symopt.graph.dynamics.nodes import Integral
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import bottom_up

_NOISE = 1e-9  # a function so small beside 1, and beside the largest, is a zero as a solver leaves it
_NOISE_OF_SLOPES = 1e-6  # the same for a function that is no state, and may be as inexact as a derivative
_PROBE = 1e-6  # the relative change by which the sensitivity of a row is found
_KINKED = 0.02  # the last Legendre coefficient, as a share of all those past the straight line
_INSIDE = gauss(DEGREE)
_UNSURE_SHARE = 0.1  # of an interval: the gap from its edge to the nearest node, where a jump may lie unseen
_NEGLIGIBLE_CHANGE = 1e-2  # an objective or unknown near 0 is measured against the effect of such a change


def sizes_of(trajectory: Trajectory) -> np.ndarray:
    """The size of each channel, as a column. One that is zero has the size of the others."""
    sizes = np.abs(trajectory.pieces[..., 1:]).max(axis=(1, 2), initial=0)
    sizes = np.maximum(sizes, trajectory.system.begins * np.abs(trajectory.values[:, 0]))
    usual = min(1.0, sizes.max(initial=0)) or 1.0
    noise = np.where(trajectory.system.channels.is_state, _NOISE, _NOISE_OF_SLOPES)
    return np.where(sizes > noise * usual, sizes, usual)[:, None]


def local_errors(trajectory: Trajectory) -> np.ndarray:
    """For each interval, the worst that the formulas show between its nodes."""
    with np.errstate(all="ignore"):
        sizes, fractions = sizes_of(trajectory), trajectory.mesh.inside(BETWEEN.points)
        table = trajectory.table(fractions)
        lower, upper = trajectory.system.bounds(fractions)
        values = table[: len(sizes)]
        outside = np.abs(values - np.clip(values, lower, upper)) / sizes
        parts = [
            outside.reshape(len(sizes), trajectory.mesh.count, len(BETWEEN.points)).max(axis=2),
            _path_errors(trajectory, fractions, table, sizes),
            *(
                _quadrature_errors(trajectory, node)
                for node in trajectory.system.nodes
                if isinstance(node, Integral)
            ),
        ]
        return np.nan_to_num(np.vstack(parts), nan=0.0, posinf=1.0).max(axis=0, initial=0)


def _path_errors(
    trajectory: Trajectory, fractions: np.ndarray, table: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """For each row and interval, the change in the functions that would mend the row."""
    system, mesh, count = trajectory.system, trajectory.mesh, len(sizes)
    path = system.path
    nodes, times = bottom_up([path.body]), trajectory.first + trajectory.length * fractions
    shape = path.body.size, mesh.count, len(BETWEEN.points)
    closed = trajectory.closed(nodes)

    def rows(change: np.ndarray | float = 0.0, statics: np.ndarray = trajectory.statics) -> np.ndarray:
        values = system.evaluate(nodes, statics, times, table + change, closed)[path.body]
        return np.broadcast_to(values, (path.body.size, len(times))).reshape(shape)

    values, random = rows(), np.random.default_rng(0)
    residuals = values - np.clip(values, path.lower[:, None, None], path.upper[:, None, None])

    def sensitivity(by_value: np.ndarray | float, by_slope: np.ndarray | float) -> np.ndarray:
        """To changes of these sizes. Of two trials with random signs, the terms hardly cancel in both."""
        change = _PROBE * np.vstack([by_value * np.ones((count, 1)), by_slope * np.ones((count, 1))])
        signs = random.choice([-1, 1], (2, 2 * count, 1)) * random.uniform(0.5, 1, (2, 2 * count, 1))
        return np.nan_to_num(np.fmax(*(np.abs(rows(change * each) - values) for each in signs))) / _PROBE

    to_values = sensitivity(sizes, 0.0).max(axis=2, keepdims=True)
    steps = trajectory.length * mesh.widths[:, None]
    shares = residuals / (to_values + sensitivity(0.0, sizes).max(axis=2, keepdims=True) / steps)
    # The error of a state is the integral of its equation's residual, which changes sign at each node.
    drift = np.abs(np.cumsum(shares * BETWEEN.weights, axis=2)).max(axis=2)
    if path.is_differential.all():
        return drift
    scales = to_values + sensitivity(0.0, np.abs(table[count:]).max(axis=1, keepdims=True, initial=0))
    scales = scales + np.nan_to_num(np.abs(rows(statics=trajectory.statics * (1 + _PROBE)) - values)) / _PROBE
    scales = np.maximum(scales.max(axis=(1, 2), initial=0), np.nan_to_num(np.ptp(values, axis=(1, 2))))
    misses = np.abs(residuals).max(axis=2) / np.where(scales > 0, scales, 1.0)[:, None]
    # No polynomial follows a control across its jump, so there the miss counts for as long as it lasts.
    bends = np.abs(trajectory.pieces @ CONTINUOUS.coefficients[2:].T)
    has_kink = bends[..., -1] > _KINKED * bends.sum(axis=2)
    may_jump = np.vstack([trajectory.is_rough & ~system.channels.is_state[:, None], has_kink])
    misses *= np.where(path.holds @ (1.0 * may_jump) > 0, mesh.widths, 1.0)
    return np.where(path.is_differential[:, None], drift, misses)


def unplaced_jumps(trajectory: Trajectory, breaks: np.ndarray) -> np.ndarray:
    """A control that jumps at an edge leaves no residual, though it may belong a little to either side."""
    controls, mesh, sizes = ~trajectory.system.channels.is_state, trajectory.mesh, sizes_of(trajectory)
    pieces = trajectory.pieces[controls]
    inner = pieces[..., 1:]
    limited = np.clip(pieces[..., 0], inner.min(axis=2), inner.max(axis=2))
    lefts = np.where(trajectory.is_rough[controls], limited, pieces[..., 0])
    jumps = np.abs(lefts[:, 1:] - pieces[:, :-1, -1]) / sizes[controls] * ~np.isin(mesh.edges[1:-1], breaks)
    # Straight pieces along a smooth arc do not quite meet.
    jumps[trajectory.system.is_linear_control[controls, None] & (jumps < LEAST_JUMP)] = 0.0
    jumps = np.pad(jumps, ((0, 0), (1, 1)))
    return _UNSURE_SHARE * mesh.widths * np.maximum(jumps[:, :-1], jumps[:, 1:]).max(axis=0, initial=0)


def _quadrature_errors(trajectory: Trajectory, node: Integral) -> np.ndarray:
    mesh, source = trajectory.mesh, node.source
    close, taken = (
        trajectory.at(source, mesh.inside(points)).reshape(source.size, mesh.count, len(points))
        for points in (BETWEEN.points, RADAU.points * (1 - 1e-9))
    )
    total = (np.abs(close) @ BETWEEN.weights) @ mesh.widths
    at_rest = _NOISE * min(1.0, sizes_of(trajectory).max(initial=1.0)) ** 2
    return (
        np.abs(close @ BETWEEN.weights - taken @ RADAU.weights)
        * mesh.widths
        / np.maximum(total, at_rest)[:, None]
    )


class Difference(NamedTuple):
    """Between the solutions on a mesh and on one with every interval halved."""

    objective: float
    unknowns: float  # the largest among the functions and the statics
    local: np.ndarray  # the part that arises in each interval of the coarser mesh


def difference(coarse: Trajectory, fine: Trajectory, objectives: tuple[float, float]) -> Difference:
    """A control is compared by its running integral, which a slight shift of a jump hardly changes."""
    mesh, system = coarse.mesh, coarse.system
    count, sizes = system.channels.count, sizes_of(fine)
    with np.errstate(all="ignore"):
        gaps, inside = (
            (fine.table(places) - coarse.table(places))[:count] / sizes
            for places in (fine.mesh.nodes, fine.mesh.inside(_INSIDE.points))
        )
        totals = np.pad(np.cumsum(inside * fine.mesh.weights(_INSIDE), axis=1), ((0, 0), (1, 0)))
        gaps = np.where(system.channels.is_state[:, None], gaps, totals)
        nodes = 2 * DEGREE * np.arange(mesh.count)[:, None] + np.arange(2 * DEGREE + 1)
        pieces, along = gaps[:, nodes], np.concatenate([[0], RADAU.points / 2, (1 + RADAU.points) / 2])
        carried = pieces[..., :1] * (1 - along) + pieces[..., -1:] * along
        local = np.abs(pieces - carried).max(axis=(0, 2), initial=0)
        floor = _NEGLIGIBLE_CHANGE * min(1.0, np.abs(fine.statics).max(initial=0), sizes.max(initial=1.0))
        statics = np.abs(fine.statics - coarse.statics) / np.maximum(np.abs(fine.statics), max(floor, _NOISE))
        level = np.fmax(
            abs(objectives[1]),
            max(_effect_on_objective(fine), _NOISE * min(1.0, sizes.max(initial=0) or 1.0) ** 2),
        )
        unknowns = max(np.abs(gaps).max(initial=0), statics.max(initial=0))
        return Difference(float(abs(objectives[1] - objectives[0]) / level), float(unknowns), local)


def _effect_on_objective(trajectory: Trajectory) -> float:
    """That of a small change in the functions. Each has another share, lest the effects cancel."""
    system, count = trajectory.system, len(trajectory.values)
    factors = 1 + _NEGLIGIBLE_CHANGE * np.random.default_rng(0).uniform(-1, 1, (count, 1))
    changed = Trajectory(system, trajectory.mesh, trajectory.statics, trajectory.values * factors)
    before, after = (each.value(system.written.objective)[0] for each in (trajectory, changed))
    return float(np.nan_to_num(abs(after - before), posinf=0.0))
