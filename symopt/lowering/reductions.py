"""Reductions over an array or an iteration."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.expr import Fold
from symopt.graph.ops import OPERATIONS
from symopt.language import syntax
from symopt.lowering.entrywise import assemble, entrywise, mark_origin
from symopt.lowering.loops import iterate
from symopt.lowering.operands import axis_moved, axis_of, keyword
from symopt.lowering.scope import Scope
from symopt.lowering.values import Shape, Value
from symopt.model.blocks import AxisLabels


@dataclass(eq=False)
class Terms:
    """What is reduced: `body`, in the scope `inner`, and the entry of the result that each term joins."""

    body: Value
    inner: Scope
    rows: np.ndarray
    shape: Shape
    batch: int
    scope: Scope
    span: Span
    labels: AxisLabels = ()  # of the axes that `axis=` leaves

    @classmethod
    def of(cls, argument: syntax.Node, scope: Scope, span: Span, keeps_shape: bool) -> Terms:
        """An array reduces to a scalar. So does an iteration over arrays, unless `keeps_shape`."""
        if not isinstance(argument, syntax.Iteration):
            return cls.of_array(scope.lower(argument), scope, span)
        body, inner, owners = iterate(argument, scope)
        if keeps_shape and body.shape:
            rows = (owners[:, None] * body.width + np.arange(body.width)).ravel()
            return cls(body, inner, rows, body.shape, scope.size, scope, span)
        return cls(body, inner, np.repeat(owners, body.width), (), scope.size, scope, span)

    @classmethod
    def of_call(cls, node: syntax.Call, scope: Scope, keeps_shape: bool) -> Terms:
        """Those of the first argument. With `axis=`, only that axis is reduced."""
        if not keyword(node, "axis"):
            return cls.of(node.arguments[0], scope, node.span, keeps_shape)
        array = scope.dense(scope.lower(node.arguments[0]), node.span)
        runs = axis_moved(array, axis_of(node, array, scope), -1)
        *shape, length = runs.shape
        labels = runs.labels[:-1] if any(runs.labels[:-1]) else ()
        rows = np.repeat(np.arange(runs.batch * math.prod(shape)), length)
        return cls(runs, scope, rows, tuple(shape), runs.batch, scope, node.span, labels)

    @classmethod
    def of_array(cls, array: Value, scope: Scope, span: Span) -> Terms:
        """The entries of one array for each member, to be reduced to a scalar."""
        array = scope.dense(array, span)
        return cls(array, scope, np.repeat(np.arange(array.batch), array.width), (), array.batch, scope, span)

    @property
    def size(self) -> int:
        return self.batch * int(np.prod(self.shape))

    def mapped(self, op: str, *more: Value) -> Terms:
        """The same terms, each passed through an operation."""
        body = entrywise(op, [self.body, *more], self.inner, self.span) if len(self.rows) else self.body
        return replace(self, body=body)

    def counts(self, required_by: str | None = None) -> np.ndarray:
        """The number of terms in each entry of the result. `required_by` names a function that needs some."""
        counts = np.bincount(self.rows, minlength=self.size)
        if required_by and not counts.all():
            where = self.scope.origin(self.span, self.shape, self.batch).describe(int(counts.argmin()))
            raise ModelError(f"`{required_by}` has no entries to work on{where}", self.span)
        return counts

    def total(self) -> Value:
        """The sum of the terms."""
        if not self.body.is_constant:
            return self._result(build.total(self.body.data, self.rows, self.size))
        if self.size == 1:
            return self._result(self.body.data.sum(keepdims=True, dtype=float))
        return self._result(np.bincount(self.rows, self.body.data, self.size).astype(float))

    def fold(self, op: str, name: str) -> Value:
        """The terms combined by a binary operation, for the function called `name`."""
        counts = self.counts(None if op == "mul" else name)
        filled = np.flatnonzero(counts)
        order = np.argsort(self.rows, kind="stable")
        terms = self.body.take(order, (), len(order)) if self.shape else self.body
        data: np.ndarray | Fold
        if terms.is_constant:
            data = OPERATIONS[op].reduce_runs(terms.data, (np.cumsum(counts) - counts)[filled])
        else:
            data = Fold(op, terms.data, np.repeat(np.arange(len(filled)), counts[filled]), len(filled))
        if counts.all():
            return self._result(data)
        empty = np.flatnonzero(counts == 0)
        parts = [Value(data), Value(np.ones(len(empty)))]
        return self._result(assemble(parts, [filled, empty], self.shape, self.batch).data)

    def _result(self, data: object) -> Value:
        result = Value(
            data,
            self.shape,
            self.batch,
            labels=self.body.labels if self.body.shape == self.shape else self.labels,
        )
        if not result.is_constant:
            return mark_origin(result, self.scope, self.span)
        if self.scope.strict and not np.isfinite(result.data).all():
            result.overflow = self.body.overflow
            if np.isnan(result.data).any() or np.isfinite(self.body.data).all():
                raise ModelError(f"`{self.span.brief}` overflows double precision", self.span)
        return result


def sum_of_squares(terms: Terms) -> Value:
    """`sumsq`"""
    return terms.mapped("pow", Value.of(2)).total()


def mean(terms: Terms) -> Value:
    """`mean`"""
    counts = Value(terms.counts("mean").astype(float), terms.shape, terms.batch)
    return entrywise("div", [terms.total(), counts], terms.scope, terms.span)


def norm(terms: Terms, order: float) -> Value:
    """The p-norm, for p = `order`."""
    if order == 2:
        return entrywise("sqrt", [sum_of_squares(terms)], terms.scope, terms.span)
    magnitudes = terms.mapped("abs")
    if order == 1:
        return magnitudes.total()
    if order == np.inf:
        return magnitudes.fold("max", "norm")
    powers = magnitudes.mapped("pow", Value.of(order)).total()
    return entrywise("pow", [powers, Value.of(1 / order)], terms.scope, terms.span)
