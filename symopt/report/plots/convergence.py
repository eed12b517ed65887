"""The history of one run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symopt.records.result import ResultRecord
from symopt.report.plots.canvas import BLUE, GREEN, PURPLE, RED, Panel, drawable, label, marks, whole_ticks

History = Sequence[Mapping[str, Any]]

ROUNDING_LEVEL = 1e-17  # where a residual of exactly 0 is drawn
INNER = "cumulative inner iterations"
_SERIES = (
    ("feasibility", "feasibility residual", RED, "-"),
    ("optimality", "optimality residual", BLUE, "-"),
    ("step", "step length", GREEN, "--"),
)


def convergence_panels(result: ResultRecord) -> list[Panel]:
    """The residuals by iteration, and μ and the rounded objective where the method has them."""
    history = result.history
    if not history:
        return []
    if "bound" in history[0]:
        return [partial(_best_and_bound, history)]
    panels: list[Panel] = [partial(_residuals, history)]
    if any("mu" in row for row in history):
        panels.append(partial(_mu, history))
    if any("rounded" in row for row in history):
        panels.append(partial(_rounded_objective, history))
    return panels


def column(history: History, name: str, positive: bool = False) -> np.ndarray:
    """One column of the history, with NaN for what cannot be drawn."""
    return drawable([row.get(name) for row in history], positive)


def _residuals(history: History, axes: Axes) -> None:
    for name, words, colour, dashes in _SERIES:
        values = column(history, name, positive=True)
        if np.isfinite(values).any():
            if name != "step":
                values[column(history, name) == 0] = min(ROUNDING_LEVEL, np.nanmin(values))
            axes.semilogy(
                column(history, "inner"), values, dashes, color=colour, label=words, **marks(len(values))
            )
    if not axes.lines:
        axes.text(0.5, 0.5, "no residual to draw", ha="center", transform=axes.transAxes)
    whole_ticks(axes.xaxis)
    label(axes, "Convergence", INNER, "residual or step length")


def _best_and_bound(history: History, axes: Axes) -> None:
    nodes = column(history, "inner")
    for name, words, colour in (("objective", "best point", BLUE), ("bound", "bound", RED)):
        axes.step(nodes, column(history, name), where="post", color=colour, label=words, **marks(len(nodes)))
    whole_ticks(axes.xaxis)
    label(axes, "Best point and bound", "nodes of the branch and bound", "objective")


def _mu(history: History, axes: Axes) -> None:
    values = column(history, "mu", positive=True)
    if np.isfinite(values).any():
        axes.set_yscale("log", base=2 if np.nanmin(values) >= 1 else 10)
        axes.set_ylim(np.nanmin(values) / 1.5, np.nanmax(values) * 1.5)  # It may never change.
    axes.step(column(history, "inner"), values, where="post", color=PURPLE, label="μ", **marks(len(values)))
    whole_ticks(axes.xaxis)
    label(axes, "Parameter μ", INNER, "μ")


def _rounded_objective(history: History, axes: Axes) -> None:
    inner, rounded = column(history, "inner"), column(history, "rounded")
    axes.plot(inner, rounded, color=RED, label="iterate rounded to ±1", **marks(len(inner)))
    axes.plot(inner, column(history, "objective"), "--", color=BLUE, label="iterate", **marks(len(inner)))
    whole_ticks(axes.xaxis)
    label(axes, "Rounded objective", INNER, "objective")
