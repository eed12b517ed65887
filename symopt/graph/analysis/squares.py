"""Finds the residuals of an objective that is a sum of squares with positive constant weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symopt.graph import build
from symopt.graph.expr import (
    Constant,
    Expr,
    Gather,
    Scatter,
    Shared,
    exponent,
    is_op,
    linear_factor,
    pick,
    spread,
)


@dataclass(eq=False)
class Squares:
    """An objective as ‖residuals‖² + constant."""

    residuals: list[Expr] = field(default_factory=list)  # weights included
    unweighted: list[Expr] = field(default_factory=list)
    constant: float = 0.0

    def _difference(self) -> tuple[Expr, np.ndarray, int] | None:
        """The longest residual, its data, and the sign s with residual = s·(fitted − data)."""
        residual = max(self.unweighted, key=lambda node: node.size)
        while isinstance(residual, Shared) or (is_op(residual, "div", "mul") and linear_factor(residual)):
            residual = next(arg for arg in residual.args if not isinstance(arg, Constant))
        if not is_op(residual, "add") or residual.size < 2:
            return None
        arrays = [arg for arg in residual.args if isinstance(arg, Constant) and arg.size == residual.size]
        if not arrays:
            return None
        if residual.args[0] is arrays[0]:
            return residual, arrays[0].values, -1
        return residual, -arrays[-1].values, 1

    @property
    def difference(self) -> Expr | None:
        """The fitted values less the data, or the reverse, if the longest residual is written so."""
        found = self._difference()
        return found[0] if found else None

    def observations(self, value_of: Callable[[Expr], np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
        """The data and the fitted values, if the longest residual is their difference."""
        if not (found := self._difference()):
            return None
        residual, data, sign = found
        return data, data + sign * value_of(residual)

    def abscissa(self, parameters: Mapping[str, Any]) -> tuple[str, np.ndarray] | None:
        """The one other vector of the data's length among the params."""
        if not (found := self._difference()):
            return None
        others = [
            (name, value)
            for name, value in parameters.items()
            if np.shape(value) == found[1].shape and not np.array_equal(value, found[1])
        ]
        ordered = [(name, value) for name, value in others if (np.diff(value) >= 0).all()]
        return others[0] if len(others) == 1 else ordered[0] if ordered else None


def find_squares(objective: Expr) -> Squares | None:
    """The objective as a sum of squares; None if it is not written as one."""
    squares = Squares()
    # Each item adds Σ weight·node, over `count` entries.
    pending: list[tuple[Expr, np.ndarray, int]] = [(objective, np.ones(1), 1)]
    visits: dict[Expr, int] = {}
    while pending:
        node, weight, count = pending.pop()
        if node.size == 1 and count != 1:
            weight, count = spread(weight, count).sum(keepdims=True), 1
        visits[node] = visits.get(node, 0) + 1
        if isinstance(node, Constant):
            squares.constant += float(spread(weight * node.values, count).sum())
        elif isinstance(node, Shared) and visits[node] > 100:
            return None  # `let`s that use each other many times over would unfold without end
        elif isinstance(node, Shared) or is_op(node, "add"):
            pending += [(arg, weight, count) for arg in reversed(node.args)]
        elif isinstance(node, Scatter):
            parts = zip(reversed(node.args), reversed(node.rows), strict=True)
            pending += [(part, pick(weight, rows), len(rows)) for part, rows in parts]
        elif isinstance(node, Gather):
            source = node.args[0]
            pending.append((source, np.bincount(node.index, spread(weight, count), source.size), source.size))
        elif scaled := linear_factor(node):
            pending.append((scaled[1], weight * scaled[0], count))
        elif is_op(node, "ipow") and exponent(node.args[1]) == 2 and (weight >= 0).all():
            _add_residual(squares, node.args[0], weight)
        else:
            return None
    return squares if squares.residuals else None


def _add_residual(squares: Squares, residual: Expr, weight: np.ndarray) -> None:
    if not (weight.any() and residual.size):
        return
    squares.unweighted.append(residual)
    if not weight.all():
        residual, weight = build.gather(residual, np.flatnonzero(weight)), weight[weight > 0]
    squares.residuals.append(
        residual if (weight == 1).all() else build.multiply(Constant(np.sqrt(weight)), residual)
    )
