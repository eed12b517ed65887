"""Each operation in terms of those that SCIP has: sums, products, powers, exp, log, sin, cos and abs.

Every form is exact, except at a jump, where SCIP may take the value of either side. That can only lower its
bound, and each point that it finds is checked on the user's own formulas.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.intervals import Bounds
from symopt.graph.expr import Apply, Constant, is_op
from symopt.graph.ops import OPERATIONS
from symopt.solvers.external.scip.formulas import Extras, Formulas, Untranslatable

NEAR_ZERO = 1e-9  # SCIP keeps the argument of a logarithm at least this far from 0


class Call:
    """One node being translated: the bounds of it and of its arguments, and a source of extra unknowns."""

    def __init__(self, node: Apply, own: Bounds, args: list[Bounds], extras: Extras) -> None:
        self.node, self.own, self.args, self.extras = node, own, args, extras

    def refuse(self, reason: str) -> Untranslatable:
        """The error for this node, with `reason` as the rest of a sentence about it."""
        origin = self.node.origin
        subject = origin.subject if origin else f"`{self.node.op}`"
        return Untranslatable(f"{subject} {reason}")

    def unknown(self, is_integer: bool = False) -> Formulas:
        """An extra unknown that stands for the node's value."""
        return self.extras.new(self.own, is_integer)


def _exp(u: Formulas) -> Formulas:
    return u.call("exp")


def _log(u: Formulas) -> Formulas:
    return u.call("log")


def maximum(a: Formulas, b: Any) -> Formulas:
    """max(a, b), by way of abs."""
    return 0.5 * (a + b + (a - b).call("abs"))


def _extremum(c: Call, a: Formulas, b: Formulas) -> Formulas:
    """Where the bounds settle which is larger, the other is left out, as it may be infinite."""
    first, second = c.args if c.node.op == "max" else (each.negated() for each in c.args)
    either = maximum(a, b) if c.node.op == "max" else -maximum(-a, -b)
    return a.where(first.low >= second.high, b.where(second.low >= first.high, either))


def _power(c: Call, base: Formulas, power: Formulas) -> Formulas:
    if isinstance(c.node.args[1], Constant):
        return base ** c.node.args[1].values
    if (c.args[0].low <= 0).any():
        raise c.refuse("has an unknown exponent, and its base needs a lower bound above 0")
    return _exp(power * _log(base))


def times_logarithm(c: Call, factor: Formulas, argument: Formulas, logarithm: Formulas) -> Formulas:
    """factor·log(argument), which has the value 0 where both are 0."""
    first, second = c.node.args
    if not is_op(second, "log", "log2", "log10"):
        return factor * logarithm
    unit = float(OPERATIONS[second.op](math.e))  # type: ignore[attr-defined]
    if build.same(first, second.args[0]):
        return -unit * factor.call("entropy")
    may_vanish = c.args[0].holds_zero() & (c.args[1].low == -np.inf)
    return factor * (unit * _log(argument + NEAR_ZERO)).where(may_vanish, logarithm)


def _angle(c: Call, y: Formulas, x: Any) -> Formulas:
    """The angle t at which (cos t, sin t) points along (x, y)."""
    t = c.unknown()
    c.extras.require(t, t.call("sin") * x - t.call("cos") * y)
    c.extras.require(t, t.call("cos") * x + t.call("sin") * y, high=np.inf)
    return t


def _inverse_of(function: str) -> Callable[[Call, Formulas], Formulas]:
    def form(c: Call, u: Formulas) -> Formulas:
        t = c.unknown()
        c.extras.require(t, t.call(function) - u)
        return t

    return form


def _lambertw(c: Call, u: Formulas) -> Formulas:
    w = c.unknown()
    c.extras.require(w, w * _exp(w) - u)
    return w


def _huber(c: Call, r: Formulas, d: Any = 1.0) -> Formulas:
    return 0.5 * (r**2 - maximum(r.call("abs") - d, 0.0) ** 2)


def _rounded(c: Call, u: Formulas) -> Formulas:
    whole = c.unknown(is_integer=True)
    c.extras.require(whole, u - whole if c.node.op == "floor" else whole - u, high=1.0)
    return whole


def _remainder(c: Call, a: Formulas, b: Formulas) -> Formulas:
    quotient = c.extras.new(Bounds(*np.outer([-np.inf, np.inf], np.ones(c.node.size))), is_integer=True)
    c.extras.require(quotient, a / b - quotient, high=1.0)
    return a - b * quotient


def _sign(c: Call, u: Formulas) -> Formulas:
    sign = c.unknown(is_integer=True)
    c.extras.require(sign, sign * u - u.call("abs"), high=np.inf)
    return sign


def _is_above(c: Call, a: Formulas, b: Formulas) -> Formulas:
    holds = c.unknown(is_integer=True)
    c.extras.require(holds, (2 * holds - 1) * (a - b), high=np.inf)
    return holds


def _is_equal(c: Call, a: Formulas, b: Formulas) -> Formulas:
    holds = c.unknown(is_integer=True)
    c.extras.require(holds, holds * (a - b))
    return holds


FORMS: dict[str, Callable[..., Formulas]] = {
    "add": lambda c, *terms: reduce(operator.add, terms),
    "mul": lambda c, *factors: reduce(operator.mul, factors),
    "neg": lambda c, u: -u,
    "div": lambda c, a, b: a / b,
    "ipow": _power,
    "pow": _power,
    "sqrt": lambda c, u: u**0.5,
    "root": lambda c, u: u**0.5,
    "exp": lambda c, u: _exp(u),
    "expm1": lambda c, u: _exp(u) - 1,
    "log": lambda c, u: _log(u),
    "log2": lambda c, u: _log(u) / math.log(2),
    "log10": lambda c, u: _log(u) / math.log(10),
    "log1p": lambda c, u: _log(1 + u),
    "logaddexp": lambda c, a, b: _log(_exp(a) + _exp(b)),
    "sigmoid": lambda c, u: 1 / (1 + _exp(-u)),
    "softplus": lambda c, u: _log(1 + _exp(u)),
    "log_sigmoid": lambda c, u: -_log(1 + _exp(-u)),
    "lambertw": _lambertw,
    "huber": _huber,
    "unit_huber": _huber,
    "past_knot": _is_above,
    "sin": lambda c, u: u.call("sin"),
    "cos": lambda c, u: u.call("cos"),
    "tan": lambda c, u: u.call("sin") / u.call("cos"),
    "asin": _inverse_of("sin"),
    "acos": _inverse_of("cos"),
    "atan": lambda c, u: _angle(c, u, 1),
    "atan2": _angle,
    "sinh": lambda c, u: 0.5 * (_exp(u) - _exp(-u)),
    "cosh": lambda c, u: 0.5 * (_exp(u) + _exp(-u)),
    "tanh": lambda c, u: 1 - 2 / (1 + _exp(2 * u)),
    "asinh": lambda c, u: _log(u + (u**2 + 1) ** 0.5),
    "acosh": lambda c, u: _log(u + (u**2 - 1) ** 0.5),
    "atanh": lambda c, u: 0.5 * (_log(1 + u) - _log(1 - u)),
    "abs": lambda c, u: u.call("abs"),
    "max": _extremum,
    "min": _extremum,
    "sign": _sign,
    "floor": _rounded,
    "ceil": _rounded,
    "mod": _remainder,
    "select": lambda c, holds, a, b: holds * a + (1 - holds) * b,
    ">": _is_above,
    ">=": _is_above,
    "<": lambda c, a, b: _is_above(c, b, a),
    "<=": lambda c, a, b: _is_above(c, b, a),
    "=": _is_equal,
    "!=": lambda c, a, b: 1 - _is_equal(c, a, b),
    "and": lambda c, *each: reduce(operator.mul, each),
    "or": lambda c, *each: 1 - reduce(operator.mul, (1 - holds for holds in each)),
    "not": lambda c, holds: 1 - holds,
}

# The forms that write each argument once. A long argument of any other gets an unknown of its own.
WRITTEN_ONCE = {"add", "mul", "neg", "div", "ipow", "pow", "sqrt", "root", "exp", "log", "times", "abs"}
