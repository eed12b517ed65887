"""The figure, its style, and what every panel needs."""

from __future__ import annotations

import io
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from symopt.report import files
from symopt.report.tables import shorten

Panel: TypeAlias = Callable[[Axes], None]

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "#000000", "#888888")
FEW_POINTS = 60  # Up to this, marks on a line can be told apart.
MANY_POINTS = 5000  # Past this, marks are drawn as an image, which keeps .svg and .pdf files small.

_DRAWING = threading.RLock()  # `rc_context` saves and restores the settings of the whole process.
_PANEL_INCHES = (5.2, 3.9)
_DPI = 130
_LARGEST = 1e100  # An axis cannot find its ticks near the end of the floating-point range.
_STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "text.parse_math": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.9,
    "agg.path.chunksize": 10_000,
}


class Picture(Figure):
    """A figure that a notebook shows even when pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def compose(panels: Sequence[Panel], title: str, path: files.FileName | None) -> Picture:
    """Draws the panels in a grid under a title, and saves the figure if there is a path."""
    suffix = None if path is None else files.suffix_of(path, files.PICTURE_SUFFIXES)
    columns = 2 if len(panels) == 4 else min(3, max(1, len(panels)))
    rows = max(1, math.ceil(len(panels) / columns))
    with _DRAWING, matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        size = (columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.3)
        figure = Picture(figsize=size, layout="constrained")
        figure.suptitle(literal(title, 55 * columns))
        for position, panel in enumerate(panels, 1):
            panel(figure.add_subplot(rows, columns, position))
        if path is not None and suffix:
            with files.replacing(path) as file:
                figure.savefig(file, format=suffix[1:], dpi=_DPI)
    return figure


def literal(text: str, width: int = 48) -> str:
    """A user's text as a label: `$` starts no formula, and a leading `_` does not hide a legend's entry."""
    printable = "".join(character if character.isprintable() else " " for character in shorten(text, width))
    return " " * text.startswith("_") + printable.replace("$", r"\$")


def label(axes: Axes, title: str, x: str, y: str, legend: bool = True) -> None:
    """Gives a panel its title, its axis labels and, if any curve is named, a legend."""
    axes.set_title(literal(title))
    axes.set_xlabel(literal(x))
    axes.set_ylabel(literal(y))
    if legend and axes.get_legend_handles_labels()[0]:
        crowded = any(np.size(line.get_xdata()) > MANY_POINTS for line in axes.lines)
        axes.legend(loc="upper right" if crowded else "best")  # "best" searches every point


def whole_ticks(axis: Any) -> None:
    """Puts an axis's ticks at whole numbers only."""
    axis.set_major_locator(MaxNLocator(nbins=7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def drawable(values: Any, positive: bool = False) -> np.ndarray:
    """NaN, which leaves a gap, for what the axis cannot show."""
    array = np.asarray(values, dtype=float)
    return np.where((np.abs(array) < _LARGEST) & ((array > 1 / _LARGEST) | (not positive)), array, np.nan)


def marks(count: int, marker: str = "o") -> dict[str, Any]:
    """Markers on a line, while they can be told apart."""
    return {"marker": marker if count <= FEW_POINTS else "", "markersize": 3.5}
