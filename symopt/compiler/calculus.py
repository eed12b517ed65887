"""The operations as SymPy expressions, each with its derivative.

They are classes of our own because SymPy's would simplify: `sqrt(x)**2` to `x` and `exp(log(x))` to `x`
widen the domain, so a solver could call a point optimal at which the user's formula has no value. They
also keep `DiracDelta`, `re` and `im` out of the derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import sympy
from sympy import S

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
CONNECTIVES = ("and", "or", "not")
_FLAT = {"sign", "floor", "ceil", *COMPARISONS, *CONNECTIVES}


class Call(sympy.Expr):
    op: str
    is_commutative = True

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        if self.op in _FLAT:
            return S.Zero
        slopes = [derivative(arg, variable) for arg in self.args]
        if all(slope is S.Zero for slope in slopes):
            return S.Zero
        if self.op in _OUTER_DERIVATIVES:
            return _OUTER_DERIVATIVES[self.op](self, self.args[0]) * slopes[0]
        return _DERIVATIVES[self.op](self, *self.args, *slopes)


@cache
def _class_for(op: str) -> type[Call]:
    return type(f"Call {op}", (Call,), {"op": op})


def call(op: str, *args: Any) -> sympy.Expr:
    return _class_for(op)(*args)


@lru_cache(maxsize=10_000)
def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The same as `expression.diff(variable)`, which takes ten times as long to query assumptions."""
    args = expression.args
    if expression.is_Add:
        return sympy.Add(*(derivative(term, variable) for term in args))
    if expression.is_Mul:
        slopes = ((k, derivative(factor, variable)) for k, factor in enumerate(args))
        return sympy.Add(*(sympy.Mul(*args[:k], d, *args[k + 1 :]) for k, d in slopes if d is not S.Zero))
    if expression.is_Pow:  # whose exponent is always a whole number
        slope = derivative(args[0], variable)
        return S.Zero if slope is S.Zero else sympy.Mul(args[1], args[0] ** (args[1] - 1), slope)
    return expression._eval_derivative(variable) if args else S.One if expression == variable else S.Zero


def _times(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a * b if a.is_Number or b.is_Number else call("times", a, b)


def _select(condition: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a if a == b else call("select", condition, a, b)


def _chained(outer: sympy.Expr, inner: sympy.Expr) -> sympy.Expr:
    """outer·inner, but 0 where the inner function is flat, though a root's slope is infinite at 0.

    So sqrt(k*t) has a derivative where the data t is 0, and max(x, 0)^1.5 has two where x < 0.
    """
    result = outer * inner
    for factor in sympy.Mul.make_args(inner):
        if factor.is_Symbol and factor.name.startswith("c"):
            result = _select(call("!=", factor, S.Zero), result, S.Zero)
        elif isinstance(factor, Call) and factor.op == "select" and S.Zero in factor.args[1:]:
            result = _select(factor.args[0], *(result if arm != 0 else S.Zero for arm in factor.args[1:]))
    return result


_TWO, _TEN = sympy.Integer(2), sympy.Integer(10)
_ROOT_OF_PI = call("sqrt", S.Pi)

# f′(u), from f and u.
_OUTER_DERIVATIVES: dict[str, Callable[[Any, Any], sympy.Expr]] = {
    "exp": lambda f, u: f,
    "expm1": lambda f, u: call("exp", u),
    "log": lambda f, u: 1 / u,
    "log2": lambda f, u: 1 / (u * call("log", _TWO)),
    "log10": lambda f, u: 1 / (u * call("log", _TEN)),
    "log1p": lambda f, u: 1 / (1 + u),
    "root": lambda f, u: S.Half * call("reciprocal_or_zero", f),
    "reciprocal_or_zero": lambda f, u: -(f**2),
    "abs": lambda f, u: call("sign", u),
    "sin": lambda f, u: call("cos", u),
    "cos": lambda f, u: -call("sin", u),
    "tan": lambda f, u: 1 + f**2,
    "asin": lambda f, u: 1 / call("sqrt", 1 - u**2),
    "acos": lambda f, u: -1 / call("sqrt", 1 - u**2),
    "atan": lambda f, u: 1 / (1 + u**2),
    "sinh": lambda f, u: call("cosh", u),
    "cosh": lambda f, u: call("sinh", u),
    "tanh": lambda f, u: 4 * call("sigmoid", 2 * u) * call("sigmoid", -2 * u),
    "asinh": lambda f, u: 1 / call("sqrt", u**2 + 1),
    "acosh": lambda f, u: 1 / call("sqrt", u**2 - 1),
    "atanh": lambda f, u: 1 / (1 - u**2),
    "sigmoid": lambda f, u: f * call("sigmoid", -u),
    "erf": lambda f, u: 2 * call("exp", -(u**2)) / _ROOT_OF_PI,
    "gamma": lambda f, u: f * call("digamma", u),
    "lgamma": lambda f, u: call("digamma", u),
    "digamma": lambda f, u: call("trigamma", u),
}

# The whole derivative, from f, its arguments and their derivatives.
_DERIVATIVES: dict[str, Callable[..., sympy.Expr]] = {
    "atan2": lambda f, y, x, dy, dx: (x * dy - y * dx) / (x**2 + y**2),
    "mod": lambda f, a, b, da, db: da - call("floor", a / b) * db,
    "max": lambda f, a, b, da, db: _select(call(">=", a, b), da, db),
    "min": lambda f, a, b, da, db: _select(call("<=", a, b), da, db),
    "select": lambda f, c, a, b, dc, da, db: _select(c, da, db),
    "times": lambda f, a, b, da, db: _times(da, b) + _times(a, db),
    "logaddexp": lambda f, a, b, da, db: call("sigmoid", a - b) * da + call("sigmoid", b - a) * db,
    "sqrt": lambda f, u, du: _chained(S.Half / f, du),
    "pow": lambda f, a, p, da, dp: (
        _chained(_times(p, call("pow", a, p - 1)), da) + _times(f, call("log", a)) * dp
    ),
}
