"""SymPy expressions as NumPy source. Only placeholders and operation names appear, never a user's text."""

from __future__ import annotations

import math
from typing import Any

import sympy

from symopt.compiler.calculus import Call
from symopt.compiler.patterns import kernel_name


def source(expression: Any) -> str:
    """The Python text of an expression, or of a list of them."""
    if isinstance(expression, list | tuple):
        return f"[{', '.join(map(source, expression))}]"
    if isinstance(expression, Call):
        op, args = expression.op, map(source, expression.args)
        if not op.isidentifier():  # a comparison
            return "(" + f" {'==' if op == '=' else op} ".join(args) + ")"
        return f"{kernel_name(op)}({', '.join(args)})"
    if expression.is_Symbol:
        return str(expression.name)
    if expression.is_Add:
        terms = sorted(map(source, expression.args), key=lambda term: term.startswith("-"))
        return " + ".join(terms).replace("+ -", "- ")
    if expression.is_Mul or expression.is_Pow:
        return _product(expression)
    # SymPy reduces 1/(x - x) to complex infinity.
    number = float(expression) if expression.is_extended_real else math.nan
    return repr(number) if math.isfinite(number) else "log(-1.0)"


def _product(expression: sympy.Expr) -> str:
    coefficient, factors = expression.as_coeff_mul()
    above = [] if abs(coefficient) == 1 else [source(abs(coefficient))]
    below: list[str] = []
    # Constants first: they are often scalars, whose product costs nothing.
    for factor in sorted(factors, key=lambda factor: not (factor.is_Symbol and factor.name.startswith("c"))):
        base, power = factor.args if factor.is_Pow else (factor, 1)
        (above if power > 0 else below).append(_power(base, abs(int(power))))
    text = "*".join(above) or "1.0"
    return ("-" if coefficient < 0 else "") + text + "".join(f"/{factor}" for factor in below)


def _power(base: sympy.Expr, power: int) -> str:
    text = source(base) if base.is_Symbol or isinstance(base, Call) else f"({source(base)})"
    if power <= 2:
        return text if power == 1 else f"{text}**2"
    return f"whole_power({text}, {power})"
