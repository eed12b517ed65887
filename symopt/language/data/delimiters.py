"""Finds what separates the cells of a text file."""

from __future__ import annotations

import re

from symopt.errors import DataError
from symopt.language.data.cells import Row, is_number, is_value
from symopt.language.data.headers import same_name, usual_width
from symopt.language.data.request import Request, quote
from symopt.language.data.splitting import NO_DELIMITER, SPACES, WIDE_SPACES, is_comment, split_line

# A tie goes to the earlier: a tab keeps the empty cells that a run of spaces would lose.
DELIMITERS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES, NO_DELIMITER)

_NAMED = {"\\t": "\t", "tab": "\t", "space": SPACES, "whitespace": SPACES, "comma": ",", "semicolon": ";"}
_EXCEL_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_ONE_NUMBER_OR_TWO = re.compile(r"([-+−]?[0-9]+)(?:,([0-9]+))?([eEdD][-+]?[0-9]+)?")


def find_delimiter(lines: list[str], request: Request) -> str:
    """`lines` are the first of the file. The delimiter is the one that leaves the most digits in numbers."""
    if stated := stated_delimiter(lines, request):
        return stated
    text = "\n".join(lines) + "\n"
    candidates = [delimiter for delimiter in DELIMITERS if delimiter in text]
    if request.decimal == "," and "," in candidates and not re.search(r'"[^"\n]*[0-9],[0-9]|", *"', text):
        candidates.remove(",")
    best = max(candidates, key=lambda delimiter: _merit(_rows(lines, delimiter), delimiter))
    if best in (",", NO_DELIMITER) and "," in candidates and _is_one_column(lines, request):
        return NO_DELIMITER
    return best


def stated_delimiter(lines: list[str], request: Request) -> str | None:
    """The delimiter that the call gives, or that Excel's `sep=` line does."""
    if request.delimiter is not None:
        return _given(request.delimiter)
    declared = _EXCEL_DECLARATION.fullmatch(lines[0]) if lines else None
    return _given(declared[1]) if declared else None


def _given(delimiter: str) -> str:
    delimiter = _NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\n.+-':
        fix = 'write one character, as in delimiter=";", or "tab" or "space"'
        raise DataError(f"{quote(delimiter)} cannot be a delimiter", fix=fix)
    return delimiter


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    rows = (
        Row(0, split_line(line, delimiter) or [], line) for line in lines if not is_comment(line, delimiter)
    )
    return [row for row in rows if row.width]


def _merit(rows: list[Row], delimiter: str) -> tuple[int, int]:
    """First, whether a header splits as the rows do; a mark says more in that than a space does."""
    numbers = [[str(cell) for cell in row.cells if is_number(cell)] for row in rows]
    with_numbers = [row for row, found in zip(rows, numbers, strict=True) if found]
    if not with_numbers:
        return -1, 0
    if delimiter != NO_DELIMITER and 2 * sum(len(row.cells) > 1 for row in with_numbers) < len(with_numbers):
        return -1, 0
    spaced = delimiter in (SPACES, WIDE_SPACES)
    if spaced and all(re.search(r"""[0-9]["']?[,;|] """, row.line) for row in with_numbers[-3:]):
        return -1, 0  # The spaces only pad another delimiter.
    width = usual_width(with_numbers)
    headed = width > 1 and any(
        numbers[k + 1]
        and header.width == width <= len(rows[k + 1].cells)
        and not any(map(is_value, header.cells))
        for k, header in enumerate(rows[:-1])
    )
    digits = sum(max(1, sum(map(str.isdigit, cell))) for found in numbers for cell in found)
    return headed * (1 if spaced else 2), digits


def _is_one_column(lines: list[str], request: Request) -> bool:
    """Whether lines like `1,5` are one number each. Plain pairs of whole numbers are two columns."""
    rows = _rows(lines, ",")
    start = next((k for k, row in enumerate(rows) if _ONE_NUMBER_OR_TWO.fullmatch(row.line.strip())), None)
    if start is None or (start and len(rows[start - 1].cells) > 1):
        return False
    matches = [_ONE_NUMBER_OR_TWO.fullmatch(row.line.strip()) for row in rows[start:] if len(row.cells) > 1]
    pairs = [match for match in matches if match]
    if not pairs or len(pairs) < len(matches):
        return False
    title = str(rows[start - 1].cells[0]) if start else ""
    if isinstance(request.column, str) and same_name(title, request.column):
        return True
    doubtful = start or len(pairs) < len(rows) - start or _look_like_fractions(pairs)
    if doubtful and not isinstance(request.column, str):
        raise request.error(
            f"{quote(pairs[0][0])} could be one number or two, and so has two readings",
            'add delimiter="," for two columns, decimal="," for a decimal comma, '
            'or delimiter=";", decimal="." for thousands',
            next(number for number, line in enumerate(lines, 1) if line.strip() == pairs[0][0]),
        )
    return False


def _look_like_fractions(pairs: list[re.Match[str]]) -> bool:
    tails = [pair[2] for pair in pairs]
    if any(pair[3] or re.match(r"0[0-9]", pair[2]) or pair[1] in ("-0", "−0") for pair in pairs):
        return True
    is_trimmed = not any(tail.endswith("0") for tail in tails)  # As a spreadsheet writes decimals.
    return (any if is_trimmed else all)(len(tail) >= 3 for tail in tails)
