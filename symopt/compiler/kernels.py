"""A pattern and its derivatives as NumPy functions, made once in a process."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from symopt.compiler import sympy_worker
from symopt.compiler.patterns import Derivatives, Pattern
from symopt.graph.ops import CALLS

Evaluator = Callable[..., list[Any]]

NAMESPACE = {
    f"logical_{op}" if op in ("and", "or", "not") else op: CALLS[op] for op in CALLS if op.isidentifier()
}


class Kernel:
    def __init__(self, derivatives: Derivatives) -> None:
        self.sources, self.slopes, self.pairs = derivatives, derivatives.slopes, derivatives.pairs
        self.value, self.gradient, self.hessian = map(_define, derivatives[:3])


def _define(source: str) -> Evaluator:
    """The source is `lambdify`'s, and holds only placeholders and operation names, never a user's text."""
    defined: dict[str, Evaluator] = {}
    exec(source, dict(NAMESPACE), defined)
    return defined.popitem()[1]


@lru_cache(maxsize=20_000)
def kernel_for(pattern: Pattern, variable_count: int, constant_count: int) -> Kernel:
    return Kernel(sympy_worker.differentiate(pattern, variable_count, constant_count))
