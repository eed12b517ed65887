"""The vocabulary in which a record writes a formula, whatever the formula is then made of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any


class Algebra(ABC):
    """Builds formulas. A rule gets one as `m`, and writes `m.cos(u)` to apply any operation of the table.

    Arithmetic is written with Python's operators and whole numbers. The compiler passes an algebra that
    builds kernels, and `show` one that builds printed formulas, so one rule serves both.
    """

    pi: Any

    @abstractmethod
    def call(self, name: str, *arguments: Any) -> Any:
        """The operation of that name, applied to formulas or whole numbers."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self.call, name)

    def times(self, a: Any, b: Any) -> Any:
        """a·b, which is 0 where a is 0, even if b is infinite."""
        return a * b

    def chain(self, slope: Any, du: Any) -> Any:
        """slope·du, for a slope that is infinite at some point where the function is finite."""
        return slope * du

    def stable(self, textbook: Any, accurate: Any) -> Any:
        """One of two equal formulas: the first is for reading, and the second for floating point."""
        return textbook
