"""Variables over sets: bars by label, and heat maps with the labels along their sides."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from symopt.model.labels import LabelSet, label_text, product_of
from symopt.report.entries import Entries
from symopt.report.plots.canvas import BLUE, drawable, label, literal, marks

_MOST_BARS = 24  # whose labels fit beside one panel
_MOST_TICKS = 16
_LONGEST_LABEL = 24


def draw_labelled(item: Entries, axes: Axes) -> None:
    """Bars; but a line along many numbers, and a heat map for a table that is not mostly zeros."""
    along = item.block.axes
    is_numeric = along[0].arity == 1 and not along[0].vocabulary.is_text(along[0].columns[0]).any()
    if len(along) == 1 and is_numeric and item.values.size > _MOST_BARS:
        _line(item, along[0], axes)
    elif len(along) == 1 or (max(map(len, along)) > _MOST_TICKS and len(item.nonzero()) <= _MOST_BARS):
        _bars(item, product_of(along), axes)
    else:
        _heat_map(item, product_of(along[:-1]), along[-1], axes)


def _texts(labels: LabelSet, positions: np.ndarray) -> list[str]:
    return [literal(label_text(labels.member(k)), _LONGEST_LABEL) for k in positions]


def _bars(item: Entries, labels: LabelSet, axes: Axes) -> None:
    values, title = drawable(item.values.ravel()), f"Variable {item.title}"
    drawn = np.arange(len(values)) if len(values) <= _MOST_BARS else item.nonzero()
    if len(drawn) > _MOST_BARS:
        drawn = np.sort(np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS])
        title += f": largest {_MOST_BARS} of {len(values):,}"
    elif len(drawn) < len(values):
        title += ": nonzero entries"
    axes.barh(range(len(drawn)), values[drawn], color=BLUE, height=0.65)
    axes.set_yticks(
        range(len(drawn)), _texts(labels, drawn), fontsize=8 if len(drawn) > _MOST_TICKS else None
    )
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    label(axes, title, item.block.name, ", ".join(labels.column_titles()))


def _line(item: Entries, labels: LabelSet, axes: Axes) -> None:
    order = np.argsort(labels.columns[0])
    axes.plot(labels.columns[0][order], drawable(item.values)[order], color=BLUE, **marks(len(order)))
    label(axes, f"Variable {item.title}", labels.column_titles()[0], item.block.name)


def _heat_map(item: Entries, down: LabelSet, across: LabelSet, axes: Axes) -> None:
    matrix = drawable(item.values).reshape(len(down), len(across))
    image = axes.imshow(matrix, aspect="auto", cmap="viridis", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=literal(item.block.name))
    rows, columns = (np.arange(0, len(each), -(-len(each) // _MOST_TICKS)) for each in (down, across))
    axes.set_yticks(rows, _texts(down, rows))
    axes.set_xticks(columns, _texts(across, columns), rotation=40, ha="right", rotation_mode="anchor")
    axes.grid(False)
    label(axes, f"Variable {item.title}", ", ".join(across.column_titles()), ", ".join(down.column_titles()))
