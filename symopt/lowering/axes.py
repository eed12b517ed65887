"""Declared arrays: their axes, and the formula, array or scalar that fills them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symopt.errors import ModelError, Span
from symopt.language import syntax
from symopt.lowering.constants import allow_shape, constant, whole
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value, describe_shape

_LARGEST_EXACT = 2**53  # past it, a double skips whole numbers


class Axes:
    """The axes of one declaration, evaluated."""

    def __init__(self, name: syntax.Name, axes: Sequence[syntax.Axis], scope: Scope) -> None:
        self.name, self.axes, self.outer = name.name, axes, scope
        extents = [self._extent(axis.extent) for axis in axes]
        self.origins = tuple(first for first, _ in extents)
        self.shape = tuple(length for _, length in extents)
        allow_shape(self.shape, f"`{self.name}`", name, scope)

    def _extent(self, node: syntax.Node) -> tuple[int, int]:
        """The first index and the length."""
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
            raise ModelError("an axis runs over consecutive whole numbers", node.span, "write `n` or `0..n`")
        return int(value.data[0]), value.width

    @cached_property
    def scope(self) -> Scope:
        """One member for each entry, when some axis names its index."""
        indices = {}
        for k, axis in enumerate(self.axes):
            if axis.index:
                values = np.arange(self.shape[k], dtype=float) + self.origins[k]
                along = values.reshape(-1, *[1] * (len(self.shape) - k - 1))
                indices[axis.index.name] = np.broadcast_to(along, self.shape).ravel()
        if not indices:
            return self.outer
        return Scope(self.outer.declared, math.prod(self.shape), indices, self.outer.strict)

    def evaluate(self, node: syntax.Node, what: str) -> Value:
        """An expression laid over the axes; messages call it `what`."""
        if not self.scope.size:
            return self.fit(Value.of(0.0), what, node.span)
        return self.fit(self.scope.lower(node).settled(), what, node.span)

    def fit(self, value: Value, what: str, span: Span) -> Value:
        """`value` laid over the axes. With no axes declared, it keeps its own shape."""
        if not self.axes:
            return Value(value.data, value.shape, transposed=value.transposed and len(value.shape) == 1)
        if not value.shape:
            return Value(value.broadcast(math.prod(self.shape), ()).data, self.shape, 1, self.origins)
        if value.shape != self.shape or value.batch != 1:
            found = value.describe() + (" for each entry" if value.batch != 1 else "")
            raise ModelError(f"`{self.name}` is {describe_shape(self.shape)}, but {what} is {found}", span)
        return Value(value.data, self.shape, 1, self.origins)
