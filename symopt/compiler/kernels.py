"""A pattern and its derivatives as NumPy functions, made once in a process."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from symopt.compiler.kernel_cache import derivatives_for
from symopt.compiler.patterns import REFERENCES, Derivatives, Pattern
from symopt.graph.ops.record import resolve

Evaluator = Callable[..., list[Any]]


class Kernel:
    """NumPy functions for the value, the nonzero slopes and the nonzero curvatures of a pattern."""

    def __init__(self, derivatives: Derivatives) -> None:
        self.sources, self.slopes, self.pairs = derivatives, derivatives.slopes, derivatives.pairs
        self.value, self.gradient, self.hessian = map(_define, derivatives[:3])


def _define(source: str) -> Evaluator:
    """The source is `lambdify`'s, and holds only placeholders and operation names, never a user's text."""
    defined: dict[str, Evaluator] = {}
    namespace: dict[str, Any] = {}
    exec(source, namespace, defined)
    function = defined.popitem()[1]
    # Only what it calls is looked up, so that most problems never import scipy.special.
    namespace.update({name: resolve(REFERENCES[name]) for name in function.__code__.co_names})
    return function


@lru_cache(maxsize=20_000)
def kernel_for(pattern: Pattern, variable_count: int, constant_count: int) -> Kernel:
    """The pattern's kernel, from the cache if it has been made before."""
    return Kernel(derivatives_for(pattern, variable_count, constant_count))
