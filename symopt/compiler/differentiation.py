"""Differentiates a pattern to second order with SymPy, and lambdifies the results."""

from __future__ import annotations

import linecache
from collections.abc import Sequence
from functools import partial
from typing import Any

import sympy

from symopt.compiler.calculus import call, derivative
from symopt.compiler.patterns import Derivatives, Pattern
from symopt.compiler.printing import source


def differentiate(pattern: Pattern, variable_count: int, constant_count: int) -> Derivatives:
    """The source of functions for a pattern's value and its first and second derivatives."""
    variables = [sympy.Symbol(f"v{k}") for k in range(variable_count)]
    constants = [sympy.Symbol(f"c{k}") for k in range(constant_count)]
    value = _expression(pattern, {"v": variables, "c": constants})
    first = {k: slope for k, v in enumerate(variables) if (slope := derivative(value, v)) is not sympy.S.Zero}
    second = {
        (i, j): curvature
        for i, slope in first.items()
        for j in first
        if j >= i and (curvature := derivative(slope, variables[j])) is not sympy.S.Zero
    }
    sources = map(
        partial(_lambdified, variables + constants), ([value], [*first.values()], [*second.values()])
    )
    return Derivatives._make([*sources, tuple(first), tuple(second)])


def _expression(pattern: Pattern, placeholders: dict[str, list[sympy.Symbol]]) -> sympy.Expr:
    op, *rest = pattern
    if op in placeholders:
        return placeholders[op][rest[0]]
    if op == "ipow":
        return _expression(rest[0], placeholders) ** rest[1]
    args = [_expression(arg, placeholders) for arg in rest]
    if op in ("add", "mul"):
        return sympy.Add(*args) if op == "add" else sympy.Mul(*args)
    if op in ("neg", "div"):
        return -args[0] if op == "neg" else args[0] / args[1]
    return call(op, *args)


def _lambdified(arguments: Sequence[sympy.Symbol], outputs: list[sympy.Expr]) -> str:
    function = sympy.lambdify(
        arguments,
        outputs,
        modules=[{}],
        printer=source,
        cse=_common_subexpressions,
        use_imps=False,
        docstring_limit=0,
    )
    return "".join(linecache.getlines(function.__code__.co_filename))


def _common_subexpressions(outputs: list[sympy.Expr]) -> tuple[Any, Any]:
    return sympy.cse(outputs, symbols=sympy.numbered_symbols("t"), order="none")
