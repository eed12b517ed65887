"""Piecewise polynomials of a place that holds unknowns. Every piece is computed at every place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.graph import build
from symopt.graph.expr import Apply, Constant, Expr, Scatter


def _pairs(at: Expr, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each place with each of `count` things: the number of the place, and that of the thing."""
    return np.divmod(np.arange(at.size * count), max(count, 1))


def broken_line(at: Expr, knots: np.ndarray, level: Expr, bends: Expr) -> Expr:
    """level + Σⱼ bends[j]·max(at − knots[j], 0)

    Bends of one sign make one node, so that their kinks can be lifted together. Each end has its own, and
    there the slope is that on the inside.
    """
    kinds = np.sign(bends.values) if isinstance(bends, Constant) else np.ones(len(knots))
    inside = np.arange(1, len(knots) - 1)
    groups = [np.array([0]), inside[kinds[inside] > 0], inside[kinds[inside] < 0], np.array([len(knots) - 1])]
    terms = [level]
    for group in filter(len, groups):
        place, k = _pairs(at, len(group))
        sides = [build.subtract(build.gather(at, place), Constant(knots[group[k]])), build.number(0)]
        hinges = Apply("max", sides[::-1] if group is groups[-1] else sides)
        terms.append(build.total(build.multiply(build.gather(bends, group[k]), hinges), place, at.size))
    return Apply("add", terms)


def piecewise_polynomial(at: Expr, origins: np.ndarray, coefficients: Sequence[Expr]) -> Expr:
    """Piece j is a polynomial in at − origins[j], and holds from there to the next; the ends go on for ever.

    `coefficients` begin with the highest power, and each has an entry for each piece.
    """
    count = len(origins)
    place, piece = _pairs(at, count)
    offsets = build.subtract(build.gather(at, place), Constant(origins[piece]))
    values = build.gather(coefficients[0], piece)
    for each in coefficients[1:]:
        values = Apply("add", [build.multiply(values, offsets), build.gather(each, piece)])
    later = np.flatnonzero(piece)
    begun = Apply("past_knot", [build.gather(at, place[later]), Constant(origins[piece[later]])])
    parts = [build.number(1), begun, build.negate(begun)]
    is_current = Scatter(len(piece), parts, [np.flatnonzero(piece == 0), later, later - 1])
    return build.total(build.multiply(is_current, values), place, at.size)
