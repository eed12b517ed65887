"""Arrays and text as Python source that gives them back exactly."""

from __future__ import annotations

import base64
import hashlib
import math
import textwrap
import zlib

import numpy as np

_LONGEST_INLINE = 8
_LONGEST_READABLE = 400
_MOST_RUNS = 4
_WIDTH = 100


def comment(text: str) -> str:
    """One line of printable characters, so that nothing in the text can end the comment."""
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def number(value: float) -> str:
    """A float as source that reads back exactly, infinity included."""
    return repr(value) if math.isfinite(value) else f"{'-' * (value < 0)}np.{abs(value)}"


class Literals:
    """Writes short arrays in place, and gives each long one a name and a definition."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names: dict[tuple[str, bytes], str] = {}

    def spread(self, values: np.ndarray) -> str:
        """As `array`, but one number if all are equal, for a place where NumPy broadcasts it."""
        return number(values[0].item()) if (values == values[0]).all() else self.array(values)

    def array(self, values: np.ndarray) -> str:
        """An expression for the array: a rule, a short list, or the name of its definition."""
        if not len(values):
            return "np.zeros(0)"
        if len(values) > 2 and (short := _by_rule(values)):
            return short
        if len(values) <= _LONGEST_INLINE:
            return f"np.array([{_listed(values)}])"
        key = (values.dtype.str, hashlib.sha256(values.tobytes()).digest())
        if key not in self._names:
            self._names[key] = f"{'DATA' if values.dtype.kind == 'f' else 'INDEX'}_{len(self._names) + 1}"
            self.definitions.append(f"{self._names[key]} = {_in_full(values)}")
        return self._names[key]


def _listed(values: np.ndarray) -> str:
    return ", ".join(map(number, values.tolist()))


def _by_rule(values: np.ndarray) -> str | None:
    """A constant, a few constant runs, or a few evenly spaced runs of whole numbers."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    if len(starts) == 1:
        return f"np.full({len(values)}, {number(values[0].item())})"
    if ranges := _ranges(values):
        kind = ", dtype=float" * (values.dtype.kind == "f")
        pieces = [
            f"np.arange({first}, {stop}{f', {step}' * (step != 1)}{kind})" for first, stop, step in ranges
        ]
        return pieces[0] if len(pieces) == 1 else f"np.concatenate([{', '.join(pieces)}])"
    if len(starts) <= 2 * _MOST_RUNS and len(values) > _LONGEST_INLINE:
        return f"np.repeat([{_listed(values[starts])}], [{_listed(np.diff(starts, append=len(values)))}])"
    return None


def _ranges(values: np.ndarray) -> list[tuple[int, int, int]]:
    if not (np.abs(values) < 2**52).all() or (values % 1).any():
        return []
    ranges, rest = [], values.astype(np.int64)
    for _ in range(_MOST_RUNS if len(values) > _LONGEST_INLINE else 1):
        steps = np.diff(rest)
        step = int(steps[0]) if len(steps) and steps[0] else 1
        length = 1 + int(np.append(steps != step, True).argmax())
        ranges.append((int(rest[0]), int(rest[length - 1]) + (1 if step > 0 else -1), step))
        if not len(rest := rest[length:]):
            return ranges
    return []


def _in_full(values: np.ndarray) -> str:
    if len(values) <= _LONGEST_READABLE:
        lines = textwrap.wrap(_listed(values), _WIDTH, break_on_hyphens=False)
        return "np.array([\n    " + "\n    ".join(lines) + "\n])"
    dtype = "<f8" if values.dtype.kind == "f" else "<i4" if values.max() < 2**31 else "<i8"
    text = base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 1)).decode()
    lines = [text[start : start + _WIDTH] for start in range(0, len(text), _WIDTH)]
    return f'unzip("{dtype}", """\n' + "\n".join(lines) + '\n""")'
