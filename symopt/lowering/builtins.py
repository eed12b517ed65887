"""The built-in functions: their names, their arguments and who evaluates them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symopt.errors import ModelError
from symopt.graph import ops
from symopt.language import syntax
from symopt.language.symbols import Kind, Rank, Signature, entrywise_rank
from symopt.limits import MAX_AXES
from symopt.lowering import (
    arrays,
    calculus,
    interpolation,
    linear_algebra,
    reading,
    rearranging,
    reductions,
    statistics,
)
from symopt.lowering.constants import constant
from symopt.lowering.entrywise import assemble, common_shape, entrywise
from symopt.lowering.label_expressions import position
from symopt.lowering.labelling import common_labels, set_as_vector
from symopt.lowering.reductions import Terms
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value

Evaluator = Callable[[syntax.Call, Scope], Value]

_MOST_SIZES = 8  # of `zeros`, `rand` and the like
_AXIS = ("axis",)


@dataclass(frozen=True)
class Function(Signature):
    """A built-in function: how it is called, and what gives its value."""

    evaluate: Evaluator


def entry_by_entry(record: ops.Operation) -> Function:
    """The function that applies a scalar operation to each entry of its arguments."""

    def evaluate(node: syntax.Call, scope: Scope) -> Value:
        return entrywise(record.name, [scope.lower(each) for each in node.arguments], scope, node.span)

    count = len(record.arguments)
    return Function(evaluate, usage=", ".join(record.arguments), least=count, most=count, rank=entrywise_rank)


def _log(node: syntax.Call, scope: Scope) -> Value:
    """`log(normcdf(-50))` has a value, though the number inside it underflows."""
    inner, is_complement = node.arguments[0], False
    match inner:
        case syntax.Sum(terms=(syntax.Number(value=1), subtracted), signs=(1, -1)):
            inner, is_complement = subtracted, True
    if isinstance(inner, syntax.Call) and inner.function.is_a(Kind.BUILTIN):
        record = ops.FUNCTIONS.get(inner.function.symbol.name)
        if record and record.logarithm and (record.is_symmetric_cdf or not is_complement):
            value = scope.lower(inner.arguments[0])
            value = entrywise("neg", [value], scope, node.span) if is_complement else value
            return entrywise(record.logarithm, [value], scope, node.span)
    return entrywise("log", [scope.lower(node.arguments[0])], scope, node.span)


def _reduction(reduce: Callable[[Terms], Value], keeps_shape: bool = True) -> Function:
    return Function(
        lambda node, scope: reduce(Terms.of_call(node, scope, keeps_shape)),
        usage="x[i] for i in 1..n",
        rank=entrywise_rank if keeps_shape else _always(0),
        reduces=True,
        keywords=_AXIS,
    )


def _extreme(op: str) -> Function:
    def evaluate(node: syntax.Call, scope: Scope) -> Value:
        if len(node.arguments) == 1:
            terms = Terms.of_call(node, scope, True)
            if node.keywords or isinstance(node.arguments[0], syntax.Iteration):
                return terms.fold(op, op)
            return calculus.over_time(op, terms.fold(op, op), not terms.body.shape, node.span, scope)
        if node.keywords:
            raise ModelError("`axis` goes with one array", node.span, f"write `{op}(A, axis=1)`")
        values = [scope.dense(scope.lower(argument), node.span) for argument in node.arguments]
        if len(values) == 2:
            return entrywise(op, values, scope, node.span)
        shape, batch = common_shape(values, node.span), max(value.batch for value in values)
        size = batch * int(np.prod(shape))
        scope.allow(size * len(values), "these arguments", node.span)
        rows = [np.arange(size) * len(values) + k for k in range(len(values))]
        body = assemble(
            [value.broadcast(batch, shape) for value in values], rows, (*shape, len(values)), batch
        )
        terms = Terms(body, scope, np.repeat(np.arange(size), len(values)), shape, batch, scope, node.span)
        return replace(terms.fold(op, op), labels=common_labels(values, node.span))

    return Function(
        evaluate, usage="a, b", most=sys.maxsize, rank=entrywise_rank, reduces=True, keywords=_AXIS
    )


def _norm(node: syntax.Call, scope: Scope) -> Value:
    terms = Terms.of_call(node, scope, False)
    if len(node.arguments) == 1:
        return reductions.norm(terms, 2)
    order = constant(node.arguments[1], scope, "the order of a norm")
    if order.shape or order.batch != 1 or not order.data[0] >= 1:
        raise ModelError("the order of a norm is one number, 1 or more, or `inf`", node.arguments[1].span)
    if len(terms.body.shape) > 1 and min(terms.body.shape) > 1 and not node.keywords:
        fix = "for the entries, write `norm(A)`, `sum(abs(A))` or `max(abs(A))`"
        raise ModelError("a norm of a matrix with an order has two meanings", node.span, fix)
    return reductions.norm(terms, float(order.data[0]))


def _dot(node: syntax.Call, scope: Scope) -> Value:
    first, second = (scope.lower(argument) for argument in node.arguments)
    if first.shape != second.shape or len(first.shape) > 1:
        shapes = f"{first.describe()} and {second.describe()}"
        raise ModelError(
            f"`dot` takes two vectors of one length, not {shapes}", node.span, "for a matrix product use `@`"
        )
    return Terms.of_array(entrywise("mul", [first, second], scope, node.span), scope, node.span).total()


def _always(rank: int) -> Callable[[Sequence[Rank]], Rank]:
    return lambda _: rank


def _of_shape(evaluate: Evaluator) -> Function:
    return Function(evaluate, usage="m, n", most=_MOST_SIZES, rank=len)


def _table_lookup(evaluate: Evaluator) -> Function:
    return Function(
        evaluate, usage="at, xs, ys", least=3, most=3, keywords=("derivative",), rank=lambda ranks: ranks[0]
    )


def _random(draw: str) -> Function:
    return replace(_of_shape(arrays.random(draw)), usage="m, n, seed=1", least=0, keywords=("seed",))


FUNCTIONS: dict[str, Function] = {
    **{name: entry_by_entry(record) for name, record in ops.FUNCTIONS.items()},
    **dict.fromkeys(("log", "ln"), Function(_log, usage="x", rank=entrywise_rank)),
    "sum": _reduction(Terms.total),
    "mean": _reduction(reductions.mean),
    "prod": _reduction(lambda terms: terms.fold("mul", "prod")),
    "logsumexp": _reduction(lambda terms: terms.fold("logaddexp", "logsumexp")),
    "sumsq": _reduction(reductions.sum_of_squares, keeps_shape=False),
    "max": _extreme("max"),
    "min": _extreme("min"),
    "norm": Function(_norm, usage="v", most=2, rank=_always(0), keywords=_AXIS),
    "dot": Function(_dot, usage="u, v", least=2, most=2, rank=_always(0)),
    "zeros": _of_shape(arrays.filled(0.0)),
    "ones": _of_shape(arrays.filled(1.0)),
    "rand": _random("random"),
    "randn": _random("standard_normal"),
    "eye": Function(arrays.eye, usage="n", rank=_always(2)),
    "diag": Function(arrays.diag, usage="v", rank=lambda ranks: ranks[0] and 3 - ranks[0]),
    "linspace": Function(arrays.linspace, usage="a, b, n", least=3, most=3, rank=_always(1)),
    "len": Function(arrays.length, usage="v", rank=_always(0)),
    "position": Function(position, usage="m, S", least=2, most=2, rank=lambda ranks: ranks[0]),
    "union": Function(set_as_vector, usage="A, B", most=sys.maxsize, rank=_always(1)),
    "size": Function(arrays.size, usage="A, 1", least=2, most=2, rank=_always(0)),
    "interp": _table_lookup(interpolation.interp),
    "spline": _table_lookup(interpolation.spline),
    "cumsum": Function(rearranging.cumsum, usage="v", keywords=_AXIS),
    "diff": Function(rearranging.diff, usage="v", most=2, keywords=_AXIS),
    "trace": Function(rearranging.trace, usage="A", rank=_always(0)),
    "outer": Function(rearranging.outer, usage="u, v", least=2, most=2, rank=_always(2)),
    "cross": Function(rearranging.cross, usage="u, v", least=2, most=2),
    "kron": Function(rearranging.kron, usage="A, B", least=2, most=2),
    "reshape": Function(rearranging.reshape, usage="v, m, n", least=2, most=1 + _MOST_SIZES),
    "hcat": Function(rearranging.hcat, usage="A, B", most=sys.maxsize, rank=_always(2)),
    "vcat": Function(rearranging.vcat, usage="A, B", most=sys.maxsize),
    "det": Function(linear_algebra.det, usage="A", rank=_always(0)),
    "logdet": Function(linear_algebra.logdet, usage="A", rank=_always(0)),
    "inv": Function(linear_algebra.inv, usage="A", rank=_always(2)),
    "solve": Function(linear_algebra.solve, usage="A, b", least=2, most=2, rank=lambda ranks: ranks[1]),
    "sort": Function(statistics.sort, usage="v", keywords=_AXIS),
    "median": Function(statistics.median, usage="v", keywords=_AXIS, rank=_always(0)),
    "std": Function(statistics.std, usage="v", keywords=_AXIS, rank=_always(0)),
    "cov": Function(statistics.cov, usage="X", most=2),
    "der": Function(calculus.derivative, usage="x", rank=entrywise_rank),
    "integral": Function(calculus.integral, usage="f", rank=entrywise_rank),
    "read": Function(
        reading.read,
        usage='"data.csv", "header"',
        most=MAX_AXES + 1,
        keywords=("column", "sheet", "delimiter", "decimal", "key", "default", "missing"),
        takes_text=True,
    ),
}
