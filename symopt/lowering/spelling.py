"""The label that a misspelt one was meant to be."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from symopt.model.labels import Label, LabelSet, Member, label_text

_LIKENESS = 0.75  # `mlik` and `milk`, by difflib's ratio
_MOST_COMPARISONS = 200_000  # of one label with another, so that a large table costs no long search
_LONGEST_COMPARED = 100
_NOT_DIGITS = re.compile(r"\D+")


def near_matches(strangers: Iterable[Label], known: Sequence[Label]) -> Iterator[tuple[str, str]]:
    """Each stranger that nearly is a known label, with that label. `P12` is not a misspelling of `P13`."""
    by_digits: dict[str, dict[str, str]] = {}
    for label in known:
        if isinstance(label, str):
            by_digits.setdefault(_NOT_DIGITS.sub("", label), {}).setdefault(_plain(label), label)
    allowance = _MOST_COMPARISONS
    for stranger in strangers:
        if isinstance(stranger, str) and (alike := by_digits.get(_NOT_DIGITS.sub("", stranger))):
            close = [plain] if (plain := _plain(stranger)) in alike else []
            if not close and allowance > 0:
                allowance -= len(alike)
                close = get_close_matches(plain, alike, n=1, cutoff=_LIKENESS)
            if close and alike[close[0]] != stranger:
                yield stranger, alike[close[0]]


def nearest(stranger: Member, labels: LabelSet) -> Member | None:
    """The member of `labels` that differs from `stranger` only in spelling, if there is one."""
    parts = stranger if isinstance(stranger, tuple) else (stranger,)
    spellings = []
    for part, column in zip(parts, labels.columns, strict=True):
        known = labels.vocabulary.decode(np.unique(column))
        others = (label for label in known if label != part)
        spellings.append([part, *(meant for _, meant in near_matches([part], list(others)))])
    for k, choices in enumerate(spellings):
        for guess in ((*parts[:k], choices[-1], *parts[k + 1 :]), tuple(each[-1] for each in spellings)):
            position = labels.find([labels.vocabulary.encode([label]) for label in guess])[0]
            if guess != parts and position >= 0:
                return labels.member(position)
    return None


def nearest_member(stranger: Member, labels: LabelSet) -> str | None:
    """A fix that names the member which `stranger` nearly is."""
    meant = nearest(stranger, labels)
    return None if meant is None else f"did you mean `{label_text(meant)}`?"


def _plain(label: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", label[:_LONGEST_COMPARED].casefold())))
