"""Where the values of the functions sit among the unknowns of a collocation, and what they are called."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from symopt.graph.dynamics.mesh import CONTINUOUS, DEGREE, RADAU, Mesh
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import Expr, MatVec, Unknown
from symopt.model.blocks import VariableBlock

_TRACE = 1e-9  # A smaller value is what a solver leaves of a 0, and says nothing of a size.
_REACH = 0.75  # of the interval beside it: how far an edge may move in one solve


@dataclass(frozen=True, eq=False)
class FunctionBlock(VariableBlock):
    """The values of a `function` at the `times`, which are its last axis."""

    function: VariableBlock = VariableBlock("", 0)
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def entry_name(self, position: int) -> str:
        entry, node = divmod(position, len(self.times))
        return f"{self.function.entry_name(entry)}({self.times[node]:.6g})"


class Layout:
    """The unknowns are the statics, then each channel at each node, then the shift of each `moving` edge.

    A linear control is a straight line in each interval. Its first node there holds the value at the left
    end, and its last that at the right; so its bounds hold throughout. Nodes that are not used are fixed.
    """

    def __init__(self, start: Trajectory, moving: np.ndarray) -> None:
        self.start, self.system, self.mesh, self.moving = start, start.system, start.mesh, moving
        self._statics, self._nodes = len(start.statics), len(self.mesh.nodes)
        self._shifts = self._statics + start.values.size + np.arange(len(moving))
        self._units = np.minimum(self.mesh.widths[moving - 1], self.mesh.widths[moving])

    def attributes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, the lower bound and the upper bound of each unknown."""
        system, lines, widths = self.system, self.system.is_linear_control, self.mesh.widths
        values, (lower, upper) = self.start.values.copy(), system.bounds(self.mesh.nodes)
        mean, half_rise = np.moveaxis(self.start.pieces[lines, :, 1:] @ RADAU.coefficients[:2].T, 2, 0)
        values[lines, 1::DEGREE], values[lines, DEGREE::DEGREE] = mean - half_rise, mean + half_rise
        for side, at_left in zip(
            (lower, upper), system.bounds(self.mesh.inside(np.array([1e-9]))), strict=True
        ):
            side[lines, 1::DEGREE] = at_left[lines]
        values = np.clip(values, lower, upper)
        is_idle = np.outer(lines, np.arange(self._nodes) % DEGREE > 1)
        is_idle[:, 0] = ~system.begins
        lower[is_idle] = upper[is_idle] = values[is_idle]
        back, forth = (_REACH * widths[self.moving - side] / self._units for side in (1, 0))
        return (
            np.concatenate([self.start.statics, values.ravel(), np.zeros(len(self.moving))]),
            np.concatenate([system.written.lower, lower.ravel(), -back]),
            np.concatenate([system.written.upper, upper.ravel(), forth]),
        )

    def sizes(self) -> np.ndarray:
        """A unit for each unknown: a static's own start, or the largest value of a function and 1."""
        statics = np.where(np.abs(self.start.statics) > _TRACE, np.abs(self.start.statics), 1.0)
        functions = np.repeat(np.abs(self.start.values).max(axis=1, initial=1), self._nodes)
        return np.concatenate([statics, functions, np.ones(len(self.moving))])

    def trajectory(self, x: np.ndarray) -> Trajectory:
        """The functions that these unknowns stand for."""
        lines, shape = self.system.is_linear_control, self.start.values.shape
        values = x[self._statics :][: self.start.values.size].reshape(shape).copy()
        left, right = values[lines, 1::DEGREE, None], values[lines, DEGREE::DEGREE, None]
        values[lines, 1:] = (left * (1 - RADAU.points) + right * RADAU.points).reshape(-1, self._nodes - 1)
        edges = self.mesh.edges.copy()
        edges[self.moving] += self._units * x[self._shifts]
        return Trajectory(
            self.system, Mesh(edges) if len(self.moving) else self.mesh, x[: self._statics], values
        )

    def settled(self, x: np.ndarray) -> np.ndarray:
        """Those of the moving edges that have come to rest within their reach."""
        shifts = self._units * x[self._shifts]
        return self.moving[np.abs(shifts) < 0.95 * _REACH * self.mesh.widths[self.moving - (shifts < 0)]]

    def blocks(self) -> list[VariableBlock]:
        """Names for the unknowns. Those that we add have a space, and so are none of the user's."""
        system = self.system
        functions = [each.block for each in system.functions]
        if hidden := system.channels.count - system.declared:
            functions.append(VariableBlock("derivative ", system.declared, (hidden,), (1,)))
        blocks: list[VariableBlock] = [*system.written.variables]
        for each in functions:
            offset, shape = self._statics + each.offset * self._nodes, (*each.shape, self._nodes)
            origins, labels = (*each.origins, 1), each.labels and (*each.labels, None)
            blocks.append(
                FunctionBlock(
                    each.name, offset, shape, origins, each.span, True, labels, each, self.start.times
                )
            )
        return blocks + [
            VariableBlock("switch ", k, self._shifts.shape, (1,)) for k in self._shifts[:1].tolist()
        ]

    def polynomials(self, codes: np.ndarray, fractions: np.ndarray, length: float) -> Expr:
        """The value of each code at its time, if the domain has this length and no edge moves."""
        system, (intervals, places) = self.system, self.mesh.locate(fractions)
        is_slope, channels = np.divmod(codes, max(1, system.channels.count))
        is_open = ~np.where(fractions == 0, system.begins[channels], system.channels.is_state[channels])
        is_line, firsts = system.is_linear_control[channels], self._statics + channels * self._nodes
        nodes = np.minimum(np.searchsorted(self.mesh.nodes, fractions), self._nodes - 1)
        if (
            (self.mesh.nodes[nodes] == fractions) & ~(is_open & (nodes == 0)) & ~is_line & (is_slope == 0)
        ).all():
            return Unknown(firsts + nodes)
        weights, slopes = CONTINUOUS.values(places), np.flatnonzero(is_slope)
        weights[is_open] = np.pad(RADAU.values(places[is_open]), ((0, 0), (1, 0)))
        weights[is_line] = 0.0
        weights[is_line, 1], weights[is_line, DEGREE] = 1 - places[is_line], places[is_line]
        weights[slopes] = CONTINUOUS.slopes(places[slopes]) / (
            length * self.mesh.widths[intervals[slopes], None]
        )
        rows, within = np.nonzero(weights)
        unknowns, columns = np.unique((firsts + DEGREE * intervals)[rows] + within, return_inverse=True)
        matrix = sparse.csr_array((weights[rows, within], (rows, columns)), (len(codes), len(unknowns)))
        return MatVec(matrix, Unknown(unknowns))

    def shifts(self, fractions: np.ndarray) -> Expr:
        """How far each time moves with the edges, as a fraction of the domain."""
        intervals, places = self.mesh.locate(fractions)
        return self._by_edges(intervals, 1 - places, places)

    def stretches(self) -> Expr:
        """The relative growth of each interval."""
        return self._by_edges(np.arange(self.mesh.count), -1 / self.mesh.widths, 1 / self.mesh.widths)

    def _by_edges(self, intervals: np.ndarray, of_left: np.ndarray, of_right: np.ndarray) -> Expr:
        rows, columns = np.tile(np.arange(len(intervals)), 2), np.append(intervals, intervals + 1)
        shape = len(intervals), self.mesh.count + 1
        matrix = sparse.csc_array((np.append(of_left, of_right), (rows, columns)), shape)[:, self.moving]
        return MatVec(sparse.csr_array(matrix * self._units), Unknown(self._shifts))
