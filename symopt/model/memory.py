"""What every view of a model shares: the latest values of its functions, and the count of evaluations."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from symopt.linalg.matrices import Vector

_LONGEST_RECALLED = 200  # unknowns; past it, the values at earlier points would take much memory
_LARGEST_RECALLED = 50_000  # entries of one value, as of the Jacobian of a long fit
_MOST_RECALLED = 8  # points: the check and the history go back to the start and to the last few iterates


class EvaluationMemory:
    """Remembers each function's value at the latest points, so that asking twice costs one evaluation."""

    def __init__(self, counts: Counter[str] | None = None) -> None:
        self.counts: Counter[str] = Counter() if counts is None else counts
        self.lock = threading.RLock()  # held for a whole solve, as two threads would overwrite the values
        self._has_large_values = False
        self.forget()

    def forget(self) -> None:
        """Drops all the values."""
        self.point = np.full(1, np.nan)
        self._values: dict[str, Any] = {}
        self._recent: dict[bytes, tuple[Vector, dict[str, Any]]] = {}

    def move_to(self, x: Vector) -> Vector:
        """Our own copy of x: the same object for as long as the point stays the same."""
        if self._has_large_values or len(x) > _LONGEST_RECALLED:
            if x.shape != self.point.shape or not (x == self.point).all():
                self.point, self._values = x.copy(), {}
        else:
            key, recent = x.tobytes(), self._recent
            self.point, self._values = recent[key] = recent.pop(key) if key in recent else (x.copy(), {})
            if len(recent) > _MOST_RECALLED:
                del recent[next(iter(recent))]
        return self.point

    def value(self, name: str, function: Callable[[Vector], Any]) -> Any:
        """`function` at the latest point. It is evaluated, and counted under `name`, only the first time."""
        if name not in self._values:
            self.counts[name] += 1
            with np.errstate(all="ignore"):
                self._values[name] = value = function(self.point)
            if getattr(value, "size", 1) > _LARGEST_RECALLED:
                self._has_large_values, self._recent = True, {}
        return self._values[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return EvaluationMemory, ()  # a lock does not pickle
