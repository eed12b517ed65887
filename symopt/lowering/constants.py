"""Expressions that must be constants: sizes, ends of ranges, subscripts and the like."""

from __future__ import annotations

import math

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.lowering.scope import Scope
from symopt.lowering.values import Shape, Value
from symopt.model.keys import WHOLE_TOLERANCE


def constant(node: syntax.Node, scope: Scope, what: str) -> Value:
    """A dense value with no variable in it."""
    value = scope.lower(node)
    if not value.is_constant:
        is_in_time = what == "an index" and scope.declared.domain
        fix = "an input in steps is `interp(floor(t), 0..n, values)`" if is_in_time else None
        cause = f"{what} must be a constant, but `{node.span.brief}` holds a variable"
        raise ModelError(cause, node.span, fix)
    return scope.dense(value, node.span).settled()


def scalars(node: syntax.Node, scope: Scope, what: str) -> np.ndarray:
    """A finite constant scalar for each member, or one for them all."""
    value = constant(node, scope, what)
    if value.shape or not np.isfinite(value.data).all():
        found = value.describe() if value.shape else "not finite"
        raise ModelError(f"{what} must be a single number, but `{node.span.brief}` is {found}", node.span)
    return value.data


def single(node: syntax.Node, scope: Scope, what: str) -> float:
    """A number that is the same for all the members of the scope."""
    values = scalars(node, scope, what)
    if values.min() != values.max():
        raise ModelError(f"{what} cannot change with the loop index", node.span)
    return float(values[0])


def whole(node: syntax.Node, scope: Scope, what: str, least: float = 0) -> int:
    """A whole number, at least `least`, that is the same for all the members of the scope."""
    value = single(node, scope, what)
    if abs(value - round(value)) > WHOLE_TOLERANCE or value < least:
        wanted = "a whole number" + (f", {least} or more" if math.isfinite(least) else "")
        raise ModelError(f"{what} must be {wanted}, but `{node.span.brief}` is {value:.10g}", node.span)
    return round(value)


def allow_shape(shape: Shape, what: str, node: syntax.Node, scope: Scope) -> None:
    """Refuses an array of this shape if it is past the limit on entries."""
    scope.allow(math.prod(float(max(extent, 1)) for extent in shape), what, node.span)
