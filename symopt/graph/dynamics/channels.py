"""Brings a problem to first order: which scalar functions it has, and which of them have a derivative."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.graph import build
from symopt.graph.dynamics.nodes import Rate, Signal
from symopt.graph.expr import Expr, Gather, Scatter, Shared

_ABSENT = -1


class Slope(Rate):
    """The derivative of a channel's own polynomial, as against another channel that is held equal to it."""

    __slots__ = ()


class Channels:
    """The scalar functions whose values are unknowns of the collocation.

    The declared ones come first. Then there is one for each expression that is differentiated, as `m*v` in
    `(m*v)'`, and one for each derivative that is differentiated again. A *state* is a channel with a
    derivative; the others are controls and algebraic functions.

    Each entry of a leaf has a *code*: k for the value of channel k, and count + k for its slope.
    """

    def __init__(self, declared: int, nodes: Sequence[Expr], steering: np.ndarray | None = None) -> None:
        """The highest derivative of each of the `steering` functions is a control, with a channel."""
        self.count = declared
        self.definitions: list[tuple[Rate, Expr]] = []  # each is 0 at all times, and defines some channels
        self._stand_ins: dict[Expr, Signal] = {}
        rates = [node for node in nodes if isinstance(node, Rate)]
        for rate in rates:
            if self._derivatives(rate) is None:
                own = self._stand_ins[rate.source] = Signal(self.count + np.arange(rate.size))
                self.count += rate.size
                self.definitions.append((rate, build.subtract(own, rate.source)))
        orders = np.zeros(self.count, dtype=np.intp)
        for rate in rates:
            np.maximum.at(orders, *self._known_derivatives(rate))
        depths = orders.copy()  # the channels of each function that has a derivative
        depths[[] if steering is None else steering] += 1
        self._table = np.full((self.count, orders.max(initial=0) + 2), _ABSENT)  # by function and order
        self._table[:, 0] = functions = np.arange(self.count)
        self.lower_orders: list[tuple[np.ndarray, np.ndarray]] = []  # channels, and those of their slopes
        for order in range(1, depths.max(initial=0)):
            deeper = np.flatnonzero(depths > order)
            self._table[deeper, order] = self.count + np.arange(len(deeper))
            self.count += len(deeper)
            pair = self._table[deeper, order - 1], self._table[deeper, order]
            self.lower_orders.append(pair)
            self.definitions.append((rates[0], build.subtract(Slope(Signal(pair[0])), Signal(pair[1]))))
        self.is_state = np.zeros(self.count, dtype=bool)
        self.is_state[self._table[np.arange(self._table.shape[1]) < orders[:, None]]] = True
        self.ending_in_slope = ends = functions[(orders > 0) & (depths == orders)]
        self.last_slopes = self._table[ends, orders[ends]] = self.count + self._table[ends, orders[ends] - 1]

    @property
    def stand_ins(self) -> list[tuple[Signal, Expr]]:
        """The channels that stand for an expression, with that expression."""
        return [(signal, source) for source, signal in self._stand_ins.items()]

    def codes(self, node: Expr) -> np.ndarray | None:
        """The code of each entry; None unless all are just values or slopes of channels."""
        if isinstance(node, Signal):
            return node.index
        if isinstance(node, Slope):
            assert isinstance(node.source, Signal)
            return self.count + node.source.index
        if (found := self._derivatives(node)) is None:
            return None
        codes = self._table[found[0], np.minimum(found[1], self._table.shape[1] - 1)]
        return None if (codes == _ABSENT).any() else codes

    def _known_derivatives(self, rate: Rate) -> np.ndarray:
        found = self._derivatives(rate)
        assert found is not None
        return found

    def _derivatives(self, node: Expr) -> np.ndarray | None:
        """The function and the order of derivative that each entry is, as two rows; None for a formula."""
        while isinstance(node, Shared):
            node = node.args[0]
        if isinstance(node, Signal):
            return np.stack([node.index, np.zeros_like(node.index)])
        if isinstance(node, Rate | Gather):
            inner = self._derivatives(
                self._stand_ins.get(node.source, node.source) if isinstance(node, Rate) else node.args[0]
            )
            if inner is None:
                return None
            return inner + [[0], [1]] if isinstance(node, Rate) else inner[:, node.index]
        if not isinstance(node, Scatter) or not node.args:
            return None
        if (np.bincount(np.concatenate(node.rows), minlength=node.size) != 1).any():
            return None
        found = np.zeros((2, node.size), dtype=np.intp)
        for part, rows in zip(node.args, node.rows, strict=True):
            if (inner := self._derivatives(part)) is None:
                return None
            found[:, rows] = inner
        return found
