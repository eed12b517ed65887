"""Problems in one or two unknowns: the objective, the constraints and the path of the iterates."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symopt.model import Model
from symopt.model.blocks import entry_name
from symopt.model.scalars import one_for_each_name
from symopt.records.result import ResultRecord, flatten
from symopt.report.plots.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Panel,
    drawable,
    label,
    literal,
    marks,
)

_SAMPLING_SECONDS = 3.0
_MOST_SAMPLES, _FEWEST_SAMPLES = 101**2, 15**2
_MOST_CURVES = 40
_CURVE_COLOURS = (GREEN, ORANGE, PURPLE, SKY)
_SHADE: dict[str, Any] = {"color": "0.45", "alpha": 0.25, "linewidth": 0}
_NO_EXCESS = -1e50  # stands for -inf, which would leave a gap in the picture
_MOST_SAMPLES_ON_A_LINE = 801
_FAR_OUT = 1e3  # Iterates this many times further out than the start and the answer stay out of view.


def landscape_panels(result: ResultRecord) -> list[Panel]:
    """The objective's curve or contours with the iterates; nothing for more than two unknowns."""
    if result.problem is None or len(result.x) not in (1, 2):
        return []
    model = result.problem.compile()
    path = drawable([row["x"] for row in result.history if "x" in row] or [result.x])
    return [partial(_curve if model.n == 1 else _contours, result, model, path)]


def _optima(result: ResultRecord) -> np.ndarray:
    """A row of x and the objective for the answer, and for each other optimum that a multistart found."""
    others = result.multistart["minima"][1:] if result.multistart else []
    rows = [flatten([*other["variables"].values(), other["objective"]]) for other in others]
    return drawable([[*result.x, result.objective], *rows])


class _Samples:
    """The objective and the constraints on a grid round the path, as fine as a few seconds allow."""

    def __init__(self, model: Model, path: np.ndarray, optima: np.ndarray) -> None:
        self.low, self.high = _window(model, path, optima[:, :-1])
        self.rows = np.arange(min(model.m, _MOST_CURVES))
        began = time.perf_counter()
        for share in (0.4, 0.5, 0.6):
            self._sample(model, self.low + share * (self.high - self.low))
        affordable = 3 * _SAMPLING_SECONDS / (time.perf_counter() - began + 1e-9)
        side = min(
            _MOST_SAMPLES_ON_A_LINE,
            round(np.clip(affordable, _FEWEST_SAMPLES, _MOST_SAMPLES) ** (1 / model.n)),
        )
        self.grid = np.meshgrid(*np.linspace(self.low, self.high, side).T)
        points = np.stack(self.grid, axis=-1).reshape(-1, model.n)
        values = drawable([self._sample(model, x) for x in points]).T.reshape(-1, *self.grid[0].shape)
        self.objective, self.excess, self.constraints = values[0], values[1], values[2:]

    def _sample(self, model: Model, x: np.ndarray) -> list[float]:
        """The objective, the most by which an inequality or bound is exceeded, and the first rows."""
        values = model.constraints(x)
        rows = np.maximum(model.constraint_lower - values, values - model.constraint_upper)[~model.equalities]
        bounds = np.maximum(model.lower - x, x - model.upper)[model.lower < model.upper]
        excess = max(rows.max(initial=_NO_EXCESS), bounds.max(initial=_NO_EXCESS))
        return [model.sense * model.objective(x), excess, *values[self.rows]]


def _window(model: Model, path: np.ndarray, optima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    anchors = np.nan_to_num(np.vstack([path[0], optima]))
    reach = _FAR_OUT * max(1.0, np.abs(anchors).max())
    points = np.vstack([anchors, path[(np.abs(path) <= reach).all(axis=1)]])
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    boxed = (model.upper - model.lower <= 10 * np.maximum(size, min(1, size.max()))) & (
        model.lower < model.upper
    )
    low, high = (
        np.where(boxed, np.minimum(low, model.lower), low),
        np.where(boxed, np.maximum(high, model.upper), high),
    )
    margin = np.where(boxed, 0.08 * (high - low), np.maximum(0.35 * (high - low), 0.3 * size))
    margin = np.where(margin > 1e-9 * margin.max(), margin, margin.max() or 1.0)
    return low - margin, high + margin


def _curve(result: ResultRecord, model: Model, path: np.ndarray, axes: Axes) -> None:
    optima = _optima(result)
    samples = _Samples(model, path, optima)
    (x,) = samples.grid
    axes.plot(x, samples.objective, color=BLUE, label="objective")
    if (samples.excess > 0).any():
        across = axes.get_xaxis_transform()
        axes.fill_between(x, 0, 1, where=samples.excess > 0, transform=across, label="infeasible", **_SHADE)
    for values, limit, style in _boundaries(model, samples):
        gap = values - limit
        for k, place in enumerate(np.flatnonzero((gap[:-1] * gap[1:] < 0) | (gap[:-1] == 0))[:20]):
            root = x[place] + (x[place + 1] - x[place]) * np.nan_to_num(
                gap[place] / (gap[place] - gap[place + 1])
            )
            axes.axvline(root, **(style | {"label": None} if k else style))
    heights = drawable([row["objective"] for row in result.history if "x" in row] or [result.objective])
    _draw_path(axes, path[:, 0], heights, optima, result.success)
    axes.set_xlim(samples.low[0], samples.high[0])
    _keep_poles_out_of_view(axes, samples.objective, heights)
    label(axes, "Objective and iterates", entry_name(model.variable_blocks, 0), "objective")


def _keep_poles_out_of_view(axes: Axes, values: np.ndarray, heights: np.ndarray) -> None:
    if np.isfinite(values).any():
        low, high = np.nanquantile(values, [0.05, 0.95])
        seen = np.append(values[(values >= 2 * low - high) & (values <= 2 * high - low)], heights[[0, -1]])
        if (spread := np.nanmax(seen) - np.nanmin(seen)) > 1e-12 * np.nanmax(np.abs(seen)):
            axes.set_ylim(np.nanmin(seen) - spread / 15, np.nanmax(seen) + spread / 15)


def _contours(result: ResultRecord, model: Model, path: np.ndarray, axes: Axes) -> None:
    optima = _optima(result)
    samples = _Samples(model, path, optima)
    axes.grid(False)
    if len(levels := _levels(samples.objective, model.sense)) > 1:
        lines = axes.contour(
            *samples.grid, samples.objective, levels, colors=BLUE, linewidths=0.7, linestyles="-", alpha=0.7
        )
        axes.clabel(lines, levels[1::2], fmt="%.4g", fontsize=7)
        axes.plot([], [], color=BLUE, linewidth=0.7, label="objective")
    if (samples.excess > 0).any():
        levels = np.array([0, np.nanmax(samples.excess)])
        axes.contourf(*samples.grid, samples.excess, levels, colors=_SHADE["color"], alpha=_SHADE["alpha"])
        axes.fill_between([], [], label="infeasible", **_SHADE)
    for values, limit, style in _boundaries(model, samples):
        axes.contour(*samples.grid, values, [limit], colors=style["color"], linewidths=1.8, linestyles="-")
        axes.plot([], [], **style)
    _draw_path(axes, path[:, 0], path[:, 1], optima, result.success)
    axes.set(xlim=(samples.low[0], samples.high[0]), ylim=(samples.low[1], samples.high[1]))
    across, up = (entry_name(model.variable_blocks, k) for k in (0, 1))
    label(axes, "Contours and iterates", across, up, legend=False)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
        ncols=5,
        frameon=False,
        columnspacing=0.8,
        handlelength=1.4,
    )


def _levels(values: np.ndarray, sense: int) -> np.ndarray:
    """Quantiles, closer together near the best value, rounded to what a label can show."""
    if not np.isfinite(values).any():
        return np.zeros(0)
    shares = np.linspace(0.06, 0.98, 13) ** 1.7
    levels = np.nanquantile(values, shares if sense > 0 else 1 - shares[::-1])
    gaps = np.gradient(levels)
    rounded = [
        round(level, -math.floor(math.log10(gap / 2)))
        for level, gap in zip(levels, gaps, strict=True)
        if gap > 1e-300
    ]
    return np.unique(rounded) + 0.0


def _boundaries(model: Model, samples: _Samples) -> list[tuple[np.ndarray, float, dict[str, Any]]]:
    """Each limit that a row reaches within view. The rows of one constraint share a colour and a label."""
    found, colours = [], dict[str, str]()
    blocks = one_for_each_name(model.constraint_blocks)
    owners = [block.name for block in blocks for _ in range(min(block.size, _MOST_CURVES))]
    for row, name in zip(samples.rows, owners, strict=False):
        values = samples.constraints[row]
        for limit in sorted({model.constraint_lower[row], model.constraint_upper[row]}):
            if (values < limit).any() and (values > limit).any():
                named = name not in colours and len(colours) < len(_CURVE_COLOURS)
                colour = colours.setdefault(name, _CURVE_COLOURS[len(colours)] if named else "0.3")
                found.append(
                    (values, limit, {"color": colour, "label": literal(name, 18) if named else None})
                )
    return found


def _draw_path(axes: Axes, x: np.ndarray, y: np.ndarray, optima: np.ndarray, solved: bool) -> None:
    axes.plot(x, y, color=RED, linewidth=1.2, label="iterates", **marks(len(x)))
    axes.plot(x[0], y[0], "s", color="black", markerfacecolor="white", label="start")
    axes.plot(*optima[0, :2], "*", color="black", markersize=11, label="solution" if solved else "best point")
    if len(optima) > 1:
        axes.plot(*optima[1:, :2].T, "D", color="black", markersize=4, label="other optima")
