"""Evaluates an expression of the syntax tree, for all the members of its loops at once."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.language import syntax
from symopt.lowering.entrywise import assemble, common_shape, entrywise, merge
from symopt.lowering.indexing import WHOLE_TOLERANCE, subscripted
from symopt.lowering.mentions import check_names, descendants, names_in
from symopt.lowering.products import matrix_product, transpose
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

_LARGEST_PATTERN_EXPONENT = 16
_MOST_AXES = 16


class Ragged(ModelError):
    """A range whose length differs between members. What reduces it to one shape takes them in groups."""

    lengths: np.ndarray
    scope: Scope


def lower(node: syntax.Node, scope: Scope) -> Value:
    try:
        return _HANDLERS[type(node)](node, scope)
    except Ragged as ragged:
        if ragged.scope is not scope or not isinstance(node, syntax.Call | syntax.Product):
            raise
        order = np.argsort(ragged.lengths, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(ragged.lengths[order])) + 1)
        pieces = [(members, lower(node, scope.select(members))) for members in groups]
        if len({value.shape for _, value in pieces}) > 1:
            raise
        return merge(pieces, scope, node.span)


def constant(node: syntax.Node, scope: Scope, what: str) -> Value:
    """A dense value with no variable in it."""
    value = lower(node, scope)
    if not value.is_constant:
        raise ModelError(f"{what} must be a constant, but `{node.span.brief}` holds a variable", node.span)
    return scope.dense(value, node.span).settled()


def scalars(node: syntax.Node, scope: Scope, what: str) -> np.ndarray:
    """A finite constant scalar for each member, or one for them all."""
    value = constant(node, scope, what)
    if value.shape or not np.isfinite(value.data).all():
        found = value.describe() if value.shape else "not finite"
        raise ModelError(f"{what} must be a single number, but `{node.span.brief}` is {found}", node.span)
    return value.data


def _sum(node: syntax.Sum, scope: Scope) -> Value:
    terms = [lower(term, scope) for term in node.terms]
    for k, sign in enumerate(node.signs):
        if sign < 0:
            terms[k] = entrywise("neg", [terms[k]], scope, node.span)
    return terms[0] if len(terms) == 1 else entrywise("add", terms, scope, node.span)


def _product(node: syntax.Product, scope: Scope) -> Value:
    """From the left, but a run of `*` is taken in one step, so that a long one makes no deep tree."""
    factors = [lower(node.factors[0], scope)]
    span = node.factors[0].span
    for op, operand in zip(node.operators, node.factors[1:], strict=True):
        right = lower(operand, scope)
        if op != "*":
            left = _multiply(factors, scope, span)
        span = Span(
            span.source, node.span.start, node.span.end if operand is node.factors[-1] else operand.span.end
        )
        if op == "*":
            factors.append(right)
        elif op == "@":
            factors = [matrix_product(left, right, scope, span)]
        else:
            factors = [entrywise("div" if op == "/" else "mod", [left, right], scope, span)]
    return _multiply(factors, scope, node.span)


def _multiply(factors: list[Value], scope: Scope, span: Span) -> Value:
    if len(factors) == 1:
        return factors[0]
    arrays = [factor for factor in factors if factor.shape]
    fix = "`*` goes entry by entry, so for the matrix product use `@`"
    common_shape(arrays, span, fix)
    if len(arrays) > 1 and any(array.transposed for array in arrays):
        shapes = f"{arrays[0].describe()} and {arrays[1].describe()}"
        raise ModelError(f"`*` stands between a transposed array and another array ({shapes})", span, fix)
    return entrywise("mul", factors, scope, span)


def _power(node: syntax.Power, scope: Scope) -> Value:
    base, exponent = lower(node.base, scope), node.exponent
    if base.shape and isinstance(exponent, syntax.Name) and exponent.name == "T" and not scope.knows("T"):
        raise ModelError("`T` is not declared", exponent.span, f"the transpose is `{node.base.span.brief}'`")
    operands = [base, lower(exponent, scope)]
    # Only a literal exponent shapes the pattern, so that new values for the params need no new derivatives.
    if all(isinstance(part, syntax.Number | syntax.Sum) for part in descendants(node.exponent)):
        power = float(operands[1].data[0])
        if power.is_integer() and 0 < abs(power) <= _LARGEST_PATTERN_EXPONENT:
            return entrywise(
                "pow", operands, scope, node.span, lambda base, _: build.whole_power(base, int(power))
            )
    return entrywise("pow", operands, scope, node.span)


def _index(node: syntax.Index, scope: Scope) -> Value:
    base = lower(node.base, scope)
    indices = [None if isinstance(i, syntax.Colon) else constant(i, scope, "an index") for i in node.indices]
    if sum(1 if index is None else len(index.shape) for index in indices) > _MOST_AXES:
        raise ModelError(f"an array has at most {_MOST_AXES} axes", node.span)
    return subscripted(base, indices, node, scope)


def _range_members(node: syntax.Range, scope: Scope) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first value, the step and the length, for each member or for all."""
    first, last = (scalars(end, scope, "the end of a range") for end in (node.first, node.last))
    step = scalars(node.step, scope, "the step of a range") if node.step else np.ones(1)
    if not step.all():
        raise ModelError("the step of a range cannot be 0", node.span)
    lengths = np.maximum(np.floor((last - first) / step + WHOLE_TOLERANCE) + 1, 0)
    scope.allow(lengths.sum(), "this range", node.span)
    return first, step, lengths.astype(np.intp)


def _range(node: syntax.Range, scope: Scope) -> Value:
    first, step, lengths = _range_members(node, scope)
    if lengths.min() != lengths.max():
        ragged = Ragged(
            "the length of this range changes with the loop index", node.span, "sum over it with `for`"
        )
        ragged.lengths, ragged.scope = lengths, scope
        raise ragged
    values = first[:, None] + step[:, None] * np.arange(lengths[0])
    return Value(values.ravel(), values.shape[1:], len(values))


def expand(loops: Sequence[syntax.Loop], scope: Scope) -> tuple[Scope, np.ndarray]:
    """The scope inside the loops, and for each of its members the member of `scope` that it belongs to."""
    owners = np.arange(scope.size)
    for position, loop in enumerate(loops):
        name = loop.index.name
        if any(name == earlier.index.name for earlier in loops[:position]):
            raise ModelError(f"the index `{name}` is used for two loops", loop.index.span, "rename one")
        members, values = _loop_members(loop, scope) if scope.size else (np.arange(0), np.zeros(0))
        scope, owners = scope.select(members, **{name: values}), owners[members]
        if loop.condition and scope.size:
            holds = condition(loop.condition, scope)
            if not holds.is_constant or holds.shape:
                cause = "the condition of a loop must be one comparison of constants"
                raise ModelError(cause, loop.condition.span, "put `if ... then ... else 0` in the body")
            kept = np.flatnonzero(np.broadcast_to(holds.data, scope.size))
            scope, owners = scope.select(kept), owners[kept]
    return scope, owners


def _loop_members(loop: syntax.Loop, scope: Scope) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(loop.domain, syntax.Range):
        first, step, lengths = _range_members(loop.domain, scope)
        lengths = np.broadcast_to(lengths, scope.size)
        scope.allow(lengths.sum(dtype=float), "this index set", loop.span)
        members = np.repeat(np.arange(scope.size), lengths)
        rank = np.arange(len(members), dtype=float)
        if scope.size > 1:
            rank -= np.repeat(np.cumsum(lengths) - lengths, lengths)
        first, step = (values[members] if len(values) > 1 else values for values in (first, step))
        return members, first + step * rank
    domain = constant(loop.domain, scope, "the range of a loop")
    if len(domain.shape) != 1:
        fix = None if domain.shape else f"write `{loop.index.name} in 1..{loop.domain.span.brief}`"
        raise ModelError(
            f"a loop runs over a range or a vector, not {domain.describe()}", loop.domain.span, fix
        )
    scope.allow(scope.size * domain.width, "this index set", loop.span)
    return np.repeat(np.arange(scope.size), domain.width), domain.broadcast(scope.size, domain.shape).data


def iterate(node: syntax.Iteration, scope: Scope) -> tuple[Value, Scope, np.ndarray]:
    """The body at every member of the loops, their scope, and the member of `scope` that each belongs to."""
    inner, owners = expand(node.loops, scope)
    if not inner.size:
        check_names(node, scope)
        return Value(np.zeros(0), (), 0), inner, owners
    body = inner.dense(lower(node.body, inner), node.span)
    inner.allow(inner.size * body.width, "this array, over its loops,", node.span)
    return body.broadcast(inner.size, body.shape), inner, owners


def condition(node: syntax.Node, scope: Scope) -> Value:
    if isinstance(node, syntax.Comparison):
        sides = [lower(operand, scope) for operand in node.operands]
        links = [entrywise(op, sides[k : k + 2], scope, node.span) for k, op in enumerate(node.operators)]
        result = links[0]
        for link in links[1:]:
            result = entrywise("and", [result, link], scope, node.span)
        return result
    if not isinstance(node, syntax.Logical):
        raise ModelError("a condition needs a comparison", node.span, f"write `{node.span.brief} != 0`")
    result = condition(node.operands[0], scope)
    if node.operator == "not":
        return entrywise("not", [result], scope, node.span)
    for operand in node.operands[1:]:
        if result.is_constant and not result.shape:
            # Only the members still open evaluate the next operand, so `i > 1 and c[i-1] > 0` is legal.
            settled = result.data.astype(bool) == (node.operator == "or")
            answer = Value(np.array([node.operator == "or"], dtype=float))
            result = _branch(settled, lambda _, a=answer: a, _later(condition, operand), scope, node)
        else:
            result = entrywise(node.operator, [result, condition(operand, scope.lenient())], scope, node.span)
    return result


def _later(evaluate: Callable[[syntax.Node, Scope], Value], node: syntax.Node) -> Callable[[Scope], Value]:
    return lambda scope: evaluate(node, scope)


def _branch(
    holds: np.ndarray,
    then: Callable[..., Value],
    otherwise: Callable[..., Value],
    scope: Scope,
    node: syntax.Node,
) -> Value:
    """Evaluates each branch only for the members that take it."""
    if holds.all() or not holds.any():
        check_names(node, scope)
        # Indexed from 1, as it is when the members take different branches.
        return dataclasses.replace(then(scope) if holds.all() else otherwise(scope), origins=None)
    taken, others = np.flatnonzero(holds), np.flatnonzero(~holds)
    return merge(
        [(taken, then(scope.select(taken))), (others, otherwise(scope.select(others)))], scope, node.span
    )


def _conditional(node: syntax.Conditional, scope: Scope) -> Value:
    holds = condition(node.condition, scope)
    if not holds.is_constant or holds.shape:
        return _piecewise(holds, node, scope)
    solved = scope.declared.solved
    if solved and any(name.name in solved for name in names_in(node.condition)):
        with contextlib.suppress(ModelError):  # the shape that it would have in the objective, if it has one
            return _piecewise(holds, node, scope)
    return _branch(
        holds.data.astype(bool), _later(lower, node.then), _later(lower, node.otherwise), scope, node
    )


def _piecewise(holds: Value, node: syntax.Conditional, scope: Scope) -> Value:
    branches = [lower(branch, scope.lenient()) for branch in (node.then, node.otherwise)]
    result = entrywise("select", [holds, *branches], scope.lenient(), node.span)
    if scope.strict and result.is_constant and np.isnan(result.data).any():
        raise ModelError(f"`{node.span.brief}` is not a real number in a branch that is taken", node.span)
    return result


def _literal(node: syntax.ArrayLiteral, scope: Scope) -> Value:
    if len(node.items) == 1 and isinstance(node.items[0], syntax.Iteration):
        body, _, owners = iterate(node.items[0], scope)
        lengths = np.bincount(owners, minlength=scope.size)
        if lengths.min() != lengths.max():
            raise ModelError(
                "the length of this array changes with the loop index", node.span, "drop the `[ ]`"
            )
        return Value(body.data, (int(lengths[0]), *body.shape), scope.size, overflow=body.overflow)
    numbers = [item.value for item in node.items if isinstance(item, syntax.Number)]
    if len(numbers) == len(node.items):
        return Value.of(numbers)
    items = [scope.dense(lower(item, scope), item.span) for item in node.items]
    shape, width, batch = items[0].shape, items[0].width, max(item.batch for item in items)
    for item, written in zip(items, node.items, strict=True):
        if item.shape != shape:
            cause = f"the entries of an array must have one shape: this is {item.describe()}"
            raise ModelError(f"{cause}, and the first is {items[0].describe()}", written.span)
    if len(shape) >= _MOST_AXES:
        raise ModelError(f"an array has at most {_MOST_AXES} axes", node.span)
    scope.allow(batch * len(items) * width, "this array", node.span)
    rows = np.arange(batch * len(items) * width).reshape(batch, len(items), width)
    parts = [item.broadcast(batch, shape) for item in items]
    return assemble(parts, [rows[:, k].ravel() for k in range(len(items))], (len(items), *shape), batch)


def _call(node: syntax.Call, scope: Scope) -> Value:
    from symopt.lowering.builtins import call

    return call(node, scope)


def _misplaced(cause: str, fix: str) -> Callable[[syntax.Node, Scope], Value]:
    def refuse(node: syntax.Node, scope: Scope) -> Value:
        raise ModelError(cause, node.span, fix)

    return refuse


_NOT_A_NUMBER = _misplaced("a condition is not a number", "write `if ... then 1 else 0`")
_HANDLERS: dict[type, Callable[[Any, Scope], Value]] = {
    syntax.Number: lambda node, scope: Value(np.array([node.value])),
    syntax.Name: lambda node, scope: scope.look_up(node),
    syntax.Sum: _sum,
    syntax.Product: _product,
    syntax.Power: _power,
    syntax.Transpose: lambda node, scope: transpose(lower(node.operand, scope), node.span),
    syntax.Index: _index,
    syntax.Range: _range,
    syntax.Conditional: _conditional,
    syntax.ArrayLiteral: _literal,
    syntax.Call: _call,
    syntax.Comparison: _NOT_A_NUMBER,
    syntax.Logical: _NOT_A_NUMBER,
    syntax.String: _misplaced("text is not a number", 'to load a file, write `read("data.csv")`'),
    syntax.Colon: _misplaced("`:` stands only in a subscript", "a range is written `1..n`"),
    syntax.Iteration: _misplaced("a `for` needs something to reduce it", "write `sum(... for i in 1..n)`"),
}
