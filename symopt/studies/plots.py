"""Pictures of the runs of a comparison or a sweep."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from symopt.report.files import FileName
from symopt.report.plots.canvas import (
    COLOURS,
    Panel,
    Picture,
    compose,
    drawable,
    label,
    literal,
    marks,
    whole_ticks,
)
from symopt.report.plots.convergence import INNER, ROUNDING_LEVEL, column
from symopt.result import Result
from symopt.studies.record import StudyRecord
from symopt.studies.table import settings_label, shown_scalars

_MOST_LABELS = 16
_MOST_SHOWN = 3
_MOST_TICKS = 8
_FLAT = 1e-5  # Values that differ by less, relative to their size, differ only by the tolerance.
_WIDE_RANGE = 30  # Values that differ by this factor get a logarithmic axis.
_MOST_GROWTH = 1e6  # A residual that grows by more has diverged, and is cropped.
_DASHES = ("-", "--", ":", "-.")


def plot_study(study: StudyRecord, path: FileName | None = None) -> Picture:
    """Each run's convergence and, for a sweep, its outcomes against the swept value."""
    subject = (
        "Comparison of methods" if study.kind == "compare" else f"Sweep over {', '.join(study[0].settings)}"
    )
    return compose(_panels(study), subject, path)


def _panels(study: StudyRecord) -> list[Panel]:
    panels: list[Panel] = [partial(_convergence, study)]
    if study.kind == "sweep":
        panels.append(partial(_against_setting, study, "objective", lambda result: result.objective))
        panels.append(partial(_against_setting, study, "iterations", lambda result: result.iterations))
        names = dict.fromkeys(name for result in study.results.values() for name in shown_scalars(result))
        panels += [
            partial(_against_setting, study, name, partial(_shown, name))
            for name in list(names)[:_MOST_SHOWN]
        ]
    return panels


def _shown(name: str, result: Result) -> float:
    return shown_scalars(result).get(name, np.nan)


def _style(position: int, count: int, text: str) -> dict[str, Any]:
    """Distinct lines while a legend can hold them; past that a colour scale, of which a few are named."""
    if count <= _MOST_LABELS:
        dashes = _DASHES[(position + position // len(COLOURS)) % len(_DASHES)]
        return {"color": COLOURS[position % len(COLOURS)], "linestyle": dashes, "label": literal(text)}
    named = position in np.linspace(0, count - 1, 6).round()
    colour = matplotlib.colormaps["viridis"](0.9 * position / (count - 1))
    return {"color": colour, "linewidth": 1, "label": literal(text) if named else None}


def _convergence(study: StudyRecord, axes: Axes) -> None:
    results, lengths = study.results, []
    for position, (name, result) in enumerate(results.items()):
        history = result.history
        residual = np.maximum(column(history, "feasibility"), column(history, "optimality"))
        style = _style(position, len(results), name if result.success else f"{name} ({result.status})")
        axes.plot(
            column(history, "inner"), np.maximum(residual, ROUNDING_LEVEL), **style, **marks(len(history))
        )
        lengths.append(max(1, history[-1]["inner"] if history else 0))
    if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set_yscale("log")
        _crop_divergence(axes)
    if max(lengths) > _WIDE_RANGE * min(lengths):
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set_xlim(left=0)
    else:
        whole_ticks(axes.xaxis)
    label(
        axes,
        "Convergence",
        INNER,
        "larger of the two residuals",
        legend=len(results) <= 4 or study.kind == "sweep",
    )
    if study.kind == "compare" and len(results) > 4:  # It has the figure to itself, and so room beside it.
        axes.get_figure().set_size_inches(8, 4.6)  # type: ignore[union-attr]
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _crop_divergence(axes: Axes) -> None:
    """A run that diverges leaves by the top, rather than squeezing the others."""
    curves = [np.nan_to_num(line.get_ydata(), nan=1.0) for line in axes.lines]
    ceiling = _MOST_GROWTH * max(1.0, *(curve[0] for curve in curves if len(curve)))
    if axes.get_ylim()[1] > ceiling:
        axes.set_ylim(min(curve.min(initial=1.0) for curve in curves) / 10, ceiling)


def _against_setting(study: StudyRecord, quantity: str, read: Callable[[Result], float], axes: Axes) -> None:
    """Against the first numeric setting, with a line for each combination of the others."""
    names = list(study[0].settings)
    numeric = [name for name in names if not any(isinstance(trial.settings[name], str) for trial in study)]
    across = (numeric or names)[0]
    categories = list(dict.fromkeys(trial.settings[across] for trial in study))
    lines: dict[str, list[tuple[float, float, bool]]] = {}
    for trial in study:
        if trial.result:
            others = settings_label({name: value for name, value in trial.settings.items() if name != across})
            place = trial.settings[across] if numeric else categories.index(trial.settings[across])
            lines.setdefault(others or quantity, []).append((place, read(trial.result), trial.result.success))
    points = [drawable(sorted(line)) for line in lines.values()]
    for position, (text, (x, y, solved)) in enumerate(zip(lines, map(np.transpose, points), strict=True)):
        style = _style(position, len(lines), text)
        style.update({} if numeric else {"linestyle": ""})
        axes.plot(x, np.where(solved, y, np.nan), marker="o", markersize=4, **style)
    x, y, solved = np.vstack(points).T
    _mark_failures(axes, x[solved == 0])
    if not numeric:
        axes.set_xticks(range(len(categories)), [literal(str(value), 20) for value in categories])
    else:
        _scale_settings(axes, np.unique(x[np.isfinite(x)]))
    _scale_values(axes, y[(solved == 1) & np.isfinite(y)], whole=quantity == "iterations")
    label(axes, f"{quantity} against {across}", across, quantity)


def _mark_failures(axes: Axes, places: np.ndarray) -> None:
    """Along the top, since the value of a run that blew up would flatten the rest."""
    if len(places):
        top = np.full(len(places), 0.97)
        axes.plot(places, top, "x", color="black", transform=axes.get_xaxis_transform(), label="not solved")


def _scale_settings(axes: Axes, values: np.ndarray) -> None:
    """Logarithmic if the values are more evenly spaced that way."""
    if len(values) > 2 and values[0] > 0 and _unevenness(np.log(values)) < _unevenness(values):
        axes.set_xscale("log")
        if len(values) <= _MOST_TICKS:
            axes.set_xticks(values, [f"{value:.4g}" for value in values])
        if len(values) <= _MOST_TICKS or values[-1] >= 10 * values[0]:
            axes.set_xticks([], minor=True)


def _unevenness(values: np.ndarray) -> float:
    return float(np.diff(values).max() / np.diff(values).min())


def _scale_values(axes: Axes, values: np.ndarray, whole: bool) -> None:
    if not len(values):
        return
    low, high = values.min(), values.max()
    if low > 0 and high >= _WIDE_RANGE * low:
        axes.set_yscale("log")
    elif whole:
        whole_ticks(axes.yaxis)
    elif high - low < _FLAT * abs(high):  # Do not magnify what is only the tolerance.
        axes.set_ylim(low - 0.01 * abs(low), high + 0.01 * abs(high))
