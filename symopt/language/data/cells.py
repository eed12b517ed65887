"""What one cell holds: a number in either decimal convention, a missing value, or text."""

from __future__ import annotations

import re
from typing import NamedTuple

Cell = str | float  # Only a workbook has cells that are numbers already.


class Row(NamedTuple):
    """`number` counts as an editor or a spreadsheet does; `line` is the text, if the file is text."""

    number: int
    cells: list[Cell]
    line: str = ""
    is_comment: bool = False

    @property
    def width(self) -> int:
        """The count of cells, less the empty ones that a trailing separator leaves."""
        width = len(self.cells)
        while width and self.cells[width - 1] == "":
            width -= 1
        return width

    def cell(self, column: int) -> Cell:
        """The cell at a position counted from 0; empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


_SPACERS = " '’\xa0\u202f\u2009"


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    gap = f"[{grouping}{_SPACERS}]"
    whole = rf"[0-9]++(?!{gap})|[1-9][0-9]{{0,2}}({gap})[0-9]{{3}}(?:\1[0-9]{{3}})*"
    if grouping == ",":
        whole += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # Lakhs and crores: 12,34,567.
    return re.compile(
        rf"[-+−–]?(?:(?:(?:{whole})(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)(?:[ed][-+−–]?[0-9]++)?"
        rf"|[0-9]?[{mark}][0-9]{{3,}}+[-+][0-9]{{3}}|inf|infinity|∞)",
        re.IGNORECASE | re.ASCII,
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_COMMON = {"−": "-", "–": "-", "d": "e", "D": "e", "∞": "inf", **dict.fromkeys(_SPACERS)}
_PLAIN = {".": str.maketrans({**_COMMON, ",": None}), ",": str.maketrans({**_COMMON, ".": None, ",": "."})}
_BARE_EXPONENT = re.compile(r"(?<=[0-9])(?=[-+])")  # Fortran writes 1.234E+100 as 1.234+100.

# What stands for a workbook's cell that has no value of its own, and how to give it one.
UNCALCULATED = "a formula that was never calculated"
MERGED = "merged with the one above"
WITHOUT_VALUE = {
    UNCALCULATED: "open the workbook in a spreadsheet program, recalculate it and save it",
    MERGED: "unmerge them, and then fill in the cell or delete the row",
}
# As spreadsheets (in English, German and French), R and pandas write them.
_TRUTH_VALUES = frozenset({"TRUE", "FALSE", "True", "False", "WAHR", "FALSCH", "VRAI", "FAUX"})
SPREADSHEET_ERROR = r"#(?:N/A|NV|DIV/0!|(?:VALUE|REF|NUM|NULL|SPILL|CALC|WERT|ZAHL|BEZUG|VALEUR)!|NAME\?)"
_MISSING = re.compile(rf"[-+]?nan|n/?a|<na>|null|none|missing|[-–—?.]|\*+|{SPREADSHEET_ERROR}", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[<>~$€£(]?\s?[-+−]?[.,]?\d")
_WORD = re.compile(r"[^\W\d_]{3}")


def to_number(cell: Cell, mark: str) -> float | None:
    """The value of a cell when `mark` is the decimal mark, or None."""
    if not isinstance(cell, str):
        return cell
    if not _NUMBER[mark].fullmatch(cell):
        return None
    plain = cell.translate(_PLAIN[mark])
    try:
        return float(plain)
    except ValueError:
        return float(_BARE_EXPONENT.sub("e", plain))


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not isinstance(cell, str) or bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def marks_that_fit(cell: Cell) -> str:
    """For a cell with a point or a comma, the decimal marks that make it a number: `1,234` has both."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return ""
    return "".join([mark for mark in ".," if _NUMBER[mark].fullmatch(cell)])


def is_missing(cell: Cell) -> bool:
    """Whether the cell says that there is no value, as `NA` and `#DIV/0!` do."""
    return isinstance(cell, str) and (cell in WITHOUT_VALUE or bool(_MISSING.fullmatch(cell)))


def is_gap(cell: Cell) -> bool:
    """Whether the cell was left with no value, unlike one whose formula failed or was never run."""
    is_failure = cell in WITHOUT_VALUE or (str(cell).startswith("#") and cell not in ("#N/A", "#NV"))
    return cell == "" or (is_missing(cell) and not is_failure)


def is_truth_value(cell: Cell) -> bool:
    """Whether the cell is TRUE or FALSE, which is data though it is not a number."""
    return cell in _TRUTH_VALUES


def has_word(cell: Cell) -> bool:
    """Whether the cell holds three letters in a row."""
    return isinstance(cell, str) and bool(_WORD.search(cell))


def is_value(cell: Cell) -> bool:
    """A number, or what stands in the place of one (`NA`, `1O.5`, `<0.1`), and so is no header."""
    if is_number(cell) or is_missing(cell):
        return True
    return bool(_STARTS_AS_NUMBER.match(str(cell))) and not has_word(cell)
