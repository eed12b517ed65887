"""The confidence band of a fitted curve, to first order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from symopt.records.result import ResultRecord
from symopt.report.fit_summary import reported_uncertainty
from symopt.report.plots.canvas import MANY_POINTS, drawable

if TYPE_CHECKING:
    from symopt.analysis.estimate import Estimate

_LEVEL = 0.95
_WORDS = f"{_LEVEL:.0%} confidence band"


def fitted_band(result: ResultRecord) -> np.ndarray | None:
    """The half-width at each observation."""
    estimate = _estimate(result)
    return _half_width(estimate, estimate.fitted_errors()) if estimate else None


def function_band(result: ResultRecord, name: str) -> np.ndarray | None:
    """The half-width of a function at each of the result's times."""
    estimate = _estimate(result)
    return _half_width(estimate, estimate.shown_errors[name]) if estimate else None


def draw_band(axes: Axes, places: np.ndarray, curve: np.ndarray, band: np.ndarray, colour: str) -> None:
    """Shades it. Only the first band of a panel is named."""
    words = None if _WORDS in axes.get_legend_handles_labels()[1] else _WORDS
    style: dict[str, Any] = {"alpha": 0.2, "linewidth": 0, "rasterized": len(band) > MANY_POINTS}
    axes.fill_between(places, curve - band, curve + band, color=colour, label=words, **style)


def _estimate(result: ResultRecord) -> Estimate | None:
    uncertainty = reported_uncertainty(result)
    source = result.uncertainty_of_kind(uncertainty.kind).source if uncertainty else None
    return source() if source else None


def _half_width(estimate: Estimate, errors: np.ndarray | None) -> np.ndarray | None:
    from symopt.analysis.profile import critical_value

    if errors is None or not (errors > 0).any():
        return None
    return drawable(critical_value(estimate, _LEVEL) * errors)
