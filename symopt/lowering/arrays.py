"""The functions that make constant arrays."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.lowering.constants import allow_shape, scalars, whole
from symopt.lowering.entrywise import assemble, entrywise
from symopt.lowering.scope import Scope
from symopt.lowering.values import Shape, Value


def _shape(node: syntax.Call, scope: Scope) -> Shape:
    shape = tuple(whole(argument, scope, "a size") for argument in node.arguments)
    allow_shape(shape, "this array", node, scope)
    return shape


def filled(value: float) -> Callable[[syntax.Call, Scope], Value]:
    """The function that makes an array full of `value`: `zeros` or `ones`."""
    return lambda node, scope: Value.of(np.full(_shape(node, scope), value))


def random(draw: str) -> Callable[[syntax.Call, Scope], Value]:
    """The function that makes an array by this method of NumPy's `Generator`."""

    def make(node: syntax.Call, scope: Scope) -> Value:
        if not node.keywords:
            fix = f"add a seed, as in `{node.span.brief[:-1]}, seed=1)`"
            raise ModelError("random numbers must be the same in every run", node.span, fix)
        generator = np.random.default_rng(whole(node.keywords[0][1], scope, "a seed"))
        return Value.of(getattr(generator, draw)(_shape(node, scope)))

    return make


def eye(node: syntax.Call, scope: Scope) -> Value:
    """`eye(n)`: the identity matrix."""
    size = whole(node.arguments[0], scope, "a size")
    allow_shape((size, size), "this array", node, scope)
    return Value.of(np.eye(size))


def diag(node: syntax.Call, scope: Scope) -> Value:
    """`diag(v)`: the matrix with that diagonal; `diag(A)`: the diagonal."""
    value = scope.lower(node.arguments[0])
    if len(value.shape) not in (1, 2):
        raise ModelError(f"`diag` takes a vector or a matrix, not {value.describe()}", node.span)
    size, members = min(value.shape), np.arange(value.batch)[:, None]
    if len(value.shape) == 2:
        return value.take(
            members * value.width + np.arange(size) * (value.shape[1] + 1), (size,), value.batch
        )
    allow_shape((value.batch, size, size), "this array", node, scope)
    positions = members * size * size + np.arange(size) * (size + 1)
    return assemble([value], [positions.ravel()], (size, size), value.batch)


def linspace(node: syntax.Call, scope: Scope) -> Value:
    """`linspace(a, b, n)`: n evenly spaced numbers, both ends included."""
    if scope.declared.varied:  # whose param may stand in the ends
        low, high = map(scope.lower, node.arguments[:2])
        if not (low.is_constant and high.is_constant):
            shares = np.linspace(0, 1, whole(node.arguments[2], scope, "the length of `linspace`"))
            ends = [[Value.of(1 - shares), low], [Value.of(shares), high]]
            return entrywise(
                "add", [entrywise("mul", each, scope, node.span) for each in ends], scope, node.span
            )
    first, last = (scalars(argument, scope, "an end of `linspace`") for argument in node.arguments[:2])
    count = whole(node.arguments[2], scope, "the length of `linspace`")
    batch = max(len(first), len(last))
    allow_shape((batch, count), "this array", node, scope)
    values = np.linspace(first, last, count, axis=1) if batch > 1 else np.linspace(first[0], last[0], count)
    return Value(values.ravel(), (count,), batch)


def length(node: syntax.Call, scope: Scope) -> Value:
    """`len(v)`, of a vector or a set."""
    if syntax.is_set(node.arguments[0]):
        labels, owners = scope.members(node.arguments[0])
        if owners is None:
            return Value.of(len(labels))
        return Value(np.bincount(owners, minlength=scope.size).astype(float), (), scope.size)
    value = scope.lower(node.arguments[0])
    if len(value.shape) != 1:
        fix = "write `size(A, 1)` for the rows of a matrix, or `size(A, 2)` for its columns"
        raise ModelError(
            f"`len` takes a vector, not {value.describe()}", node.span, fix if value.shape else None
        )
    return Value.of(value.shape[0])


def size(node: syntax.Call, scope: Scope) -> Value:
    """`size(A, k)`: the length of axis k."""
    value = scope.lower(node.arguments[0])
    axis = whole(node.arguments[1], scope, "the axis", least=1)
    if axis > len(value.shape):
        raise ModelError(f"{value.describe()} has no axis {axis}", node.span)
    return Value.of(value.shape[axis - 1])
