"""Tells a row of units under the header from a damaged row of data."""

from __future__ import annotations

import re
from collections.abc import Sequence

from symopt.language.data.cells import Cell, Row, is_missing, is_number

_PREFIX = "(?:da|[TGMkKhdcmuµμnp])?"
_METRIC = (
    "m|g|s|A|K|mol|M|Hz|N|Pa|J|W|Wh|Ah|VA|C|V|F|Ω|[Oo]hms?|S|T|H|[Ll]|t|bar|eV|cal|rad|B|Bq|Gy|Sv|lx|lm|cd"
)
_OTHER = (
    "sec|min|hr?|d|a|yr?|wk|(?:second|minute|hour|day|week|month|year|met(?:er|re)|gram|lit(?:er|re)|volt)s?"
    "|(?:deg|°|º) ?[CFK]?|degrees?|in|ft|yd|mi|lbs?|oz|gal|psi|atm|mph|rpm|dBm?|pp[mb]|mmHg|ha|IU|AU|a\\.u\\."
    "|%|‰|[kM]?(?:[$€£¥]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|PLN|SEK)|(?:unit|piece|count|ton|tonne|item)s?|pcs"
)
_FACTOR = rf"(?:[0-9]+ ?)?(?:{_PREFIX}(?:{_METRIC})|{_OTHER})(?:\^?-?[0-9]|⁻?[¹²³⁴])?"
_UNIT = re.compile(rf"(?:(?:1?/|per )?{_FACTOR})(?:[ *·.]{_FACTOR})*(?: ?(?:/|per) ?[\w^ ·*()]+)?")
_IN_BRACKETS = re.compile(r"[\[(][^\d<>].*[\])]|[\[(]1?/.*[\])]|\[1\]")
_LONGEST_UNIT = 30
_NOTHING = ("", "-", "–", "—")


def is_units_row(row: Row, below: Sequence[Row]) -> bool:
    """Whether `row` has a unit, or nothing, over each column of numbers, and no number itself."""
    if any(map(is_number, row.cells)):
        return False
    over_numbers = [
        cell for k, cell in enumerate(row.cells) if any(is_number(each.cell(k)) for each in below)
    ]
    words = [cell for cell in over_numbers if cell != "" and not is_missing(cell)]
    if len(words) > 1 and len(set(words)) > 1:  # Two cells of one row are seldom both damaged.
        return any(map(_is_unit, words))
    return bool(words) and _is_unit(words[0])


def is_unlabelled_units_row(row: Row, below: Sequence[Row]) -> bool:
    """The same in a table with labels, where a row that has a label of its own is a member."""
    if all(cell in _NOTHING for cell in row.cells):
        return True
    labels = [cell for k, cell in enumerate(row.cells) if not any(is_number(each.cell(k)) for each in below)]
    is_unlabelled = all(
        str(cell).lower() in (*_NOTHING, "unit", "units") or _IN_BRACKETS.fullmatch(str(cell))
        for cell in labels
    )
    return is_unlabelled and is_units_row(row, below)


def _is_unit(cell: Cell) -> bool:
    text = str(cell)
    if len(text) > _LONGEST_UNIT or re.match(r"[0-9](?!/)", text):  # `5 kg` is a measurement.
        return False
    return bool(_UNIT.fullmatch(text) or _IN_BRACKETS.fullmatch(text))
