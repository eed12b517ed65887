"""Declared arrays: their axes, and the formula, array or scalar that fills them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symopt.errors import ModelError, Span
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.lowering.constants import allow_shape, constant, whole
from symopt.lowering.labelling import common_labels
from symopt.lowering.loops import expand, require_arity
from symopt.lowering.scope import Cursor, Scope
from symopt.lowering.values import Value, describe_shape
from symopt.model.blocks import AxisLabels, labels_of_axes
from symopt.model.labels import LabelSet

_LARGEST_EXACT = 2**53  # past it, a double skips whole numbers


class Axes:
    """The axes of one declaration, evaluated.

    A set of tuples is one axis, which takes several subscripts. So are all the axes together, if one of them
    has a condition or depends on another: only the members exist.
    """

    def __init__(self, name: syntax.Name, axes: Sequence[syntax.Axis], scope: Scope) -> None:
        self.name, self.outer = name.name, scope
        self._is_shown_set = name.is_a(Kind.SHOW) and name.symbol.holds_set
        self.indices = [axis.indices for axis in axes]
        extents: list[tuple[int, int] | LabelSet]
        if syntax.is_irregular(axes):
            self.indices = [tuple(index for axis in axes for index in axis.indices)]
            extents = [self._members(axes)]
        else:
            extents = [self._extent(axis) for axis in axes]
        self.origins = tuple(1 if isinstance(each, LabelSet) else each[0] for each in extents)
        self.shape = tuple(len(each) if isinstance(each, LabelSet) else each[1] for each in extents)
        labels = tuple(each if isinstance(each, LabelSet) else None for each in extents)
        self.labels: AxisLabels = labels if any(labels) else ()
        allow_shape(self.shape, f"`{self.name}`", name, scope)

    def _members(self, axes: Sequence[syntax.Axis]) -> LabelSet:
        loops = [syntax.Loop(axis.span, axis.indices, axis.extent, axis.condition) for axis in axes]
        inner, _ = expand(loops, self.outer)
        titles = tuple(index.name for index in self.indices[0])
        columns = tuple(inner.indices[title] for title in titles)
        name = Span(axes[0].span.source, axes[0].span.start, axes[-1].span.end).brief
        return LabelSet(columns, self.outer.declared.vocabulary, name, titles).distinct()

    def _extent(self, axis: syntax.Axis) -> tuple[int, int] | LabelSet:
        """The labels, or else the first index and the length."""
        node = axis.extent
        if syntax.is_set(node):
            labels = self.outer.members(node).labels
            if axis.indices:
                labels = require_arity(labels, axis.indices, node)
            return labels if labels.name else dataclasses.replace(labels, name=node.span.brief)
        if len(axis.indices) > 1:
            raise ModelError(
                f"`{node.span.brief}` is not a set of tuples", node.span, "give each index its own axis"
            )
        if isinstance(node, syntax.Range) and node.step is None:
            first, last = (whole(end, self.outer, "an index", -math.inf) for end in (node.first, node.last))
            if abs(first) > _LARGEST_EXACT:
                raise ModelError("this index is too large to count from", node.first.span)
            return first, max(0, last - first + 1)
        value = constant(node, self.outer, "a size")
        if not value.shape:
            return 1, whole(node, self.outer, "a size")
        if (
            len(value.shape) > 1
            or not value.width
            or value.data[0] % 1
            or not (np.diff(value.data) == 1).all()
        ):
            fix = f"write `n` or `0..n`, or declare `set S = {node.span.brief}` and write `S`"
            raise ModelError("an axis runs over consecutive whole numbers, or over a set", node.span, fix)
        return int(value.data[0]), value.width

    @cached_property
    def every_axis(self) -> tuple[LabelSet, ...]:
        """The labels of each axis, with its indices for those of a plain one."""
        return labels_of_axes(self.shape, self.origins, self.labels)

    @cached_property
    def scope(self) -> Scope:
        """One member for each entry, when some axis names its index."""
        columns: dict[str, np.ndarray] = {}
        cursors = {}
        for k, (indices, labels) in enumerate(
            zip(self.indices, self.labels or [None] * len(self.shape), strict=True)
        ):
            if indices:
                along = np.arange(self.shape[k]).reshape(-1, *[1] * (len(self.shape) - k - 1))
                positions = np.broadcast_to(along, self.shape).ravel()
                values = (
                    [each[positions] for each in labels.columns]
                    if labels
                    else [positions + float(self.origins[k])]
                )
                columns |= {index.name: column for index, column in zip(indices, values, strict=True)}
                if labels:
                    cursors[tuple(index.symbol for index in indices)] = Cursor(labels, positions)
        if not columns:
            return self.outer
        return Scope(self.outer.declared, math.prod(self.shape), columns, self.outer.strict, cursors)

    def evaluate(self, node: syntax.Node, what: str) -> Value:
        """An expression laid over the axes; messages call it `what`."""
        if not self.scope.size:
            return self.fit(Value.of(0.0), what, node.span)
        if self._is_shown_set:
            labels = self.outer.members(node).labels
            if labels.arity > 1 or labels.vocabulary.is_text(labels.columns[0]).any():
                return Value(np.ones(len(labels)), (len(labels),), labels=(labels,))  # a result holds numbers
        with self.outer.declared.filling(self.every_axis if self.labels else ()):
            return self.fit(self.scope.lower(node).settled(), what, node.span)

    def fit(self, value: Value, what: str, span: Span) -> Value:
        """`value` laid over the axes. With no axes declared, it keeps its own shape and labels."""
        if not self.shape:
            is_row = value.transposed and len(value.shape) == 1
            return Value(value.data, value.shape, transposed=is_row, labels=value.labels)
        fitted = Value(value.data, self.shape, 1, self.origins, labels=self.labels)
        if not value.shape:
            fitted.data = value.broadcast(math.prod(self.shape), ()).data
        elif value.shape != self.shape or value.batch != 1:
            found = value.describe() + (" for each entry" if value.batch != 1 else "")
            raise ModelError(f"`{self.name}` is {describe_shape(self.shape)}, but {what} is {found}", span)
        common_labels([fitted, value], span)
        return fitted
