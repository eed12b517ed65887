"""A table of text cells, laid out in columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

WIDTH = 80
_GAP = "  "


@dataclass
class Table:
    """A row with fewer cells than the header lets its last one run on across the other columns."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: tuple[int, ...] = (0,)  # the columns of words, set to the left; numbers go to the right

    def runs_on(self, row: Sequence[str]) -> bool:
        """Whether the row is short, so that its last cell spans the remaining columns."""
        return len(row) < len(self.header)

    def used_columns(self) -> list[int]:
        """The first two, and the others that hold anything."""
        whole = [row for row in self.rows if not self.runs_on(row)]
        return [k for k in range(len(self.header)) if k < 2 or any(row[k] for row in whole)]

    def lines(self) -> list[str]:
        """The header and the rows as aligned text."""
        rows = [self.header, *self.rows]
        widths = {
            k: max(len(row[k]) for row in rows if k < len(row) - self.runs_on(row))
            for k in self.used_columns()
        }
        return [self._line(row, widths) for row in rows]

    def _line(self, row: Sequence[str], widths: dict[int, int]) -> str:
        aligned = len(row) - self.runs_on(row)
        cells = [
            row[k].ljust(width) if k in self.words else row[k].rjust(width)
            for k, width in widths.items()
            if k < aligned
        ]
        return _GAP.join([*cells, *row[aligned:]]).rstrip()


def shorten(text: str, width: int) -> str:
    """Cut in the middle, since names that programs write differ at the end."""
    if len(text) <= width:
        return text
    head = (width - 3) // 2
    return f"{text[:head]}...{text[head + 3 - width :]}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun: `1 iteration`, `2,000 iterations`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
