"""The operations of a forest, in terms of those of the graph."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.formats.forest import PRODUCT, SUM
from symopt.formats.patterns import LARGEST_WHOLE_POWER
from symopt.graph import build
from symopt.graph.expr import Apply, Constant, Expr, operation_of
from symopt.graph.ops import OPERATIONS

_ZERO, _ONE = np.zeros(1), np.ones(1)
_TAKE_CONDITIONS = ("and", "or", "not", "iff", "count", "implies")


def operate(name: str, *args: Expr) -> Expr:
    """An operation of a forest or of the graph. Constants are computed at once.

    A file may use a condition as a number, or a number as a condition. The graph keeps the two apart.
    """
    conditions = len(args) if name in _TAKE_CONDITIONS else int(name == "select")
    args = (*map(_as_condition, args[:conditions]), *map(_as_number, args[conditions:]))
    return _FORMS[name](*args) if name in _FORMS else _applied(name, *args)


def _applied(op: str, *args: Expr) -> Expr:
    values = [arg.values for arg in args if isinstance(arg, Constant)]
    if len(values) == len(args):
        return Constant(np.asarray(OPERATIONS[op](*values), dtype=float))
    return build.apply(op, *args)


def _is_condition(node: Expr) -> bool:
    record = operation_of(node)
    return record is not None and record.is_condition


def _as_number(node: Expr) -> Expr:
    return Apply("select", [node, Constant(_ONE), Constant(_ZERO)]) if _is_condition(node) else node


def _as_condition(node: Expr) -> Expr:
    return node if _is_condition(node) else Apply("!=", [node, Constant(_ZERO)])


def _sum(*terms: Expr) -> Expr:
    return terms[0] if len(terms) == 1 else _applied("add", *terms)


def _minus(a: Expr, b: Expr) -> Expr:
    return _sum(a, build.negate(b))


def _power(base: Expr, power: Expr) -> Expr:
    if isinstance(power, Constant) and power.size == 1 and not isinstance(base, Constant):
        p = power.values[0]
        if p == 0:
            return Constant(_ONE)
        if p == round(p) and abs(p) <= LARGEST_WHOLE_POWER:
            return build.whole_power(base, int(p))
    return _applied("pow", base, power)


def _pairwise(op: str, *args: Expr) -> Expr:
    """As a balanced tree, so that a long list is not a deep one."""
    half = len(args) // 2
    return _applied(op, _pairwise(op, *args[:half]), _pairwise(op, *args[half:])) if half else args[0]


def _towards_zero(u: Expr) -> Expr:
    return _applied("mul", _applied("sign", u), _applied("floor", _applied("abs", u)))


def _nearest(u: Expr) -> Expr:
    return _applied("floor", _sum(u, build.number(0.5)))


def _to_places(whole: Callable[[Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    def form(u: Expr, places: Expr) -> Expr:
        scale = _applied("pow", build.number(10), places)
        return _applied("div", whole(_applied("mul", u, scale)), scale)

    return form


def _piecewise_linear(*args: Expr) -> Expr:
    """From slopes, with a breakpoint between each two, and then the argument. It is 0 at 0."""
    slopes, breakpoints, u = args[:-1:2], args[1:-1:2], args[-1]
    terms = [_applied("mul", slopes[0], u)]
    for before, after, at in zip(slopes, slopes[1:], breakpoints, strict=False):
        beyond = _minus(_applied("max", u, at), _applied("max", Constant(_ZERO), at))
        terms.append(_applied("mul", _minus(after, before), beyond))
    return _sum(*terms)


_FORMS: dict[str, Callable[..., Expr]] = {
    SUM: _sum,
    PRODUCT: lambda *factors: _applied("mul", *factors),
    "pow": _power,
    "square": lambda u: _power(u, build.number(2)),
    "less": lambda a, b: _applied("max", _minus(a, b), Constant(_ZERO)),
    "quotient": lambda a, b: _towards_zero(_applied("div", a, b)),
    "remainder": lambda a, b: _minus(a, _applied("mul", b, _towards_zero(_applied("div", a, b)))),
    "round": _to_places(_nearest),
    "trunc": _to_places(_towards_zero),
    "min": lambda *args: _pairwise("min", *args),
    "max": lambda *args: _pairwise("max", *args),
    "and": lambda *args: _pairwise("and", *args),
    "or": lambda *args: _pairwise("or", *args),
    "iff": lambda a, b: operate("=", a, b),
    "implies": lambda holds, a, b: operate("select", holds, a, b),
    "count": lambda *conditions: operate(SUM, *conditions),
    "piecewise": _piecewise_linear,
}
