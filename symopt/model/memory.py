"""What every view of a model shares: the latest values of its functions, and the count of evaluations."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from symopt.linalg.matrices import Vector


class EvaluationMemory:
    """Remembers each function's value at the latest point, so that asking twice costs one evaluation."""

    def __init__(self, counts: Counter[str] | None = None) -> None:
        self.counts: Counter[str] = Counter() if counts is None else counts
        self.point = np.full(1, np.nan)
        self.lock = threading.RLock()  # held for a whole solve, as two threads would overwrite the values
        self._values: dict[str, Any] = {}

    def move_to(self, x: Vector) -> Vector:
        """Our own copy of x: the same object for as long as the point stays the same."""
        if x.shape != self.point.shape or not (x == self.point).all():
            self.point, self._values = x.copy(), {}
        return self.point

    def value(self, name: str, function: Callable[[Vector], Any]) -> Any:
        """`function` at the latest point. It is evaluated, and counted under `name`, only the first time."""
        if name not in self._values:
            self.counts[name] += 1
            with np.errstate(all="ignore"):
                self._values[name] = function(self.point)
        return self._values[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return EvaluationMemory, ()  # a lock does not pickle
