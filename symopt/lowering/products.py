"""The matrix product and the transpose."""

from __future__ import annotations

from typing import Any

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.expr import MatVec
from symopt.lowering.entrywise import mark_origin
from symopt.lowering.labelling import agreed
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value, hint_for_blocks

# A constant matrix with a smaller share of nonzeros than this is stored sparse.
_SPARSE_SHARE = 0.1
_SAMPLED_ROWS = 200  # that share is estimated from about this many rows


def transpose(value: Value, span: Span) -> Value:
    """`A'`. A vector keeps its shape, and remembers the mark for `u @ v'`."""
    if len(value.shape) > 2:
        raise ModelError(
            f"only a vector or a matrix has a transpose, and this is {value.describe()}",
            span,
            hint_for_blocks(value),
        )
    if len(value.shape) < 2:
        flipped = Value(value.data, value.shape, value.batch, value.origins, overflow=value.overflow)
    elif value.is_sparse:
        flipped = Value.of(value.data.T.tocsr())
    elif value.is_constant:
        flipped = Value(
            value.array.swapaxes(1, 2).ravel(), value.shape[::-1], value.batch, overflow=value.overflow
        )
    else:
        positions = np.arange(value.data.size).reshape(value.batch, *value.shape).swapaxes(1, 2)
        flipped = value.take(positions, value.shape[::-1], value.batch)
    flipped.labels = value.labels[::-1]
    flipped.transposed = bool(value.shape) and not value.transposed
    return flipped


def matrix_product(left: Value, right: Value, scope: Scope, span: Span) -> Value:
    """`left @ right`, for vectors and matrices."""
    left, right = left.settled(), right.settled()
    if not (0 < len(left.shape) <= 2 and 0 < len(right.shape) <= 2):
        fix = (
            hint_for_blocks(left, right) if left.shape and right.shape else "to multiply by a scalar, use `*`"
        )
        raise ModelError(
            f"`@` takes vectors and matrices, not {left.describe()} and {right.describe()}", span, fix
        )
    left_shape, right_shape = left.shape, right.shape
    left_labels, right_labels = (each.labels or (None,) * len(each.shape) for each in (left, right))
    if len(left_shape) == len(right_shape) == 1 and right.transposed and not left.transposed:
        left_shape, right_shape = (*left_shape, 1), (1, *right_shape)  # a column times a row
        left_labels, right_labels = (*left_labels, None), (None, *right_labels)
    inner = left_shape[-1]
    if inner != right_shape[0]:
        sizes = f"the inner sizes {inner} and {right_shape[0]} must be equal"
        raise ModelError(f"cannot multiply {left.describe()} by {right.describe()}", span, sizes)
    agreed(left_labels[-1], right_labels[0], span)
    shape, labels = left_shape[:-1] + right_shape[1:], left_labels[:-1] + right_labels[1:]
    labels = labels if any(labels) else ()
    dimensions = (
        left_shape[0] if len(left_shape) == 2 else 1,
        inner,
        right_shape[1] if len(right_shape) == 2 else 1,
    )
    batch = max(left.batch, right.batch)
    if left.is_sparse and right.is_sparse:
        return Value((left.data @ right.data).tocsr(), shape, labels=labels)
    scope.allow(batch * dimensions[0] * dimensions[2], "this product", span)
    result = Value(_product(left, right, dimensions, scope, span), shape, batch, labels=labels)
    result.transposed = len(shape) == 1 and len(left_shape) == 1 and left.transposed
    if not result.is_constant:
        return mark_origin(result, scope, span)
    if scope.strict and not np.isfinite(result.data).all():
        raise ModelError(f"`{span.brief}` overflows double precision", span)
    return result


def _product(left: Value, right: Value, sizes: tuple[int, int, int], scope: Scope, span: Span) -> Any:
    rows, inner, columns = sizes
    batch = max(left.batch, right.batch)
    if batch > 1:
        left, right = scope.dense(left, span), scope.dense(right, span)
    if left.is_constant and right.is_constant:
        first = left.data if left.is_sparse else left.data.reshape(left.batch, rows, inner)
        second = right.data if right.is_sparse else right.data.reshape(right.batch, inner, columns)
        if left.is_sparse or right.is_sparse:
            first, second = (first, second[0]) if left.is_sparse else (first[0], second)
        return (first @ second).ravel()
    if left.is_constant and left.batch == 1 and len(left.shape) == 2:
        matrix = _repeated(_stored(left, rows, inner), batch, columns, scope, span)
        return MatVec(matrix, right.data)
    if right.is_constant and right.batch == 1 and len(right.shape) == 2:
        matrix = _repeated(_stored(right, inner, columns).T, batch * rows, 1, scope, span)
        return MatVec(matrix, left.data)
    scope.allow(batch * rows * inner * columns, "the terms of this product", span)
    if batch * rows * columns == 1:  # a dot product, which may be a sum of squares: r' @ r
        return build.total(build.multiply(left.expression(), right.expression()), np.zeros(inner, np.intp), 1)
    member, i, j, k = np.ogrid[:batch, :rows, :columns, :inner]
    full = (batch, rows, columns, inner)
    factors = [
        build.gather(value.expression(), np.broadcast_to(positions, full).ravel())
        for value, positions in (
            (left, ((member % left.batch) * rows + i) * inner + k),
            (right, ((member % right.batch) * inner + k) * columns + j),
        )
    ]
    size = batch * rows * columns
    return build.total(build.multiply(*factors), np.repeat(np.arange(size), inner), size)


def _stored(value: Value, rows: int, columns: int) -> Any:
    if value.is_sparse:
        return value.data
    matrix = value.data.reshape(rows, columns)
    sample = matrix[:: max(1, rows // _SAMPLED_ROWS)]
    if np.count_nonzero(sample) < _SPARSE_SHARE * sample.size:
        from scipy import sparse

        return sparse.csr_array(matrix)
    return matrix


def _repeated(matrix: Any, copies: int, columns: int, scope: Scope, span: Span) -> Any:
    """The map that multiplies each of `copies` flattened matrices, of `columns` columns, by `matrix`."""
    if copies == columns == 1:
        return matrix
    from scipy import sparse

    matrix = sparse.csr_array(matrix)
    scope.allow(copies * columns * matrix.nnz, "the terms of this product", span)
    widened = sparse.kron(matrix, sparse.eye_array(columns), format="csr")
    return sparse.csr_array(sparse.kron(sparse.eye_array(copies), widened, format="csr"))
