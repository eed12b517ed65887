"""Builds expression nodes, in forms that stay finite wherever the mathematics is."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symopt.graph.expr import (
    Apply,
    Constant,
    Expr,
    Fold,
    Gather,
    MatVec,
    Scatter,
    Shared,
    Unknown,
    exponent,
    is_op,
    linear_factor,
)
from symopt.graph.ops import OPERATIONS, Algebra

_MOST_FACTORS = 4


def number(value: float) -> Constant:
    """A constant of one entry."""
    return Constant(np.array([value], dtype=float))


def numbers(values: Any) -> Constant:
    """A constant of these entries."""
    return Constant(np.asarray(values, dtype=float))


def gather(source: Expr, index: np.ndarray) -> Expr:
    """source[index]"""
    if isinstance(source, Constant):
        return Constant(source.values[index])
    if isinstance(source, Unknown):
        return Unknown(source.index[index])
    if isinstance(source, Gather):
        return Gather(source.args[0], source.index[index])
    return Gather(source, index)


def total(source: Expr, rows: np.ndarray, size: int) -> Expr:
    """`size` sums, where entry k of `source` is added to sum rows[k]."""
    return Scatter(size, [source], [rows])


def concatenate(parts: Sequence[Expr]) -> Expr:
    """The entries of the parts, end to end."""
    if len(parts) == 1:
        return parts[0]
    ends = np.cumsum([0, *(part.size for part in parts)])
    return Scatter(int(ends[-1]), parts, [np.arange(*pair) for pair in zip(ends[:-1], ends[1:], strict=True)])


def apply(op: str, *args: Expr) -> Expr:
    """The operation named `op`, or an equal form of it that is more stable."""
    return _RULES[op](*args) if op in _RULES else Apply(op, args)


class GraphAlgebra(Algebra):
    """Builds a record's formula from nodes. These have no operators, so -u is written `m.neg(u)`."""

    def call(self, name: str, *arguments: Expr) -> Expr:
        return apply(name, *arguments)


def subtract(first: Expr, second: Expr) -> Expr:
    """first − second"""
    return Apply("add", [first, negate(second)])


def negate(node: Expr) -> Expr:
    """−node"""
    return Constant(-node.values) if isinstance(node, Constant) else Apply("neg", [node])


def square(node: Expr) -> Expr:
    """node²"""
    return whole_power(node, 2)


def multiply(*factors: Expr) -> Expr:
    """Constants first, as one factor, so that a weighted term shows as linear in the rest."""
    constants = [factor.values for factor in factors if isinstance(factor, Constant)]
    rest = [factor for factor in factors if not isinstance(factor, Constant)]
    coefficient = Constant(OPERATIONS["mul"](*constants)) if constants else None
    while len(rest) > _MOST_FACTORS:
        rest = [_product(rest[k : k + 2]) for k in range(0, len(rest), 2)]
    if coefficient and not rest:
        return coefficient
    return Apply("mul", [coefficient, _product(rest)]) if coefficient else _product(rest)


def _product(factors: list[Expr]) -> Expr:
    if len(factors) == 1:
        return factors[0]
    if len(factors) == 2 and same(factors[0], factors[1]):
        return square(factors[0])
    for k, factor in enumerate(factors):
        if isinstance(factor, Apply) and OPERATIONS[factor.op].is_logarithm:
            return Apply("times", [_product(factors[:k] + factors[k + 1 :]), factor])
    return Apply("mul", factors)


def same(first: Expr, second: Expr, depth: int = 5) -> bool:
    """Whether two small expressions are written alike."""
    if first is second:
        return True
    if isinstance(first, Unknown) and isinstance(second, Unknown):
        return np.array_equal(first.index, second.index)
    if isinstance(first, Constant) and isinstance(second, Constant):
        return np.array_equal(first.values, second.values)
    if depth and isinstance(first, Gather) and isinstance(second, Gather):
        return np.array_equal(first.index, second.index) and same(first.args[0], second.args[0], depth - 1)
    if depth and isinstance(first, MatVec) and isinstance(second, MatVec):
        return same(first.args[0], second.args[0], depth - 1) and _same_matrix(first.matrix, second.matrix)
    if not (depth and isinstance(first, Apply) and is_op(second, first.op)) or len(first.args) != len(
        second.args
    ):
        return False
    return all(same(a, b, depth - 1) for a, b in zip(first.args, second.args, strict=True))


def _same_matrix(first: Any, second: Any) -> bool:
    return type(first) is type(second) and first.shape == second.shape and not (first != second).sum()


def _through_lets(node: Expr) -> Expr:
    while isinstance(node, Shared):
        node = node.args[0]
    return node


def whole_power(base: Expr, power: int) -> Expr:
    """The base to a whole power. An even power takes away the kink of `abs` or of a norm."""
    if power == 1:
        return base
    inner = _through_lets(base)
    if power % 2 == 0 and power > 0:
        if is_op(inner, "abs"):
            return whole_power(inner.args[0], power)
        if is_op(inner, "root"):
            return whole_power(inner.args[0], power // 2)
    return Apply("ipow", [base, number(power)])


def _power(base: Expr, power: Expr) -> Expr:
    if isinstance(base, Constant) and base.size == 1 and base.values[0] == math.e:
        return Apply("exp", [power])
    if isinstance(power, Constant) and power.size == 1:
        if power.values[0] == 0.5:
            return _sqrt(base)
        if power.values[0] in (1, 2):
            return whole_power(base, int(power.values[0]))
        if power.values[0] > 0.5 and power.values[0] % 1 and is_sum_of_squares(base):
            return Apply("pow", [Apply("root", [base]), Constant(2 * power.values)])
    return Apply("pow", [base, power])


def is_sum_of_squares(root: Expr) -> bool:
    """Whether it is written as squares and constants, none of them with a negative weight."""
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if node in seen:
            continue
        seen.add(node)
        scaled = linear_factor(node)
        if isinstance(node, Scatter | Gather | Shared) or is_op(node, "add"):
            pending += node.args
        elif scaled and (scaled[0] >= 0).all():
            pending.append(scaled[1])
        elif isinstance(node, Constant):
            if (node.values < 0).any():
                return False
        elif not (is_op(node, "ipow") and exponent(node.args[1]) == 2):
            return False
    return True


def _sqrt(node: Expr) -> Expr:
    return Apply("root" if is_sum_of_squares(node) else "sqrt", [node])


def _logarithm_of(term: Expr) -> Expr | None:
    """log(term) in closed form, for an exponential or a positive constant."""
    if isinstance(term, Constant):
        return Constant(np.log(term.values)) if (term.values > 0).all() else None
    return term.args[0] if is_op(term, "exp") else None


def _exponents_of_sum(node: Expr) -> list[Expr] | None:
    """[a, b] when the node is exp(a) + exp(b)."""
    if not is_op(node, "add") or len(node.args) != 2:
        return None
    logarithms = [logarithm for term in node.args if (logarithm := _logarithm_of(term))]
    return logarithms if len(logarithms) == 2 else None


def _log_of_probability(node: Expr, of_complement: bool = False) -> Expr | None:
    """log(F(u)) or log(1 − F(u)) for a distribution function F, in a form that is finite in both tails."""
    node = _through_lets(node)
    if isinstance(node, Gather):
        inner = _log_of_probability(node.args[0], of_complement)
        return inner and gather(inner, node.index)
    if not isinstance(node, Apply):
        return None
    record = OPERATIONS[node.op]
    if record.logarithm and (record.is_symmetric_cdf or not of_complement):
        return Apply(record.logarithm, [negate(node.args[0]) if of_complement else node.args[0]])
    if len(node.args) == 2 and _is_one(node.args[0]):
        if node.op == "mul":
            return _log_of_probability(node.args[1], of_complement)
        if node.op == "add" and is_op(node.args[1], "neg") and not of_complement:
            return _log_of_probability(node.args[1].args[0], True)
    return None


def _is_one(node: Expr) -> bool:
    return isinstance(node, Constant) and node.size == 1 and node.values[0] == 1


def _log(node: Expr) -> Expr:
    if found := _log_of_probability(node):
        return found
    if exponents := _exponents_of_sum(node):
        return Apply("logaddexp", exponents)
    if isinstance(node, Scatter) and len(node.args) == 1 and is_op(node.args[0], "exp"):
        rows = node.rows[0]
        if (np.diff(rows) >= 0).all() and np.bincount(rows, minlength=node.size).all():
            return Fold("logaddexp", node.args[0].args[0], rows, node.size)
    return Apply("log", [node])


def _log1p(node: Expr) -> Expr:
    return Apply("logaddexp", [number(0), node.args[0]]) if is_op(node, "exp") else Apply("log1p", [node])


def _divide(top: Expr, bottom: Expr) -> Expr:
    """The logistic function in either spelling becomes `sigmoid`, whose derivatives do not overflow."""
    if is_op(bottom, "add") and len(bottom.args) == 2:
        for one, other in (bottom.args, bottom.args[::-1]):
            if _is_one(one) and is_op(other, "exp"):
                if same(top, other):
                    return Apply("sigmoid", other.args)
                return multiply(top, Apply("sigmoid", [negate(other.args[0])]))
    return Apply("div", [top, bottom])


def _hypot(*sides: Expr) -> Expr:
    """As a norm, whose kink at 0 the solvers know."""
    squares = [Constant(side.values**2) if isinstance(side, Constant) else square(side) for side in sides]
    return Apply("root", [Apply("add", squares)])


def _xlogy(x: Expr, y: Expr) -> Expr:
    if not isinstance(y, Constant):
        return multiply(x, _log(y))
    return multiply(x, Constant(np.log(y.values))) if (y.values > 0).all() else Apply("xlogy", [x, y])


def _huber(r: Expr, d: Expr) -> Expr:
    """With a constant d it is d²·huber(r/d, 1), which the composition rules prove convex."""
    if isinstance(d, Constant) and (d.values > 0).all():
        return multiply(Constant(d.values**2), Apply("unit_huber", [Apply("div", [r, d])]))
    return Apply("huber", [r, d])


_RULES: dict[str, Callable[..., Expr]] = {
    "mul": multiply,
    "div": _divide,
    "pow": _power,
    "sqrt": _sqrt,
    "log": _log,
    "log1p": _log1p,
    "hypot": _hypot,
    "xlogy": _xlogy,
    "huber": _huber,
}
