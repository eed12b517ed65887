"""`det`, `logdet`, `inv` and `solve`: by LAPACK for constants, and as nodes of the graph for unknowns."""

from __future__ import annotations

import numpy as np

from symopt.errors import LimitError, ModelError
from symopt.graph import matrices
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Constant, Unknown, bottom_up
from symopt.graph.implicit import unknowns_under
from symopt.graph.routines import solve_systems
from symopt.language import syntax
from symopt.limits import MAX_UNKNOWN_MATRIX
from symopt.linalg.matrices import EPS
from symopt.lowering.calls import shared
from symopt.lowering.entrywise import mark_origin
from symopt.lowering.labelling import agreed
from symopt.lowering.operands import labelled, labels_of, operand, wrong_shapes
from symopt.lowering.products import matrix_product
from symopt.lowering.scope import Scope
from symopt.lowering.values import Shape, Value

_ASYMMETRY = 1e-6  # relative to the largest entry: more than a table's rounding leaves between two triangles


def det(node: syntax.Call, scope: Scope) -> Value:
    """`det(A)`"""
    a = _square(node, scope)
    if not a.is_constant:
        return mark_origin(Value(matrices.determinant(a.data, a.shape[0]), (), a.batch), scope, node.span)
    found = Value(np.linalg.det(a.array), (), a.batch)
    return _checked(found, "overflows double precision", "write `logdet`", node, scope)


def logdet(node: syntax.Call, scope: Scope) -> Value:
    """`logdet(A)`, of a positive definite matrix. Its two triangles are averaged."""
    a = _square(node, scope)
    if scope.strict and _cannot_be_symmetric(a):
        fix = f"write `log(det({node.arguments[0].span.brief}))`"
        raise ModelError(
            "`logdet` takes a symmetric matrix, and this is not one", node.arguments[0].span, fix
        )
    if not a.is_constant:
        return mark_origin(Value(matrices.log_determinant(a.data, a.shape[0]), (), a.batch), scope, node.span)
    try:
        pivots = np.linalg.cholesky(a.array / 2 + a.array.swapaxes(1, 2) / 2).diagonal(axis1=1, axis2=2)
    except np.linalg.LinAlgError:
        pivots = np.array([_pivots(each) for each in a.array])
    found = Value(2 * np.log(pivots).sum(axis=1), (), a.batch)
    return _checked(found, "is undefined: its matrix is not positive definite", None, node, scope)


def _pivots(matrix: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(matrix / 2 + matrix.T / 2).diagonal()
    except np.linalg.LinAlgError:
        return np.full(len(matrix), np.nan)


def _cannot_be_symmetric(a: Value) -> bool:
    """Whether two mirrored entries differ, and one of them is constant, as in a triangular matrix."""
    samples = np.array([a.data] * 2)
    if not a.is_constant:
        if not all(node.args or isinstance(node, Constant | Unknown) for node in bottom_up([a.data])):
            return False  # It holds functions of time, which have no values yet.
        used = unknowns_under([a.data])
        points = np.random.default_rng(0).uniform(0.5, 1, (2, 1 + np.abs(used).max(initial=0)))
        samples = np.array([evaluate_all([a.data], point)[a.data] for point in points])
    first, second = samples.reshape(2, a.batch, *a.shape)
    differs = np.abs(first - first.swapaxes(1, 2)) > _ASYMMETRY * np.abs(first).max(initial=0)
    return bool((differs & (first == second)).any())


def inv(node: syntax.Call, scope: Scope) -> Value:
    """`inv(A)`"""
    a = _square(node, scope)
    return labelled(_solution(a, Value.of(np.eye(a.shape[0])), node, scope), *a.labels[::-1])


def solve(node: syntax.Call, scope: Scope) -> Value:
    """`solve(A, b)`: the x with `A @ x = b`, where b is a vector or a matrix."""
    a, b = _square(node, scope), shared(operand(node.arguments[1], scope))
    if not 1 <= len(b.shape) <= 2 or b.shape[0] != a.shape[0]:
        raise wrong_shapes(node, "a square matrix, and a vector or a matrix with as many rows", a, b)
    agreed(labels_of(a)[0], labels_of(b)[0], node.span)
    if a.is_constant and not b.is_constant:
        found = matrix_product(_solution(a, Value.of(np.eye(a.shape[0])), node, scope), b, scope, node.span)
    else:
        found = _solution(a, b, node, scope)
    return labelled(found, labels_of(a)[1], *labels_of(b)[1:])


def _solution(a: Value, b: Value, node: syntax.Call, scope: Scope) -> Value:
    shape: Shape = b.shape
    n, batch, columns = shape[0], max(a.batch, b.batch), b.width // shape[0]
    scope.allow(float(batch) * n * max(n, columns * (1 if a.is_constant else n)), "this system", node.span)
    if not columns:
        return Value(np.zeros(0), shape, batch)
    is_singular = scope.strict and a.is_constant and _is_singular(a.array)
    a, b = a.broadcast(batch, a.shape), b.broadcast(batch, shape)
    if not a.is_constant:
        found = matrices.solution(a.data, b.expression(), n, columns)
        return mark_origin(Value(found, shape, batch), scope, node.span)
    numbers = solve_systems(np.append(a.data, b.data), n, columns)
    result = Value(numbers * np.nan if is_singular else numbers, shape, batch)
    return _checked(result, "is undefined: its matrix is singular", None, node, scope)


def _is_singular(arrays: np.ndarray) -> bool:
    """Whether rounding leaves no digit of some inverse, whatever the units of the rows and the columns."""
    for axis in (1, 2):
        arrays = arrays / np.abs(arrays).max(axis=axis, keepdims=True)
    return not (np.isfinite(arrays).all() and (np.linalg.cond(arrays, 1) * EPS < 1).all())


def _square(node: syntax.Call, scope: Scope) -> Value:
    a = shared(operand(node.arguments[0], scope))
    if len(a.shape) != 2 or a.shape[0] != a.shape[1] or not a.width:
        raise wrong_shapes(node, "a square matrix", a)
    if not a.is_constant:
        if a.shape[0] > MAX_UNKNOWN_MATRIX:
            most = f"{MAX_UNKNOWN_MATRIX}×{MAX_UNKNOWN_MATRIX}"
            cause = f"`{node.function.name}` of unknowns takes at most a {most} matrix, not {a.describe()}"
            fix = "make the solution a `var` y, with the constraint `A @ y = b`"
            if "det" in node.function.symbol.name:
                fix = "write the matrix as `L @ L'` for a triangular L, whose determinant is `prod(diag(L))`"
            raise LimitError(cause, node.span, fix)
        scope.allow(float(a.batch) * a.shape[0] ** 3, "the terms of this function", node.span)
    return a


def _checked(result: Value, predicate: str, fix: str | None, node: syntax.Call, scope: Scope) -> Value:
    if scope.strict and not np.isfinite(result.data).all():
        raise ModelError(f"`{node.span.brief}` {predicate}", node.span, fix)
    return result
