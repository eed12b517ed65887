"""The iteration table."""

from collections.abc import Iterable, Mapping
from typing import Any

_LONGEST_ITERATE = 3
_FORMS = {
    "iteration": (9, ".0f"),
    "inner": (6, ".0f"),
    "objective": (16, ".9g"),
    "feasibility": (11, ".2e"),
    "optimality": (10, ".2e"),
    "step": (9, ".2e"),
}


class Trace:
    """Formats rows as they come, with a header whenever the columns change, as when `auto` falls back."""

    def __init__(self) -> None:
        self._columns: list[str] = []

    def lines(self, row: Mapping[str, Any]) -> str:
        """The line for one iteration, under a new header if one is needed."""
        cells = {name: _cell(name, value) for name, value in row.items() if name != "x"}
        if 0 < len(row.get("x", ())) <= _LONGEST_ITERATE:
            cells["x"] = "".join(f"{value + 0.0:13.6g}" for value in row["x"])
        line = " ".join(cells.values())
        if list(cells) == self._columns:
            return line
        self._columns = list(cells)
        return " ".join(name.rjust(len(cell)) for name, cell in cells.items()) + "\n" + line


def format_history(history: Iterable[Mapping[str, Any]]) -> str:
    """The iteration table of a finished run."""
    return "\n".join(map(Trace().lines, history))


def _cell(name: str, value: Any) -> str:
    width, form = _FORMS.get(name, (max(11, len(name)), ".6g"))
    return (format(value, form) if isinstance(value, int | float) else str(value)).rjust(width)
