"""A first trajectory: from the starts that were given, and otherwise straight between the known values."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symopt.graph.dynamics.conditions import Pins, boundary_values
from symopt.graph.dynamics.mesh import Mesh, interpolated
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.dynamics.trajectory import Trajectory

_ROUNDING = 1e-9  # of a slope, relative. A solver would take what is left of a 0 for the size of its unknown.


def first_guess(
    system: DynamicSystem,
    mesh: Mesh,
    statics: np.ndarray,
    given: Mapping[str, np.ndarray] | None = None,
    data: Pins | None = None,
) -> Trajectory:
    """`given` has the values of some functions at the nodes, and `data` more points to pass through."""
    nodes, channels = mesh.nodes, system.channels
    lower, upper = system.bounds(nodes)
    with np.errstate(invalid="ignore"):
        values = np.where(np.isfinite(upper - lower), (lower + upper) / 2, 0.0)
    pins = boundary_values(system, statics)
    if data:
        pins = Pins(*map(np.concatenate, zip(pins, data, strict=True)))
    is_set = _pass_through(pins, nodes, values)
    for block, _, _, start in system.functions:
        if given and block.name in given:
            values[block.entries] = given[block.name]
        elif start:
            values[block.entries] = system.formula(start, statics, nodes)
    values = np.clip(np.nan_to_num(values, posinf=0.0, neginf=0.0), lower, upper)

    def so_far() -> Trajectory:
        return Trajectory(system, mesh, statics, values)

    for signal, source in channels.stand_ins:
        values[signal.index] = np.nan_to_num(so_far().at(source, nodes), posinf=0.0, neginf=0.0)
    for functions, derivatives in channels.lower_orders:
        slopes = np.nan_to_num(so_far().table(nodes)[channels.count + functions], posinf=0.0, neginf=0.0)
        rate = np.abs(values[functions]).max(axis=1, keepdims=True) / so_far().length
        slopes[np.abs(slopes) <= _ROUNDING * rate] = 0.0
        is_kept = is_set[derivatives] & ~slopes.any(axis=1)
        values[derivatives[~is_kept]] = slopes[~is_kept]
    return so_far()


def _pass_through(pins: Pins, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Joins each channel's pins by straight lines, and returns which channels have any."""
    order = np.lexsort((pins.fractions, pins.channels))
    channels, fractions, heights = (each[order] for each in pins)
    pinned = np.unique(channels)
    if len(pinned):  # Laid end to end, two apart, the channels need one interpolation between them.
        first, last = np.searchsorted(channels, pinned), np.searchsorted(channels, pinned, "right") - 1
        at = 2 * pinned[:, None] + np.clip(nodes, fractions[first, None], fractions[last, None])
        values[pinned] = interpolated(at.ravel(), 2 * channels + fractions, heights[None]).reshape(at.shape)
    return np.isin(np.arange(len(values)), pinned)
