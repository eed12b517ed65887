"""Numbers and arrays as short text."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Precision:
    """At most `digits` significant digits and, if it is given, `decimals` decimal places."""

    digits: int = 7
    decimals: int | None = None

    @classmethod
    def within(cls, tolerance: float) -> Precision:
        """Only the digits that a solve to this tolerance settles."""
        return cls(6, min(7, max(2, round(-math.log10(tolerance)) - 1)))

    @property
    def is_exact(self) -> bool:
        """Whether it keeps every digit of a double."""
        return self.digits >= 17

    def at_most(self, digits: int) -> Precision:
        """The same precision, limited to `digits` significant digits."""
        return Precision(min(digits, self.digits), self.decimals)

    def number(self, value: float) -> str:
        """One number as text. Zero has no sign."""
        value = float(value)
        if self.decimals is not None and math.isfinite(value):
            # Rounding twice sends a tie such as 0.125 one way, whichever side of it the noise fell.
            value = round(float(f"{round(value, 11):.11g}"), self.decimals)
        return f"{value + 0.0:.{self.digits}g}"

    def array(self, values: Any, width: int) -> str:
        """Every entry if they fit in `width`, and otherwise the ends and the range."""
        array = np.asarray(values, dtype=float)
        if not array.ndim:
            return self.number(float(array))
        for digits in (self.digits, 4) if array.size <= width // 2 else ():
            if len(whole := self.at_most(digits)._literal(array)) <= width or not array.size:
                return whole
        brief, flat = self.at_most(4).number, array.ravel()
        low, high = brief(flat.min()), brief(flat.max())
        if low == high != "nan":
            return f"all {low}"
        for shown in (3, 2, 1):
            text = f"[{', '.join(map(brief, flat[:shown]))}, ..., {brief(flat[-1])}], min {low}, max {high}"
            if len(text) <= width and shown < len(flat) - 1:
                return text
        return f"min {low}, max {high}"

    def _literal(self, array: np.ndarray) -> str:
        parts = map(self.number, array) if array.ndim == 1 else map(self._literal, array)
        return f"[{', '.join(parts)}]"


def duration(seconds: float) -> str:
    """A time in milliseconds or seconds, with its unit."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.{2 if seconds < 10 else 1}f} s"


def byte_size(count: float) -> str:
    """A number of bytes in B, kB, MB or GB."""
    power = min(3, int(math.log10(max(count, 1) * 1.001)) // 3)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB')[power]}"
