"""What the functions of whole arrays share: their operands, `axis=`, and entries picked by position."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.lowering.constants import whole
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value, hint_for_blocks
from symopt.model.blocks import AxisLabels
from symopt.model.labels import LabelSet


def keyword(node: syntax.Call, name: str) -> syntax.Node | None:
    """The argument that a call gives by this name."""
    return next((value for key, value in node.keywords if key.name.lower() == name), None)


def operand(argument: syntax.Node, scope: Scope) -> Value:
    """A dense argument. A loop stands for the array of its values."""
    if isinstance(argument, syntax.Iteration):
        argument = syntax.ArrayLiteral(argument.span, (argument,))
    return scope.dense(scope.lower(argument), argument.span).settled()


def axis_of(node: syntax.Call, value: Value, scope: Scope) -> int:
    """The axis to work along, counting from 1. A vector has only one; for more, the call must say which."""
    name, given = node.function.name, keyword(node, "axis")
    fix = "`axis=1` goes down the rows, and `axis=2` along each row"
    if not value.shape:
        raise ModelError(f"`{name}` takes an array here, not a scalar", node.span)
    if not given and len(value.shape) > 1:
        raise ModelError(f"`{name}` of {value.describe()} needs an axis", node.span, fix)
    axis = whole(given, scope, "the axis") if given else 1
    if not 1 <= axis <= len(value.shape):
        raise ModelError(f"{value.describe()} has no axis {axis}", (given or node).span, fix)
    return axis


def places(value: Value) -> np.ndarray:
    """The flat position of each entry, in the value's shape with the batch as axis 0."""
    return np.arange(value.batch * value.width).reshape(value.batch, *value.shape)


def picked(value: Value, positions: np.ndarray) -> Value:
    """The entries at some rearrangement of `places(value)`."""
    return value.take(positions, positions.shape[1:], len(positions))


def axis_moved(value: Value, source: int, destination: int) -> Value:
    """The array with one axis in another place. Axes count from 1, and -1 is the last."""
    positions = places(value)
    if source % positions.ndim == destination % positions.ndim:
        return value
    moved, labels = picked(value, np.moveaxis(positions, source, destination)), [None, *labels_of(value)]
    labels.insert(destination % positions.ndim, labels.pop(source))
    return labelled(moved, *labels[1:])


def labels_of(value: Value) -> AxisLabels:
    """The labels of each axis, or None for one that has none."""
    return value.labels or (None,) * len(value.shape)


def labelled(value: Value, *labels: LabelSet | None) -> Value:
    """The value, with these labels for its axes."""
    return replace(value, labels=labels if any(labels) else ())


def wrong_shapes(node: syntax.Call, wanted: str, *values: Value, fix: str | None = None) -> ModelError:
    """For a function that takes what `wanted` says."""
    found = " and ".join(value.describe() for value in values)
    return ModelError(
        f"`{node.function.name}` takes {wanted}, not {found}", node.span, hint_for_blocks(*values) or fix
    )
