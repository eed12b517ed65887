"""Differentiates a pattern to second order, once in a process, and lambdifies the results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import sympy

from symopt.compiler.calculus import call, derivative
from symopt.compiler.printing import NAMESPACE, source
from symopt.compiler.staging import Pattern

Evaluator = Callable[..., list[Any]]


@dataclass(frozen=True, eq=False)
class Kernel:
    """Each function takes an array for every variable, then for every constant, and returns a list."""

    value: Evaluator
    gradient: Evaluator
    hessian: Evaluator
    slopes: tuple[int, ...]  # the variable of each entry of `gradient`; zeros are left out
    pairs: tuple[tuple[int, int], ...]  # the two variables of each entry of `hessian`, upper triangle only


@lru_cache(maxsize=20_000)
def kernel_for(pattern: Pattern, variable_count: int, constant_count: int) -> Kernel:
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
    evaluator = partial(_lambdify, variables + constants)
    return Kernel(
        evaluator([value]),
        evaluator([*first.values()]),
        evaluator([*second.values()]),
        tuple(first),
        tuple(second),
    )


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


def _lambdify(arguments: Sequence[sympy.Symbol], outputs: list[sympy.Expr]) -> Evaluator:
    return sympy.lambdify(
        arguments,
        outputs,
        modules=[NAMESPACE],
        printer=source,
        cse=_common_subexpressions,
        use_imps=False,
        docstring_limit=0,
    )


def _common_subexpressions(outputs: list[sympy.Expr]) -> tuple[Any, Any]:
    return sympy.cse(outputs, symbols=sympy.numbered_symbols("t"), order="none")
