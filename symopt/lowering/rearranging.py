"""The functions that difference, accumulate, reshape, join and multiply out arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from symopt.errors import ModelError
from symopt.graph.implicit import running_sum
from symopt.language import syntax
from symopt.lowering.calls import shared
from symopt.lowering.constants import allow_shape, whole
from symopt.lowering.entrywise import assemble, entrywise, mark_origin
from symopt.lowering.labelling import agreed
from symopt.lowering.operands import (
    axis_moved,
    axis_of,
    labelled,
    labels_of,
    operand,
    picked,
    places,
    wrong_shapes,
)
from symopt.lowering.reductions import Terms
from symopt.lowering.scope import Scope
from symopt.lowering.values import Shape, Value


def cumsum(node: syntax.Call, scope: Scope) -> Value:
    """`cumsum(v)`: entry k is the sum of the first k."""
    value = operand(node.arguments[0], scope)
    axis = axis_of(node, value, scope)
    if value.is_constant or not value.width:
        sums = value.array.cumsum(axis).ravel() if value.is_constant else np.zeros(0)
        if (
            scope.strict
            and not np.isfinite(sums).all()
            and (np.isnan(sums).any() or np.isfinite(value.data).all())
        ):
            raise ModelError(f"`{node.span.brief}` overflows double precision", node.span)
        return Value(sums, value.shape, value.batch, labels=value.labels)
    runs = axis_moved(value, axis, -1)
    result = Value(running_sum(runs.data, runs.shape[-1]), runs.shape, runs.batch, labels=runs.labels)
    return axis_moved(mark_origin(result, scope, node.span), -1, axis)


def diff(node: syntax.Call, scope: Scope) -> Value:
    """`diff(v)`: each entry less the one before it. `diff(v, 2)` is `diff(diff(v))`."""
    value = operand(node.arguments[0], scope)
    if not value.shape:
        fix = "it gives the differences of neighbours, not a derivative"
        raise wrong_shapes(
            node, "an array", value, fix=f"{fix}, which is `x'`" if scope.declared.domain else fix
        )
    axis = axis_of(node, value, scope)
    order = whole(node.arguments[1], scope, "the order of `diff`") if len(node.arguments) > 1 else 1
    order = min(order, value.shape[axis - 1])
    scope.allow(float(order) * value.batch * value.width, "these differences together", node.span)
    labels = [None if k == axis else each for k, each in enumerate(labels_of(value), 1)]
    for _ in range(order):
        value, at = shared(value), places(value)
        later, earlier = (picked(value, np.delete(at, end, axis)) for end in (0, -1))
        value = _difference(later, earlier, scope, node)
    return labelled(replace(value, origins=None), *labels)


def _difference(first: Value, second: Value, scope: Scope, node: syntax.Call) -> Value:
    return entrywise("add", [first, entrywise("neg", [second], scope, node.span)], scope, node.span)


def trace(node: syntax.Call, scope: Scope) -> Value:
    """`trace(A)`: the sum of the diagonal."""
    value = scope.lower(node.arguments[0])
    if len(value.shape) != 2 or value.shape[0] != value.shape[1]:
        raise wrong_shapes(node, "a square matrix", value)
    n = value.shape[0]
    diagonal = picked(value, np.arange(value.batch)[:, None] * value.width + np.arange(n) * (n + 1))
    return Terms.of_array(diagonal, scope, node.span).total()


def reshape(node: syntax.Call, scope: Scope) -> Value:
    """`reshape(v, m, n)`: the same entries, row by row, in another shape."""
    value = operand(node.arguments[0], scope)
    shape = tuple(whole(argument, scope, "a size") for argument in node.arguments[1:])
    allow_shape(shape, "this array", node, scope)
    if math.prod(shape) != value.width:
        wanted = "×".join(map(str, shape))
        raise ModelError(
            f"{value.describe()} has {value.width} entries, so it cannot fill {wanted}", node.span
        )
    return Value(value.data, shape, value.batch)


def _products(
    values: Sequence[Value], positions: Sequence[np.ndarray], shape: Shape, scope: Scope, node: syntax.Call
) -> Value:
    """The product of two arrays, taken at positions that broadcast together, in the given shape."""
    batch = max(value.batch for value in values)
    scope.allow(batch * math.prod(map(float, shape)), "this product", node.span)
    pairs = zip(values, np.broadcast_arrays(*positions), strict=True)
    return entrywise("mul", [value.take(at, shape, batch) for value, at in pairs], scope, node.span)


def outer(node: syntax.Call, scope: Scope) -> Value:
    """`outer(u, v)`: the matrix of u[i]*v[j]."""
    u, v = (shared(operand(argument, scope)) for argument in node.arguments)
    if len(u.shape) != 1 or len(v.shape) != 1:
        raise wrong_shapes(node, "two vectors", u, v)
    result = _products((u, v), (places(u)[:, :, None], places(v)[:, None]), u.shape + v.shape, scope, node)
    return labelled(result, *labels_of(u), *labels_of(v))


def cross(node: syntax.Call, scope: Scope) -> Value:
    """`cross(u, v)`: the vector product in space. In the plane it is a scalar, the signed area."""
    u, v = (shared(operand(argument, scope)) for argument in node.arguments)
    if u.shape != v.shape or u.shape not in ((2,), (3,)):
        raise wrong_shapes(node, "two 3-vectors, or two 2-vectors", u, v)
    ahead, behind, shape = ([1, 2, 0], [2, 0, 1], u.shape) if u.width == 3 else ([0], [1], ())
    first, second = (
        _products((u, v), (places(u)[:, i], places(v)[:, j]), shape, scope, node)
        for i, j in ((ahead, behind), (behind, ahead))
    )
    return _difference(first, second, scope, node)


def kron(node: syntax.Call, scope: Scope) -> Value:
    """`kron(A, B)`: the matrix of the blocks A[i, j]*B. A vector is a column, unless it is transposed."""
    given = [scope.lower(argument).settled() for argument in node.arguments]
    if not all(1 <= len(value.shape) <= 2 for value in given):
        raise wrong_shapes(node, "vectors or matrices", *given)
    a, b = blocks = [_as_matrix(value, value.transposed) for value in given]
    if _stay_sparse(blocks):
        left, right = map(_sparse, blocks)
        scope.allow(max(float(left.nnz) * right.nnz, a.shape[0] * b.shape[0]), "this product", node.span)
        return Value.of(sparse.csr_array(sparse.kron(left, right)))
    a, b = (shared(scope.dense(value, node.span)) for value in blocks)
    shape: Shape = (a.shape[0] * b.shape[0], a.shape[1] * b.shape[1])
    if all(len(value.shape) == 1 for value in given) and given[0].transposed == given[1].transposed:
        shape = (a.width * b.width,)
    return _products(
        (a, b), (places(a)[:, :, None, :, None], places(b)[:, None, :, None]), shape, scope, node
    )


def hcat(node: syntax.Call, scope: Scope) -> Value:
    """`hcat(A, B, ...)`: side by side. A vector is a column, unless it is transposed."""
    given = _blocks(node, scope)
    return _joined(given, [_as_matrix(value, value.transposed) for value in given], 2, scope, node)


def vcat(node: syntax.Call, scope: Scope) -> Value:
    """`vcat(A, B, ...)`: one below another. Vectors make a longer vector, but with a matrix each is a row."""
    given = _blocks(node, scope)
    are_rows = any(value.shape[1] != 1 if len(value.shape) == 2 else value.transposed for value in given)
    result = _joined(given, [_as_matrix(value, are_rows) for value in given], 1, scope, node)
    is_vector = not are_rows and all(len(value.shape) < 2 for value in given)
    return Value(result.data, result.shape[:1], result.batch) if is_vector else result


def _blocks(node: syntax.Call, scope: Scope) -> list[Value]:
    if any(isinstance(argument, syntax.Iteration) for argument in node.arguments):
        fix = "`[v for i in 1..n]` is the matrix with each vector v as a row"
        raise ModelError(f"`{node.function.name}` does not take a loop", node.span, fix)
    blocks = [scope.lower(argument).settled() for argument in node.arguments]
    for block in blocks:
        if len(block.shape) > 2:
            raise wrong_shapes(node, "scalars, vectors and matrices", block)
    return blocks


def _as_matrix(value: Value, is_row: bool) -> Value:
    if len(value.shape) == 2:
        return value
    way = -1 if is_row else 1
    labels = (value.labels[0] if value.labels else None, None)
    return labelled(Value(value.data, (value.width, 1)[::way], value.batch), *labels[::way])


def _stay_sparse(blocks: Sequence[Value]) -> bool:
    return any(each.is_sparse for each in blocks) and all(
        each.is_constant and each.batch == 1 for each in blocks
    )


def _sparse(block: Value) -> sparse.csr_array:
    return sparse.csr_array(block.data if block.is_sparse else block.array[0])


def _joined(
    given: Sequence[Value], blocks: Sequence[Value], axis: int, scope: Scope, node: syntax.Call
) -> Value:
    """The `blocks`, which are the `given` values as matrices, end to end along axis 1 or 2."""
    across, shared_labels = blocks[0].shape[2 - axis], None
    for value, block in zip(given, blocks, strict=True):
        if block.shape[2 - axis] != across:
            wanted = f"blocks with the same number of {'columns' if axis == 1 else 'rows'}"
            fix = None if value.shape and given[0].shape else "for a column of one number, write `c*ones(n)`"
            raise wrong_shapes(node, wanted, given[0], value, fix=fix if axis == 2 else None)
        shared_labels = agreed(shared_labels, labels_of(block)[2 - axis], node.span)
    labels = (None, shared_labels) if axis == 1 else (shared_labels, None)
    if _stay_sparse(blocks):
        stack = sparse.vstack if axis == 1 else sparse.hstack
        return labelled(Value.of(sparse.csr_array(stack(list(map(_sparse, blocks))))), *labels)
    ends = np.cumsum([block.shape[axis - 1] for block in blocks])
    shape = (int(ends[-1]), across) if axis == 1 else (across, int(ends[-1]))
    batch = max(block.batch for block in blocks)
    allow_shape((batch, *shape), "this array", node, scope)
    parts = [scope.dense(block, node.span).broadcast(batch, block.shape) for block in blocks]
    positions = np.split(places(Value(None, shape, batch)), ends[:-1], axis)
    return labelled(assemble(parts, [each.ravel() for each in positions], shape, batch), *labels)
