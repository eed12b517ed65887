"""Indexed variables against their index, and fits against their data."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symopt.model import Model
from symopt.model.blocks import VariableBlock
from symopt.records.result import ResultRecord
from symopt.report.entries import Entries, State, index_ranges, variable_entries
from symopt.report.plots.bands import draw_band, fitted_band
from symopt.report.plots.canvas import (
    BLUE,
    FEW_POINTS,
    GREEN,
    MANY_POINTS,
    RED,
    Panel,
    drawable,
    label,
    literal,
    marks,
    whole_ticks,
)
from symopt.report.plots.labelled import draw_labelled

_MOST_VARIABLES = 6
_MOST_BARS = 30
_MOST_DOTS = 50_000
_FAR_BOUND = 20  # times the size of the values; drawing such a bound would flatten them


def variable_panels(result: ResultRecord) -> list[Panel]:
    """A line for each vector and a heat map for each matrix, or else bars for the scalars."""
    model = result.problem.compile() if result.problem else None
    if model and model.n <= 2 and not result.labels:  # The landscape shows them better.
        return []
    arrays = [item for item in variable_entries(result) if item.values.ndim and item.values.size > 1]
    if not arrays and not (model and model.least_squares):
        return [partial(_scalars, result)] if 0 < len(result.variables) <= _MOST_BARS else []
    return [
        partial(draw_labelled, item)
        if item.is_labelled
        else partial(_line, item, model)
        if item.values.ndim == 1
        else partial(_heat_map, item)
        for item in arrays[:_MOST_VARIABLES]
    ]


def fit_panels(result: ResultRecord) -> list[Panel]:
    """The data with the fitted values, and the residuals; nothing unless the problem is a fit."""
    fit = result.problem.compile().least_squares if result.problem else None
    if fit is None or fit.size < 3:
        return []
    x = result.x
    observed = fit.observations(x)
    if observed is None and fit.size <= len(x):  # a sum of squares, but hardly a fit
        return []
    residuals = fit.residuals(x) if observed is None else observed[0] - observed[1]
    name, places = fit.abscissa or ("", ())
    if len(places) != len(residuals):
        name, places = "observation", np.arange(1, len(residuals) + 1)
    order = np.argsort(places, kind="stable")[:: 1 + len(places) // _MOST_DOTS]
    places = drawable(np.asarray(places)[order])
    kind = "residual" if observed is None else "data − fit"
    panels: list[Panel] = [partial(_residuals, name, places, drawable(residuals[order]), kind)]
    if observed is not None:
        band = fitted_band(result)
        data, fitted = (drawable(each[order]) for each in observed)
        panels.insert(0, partial(_fit, name, places, data, fitted, None if band is None else band[order]))
    return panels


def _dots(count: int) -> dict[str, Any]:
    size = 5.5 if count <= FEW_POINTS else 4 if count <= 200 else 2 if count <= MANY_POINTS else 0.7
    return {
        "marker": "o",
        "linestyle": "",
        "markersize": size,
        "markeredgewidth": 0,
        "rasterized": count > MANY_POINTS,
    }


def _fit(
    name: str, places: np.ndarray, data: np.ndarray, fitted: np.ndarray, band: np.ndarray | None, axes: Axes
) -> None:
    axes.plot(places, data, color=BLUE, label="data", **_dots(len(data)))
    # Fitted values that jump about are no curve, and a line through them would hide the data.
    if np.nansum(np.abs(np.diff(fitted))) <= max(2, len(data) / 8) * np.ptp(np.nan_to_num(fitted)):
        axes.plot(places, fitted, color=RED, label="fit")
        if band is not None:
            draw_band(axes, places, fitted, band, RED)
    else:
        crosses = _dots(len(data))
        crosses.update(marker="x", markeredgewidth=1)
        axes.plot(places, fitted, color=RED, label="fit", **crosses)
    _mark_abscissa(axes, places)
    label(axes, "Data and fit", name, "value")


def _residuals(name: str, places: np.ndarray, residuals: np.ndarray, kind: str, axes: Axes) -> None:
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.plot(places, residuals, color=GREEN, label=kind, **_dots(len(places)))
    _mark_abscissa(axes, places)
    label(axes, "Residuals", name, kind)


def _mark_abscissa(axes: Axes, places: np.ndarray) -> None:
    if (places == np.round(places)).all():
        whole_ticks(axes.xaxis)


def _ranges(item: Entries) -> list[range]:
    assert isinstance(item.block, VariableBlock)
    return index_ranges(item.block)


def _line(item: Entries, model: Model | None, axes: Axes) -> None:
    (axis,), name, values = _ranges(item), item.block.name, drawable(item.values)
    index = np.arange(axis.start, axis.stop)
    axes.plot(index, values, color=BLUE, label=literal(name), zorder=3, **marks(len(index)))
    if model:
        reach = _FAR_BOUND * (np.abs(np.nan_to_num(values)).max() or 1.0)
        lower, upper = model.lower[item.block.entries], model.upper[item.block.entries]
        for words, bound, colour in (("lower bound", lower, GREEN), ("upper bound", upper, RED)):
            near = np.where((np.abs(bound - values) <= reach) & (lower < upper), bound, np.nan)
            if count := np.count_nonzero(np.isfinite(near)):
                marker = "_" if count < len(index) / 2 else ""  # An isolated bound makes no line.
                axes.plot(index, near, "--", color=colour, marker=marker, linewidth=1.1, label=words)
        if (fixed := lower == upper).any():
            axes.plot(index[fixed], values[fixed], "s", color="black", markersize=4, label="fixed", zorder=4)
    whole_ticks(axes.xaxis)
    label(axes, f"Variable {item.title}", "index", name)


def _heat_map(item: Entries, axes: Axes) -> None:
    """Of more than two indices, all but the last run down the side."""
    *leading, across = _ranges(item)
    matrix = drawable(item.values).reshape(-1, len(across))
    down = leading[0] if len(leading) == 1 else range(1, len(matrix) + 1)
    extent = (across.start - 0.5, across.stop - 0.5, down.stop - 0.5, down.start - 0.5)
    image = axes.imshow(matrix, extent=extent, aspect="auto", cmap="viridis", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=literal(item.block.name))
    held = (item.states > State.SLACK).reshape(matrix.shape)
    if held.any() and held.size <= MANY_POINTS:
        rows, columns = np.nonzero(held)
        size = float(np.clip(80 / max(matrix.shape), 1, 4))
        axes.plot(
            columns + across.start, rows + down.start, "o", color=RED, markersize=size, label="at a bound"
        )
    elif held.any() and not held.all() and min(held.shape) > 1:
        axes.contour(across, down, held, [0.5], colors=RED, linewidths=1)
        axes.plot([], [], color=RED, linewidth=1, label="edge of the entries at a bound")
    axes.grid(False)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    side = "first index" if len(leading) == 1 else "leading indices, in order"
    label(axes, f"Variable {item.title}", "second index" if len(leading) == 1 else "last index", side)


def _scalars(result: ResultRecord, axes: Axes) -> None:
    scalars = {name: value for name, value in result.variables.items() if np.size(value) == 1}
    values = drawable([np.ravel(value)[0] for value in scalars.values()])
    axes.barh(range(len(scalars)), values, color=BLUE, height=0.6)
    axes.set_yticks(range(len(scalars)), [literal(name, 20) for name in scalars])
    axes.invert_yaxis()
    label(axes, "Variables", "value", "variable")
