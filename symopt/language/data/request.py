"""What a call of `read` asks for, and messages that name its file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symopt.errors import DataError, LimitError
from symopt.limits import MAX_ENTRIES, check_entries

_LONGEST_QUOTE = 40
_MOST_LISTED = 20
_BYTES_PER_ENTRY = 25  # A double written out in full, with its separator.


@dataclass(frozen=True)
class Request:
    """The arguments of `read`. `name` is what messages call the file."""

    name: str
    column: str | int | None
    sheet: str | int | None
    delimiter: str | None
    decimal: str | None
    max_entries: int
    gaps: bool = False  # whether a gap is read as NaN, and not refused

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"`{self.decimal}` is not a decimal mark", fix='write decimal="," or decimal="."')

    def allow_only(self, kind: str, *options: str) -> None:
        """Refuses any option but `options`, for a file of this kind."""
        for option in ("sheet", "delimiter", "decimal"):
            if option not in options and getattr(self, option) is not None:
                raise DataError(f"{self.name} is {kind}, which has no `{option}`", fix="leave the option out")

    def error(self, cause: str, fix: str | None = None, row: int = 0, column: str = "") -> DataError:
        """A DataError that names the file and, if they are given, the row and the column."""
        place = self.name + (f", row {row}" if row else "") + (f", column {column}" if column else "")
        return DataError(f"{place}: {cause}", fix=fix)

    def check_entries(self, count: float) -> None:
        """Raises a LimitError if the table has too many entries."""
        check_entries(min(count, 1e300), self.max_entries, f"the table in {self.name}")

    def check_bytes(self, size: int) -> None:
        """Raises a LimitError if the file is larger than the largest table could be."""
        limit = _BYTES_PER_ENTRY * max(self.max_entries, MAX_ENTRIES)
        if size > limit:
            cause = f"{self.name} holds {size:.3g} bytes, past the limit of {limit:.3g} for a data file"
            raise LimitError(cause, fix="make it smaller, or raise the limit with --max-entries")

    def column_position(self, count: int) -> int:
        """The place, from 0, of the column asked for in a table that has no headers to go by."""
        if isinstance(self.column, str):
            fix = f"give the column's number, from 1 to {count}"
            raise self.error(f"there are no headers, so no column {quote(self.column)}", fix)
        if self.column is None or not 1 <= self.column <= count:
            raise self.error(f"there is no column {self.column}", f"the columns are numbered 1 to {count}")
        return int(self.column) - 1


def quote(text: object) -> str:
    """Text from a file, made short and printable, in backticks."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[: _LONGEST_QUOTE + 1])
    return f"`{shown}`" if len(shown) <= _LONGEST_QUOTE else f"`{shown[: _LONGEST_QUOTE - 3]}...`"


def listing(names: Sequence[object]) -> str:
    """The first few names, quoted and separated by commas."""
    more = len(names) - _MOST_LISTED
    return ", ".join(map(quote, names[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
