"""Labels: the members of sets. Each is held as one double, so that arrays of them are ordinary arrays."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, count, repeat
from numbers import Real
from typing import Any

import numpy as np

from symopt.errors import ModelError
from symopt.model.keys import ABSENT, FIRST_TEXT, TEXT_STEP, KeyIndex

Label = str | int | float
Member = Label | tuple[Label, ...]

PADDING = " \t\r\n\xa0\u202f\u2009\u3000\u200b\ufeff"
# `007`, `1e5` and a code of more digits than a double holds are text.
_NUMBER = re.compile(r"[-−]?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][-+][0-9]{1,2})?")
_NUMBER_STARTS = frozenset("-−0123456789")
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[ T]00:00:00$")  # as a workbook or pandas gives a date
_LARGEST_WHOLE = 1e15
# In labels that each stand between two line ends:
_NEEDS_CARE = re.compile(r"\n(?:[-0-9 \t\r]|(?<=[ \t\r]\n))")
_FEW_LABELS = 100


def canonical(label: Any) -> str | float:
    """The one form of a label: trimmed, composed Unicode, and a number if it is written as a plain one."""
    if not isinstance(label, str):
        if isinstance(label, Real | np.bool_) and abs(float(label)) < _LARGEST_WHOLE:
            return float(label) + 0.0
        if not isinstance(label, Real | datetime.date | np.datetime64) or label != label:
            raise ModelError(f"a label is text or a number, not {repr(label)[:60]}")
        label = str(label.astype("datetime64[s]") if isinstance(label, np.datetime64) else label)
    text = label.strip(PADDING)
    if text[:1] in _NUMBER_STARTS:
        if _NUMBER.fullmatch(text):
            return float(text.replace("−", "-")) + 0.0
        text = _MIDNIGHT.sub("", text)
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))


def label_text(label: Member) -> str:
    """A label, or a tuple of them, as one line of printable text."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if not isinstance(label, str):
        return f"{label:.15g}"
    return label if label.isprintable() else "".join(c if c.isprintable() else " " for c in label)


class Vocabulary:
    """The texts that a problem uses as labels, each with the double that stands for it."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._numbers: dict[str, int] = {}

    def __contains__(self, text: str) -> bool:
        return text in self._numbers

    def encode(self, labels: Iterable[Any]) -> np.ndarray:
        """The double for each label. A text that is new is added."""
        if (
            isinstance(labels, np.ndarray)
            and labels.dtype.kind in "iuf"
            and (abs(labels) < _LARGEST_WHOLE).all()
        ):
            return labels + 0.0
        given = (
            labels.tolist() if isinstance(labels, np.ndarray) and labels.dtype.kind != "M" else list(labels)
        )
        try:
            distinct = dict(zip(dict.fromkeys(given), count()))
        except TypeError:
            raise ModelError("a label is text or a number, not a list") from None
        codes = self.encode_distinct(distinct)
        return codes[np.fromiter(map(distinct.__getitem__, given), np.intp, len(given))]

    def encode_distinct(self, labels: Iterable[Any]) -> np.ndarray:
        """The same, and quicker where few labels repeat."""
        listed = list(labels)
        if set(map(type, listed)) == {str} and len(listed) > _FEW_LABELS:
            lines = "\n".join(["", *listed, ""])
            if lines.isascii() and lines.count("\n") == len(listed) + 1 and not _NEEDS_CARE.search(lines):
                return self._encode_canonical(listed)
        return np.fromiter(map(self._code, listed), float, len(listed))

    def _encode_canonical(self, texts: list[str]) -> np.ndarray:
        """`_code` for many texts that are in their one form already, with no Python step for each."""
        numbers = np.fromiter(map(self._numbers.get, texts, repeat(ABSENT)), np.intp, len(texts))
        is_new = numbers == ABSENT
        new = list(compress(texts, is_new.tolist()))
        numbers[is_new] = np.arange(len(new)) + len(self.texts)
        self._numbers.update(zip(new, count(len(self.texts))))
        self.texts += new
        if len(self._numbers) < len(self.texts):  # Some repeat, and the last of each has won.
            numbers[is_new] = np.fromiter(map(self._numbers.__getitem__, new), np.intp, len(new))
        return FIRST_TEXT + numbers * TEXT_STEP

    def _code(self, label: Any) -> float:
        number = self._numbers.get(label)
        if number is None:
            text = canonical(label)
            if not isinstance(text, str):
                return text
            number = self._numbers.setdefault(text, len(self.texts))
            if number == len(self.texts):
                self.texts.append(text)
        return FIRST_TEXT + number * TEXT_STEP

    def is_text(self, codes: np.ndarray) -> np.ndarray:
        """Which of these doubles stand for text."""
        return (codes >= FIRST_TEXT) & (codes < FIRST_TEXT + len(self.texts) * TEXT_STEP)

    def label(self, code: float) -> Label:
        """What one double stands for."""
        if FIRST_TEXT <= code < FIRST_TEXT + len(self.texts) * TEXT_STEP:
            return self.texts[int((code - FIRST_TEXT) / TEXT_STEP)]
        return int(code) if abs(code) < _LARGEST_WHOLE and code == int(code) else float(code)

    def decode(self, codes: np.ndarray) -> list[Label]:
        """What each of these doubles stands for."""
        distinct, which = np.unique(codes, return_inverse=True)
        return np.array([*map(self.label, distinct.tolist()), ""], dtype=object)[which].tolist()


@dataclass(frozen=True, eq=False)
class LabelSet:
    """An ordered set of labels, or of tuples of them: one column for each place in a tuple."""

    columns: tuple[np.ndarray, ...]
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    name: str = ""
    titles: tuple[str, ...] = ()  # what each column is called, where that is known
    source: str = ""  # the file whose headers those are

    @classmethod
    def counting(cls, first: int, length: int) -> LabelSet:
        """The indices of an axis that has no labels."""
        return cls((np.arange(first, first + length, dtype=float),), name=f"{first}..{first + length - 1}")

    def __len__(self) -> int:
        return len(self.columns[0])

    def __bool__(self) -> bool:
        return True  # even if it is empty, unlike the None of an axis with no labels

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "index"}

    @property
    def arity(self) -> int:
        """The number of labels in a member."""
        return len(self.columns)

    @cached_property
    def index(self) -> KeyIndex:
        """The index on its members."""
        return KeyIndex(self.columns)

    def find(self, keys: Sequence[np.ndarray]) -> np.ndarray:
        """The position of each key among the members, from 0, or ABSENT."""
        if not len(self):
            return np.full(len(keys[0]), ABSENT)
        return np.arange(len(self)) if self.is_exactly(keys) else self.index.find(keys)

    def is_exactly(self, columns: Sequence[np.ndarray]) -> bool:
        """Whether these are its members, in its order."""
        return len(columns) == self.arity and all(
            ours is theirs or np.array_equal(ours, theirs)
            for ours, theirs in zip(self.columns, columns, strict=True)
        )

    def take(self, positions: np.ndarray) -> LabelSet:
        """The members at these positions."""
        return replace(self, columns=tuple(each[positions] for each in self.columns))

    def distinct(self) -> LabelSet:
        """With each member only where it first occurs."""
        if self.arity == 2 and not self.index.has_repeated_pairs():
            return self
        first = self.index.first_rows()
        return self if len(first) == len(self) else self.take(first)

    def member(self, position: int) -> Member:
        """One member, as Python's text and numbers."""
        labels = tuple(self.vocabulary.label(column[position]) for column in self.columns)
        return labels if self.arity > 1 else labels[0]

    def labels(self) -> list[list[Label]]:
        """Each column, as Python's text and numbers."""
        return [self.vocabulary.decode(column) for column in self.columns]

    def members(self) -> Sequence[Member]:
        """All the members, as Python's text and numbers."""
        labels = self.labels()
        return list(zip(*labels, strict=True)) if self.arity > 1 else labels[0]

    def column_titles(self) -> tuple[str, ...]:
        """A heading for each column."""
        if self.titles and not (self.arity == 1 and self.name.isidentifier()):
            return self.titles
        stem = self.name if self.name.isidentifier() else "index"
        return (stem,) if self.arity == 1 else tuple(f"{stem}_{k + 1}" for k in range(self.arity))


def product_of(axes: Sequence[LabelSet]) -> LabelSet:
    """One member for each entry of an array with these axes, in row order."""
    if len(axes) == 1:
        return axes[0]
    shape = [len(axis) for axis in axes]
    columns = [
        np.tile(np.repeat(column, math.prod(shape[k + 1 :])), math.prod(shape[:k]))
        for k, axis in enumerate(axes)
        for column in axis.columns
    ]
    vocabulary = max((axis.vocabulary for axis in axes), key=lambda each: len(each.texts))
    titles = tuple(title for axis in axes for title in axis.column_titles())
    return LabelSet(tuple(columns), vocabulary, ", ".join(axis.name for axis in axes), titles)
