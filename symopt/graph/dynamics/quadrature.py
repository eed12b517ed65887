"""The integral of a formula that the mesh was not refined for, as that of a `show` is not."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.graph.dynamics.mesh import BETWEEN, SAME_TIME, Basis, Mesh

# Chebyshev's points, which come close enough to the ends to see a jump or a layer that Gauss's would miss.
_TO_THE_ENDS = Basis((1 - (1 - 1e-9) * np.cos(np.linspace(0, np.pi, 9))) / 2)
_POINTS = np.append(BETWEEN.points, _TO_THE_ENDS.points)
_FIRST_PIECES = 256
_ACCURACY = 1e-9  # of one piece, relative to the integral of the magnitude
_SHORTEST = (
    200 * SAME_TIME
)  # of an interval of the mesh: the points of a shorter piece would merge with its nodes
_MOST_ENTRIES = 2_000_000  # in all the halvings; a formula that is only rounding error never settles
_DIVERGENT = 1e-3  # the share of the whole that lies in pieces too short to halve


def adaptive_integral(formula: Callable[[np.ndarray], np.ndarray], mesh: Mesh, cost: int) -> np.ndarray:
    """Over [0, 1], for each row; NaN if it diverges. `cost` is the entries that one time takes."""
    affordable = _MOST_ENTRIES // (cost * len(_POINTS))
    pieces = max(1, min(_FIRST_PIECES, affordable) // mesh.count)
    mesh, share = mesh.split(pieces), 1 / pieces
    lefts, widths = mesh.edges[:-1], mesh.widths
    total = magnitude = unsettled = np.zeros(1)
    while len(lefts):
        values = formula((lefts[:, None] + widths[:, None] * _POINTS).ravel())
        inner, outer = np.split(values.reshape(-1, len(lefts), len(_POINTS)), [len(BETWEEN.points)], axis=2)
        parts, sizes = inner @ BETWEEN.weights * widths, np.abs(inner) @ BETWEEN.weights * widths
        allowed = _ACCURACY * (magnitude + sizes.sum(axis=1))
        is_off = np.abs(outer @ _TO_THE_ENDS.weights * widths - parts) > allowed[:, None]
        is_long = (share > _SHORTEST) & (widths > SAME_TIME * lefts)
        unsettled = unsettled + np.where(is_off & ~is_long, sizes, 0.0).sum(axis=1)
        is_halved = is_off.any(axis=0) & is_long
        affordable -= 2 * int(is_halved.sum())
        is_halved &= affordable >= 0
        total, magnitude = (
            total + parts[:, ~is_halved].sum(axis=1),
            magnitude + sizes[:, ~is_halved].sum(axis=1),
        )
        lefts, widths, share = lefts[is_halved], widths[is_halved] / 2, share / 2
        lefts, widths = np.append(lefts, lefts + widths), np.tile(widths, 2)
    return np.where(unsettled > _DIVERGENT * magnitude, np.nan, total)
