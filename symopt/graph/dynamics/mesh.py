"""A division of the domain into intervals, with the Radau points of each."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

DEGREE = 4  # the points in an interval: the error goes as h⁵ within it, and as h⁷ at its ends
SAME_TIME = 1e-12  # relative: fractions so close are one


class Basis:
    """Lagrange's polynomials for some points of [0, 1]."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        # Row j gives the coefficient of Legendre's polynomial j from the values at the points.
        self.coefficients = np.linalg.inv(legendre.legvander(2 * points - 1, len(points) - 1))
        self._slopes = 2 * legendre.legder(self.coefficients)

    def values(self, at: np.ndarray) -> np.ndarray:
        """A row for each place, and a column for each polynomial. At a point, it is exactly 0 or 1."""
        found = legendre.legvander(2 * at - 1, len(self.points) - 1) @ self.coefficients
        hits = np.abs(at[:, None] - self.points) <= SAME_TIME
        return np.where(hits.any(axis=1, keepdims=True), hits, found)

    def slopes(self, at: np.ndarray) -> np.ndarray:
        """Their derivatives, likewise."""
        return legendre.legvander(2 * at - 1, len(self.points) - 2) @ self._slopes

    @property
    def weights(self) -> np.ndarray:
        """Of the quadrature on the points."""
        return self.coefficients[0]


def _radau_points(count: int) -> np.ndarray:
    """The roots of Pₙ − Pₙ₋₁, the last of which is the right end: those of the method Radau IIA."""
    roots = np.sort(legendre.legroots([0] * (count - 1) + [-1, 1]).real)
    return np.append((roots[:-1] + 1) / 2, 1.0)


def gauss(count: int) -> Basis:
    """The basis on Gauss's points, which all lie inside the interval."""
    return Basis((legendre.leggauss(count)[0] + 1) / 2)


# A function with no derivative has its values at the Radau points, and may jump between intervals.
RADAU = Basis(_radau_points(DEGREE))
# One with a derivative is continuous: it shares its left end with the interval before.
CONTINUOUS = Basis(np.append(0.0, RADAU.points))
# For looking between the Radau points.
BETWEEN = gauss(2 * DEGREE)


class Mesh:
    """Intervals between rising `edges`, from 0 to 1. Its `nodes` are 0 and then all the Radau points."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges, self.widths, self.count = edges, np.diff(edges), len(edges) - 1

    @classmethod
    def uniform(cls, count: int) -> Mesh:
        """`count` equal intervals."""
        return cls(np.linspace(0, 1, count + 1))

    @cached_property
    def nodes(self) -> np.ndarray:
        """Where the values of a function are unknowns."""
        nodes = np.append(0.0, self.inside(RADAU.points))
        nodes[::DEGREE] = self.edges
        return nodes

    def inside(self, points: np.ndarray) -> np.ndarray:
        """These points of [0, 1], carried to each interval in turn."""
        return (self.edges[:-1, None] + self.widths[:, None] * points).ravel()

    def weights(self, basis: Basis) -> np.ndarray:
        """Of the quadrature on a basis's points in every interval. They add up to 1."""
        return np.outer(self.widths, basis.weights).ravel()

    def locate(self, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interval of each time, and its place there from 0 to 1. An edge goes with the one before it."""
        intervals = np.clip(np.searchsorted(self.edges, fractions * (1 - SAME_TIME)) - 1, 0, self.count - 1)
        return intervals, (fractions - self.edges[intervals]) / self.widths[intervals]

    def split(self, pieces: np.ndarray | int) -> Mesh:
        """Each interval in so many equal pieces."""
        pieces = np.broadcast_to(pieces, self.count)
        owners = np.repeat(np.arange(self.count), pieces)
        ranks = np.arange(len(owners)) - (np.cumsum(pieces) - pieces)[owners]
        return Mesh(np.append(self.edges[owners] + self.widths[owners] * ranks / pieces[owners], 1.0))

    def through(self, breaks: np.ndarray) -> Mesh:
        """With an edge at each of the sorted `breaks`. Edges that would leave a sliver beside one go."""
        breaks = np.concatenate([[0.0], breaks, [1.0]])
        inner = self.edges[1:-1]
        after = np.searchsorted(breaks, inner)
        distance = np.minimum(inner - breaks[after - 1], breaks[after] - inner)
        is_clear = distance > np.minimum(self.widths[:-1], self.widths[1:]) / 4
        return Mesh(np.union1d(breaks, inner[is_clear]))

    def snapped(self, breaks: np.ndarray) -> Mesh:
        """As many intervals, with the edge nearest to each of the `breaks` moved there."""
        edges = self.edges.copy()
        intervals, places = self.locate(breaks)
        edges[intervals + (places > 0.5)] = breaks
        edges[[0, -1]] = 0.0, 1.0
        return Mesh(edges)


def distinct(fractions: np.ndarray) -> np.ndarray:
    """Those strictly inside the domain, sorted, and once each."""
    inner = np.sort(fractions[(fractions > 0) & (fractions < 1 - 100 * SAME_TIME)])
    return inner[np.diff(inner, prepend=0.0) > 100 * SAME_TIME * inner]


def interpolated(at: np.ndarray, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row of `values`, which is given at the rising `places`, joined by straight lines."""
    position = np.interp(at, places, np.arange(len(places)))
    below = position.astype(np.intp)
    above, share = np.minimum(below + 1, len(places) - 1), position - below
    return values[:, below] * (1 - share) + values[:, above] * share
