"""Functions of time as piecewise polynomials, and the values of formulas along them."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from symopt.graph.batch import Values
from symopt.graph.dynamics.mesh import BETWEEN, CONTINUOUS, DEGREE, RADAU, Mesh, gauss
from symopt.graph.dynamics.nodes import Integral, Rate, Sample
from symopt.graph.dynamics.quadrature import adaptive_integral
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.expr import Expr, bottom_up

# A polynomial whose last Legendre coefficient is this share of its range hides a jump, a kink or a layer.
_ROUGH = 0.04
_INSIDE = gauss(DEGREE + 1)
_PIECES_OF_RATES = 1024  # A formula may vary far faster than the functions for which the mesh was made.
_ZOOMS, _ZOOM_POINTS = 4, 17  # in the search for an extreme value; each zoom gains a factor of 64


class Trajectory:
    """`values` has a row for each channel and a column for each node of the mesh."""

    def __init__(self, system: DynamicSystem, mesh: Mesh, statics: np.ndarray, values: np.ndarray) -> None:
        self.system, self.mesh, self.statics, self.values = system, mesh, statics, values
        self.first, self.length = system.ends(statics)
        self._closed: Values = {}

    @property
    def times(self) -> np.ndarray:
        """Those of the nodes."""
        return self.first + self.length * self.mesh.nodes

    @cached_property
    def pieces(self) -> np.ndarray:
        """The values by channel, interval and node. A control's left end is from its own polynomial."""
        pieces = self.values[:, DEGREE * np.arange(self.mesh.count)[:, None] + np.arange(DEGREE + 1)]
        controls = ~self.system.channels.is_state
        pieces[controls, :, 0] = pieces[controls, :, 1:] @ RADAU.values(np.zeros(1))[0]
        return pieces

    @cached_property
    def is_rough(self) -> np.ndarray:
        """For each channel and interval, whether a polynomial is a poor picture of the function."""
        pieces, is_state = self.pieces, self.system.channels.is_state[:, None]
        inner = pieces[..., 1:]
        last = np.where(is_state, pieces @ CONTINUOUS.coefficients[-1], inner @ RADAU.coefficients[-1])
        return np.abs(last) > _ROUGH * np.where(is_state, np.ptp(pieces, axis=2), np.ptp(inner, axis=2))

    def table(self, fractions: np.ndarray) -> np.ndarray:
        """The value and then the slope of each channel, with a column for each time.

        A control stays within its bounds, and does not overshoot its values at the nodes where it is rough.
        """
        intervals, places = self.mesh.locate(fractions)
        pieces = self.pieces[:, intervals]
        values = np.einsum("ctk,tk->ct", pieces, CONTINUOUS.values(places))
        slopes = np.einsum("ctk,tk->ct", pieces, CONTINUOUS.slopes(places))
        controls = ~self.system.channels.is_state
        if controls.any():
            inner, own = pieces[controls, :, 1:], values[controls]
            limited = np.clip(own, inner.min(axis=2), inner.max(axis=2))
            own = np.where(self.is_rough[controls][:, intervals], limited, own)
            values[controls] = np.clip(own, *(side[controls] for side in self.system.bounds(fractions)))
        values[np.ix_(self.system.begins, fractions == 0)] = self.values[self.system.begins, :1]
        with np.errstate(all="ignore"):
            return np.vstack([values, slopes / (self.length * self.mesh.widths[intervals])])

    def on(self, mesh: Mesh) -> Trajectory:
        """The same functions, as nearly as another mesh can hold them."""
        return Trajectory(self.system, mesh, self.statics, self.table(mesh.nodes)[: len(self.values)])

    def at(self, root: Expr, fractions: np.ndarray) -> np.ndarray:
        """The values of an expression, with a column for each time."""
        nodes, times = bottom_up([root]), self.first + self.length * fractions
        known = self.closed(nodes)
        for node in nodes:
            if isinstance(node, Rate) and self.system.channels.codes(node) is None:
                known[node] = self._rate(node.source, fractions)
        values = self.system.evaluate(nodes, self.statics, times, self.table(fractions), known)
        return np.broadcast_to(values[root], (root.size, len(fractions)))

    def value(self, root: Expr) -> np.ndarray:
        """That of an expression that does not change with time."""
        return self.at(root, np.zeros(1))[:, 0].copy()

    def closed(self, nodes: list[Expr]) -> Values:
        """The value of each sample and each integral among the nodes, as one column."""
        wanted = [node for node in nodes if isinstance(node, Sample | Integral)]
        for node in wanted:
            if node in self._closed:
                continue
            if isinstance(node, Sample):
                fractions, which = np.unique(node.fractions, return_inverse=True)
                found = self.at(node.source, fractions)[node.entries, which]
            else:
                found = self.length * self._mean(node)
            self._closed[node] = found[:, None]
        return {node: self._closed[node] for node in wanted}

    def _mean(self, node: Integral) -> np.ndarray:
        """Of the integrand. The mesh is refined for the problem's own integrals, but not for a `show`."""
        if not node.size or node in self.system.nodes:
            return self.at(node.source, self.mesh.inside(BETWEEN.points)) @ self.mesh.weights(BETWEEN)
        cost = max(self.values.shape[0] * (DEGREE + 1), *(each.size for each in bottom_up([node.source])))
        with np.errstate(all="ignore"):
            return adaptive_integral(partial(self.at, node.source), self.mesh, cost)

    def _rate(self, source: Expr, fractions: np.ndarray) -> np.ndarray:
        """The derivative of the polynomials through an expression, for one that only a `show` asks for."""
        mesh = self.mesh.split(max(1, _PIECES_OF_RATES // self.mesh.count))
        pieces = self.at(source, mesh.inside(_INSIDE.points)).reshape(source.size, mesh.count, DEGREE + 1)
        intervals, places = mesh.locate(fractions)
        slopes = np.einsum("ctk,tk->ct", pieces[:, intervals], _INSIDE.slopes(places))
        return slopes / (self.length * mesh.widths[intervals])

    def extreme(self, root: Expr, sign: float) -> np.ndarray:
        """The greatest value of each entry over the domain, or the least if `sign` is −1."""
        grid = np.union1d(self.mesh.nodes, self.mesh.inside(BETWEEN.points))
        entries = np.arange(root.size)
        places, values = np.broadcast_to(grid, (root.size, len(grid))), sign * self.at(root, grid)
        best = values.max(axis=1)
        for _ in range(_ZOOMS):
            peak, last = values.argmax(axis=1), places.shape[1] - 1
            around = places[entries, np.maximum(peak - 1, 0)], places[entries, np.minimum(peak + 1, last)]
            places = np.linspace(*around, _ZOOM_POINTS, axis=1)
            values = sign * self.at(root, places.ravel()).reshape(root.size, *places.shape)[entries, entries]
            best = np.maximum(best, values.max(axis=1))
        return sign * best
