"""Functions against time, with their bounds, and with the data that they were fitted to."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symopt.graph.dynamics.conditions import Pins, measurements
from symopt.records.result import ResultRecord, flatten
from symopt.report.functions_of_time import Curves, curves_of
from symopt.report.plots.bands import draw_band, function_band
from symopt.report.plots.canvas import COLOURS, FEW_POINTS, MANY_POINTS, Panel, drawable, label, literal

_MOST_PANELS, _MOST_CURVES = 8, 60
_NEAR_BOUND = 1.0  # times the range of the values; a bound further off would flatten them


def time_panels(result: ResultRecord) -> list[Panel]:
    """One for each function or array of functions, and for each `show` that changes with time."""
    assert result.mesh
    name, model = result.mesh["domain"], result.problem and result.problem.compile()
    times, functions = result.variables[name], curves_of(result, "variables")
    extras: dict[str, Any] = {}
    if model:
        system = model.formulation.collocation.system  # type: ignore[attr-defined]
        statics = flatten(result.variables[block.name] for block in system.written.variables)
        data, bounds = (
            measurements(system, statics),
            np.array(system.bounds((times - times[0]) / np.ptp(times))),
        )
        for block, *_ in system.functions:
            is_own = (data.channels >= block.offset) & (data.channels < block.offset + block.size)
            own = Pins(data.channels[is_own] - block.offset, data.fractions[is_own], data.values[is_own])
            extras[block.name] = {"bounds": bounds[:, block.entries], "data": own}
            extras[block.name]["band"] = function_band(result, block.name)
        functions.sort(key=lambda curves: not len(extras[curves.block.name]["data"].values))
    panels = [partial(_curves, name, times, each, **extras.get(each.block.name, {})) for each in functions]
    panels += [partial(_curves, name, times, each) for each in curves_of(result, "shown")]
    return list(panels[:_MOST_PANELS])


def _curves(
    name: str,
    times: np.ndarray,
    curves: Curves,
    axes: Axes,
    bounds: np.ndarray | None = None,
    data: Pins | None = None,
    band: np.ndarray | None = None,
) -> None:
    block, values = curves.block, drawable(curves.values)
    is_named = 1 < len(values) <= len(COLOURS)
    for k in range(0, len(values), 1 + len(values) // _MOST_CURVES):
        colour = COLOURS[k % len(COLOURS)]
        axes.plot(times, values[k], color=colour, label=literal(block.entry_name(k)) if is_named else None)
        if band is not None:
            draw_band(axes, times, values[k], band.reshape(values.shape)[k], colour)
        if data is not None and (count := np.count_nonzero(is_own := data.channels == k)):
            size = 5.5 if count <= FEW_POINTS else 2
            places = times[0] + np.ptp(times) * data.fractions[is_own]
            words = None if "data" in axes.get_legend_handles_labels()[1] else "data"
            style: dict[str, Any] = {
                "markersize": size,
                "fillstyle": "none",
                "rasterized": count > MANY_POINTS,
            }
            axes.plot(places, data.values[is_own], "o", color=colour, label=words, **style)
    if bounds is not None and values.size:
        reach = _NEAR_BOUND * (np.ptp(np.nan_to_num(values)) or 1.0)
        is_near = (np.abs(bounds - values) <= reach).any(axis=2)
        for k, bound in enumerate(np.unique(bounds[is_near], axis=0)[:_MOST_CURVES]):
            axes.plot(times, drawable(bound), "--", color="0.45", linewidth=1, label=None if k else "bound")
    is_fit = data is not None and len(data.values)
    label(axes, f"{block.name}({name})" + " and the data" * bool(is_fit), name, block.name)
