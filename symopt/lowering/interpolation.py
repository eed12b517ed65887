"""`interp` and `spline`. Both the place and the heights may hold unknowns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from symopt.errors import LimitError, ModelError
from symopt.graph import build
from symopt.graph.dynamics.nodes import Table
from symopt.graph.expr import Constant, Expr, MatVec
from symopt.graph.interpolation import broken_line, piecewise_polynomial
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import mentions
from symopt.lowering.calculus import is_known_time
from symopt.lowering.calls import shared
from symopt.lowering.constants import constant, whole
from symopt.lowering.entrywise import entrywise, mark_origin, merge
from symopt.lowering.operands import keyword, labelled, picked, places
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

_MOST_TABLES = 5000  # of one call in a loop: each is worked on apart
_FIRST_ZERO_DERIVATIVE = 4


def interp(node: syntax.Call, scope: Scope) -> Value:
    """Piecewise linear, and constant past the ends."""
    return _table_by_table(_linear, node, scope)


def spline(node: syntax.Call, scope: Scope) -> Value:
    """The cubic spline with the not-a-knot condition. Its first and last pieces go on past the ends."""
    return _table_by_table(_cubic, node, scope)


def _linear(
    at: Value, knots: np.ndarray, heights: Value, order: int, node: syntax.Call, scope: Scope
) -> Value:
    if at.is_constant and not order:
        return labelled(_between_neighbours(at, knots, heights, scope, node), *at.labels)
    if is_known_time(at, scope) and heights.is_constant and not order:
        return Value(Table(lambda times: np.interp(times, knots, heights.data), knots))
    count = len(knots)
    # The slope before the first knot, between each two, and after the last.
    rates = np.concatenate([[0], 1 / np.diff(knots), [0]])
    slopes = sparse.diags_array([rates[:-1], -rates[1:]], offsets=[0, -1], shape=(count + 1, count)).tocsr()
    if order:
        slopes = slopes * (order == 1)
        if at.is_constant:
            return _like(at, _mapped(slopes[np.searchsorted(knots, at.data, "right")], heights), scope, node)
        found = piecewise_polynomial(at.data, np.append(knots[0], knots), [_mapped(slopes, heights)])
    else:
        level = build.gather(heights.expression(), np.array([0]))
        found = broken_line(at.data, knots, level, _mapped(slopes[1:] - slopes[:-1], heights))
    return _like(at, found, scope, node)


def _cubic(
    at: Value, knots: np.ndarray, heights: Value, order: int, node: syntax.Call, scope: Scope
) -> Value:
    from scipy.interpolate import CubicSpline

    if len(knots) < 2:
        raise ModelError("`spline` needs at least two points", node.span)
    if not heights.is_constant:  # It is linear in the heights, so the splines of the unit vectors give it.
        scope.allow(len(knots) * (4.0 * len(knots) + at.batch * at.width), "this spline", node.span)
    elif not np.isfinite(heights.data).all():
        if scope.strict:
            raise ModelError("the heights of `spline` must be finite", node.arguments[2].span)
        return Value(np.full(at.batch * at.width, np.nan), at.shape, at.batch)
    pieces = CubicSpline(knots, heights.data if heights.is_constant else np.eye(len(knots))).derivative(order)

    def of_heights(table: np.ndarray) -> Expr:
        return Constant(table) if heights.is_constant else MatVec(table, heights.data)

    if is_known_time(at, scope) and heights.is_constant and order < 2:
        return Value(Table(pieces, np.zeros(0)))
    if at.is_constant:
        return _like(at, of_heights(pieces(at.data)), scope, node)
    return _like(at, piecewise_polynomial(at.data, knots[:-1], list(map(of_heights, pieces.c))), scope, node)


def _table_by_table(evaluate: Callable[..., Value], node: syntax.Call, scope: Scope) -> Value:
    """`evaluate` gets the place, the knots, the heights and the order of the derivative, for each table."""
    at = shared(scope.dense(scope.lower(node.arguments[0]), node.span).settled())
    knots, heights = _tables(node, at, scope)
    written = keyword(node, "derivative")
    order = min(_FIRST_ZERO_DERIVATIVE, whole(written, scope, "`derivative`")) if written else 0
    if knots.batch == heights.batch == 1:
        return evaluate(at, knots.data, heights, order, node, scope)
    at, knots, heights = (each.broadcast(scope.size, each.shape) for each in (at, knots, heights))
    keys = np.hstack([knots.array, heights.array if heights.is_constant else places(heights)])
    _, firsts, tables = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(firsts) > _MOST_TABLES:
        raise LimitError(f"`{node.span.brief}` has more than {_MOST_TABLES} different tables", node.span)
    pieces, at_places, height_places = [], places(at), places(heights)
    for table, first in enumerate(firsts):
        members = np.flatnonzero(tables.ravel() == table)
        own = picked(at, at_places[members]), knots.array[first], picked(heights, height_places[[first]])
        pieces.append((members, evaluate(*own, order, node, scope.select(members))))
    return labelled(merge(pieces, scope, node.span), *at.labels)


def _tables(node: syntax.Call, at: Value, scope: Scope) -> tuple[Value, Value]:
    name = node.function.symbol.name
    inner = scope if mentions(node.arguments[1:], Kind.INDEX) else scope.outermost()
    knots = constant(node.arguments[1], inner, f"the second argument of `{name}`")
    heights = shared(inner.lower(node.arguments[2]).settled())
    if len(knots.shape) != 1 or heights.shape != knots.shape or not knots.width:
        shapes = f"{knots.describe()} and {heights.describe()}"
        raise ModelError(f"`{name}` needs two vectors of one length, not {shapes}", node.span)
    if not (np.diff(knots.array) > 0).all():
        raise ModelError(f"the knots of `{name}` must increase", node.arguments[1].span)
    if (name == "spline" or not at.is_constant) and not np.isfinite(knots.data).all():
        raise ModelError(f"the knots of `{name}` must be finite", node.arguments[1].span)
    if not at.is_constant or knots.batch * heights.batch > 1:
        count = float(max(at.batch, knots.batch, heights.batch)) * at.width * knots.width
        scope.allow(count, "the pieces of this table, at every place,", node.span)
    return knots, heights


def _mapped(matrix: Any, heights: Value) -> Expr:
    return Constant(matrix @ heights.data) if heights.is_constant else MatVec(matrix, heights.data)


def _like(at: Value, data: Expr, scope: Scope, node: syntax.Call) -> Value:
    if isinstance(data, Constant):
        return Value(data.values, at.shape, at.batch, labels=at.labels)
    return mark_origin(Value(data, at.shape, at.batch, labels=at.labels), scope, node.span)


def _between_neighbours(
    at: Value, knots: np.ndarray, heights: Value, scope: Scope, node: syntax.Call
) -> Value:
    if heights.is_constant:
        return Value(np.interp(at.data, knots, heights.data), at.shape, at.batch)
    place = np.interp(at.data, knots, np.arange(len(knots)))
    below = place.astype(np.intp)
    ends = [(below, 1 - place + below), (np.minimum(below + 1, len(knots) - 1), place - below)]
    weighted = [
        entrywise(
            "mul", [Value(w, at.shape, at.batch), heights.take(k, at.shape, at.batch)], scope, node.span
        )
        for k, w in ends
    ]
    return entrywise("add", weighted, scope, node.span)
