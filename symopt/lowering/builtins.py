"""The built-in functions: their names, their arguments and who evaluates them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError, did_you_mean
from symopt.graph import ops
from symopt.language import syntax
from symopt.lowering import arrays, reductions
from symopt.lowering.entrywise import assemble, common_shape, entrywise
from symopt.lowering.expressions import constant, lower
from symopt.lowering.reductions import Terms
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

Evaluator = Callable[[syntax.Call, Scope], Value]


class Function(NamedTuple):
    evaluate: Evaluator
    usage: str
    least: int = 1
    most: int = 1
    keywords: tuple[str, ...] = ()


def call(node: syntax.Call, scope: Scope) -> Value:
    name = node.function.name
    if scope.knows(name) or name.lower() not in FUNCTIONS:
        raise _not_a_function(node, scope)
    function = FUNCTIONS[name.lower()]
    usage = f"write `{name}({function.usage})`"
    if not function.least <= len(node.arguments) <= function.most:
        count = len(node.arguments)
        raise ModelError(
            f"`{name}` does not take {count} argument{'' if count == 1 else 's'}", node.span, usage
        )
    seen: set[str] = set()
    for key, _ in node.keywords:
        if key.name.lower() not in function.keywords or key.name.lower() in seen:
            cause = "is given twice" if key.name.lower() in seen else f"is not an argument of `{name}`"
            raise ModelError(
                f"`{key.name}` {cause}",
                key.span,
                did_you_mean(key.name, set(function.keywords) - seen) or usage,
            )
        seen.add(key.name.lower())
    return function.evaluate(node, scope)


def _not_a_function(node: syntax.Call, scope: Scope) -> ModelError:
    name, span = node.function.name, node.function.span
    inside = ", ".join(argument.span.brief for argument in node.arguments)
    if scope.knows(name) or name in ("pi", "e"):
        is_array = bool(scope.look_up(node.function).shape)
        fix = (
            f"an entry is written `{name}[{inside}]`"
            if is_array
            else f"for a product, write `{name}*({inside})`"
        )
        kind = "a loop index" if name in scope.indices else scope.declared.kinds.get(name, "a constant")
        return ModelError(f"`{name}` is {kind}, not a function", node.span, fix)
    if name.lower() in ("range", "arange"):
        fix = "write `1..n`, which includes both ends: indices start at 1 unless declared otherwise"
        return ModelError(f"there is no function `{name}`", span, fix)
    if name.lower() in _ELSEWHERE:
        return ModelError(f"there is no function `{name}`", span, f"write `{_ELSEWHERE[name.lower()]}`")
    fix = did_you_mean(name, FUNCTIONS) or "to name an expression, write `let name = ...`"
    return ModelError(f"there is no function `{name}`", span, fix)


def _scalar(op: str) -> Evaluator:
    return lambda node, scope: entrywise(op, [lower(arg, scope) for arg in node.arguments], scope, node.span)


def _entry_by_entry(record: ops.Operation) -> Function:
    count = len(record.arguments)
    return Function(_scalar(record.name), ", ".join(record.arguments), count, count)


def _reduction(reduce: Callable[[Terms], Value], keeps_shape: bool = True) -> Function:
    return Function(
        lambda node, scope: reduce(Terms.of(node.arguments[0], scope, node.span, keeps_shape)),
        "x[i] for i in 1..n",
    )


def _extreme(op: str) -> Function:
    def evaluate(node: syntax.Call, scope: Scope) -> Value:
        if len(node.arguments) == 1:
            return Terms.of(node.arguments[0], scope, node.span, True).fold(op, op)
        values = [scope.dense(lower(argument, scope), node.span) for argument in node.arguments]
        if len(values) == 2:
            return entrywise(op, values, scope, node.span)
        shape, batch = common_shape(values, node.span), max(value.batch for value in values)
        size = batch * int(np.prod(shape))
        scope.allow(size * len(values), "these arguments", node.span)
        rows = [np.arange(size) * len(values) + k for k in range(len(values))]
        body = assemble(
            [value.broadcast(batch, shape) for value in values], rows, (*shape, len(values)), batch
        )
        return Terms(
            body, scope, np.repeat(np.arange(size), len(values)), shape, batch, scope, node.span
        ).fold(op, op)

    return Function(evaluate, "a, b", 1, 10**9)


def _norm(node: syntax.Call, scope: Scope) -> Value:
    terms = Terms.of(node.arguments[0], scope, node.span, False)
    if len(node.arguments) == 1:
        return reductions.norm(terms, 2)
    order = constant(node.arguments[1], scope, "the order of a norm")
    if order.shape or order.batch != 1 or not order.data[0] >= 1:
        raise ModelError("the order of a norm is one number, 1 or more, or `inf`", node.arguments[1].span)
    if len(terms.body.shape) > 1 and min(terms.body.shape) > 1:
        fix = "for the entries, write `norm(A)`, `sum(abs(A))` or `max(abs(A))`"
        raise ModelError("a norm of a matrix with an order has two meanings", node.span, fix)
    return reductions.norm(terms, float(order.data[0]))


def _dot(node: syntax.Call, scope: Scope) -> Value:
    first, second = (lower(argument, scope) for argument in node.arguments)
    if first.shape != second.shape or len(first.shape) > 1:
        shapes = f"{first.describe()} and {second.describe()}"
        raise ModelError(
            f"`dot` takes two vectors of one length, not {shapes}", node.span, "for a matrix product use `@`"
        )
    return Terms.of_array(entrywise("mul", [first, second], scope, node.span), scope, node.span).total()


FUNCTIONS: dict[str, Function] = {
    **{name: _entry_by_entry(record) for name, record in ops.FUNCTIONS.items()},
    "ln": Function(_scalar("log"), "x"),
    "sum": _reduction(Terms.total),
    "mean": _reduction(reductions.mean),
    "prod": _reduction(lambda terms: terms.fold("mul", "prod")),
    "logsumexp": _reduction(lambda terms: terms.fold("logaddexp", "logsumexp")),
    "sumsq": _reduction(reductions.sum_of_squares, keeps_shape=False),
    "max": _extreme("max"),
    "min": _extreme("min"),
    "norm": Function(_norm, "v", 1, 2),
    "dot": Function(_dot, "u, v", 2, 2),
    "zeros": Function(arrays.filled(0.0), "m, n", 1, 8),
    "ones": Function(arrays.filled(1.0), "m, n", 1, 8),
    "rand": Function(arrays.random("random"), "m, n, seed=1", 0, 8, ("seed",)),
    "randn": Function(arrays.random("standard_normal"), "m, n, seed=1", 0, 8, ("seed",)),
    "eye": Function(arrays.eye, "n"),
    "diag": Function(arrays.diag, "v"),
    "linspace": Function(arrays.linspace, "a, b, n", 3, 3),
    "len": Function(arrays.length, "v"),
    "size": Function(arrays.size, "A, 1", 2, 2),
    "interp": Function(arrays.interp, "at, xs, ys", 3, 3),
    "read": Function(arrays.read, '"data.csv", "header"', 1, 2, ("column", "sheet", "delimiter", "decimal")),
}

# Other languages' functions, and how each is written here.
_ELSEWHERE = {
    **{f"arc{name}": f"a{name}(x)" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **dict.fromkeys(("pow", "power"), "x^p"),
    **dict.fromkeys(("square", "sqr"), "x^2"),
    **dict.fromkeys(("length", "numel", "card"), "len(v)"),
    **dict.fromkeys(("sum_squares", "sumsqr"), "sumsq(v)"),
    **dict.fromkeys(("csvread", "readmatrix", "loadtxt", "read_csv", "load"), 'read("data.csv")'),
    "fabs": "abs(x)",
    "sgn": "sign(x)",
    "maximum": "max(a, b)",
    "minimum": "min(a, b)",
    "transpose": "A'",
    "trace": "sum(diag(A))",
    "quad_form": "x' @ Q @ x",
    "array": "[1, 2, 3]",
    "round": "floor(x + 0.5)",
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "hypot": "norm([a, b])",
}
