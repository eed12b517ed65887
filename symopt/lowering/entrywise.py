"""Operations that go entry by entry: shapes must agree, and constants are computed at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.evaluate import LOG_OF_ZERO, explain
from symopt.graph.expr import Expr, Scatter, pick
from symopt.graph.ops import OPERATIONS
from symopt.lowering.labelling import common_labels
from symopt.lowering.scope import Scope
from symopt.lowering.values import Shape, Value, describe_shape, hint_for_blocks


def common_shape(values: Sequence[Value], span: Span, fix: str | None = None) -> Shape:
    """The shape of the arrays among `values`, which must all have the same."""
    shape: Shape = ()
    for value in values:
        if value.shape and shape and value.shape != shape:
            if fix is None and math.prod(shape) == value.width and {len(shape), len(value.shape)} == {1, 2}:
                fix = "write a vector with commas, as `[1, 2, 3]`, or take a column with `A[:, 1]`"
            if len(shape) != len(value.shape):
                fix = hint_for_blocks(*values) or fix
            raise ModelError(f"the shapes differ: {describe_shape(shape)} and {value.describe()}", span, fix)
        shape = shape or value.shape
    return shape


def entrywise(
    op: str, operands: Sequence[Value], scope: Scope, span: Span, make: Callable[..., Expr] | None = None
) -> Value:
    """`op` of the operands; `make` replaces the usual way to build it from expressions."""
    shape = common_shape(operands, span)
    labels = common_labels(operands, span) if shape else ()
    if shape and any(value.is_sparse for value in operands):
        if kept_sparse := _sparse_result(op, operands):
            kept_sparse.labels = labels
            return kept_sparse
        operands = [scope.dense(value, span) for value in operands]
    batch = scope.size if any(value.batch != 1 for value in operands) else 1
    if batch != 1 and shape:
        scope.allow(batch * math.prod(shape), "this array, over its loops,", span)
    aligned = [v if v.batch == 1 and not v.shape else v.broadcast(batch, shape) for v in operands]
    result = Value(
        None, shape, batch, transposed=bool(shape) and any(v.transposed for v in operands), labels=labels
    )
    if all(value.is_constant for value in aligned):
        result.data = OPERATIONS[op](*(value.data for value in aligned))
        if scope.strict and not np.isfinite(result.data).all():
            _account_for_infinity(op, aligned, result, scope, span)
        return result
    if scope.strict:
        _require_finite_constants(op, aligned, span)
    args = [value.expression() for value in aligned]
    result.data = make(*args) if make else build.apply(op, *args)
    mark_origin(result, scope, span)
    return result


def mark_origin(result: Value, scope: Scope, span: Span) -> Value:
    """Records where the new nodes of `result` were written."""
    origin = scope.origin(span, result.shape, result.batch, result.labels)
    pending = [result.data]
    while pending:
        node = pending.pop()
        if node.args and node.origin is None:
            node.origin = origin
            pending += node.args
    return result


def _sparse_result(op: str, operands: Sequence[Value]) -> Value | None:
    scalars = sum(v.is_constant and not v.shape and v.batch == 1 for v in operands)
    all_sparse = all(value.is_sparse for value in operands)
    if (op in ("add", "neg") and all_sparse) or (op == "mul" and scalars == len(operands) - 1):
        return Value.of(OPERATIONS[op](*(v.data if v.shape else v.data[0] for v in operands)).tocsr())
    if op == "div" and scalars == 1 and operands[0].is_sparse and operands[1].data[0]:
        return Value.of(operands[0].data / operands[1].data[0])
    return None


def _require_finite_constants(op: str, operands: Sequence[Value], span: Span) -> None:
    for value in () if OPERATIONS[op].accepts_infinity else operands:
        if value.is_constant and not np.isfinite(value.settled().data).all():
            raise ModelError(f"`{span.brief}` combines a variable with infinity", span)
    if op in ("div", "mod") and operands[1].is_constant and not operands[1].data.all():
        raise ModelError(f"`{span.brief}` divides by zero", span)


def _account_for_infinity(
    op: str, operands: Sequence[Value], result: Value, scope: Scope, span: Span
) -> None:
    """NaN is an error at once. A new infinity is one only if it lasts: 1/(1 + exp(800)) is 0."""
    inherited = next((value.overflow for value in operands if value.overflow), None)
    undefined = np.isnan(result.data)
    if undefined.any():
        if op == "mul" and inherited and inherited.cause.endswith(LOG_OF_ZERO):
            result.data[undefined] = 0.0  # the convention 0·log(0) = 0
            result.overflow = None if np.isfinite(result.data).all() else inherited
            return
        raise inherited or _not_finite(op, operands, result, int(undefined.argmax()), scope, span)
    fresh = np.isinf(result.data)
    for value in operands:
        fresh &= np.isfinite(value.data)
    if fresh.any() and not inherited:
        inherited = _not_finite(op, operands, result, int(fresh.argmax()), scope, span)
    result.overflow = inherited


def _not_finite(
    op: str, operands: Sequence[Value], result: Value, entry: int, scope: Scope, span: Span
) -> ModelError:
    arguments = [float(pick(value.data, np.array([entry]))[0]) for value in operands]
    where = scope.origin(span, result.shape, result.batch, result.labels).describe(entry)
    return ModelError(f"`{span.brief}` {explain(op, arguments, float(result.data[entry]), where)}", span)


def merge(pieces: Sequence[tuple[np.ndarray, Value]], scope: Scope, span: Span) -> Value:
    """One value from its values on disjoint sets of the scope's members."""
    shape = common_shape([value for _, value in pieces], span)
    width = math.prod(shape)
    scope.allow(scope.size * width, "this array, over its loops,", span)
    parts = [scope.dense(value, span).broadcast(len(members), shape) for members, value in pieces]
    rows = [(members[:, None] * width + np.arange(width)).ravel() for members, _ in pieces]
    merged = assemble(parts, rows, shape, scope.size)
    merged.labels = common_labels(parts, span)
    return merged


def assemble(parts: Sequence[Value], rows: Sequence[np.ndarray], shape: Shape, batch: int) -> Value:
    """The value that has each part at its flat positions."""
    size = batch * math.prod(shape)
    if not all(part.is_constant for part in parts):
        return Value(Scatter(size, [part.expression() for part in parts], rows), shape, batch)
    data = np.zeros(size)
    for part, positions in zip(parts, rows, strict=True):
        data[positions] = part.data
    return Value(data, shape, batch, overflow=next((part.overflow for part in parts if part.overflow), None))
