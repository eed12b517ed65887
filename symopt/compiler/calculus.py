"""The operations as SymPy expressions, each with its derivative.

They are classes of our own because SymPy's would simplify: `sqrt(x)**2` to `x` and `exp(log(x))` to `x`
widen the domain, so a solver could call a point optimal at which the user's formula has no value. They
also keep `DiracDelta`, `re` and `im` out of the derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy
from sympy import S

from symopt.symbolic.operations import CALLS, CONDITIONS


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


_CLASSES = {op: type(Call)(f"Call{k}", (Call,), {"op": op}) for k, op in enumerate(CALLS)}
_FLAT = {"sign", "floor", "ceil", *CONDITIONS}


def call(op: str, *args: Any) -> sympy.Expr:
    return _CLASSES[op](*args)


def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    # `diff` would build a Derivative object and query assumptions at every node, for the same result.
    return expression._eval_derivative(variable) if expression.has_free(variable) else S.Zero


def _times(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a * b if a.is_Number or b.is_Number else call("times", a, b)


def _select(condition: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a if a == b else call("select", condition, a, b)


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
    "sqrt": lambda f, u: S.Half / f,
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
    "pow": lambda f, a, p, da, dp: _times(p, call("pow", a, p - 1)) * da + _times(f, call("log", a)) * dp,
}
