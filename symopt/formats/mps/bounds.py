"""The BOUNDS section of an MPS file."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symopt.formats.flat import FlatModel, as_limits
from symopt.formats.words import Words
from symopt.model.blocks import listing

_GIVEN = "the number on the line"
# What each type of bound sets the lower and the upper bound to.
_TYPES: dict[str, tuple[float | str | None, float | str | None]] = {
    "UP": (None, _GIVEN),
    "LO": (_GIVEN, None),
    "FX": (_GIVEN, _GIVEN),
    "FR": (-np.inf, np.inf),
    "MI": (-np.inf, None),
    "PL": (None, np.inf),
    "BV": (0.0, 1.0),
    "LI": (_GIVEN, None),
    "UI": (None, _GIVEN),
    "SC": (None, _GIVEN),
    "SI": (None, _GIVEN),
}
_CODES = {spelling.encode(): k for k, name in enumerate(_TYPES) for spelling in (name, name.lower())}
_NAMES_IN_WARNING = 3


def read_bounds(
    words: Words, firsts: np.ndarray, counts: np.ndarray, columns: Mapping[bytes, int], model: FlatModel
) -> None:
    """Sets the model's bounds from these lines, of which a later one overrides an earlier."""
    form = "a line of BOUNDS has a type, the name of the set, a column and a number"
    words.require((counts >= 2) & (counts <= 4), firsts, form)
    types = words.look_up(firsts, _CODES, "there is no type of bound {}")
    needs_value = np.array([_GIVEN in sides for sides in _TYPES.values()])[types]
    # The name of the set may be left out, and a type that needs no number may have one.
    ends_in_column = words.find(firsts + counts - 1, columns) >= 0
    may_lack_value = ~needs_value | (_are(types, "SC") & (words.find(firsts + 1, columns) < 0))
    has_set = (counts == 4) | (
        (counts == 3) & may_lack_value & (ends_in_column | ~_is_number(words, firsts, counts))
    )
    has_value = counts - has_set == 3
    words.require(has_value | may_lack_value, firsts, form)
    which = words.look_up(firsts + 1 + has_set, columns, "the column {} is not in COLUMNS")
    values = np.full(len(firsts), np.inf)
    values[has_value] = as_limits(words.numbers((firsts + counts - 1)[has_value], infinite=True))
    refuse_second_set(words, firsts[has_set] + 1, "bounds")

    is_set = np.zeros((2, len(columns)), dtype=bool)
    for side, bounds in enumerate((model.lower, model.upper)):
        settings = [sides[side] for sides in _TYPES.values()]
        sets = np.array([each is not None for each in settings])[types]
        fixed = np.array([each if isinstance(each, float) else np.nan for each in settings])[types]
        bounds[which[sets]] = np.where(np.isnan(fixed), values, fixed)[sets]
        is_set[side, which[sets]] = True
    binary = model.integer & ~is_set.any(axis=0)
    model.upper[binary] = 1.0
    _warn(model, binary, "an integer column with no bounds is binary")
    negative = (model.upper < 0) & ~is_set[0]
    model.lower[negative] = -np.inf
    _warn(model, negative, "a column with only a negative upper bound has no lower bound")
    model.integer[which[_are(types, "BV", "LI", "UI", "SI")]] = True
    model.semicontinuous = np.unique(which[_are(types, "SC", "SI")])


def refuse_second_set(words: Words, names: np.ndarray, what: str) -> None:
    """Some solvers would use the first set and some would merge them, so neither is assumed."""
    is_first = words.find(names, dict.fromkeys(words.text[names[:1]], 0)) == 0
    words.require(is_first, names, f"{{}} is a second set of {what}", "keep one set, under one name")


def _are(types: np.ndarray, *names: str) -> np.ndarray:
    return np.isin(types, [_CODES[name.encode()] for name in names])


def _is_number(words: Words, firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Whether the last word of each line begins as a number does."""
    return np.isin(words.bytes[words.starts[firsts + counts - 1]], list(b"0123456789+-."))


def _warn(model: FlatModel, affected: np.ndarray, convention: str) -> None:
    """Of a convention that not every solver shares."""
    if len(which := np.flatnonzero(affected)):
        names = listing((f"`{model.column_names[k]}`" for k in which[:_NAMES_IN_WARNING]), len(which))
        model.warnings.append(f"{model.name}: as in CPLEX, {convention}; this applies to {names}")
