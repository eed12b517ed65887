"""Derivatives, integrals and values of functions of time.

In the problem they are leaves of the graph, for collocation to write out. In a `show` they are numbers.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.dynamics.nodes import Domain, Integral, Operator, Rate, Sample, Time, varies
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Expr, Unknown, bottom_up
from symopt.language import syntax
from symopt.language.symbols import Definition
from symopt.lowering.products import transpose
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

_ON_END = 1e-12  # of the domain: a time so far past an end is the end, rounded


def is_function(value: Value, scope: Scope) -> bool:
    """Whether a value changes with time."""
    return scope.declared.domain is not None and varies(value.data)


def prime(node: syntax.Transpose, scope: Scope) -> Value:
    """`'` is the derivative of a scalar function of time, and the transpose of anything else."""
    value = scope.lower(node.operand)
    if value.shape or not is_function(value, scope):
        return transpose(value, node.span)
    node.is_derivative = True
    return _operator(Rate(value.data), value, node.span, scope)


def derivative(node: syntax.Call, scope: Scope) -> Value:
    """`der(x)`"""
    domain, value = _domain(node, scope), scope.lower(node.arguments[0])
    if not is_function(value, scope):
        cause = f"`{node.arguments[0].span.brief}` does not change with `{domain.name}`"
        raise ModelError(cause, node.span, f"a function is declared as `var x({domain.name})`")
    return _operator(Rate(value.data), value, node.span, scope)


def integral(node: syntax.Call, scope: Scope) -> Value:
    """`integral(f)`, over the whole domain."""
    _domain(node, scope)
    value = scope.dense(scope.lower(node.arguments[0]), node.span).settled()
    return _closed(_operator(Integral(value.expression()), value, node.span, scope), scope)


def at(function: syntax.Node, when: syntax.Node, node: syntax.Node, scope: Scope) -> Value:
    """`x(c)`. An array of times adds its axes after those of the function."""
    value, times = scope.lower(function), scope.dense(scope.lower(when), when.span).settled()
    if not is_function(value, scope):
        name, inside = function.span.brief, when.span.brief
        fix = f"an entry is written `{name}[{inside}]`" if value.shape else f"write `{name}*({inside})`"
        raise ModelError(f"`{name}` is not a function of time", node.span, fix)
    return _sampled(value, times, when.span, node.span, scope)


def call_at_time(node: syntax.Call, definition: Definition, value: Value, scope: Scope) -> Value:
    """After `let energy(t) = x^2 + v^2`, where x is `x(t)`, `energy(0)` is the value at 0."""
    domain = scope.declared.domain
    if domain is None or not varies(value.data):
        return value
    for symbol, argument in zip(definition.arguments, node.arguments, strict=True):
        if symbol.name == domain.name and not varies((times := scope.lower(argument)).data):
            if times.shape:
                fix = f"define it with no argument, as `let {node.function.name} = ...`"
                raise ModelError(f"`{node.function.name}` takes one time at once", argument.span, fix)
            return _sampled(value, times, argument.span, node.span, scope)
    return value


def over_time(op: str, value: Value, is_of_scalar: bool, span: Span, scope: Scope) -> Value:
    """`max(x)` or `min(x)`, given the extreme of the entries at each time."""
    if not is_function(value, scope):
        return value
    if trajectory := scope.declared.trajectory:
        scope.allow(20.0 * value.data.size**2, f"this `{op}`", span)
        return replace(value, data=trajectory.extreme(value.data, 1.0 if op == "max" else -1.0))
    if is_of_scalar:
        bound = "<=" if op == "max" else ">="
        fix = f"declare `var limit`, add the constraint `x {bound} limit`, and write `limit` here"
        raise ModelError(f"`{op}` over time stands only in a `show`", span, fix)
    return value


def is_known_time(value: Value, scope: Scope) -> bool:
    """Whether it is the variable of a domain whose ends are constants."""
    return type(value.data) is Time and bool(scope.declared.domain and scope.declared.domain.is_fixed)


def require_static(value: Value, what: str, span: Span, scope: Scope) -> None:
    """Refuses a function of time where a number is needed."""
    if is_function(value, scope):
        assert scope.declared.domain
        name = scope.declared.domain.name
        fix = "write `integral(...)`, or take each function at one time, as in `x(0)`"
        raise ModelError(f"{what} changes with `{name}`", span, fix)


def _domain(node: syntax.Call, scope: Scope) -> Domain:
    if scope.declared.domain is None:
        fix = "declare `domain t in [0, 1]` first, and each function as `var x(t)`"
        raise ModelError(f"`{node.function.name}` needs a domain", node.span, fix)
    return scope.declared.domain


def _operator(leaf: Operator, like: Value, span: Span, scope: Scope) -> Value:
    if any(isinstance(node, Unknown) and (node.index < 0).any() for node in bottom_up([leaf.source])):
        cause = f"a recurrence cannot pass its own entries to `{span.brief}`"
        raise ModelError(cause, span, "write a `var` and a constraint for each step")
    leaf.origin = scope.origin(span, like.shape, like.batch, like.labels)
    return replace(like, data=leaf)


def _closed(value: Value, scope: Scope) -> Value:
    trajectory = scope.declared.trajectory
    return replace(value, data=trajectory.value(value.data)) if trajectory else value


def _sampled(value: Value, times: Value, when: Span, span: Span, scope: Scope) -> Value:
    if type(times.data) is Time:
        return value
    shares = _fractions(times, when, scope).reshape(times.batch, 1, times.width)
    batch, shape = max(value.batch, times.batch), value.shape + times.shape
    scope.allow(batch * value.width * times.width, "these values", span)
    own = np.arange(value.data.size).reshape(value.batch, value.width, 1)
    entries, fractions = (each.ravel() for each in np.broadcast_arrays(own, shares))
    labels = (value.labels or (None,) * len(value.shape)) + (times.labels or (None,) * len(times.shape))
    origins = value.origins and (*value.origins, *[1] * len(times.shape))
    like = Value(None, shape, batch, origins, labels=labels if any(labels) else ())
    is_outside = np.isnan(fractions)
    sample = Sample(value.data, entries, np.where(is_outside, 0.0, fractions))
    found = _closed(_operator(sample, like, span, scope), scope)
    return replace(found, data=np.where(is_outside, np.nan, found.data)) if is_outside.any() else found


def _fractions(times: Value, span: Span, scope: Scope) -> np.ndarray:
    """How far through the domain each time is. In a `show`, NaN if a free end has left it outside."""
    domain, trajectory = scope.declared.domain, scope.declared.trajectory
    assert domain
    if varies(times.data):
        fix = f"a function is taken at `{domain.name}` or at a fixed time, with no delay; a product needs `*`"
        raise ModelError(f"the time `{span.brief}` changes with `{domain.name}`", span, fix)
    if trajectory:
        fractions = (times.data - trajectory.first) / trajectory.length
    else:
        fractions = _fixed_shares(times.expression(), domain, span)
    is_outside = ~(np.abs(fractions - 0.5) <= 0.5 + _ON_END)
    if is_outside.any() and (domain.is_fixed or not trajectory):
        which = f"{times.data[is_outside.argmax()]:.15g}" if times.is_constant else f"`{span.brief}`"
        raise ModelError(f"the time {which} is outside the domain, `{domain.span.brief}`", span)
    fractions = np.where(np.abs(fractions - 1) <= _ON_END, 1.0, np.maximum(fractions, 0.0))
    return np.where(is_outside, np.nan, fractions)


def _fixed_shares(times: Expr, domain: Domain, span: Span) -> np.ndarray:
    """The fractions, which must be the same whatever the unknowns are: two unrelated trials tell."""
    share = build.apply("div", *(build.subtract(end, domain.first) for end in (times, domain.last)))
    nodes = bottom_up([share])
    if not any(isinstance(node, Operator) for node in nodes):
        count = 1 + max((node.index.max(initial=0) for node in nodes if isinstance(node, Unknown)), default=0)
        trials = np.random.default_rng(0).uniform(1, 2, (2, count))
        first, second = (evaluate_all([share], x)[share] for x in trials)
        if domain.is_fixed and times.degree == 0 or np.allclose(first, second, rtol=0, atol=_ON_END):
            return first
    fix = "use a constant time, or an end of the domain"
    if not domain.is_fixed:
        fix = "where an end is unknown, use an end or a fixed share of the way, as in `x(T)` and `x(T/2)`"
    raise ModelError(f"the time `{span.brief}` has no fixed place in the domain", span, fix)
