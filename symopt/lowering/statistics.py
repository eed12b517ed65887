"""`sort`, `median`, `std` and `cov`. They take constants, and in a `show` every name is one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.lowering.labelling import agreed
from symopt.lowering.operands import axis_of, keyword, labelled, labels_of, operand, wrong_shapes
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

_FOR_UNKNOWNS = {
    "sort": "to keep unknowns in order, write the constraint `diff(x) >= 0`",
    "median": "a median of x is the m that minimises `sum(abs(x - m))`",
    "std": "write `norm(x - mean(x))/sqrt(len(x) - 1)`",
    "cov": "write `dot(x - mean(x), y - mean(y))/(len(x) - 1)`",
}


def _sample(node: syntax.Call, position: int, scope: Scope) -> Value:
    name, value = node.function.symbol.name, operand(node.arguments[position], scope)
    if not value.is_constant:
        cause = f"`{name}` takes constants, or stands in a `show`, but here it holds a variable"
        raise ModelError(cause, node.span, _FOR_UNKNOWNS[name])
    return value


def _result(numbers: np.ndarray, node: syntax.Call, scope: Scope) -> Value:
    if scope.strict and np.isnan(numbers).any():
        raise ModelError(f"`{node.span.brief}` is not a real number", node.span)
    return Value(numbers.ravel(), numbers.shape[1:], len(numbers))


def _require(count: int, least: int, node: syntax.Call) -> None:
    if count < least:
        raise ModelError(
            f"`{node.function.name}` needs at least {('one value', 'two values')[least - 1]}", node.span
        )


def sort(node: syntax.Call, scope: Scope) -> Value:
    """`sort(v)`: from the least to the largest."""
    value = _sample(node, 0, scope)
    return _result(np.sort(value.array, axis_of(node, value, scope)), node, scope)


def _reduced(node: syntax.Call, scope: Scope, reduce: Callable[..., np.ndarray], least: int) -> Value:
    value = _sample(node, 0, scope)
    if keyword(node, "axis"):
        array, axis = value.array, axis_of(node, value, scope)
        labels = value.labels[: axis - 1] + value.labels[axis:]
    else:
        array, axis, labels = value.data.reshape(value.batch, value.width), 1, ()
    _require(array.shape[axis], least, node)
    return labelled(_result(reduce(array, axis), node, scope), *labels)


def median(node: syntax.Call, scope: Scope) -> Value:
    """`median(v)`"""
    return _reduced(node, scope, np.median, 1)


def std(node: syntax.Call, scope: Scope) -> Value:
    """`std(v)`: the sample standard deviation, which divides by n − 1."""
    return _reduced(node, scope, lambda array, axis: array.std(axis, ddof=1), 2)


def cov(node: syntax.Call, scope: Scope) -> Value:
    """`cov(X)`: the sample covariances of the columns of X. `cov(x, y)`: that of two vectors."""
    given = [_sample(node, position, scope) for position in range(len(node.arguments))]
    if any(len(each.shape) not in (1, 2) or each.shape[0] != given[0].shape[0] for each in given):
        raise wrong_shapes(
            node, "a matrix with a row for each observation, or two vectors of one length", *given
        )
    count, shape = given[0].shape[0], given[0].shape[1:] + given[-1].shape[1:]
    _require(count, 2, node)
    scope.allow(max(each.batch for each in given) * np.prod(shape, dtype=float), "this matrix", node.span)
    tables = [np.atleast_3d(each.array - each.array.mean(axis=1, keepdims=True)) for each in given]
    products = tables[0].swapaxes(1, 2) @ tables[-1] / (count - 1)
    first, last = labels_of(given[0]), labels_of(given[-1])
    agreed(first[0], last[0], node.span)
    return labelled(_result(products.reshape(len(products), *shape), node, scope), *first[1:], *last[1:])
