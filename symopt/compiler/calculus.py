"""The operations as SymPy expressions, differentiated by the rules in their records.

They are classes of our own because SymPy's would simplify: `sqrt(x)**2` to `x` and `exp(log(x))` to `x`
widen the domain, so a solver could call a point optimal at which the user's formula has no value. They
also keep `DiracDelta`, `re` and `im` out of the derivatives.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

import sympy
from sympy import S

from symopt.graph.ops import OPERATIONS, Algebra
from symopt.graph.ops.record import flat


class Call(sympy.Expr):
    """An operation of the table applied to its arguments, which SymPy does not look into."""

    op: str
    is_commutative = True

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        record = OPERATIONS[self.op]
        if record.differential is flat:
            return S.Zero
        differentials = [derivative(arg, variable) for arg in self.args]
        if all(each is S.Zero for each in differentials):
            return S.Zero
        assert record.differential, f"{self.op} has no derivative rule"
        return record.differential(_ALGEBRA, self, *self.args, *differentials)


@cache
def _class_for(op: str) -> type[Call]:
    return type(f"Call {op}", (Call,), {"op": op})


def call(op: str, *args: Any) -> sympy.Expr:
    """The operation named `op`, of expressions or whole numbers."""
    return _class_for(op)(*map(_expression, args))


def _expression(value: sympy.Expr | int) -> sympy.Expr:
    return sympy.Integer(value) if isinstance(value, int) else value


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


class KernelAlgebra(Algebra):
    """Builds derivatives for kernels, in the forms that stay finite and accurate in floating point."""

    pi = S.Pi

    def call(self, name: str, *arguments: Any) -> sympy.Expr:
        if name == "select" and arguments[1] == arguments[2]:
            return _expression(arguments[1])
        return call(name, *arguments)

    def times(self, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
        a, b = _expression(a), _expression(b)
        return a * b if a.is_Number or b.is_Number else call("times", a, b)

    def chain(self, slope: sympy.Expr, du: sympy.Expr) -> sympy.Expr:
        """slope·du, but 0 where the inner function is flat, though a root's slope is infinite at 0.

        So sqrt(k*t) has a derivative where the data t is 0, and max(x, 0)^1.5 has two where x < 0.
        """
        result = slope * du
        for factor in sympy.Mul.make_args(du):
            if factor.is_Symbol and factor.name.startswith("c"):
                result = self.select(call("!=", factor, S.Zero), result, S.Zero)
            elif isinstance(factor, Call) and factor.op == "select" and S.Zero in factor.args[1:]:
                condition, *branches = factor.args
                result = self.select(condition, *(result if each != 0 else S.Zero for each in branches))
        return result

    def stable(self, textbook: sympy.Expr, accurate: sympy.Expr) -> sympy.Expr:
        return accurate


_ALGEBRA = KernelAlgebra()
