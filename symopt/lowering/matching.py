"""Values with labels, from a table, a dict or braces, matched to the entries of a declared array."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from symopt.lowering.spelling import near_matches, nearest
from symopt.lowering.values import Value
from symopt.model.keys import ABSENT
from symopt.model.labels import LabelSet, label_text, product_of

_MOST_WARNINGS = 5  # for one table


@dataclass(eq=False)
class Match:
    """Which of some labelled rows gives each entry of an array. Rows of other labels give none."""

    axes: Sequence[LabelSet]
    rows: LabelSet  # the labels of each row
    used: np.ndarray = field(init=False)  # the rows that give an entry
    unused: np.ndarray = field(init=False)
    entries: np.ndarray = field(init=False)  # the entry that each of the `used` rows gives
    counts: np.ndarray = field(init=False)  # of the rows for each entry

    def __post_init__(self) -> None:
        if len(self.axes) == 1 and self.axes[0].is_exactly(self.rows.columns):  # as when one file gives both
            self.used = self.entries = np.arange(len(self.rows))
            self.unused, self.counts = self.used[:0], np.ones(len(self.rows), np.int8)
            return
        entries, is_outside, first = np.zeros(len(self.rows), np.intp), np.zeros(len(self.rows), bool), 0
        for axis in self.axes:
            positions = axis.find(self.rows.columns[first : first + axis.arity])
            entries, is_outside = entries * len(axis) + positions, is_outside | (positions == ABSENT)
            first += axis.arity
        self.used, self.unused = np.flatnonzero(~is_outside), np.flatnonzero(is_outside)
        self.entries = entries[self.used]
        self.counts = np.bincount(self.entries, minlength=math.prod(map(len, self.axes)))

    def doubled(self) -> tuple[str, np.ndarray] | None:
        """The labels of an entry that has several rows, and those rows."""
        if self.counts.max(initial=0) < 2:
            return None
        rows = self.used[self.entries == self.entries[(self.counts[self.entries] > 1).argmax()]]
        return label_text(self.rows.member(rows[0])), rows

    def missing(self) -> tuple[str, str | None] | None:
        """The first entry with no row, and how many others, in words; and the row spelt most like it."""
        lacking = np.flatnonzero(self.counts == 0)
        if not len(lacking):
            return None
        member = product_of(self.axes).member(lacking[0])
        guess = nearest(member, self.rows.take(self.unused))
        guess = nearest(member, self.rows) if guess is None else guess
        others = f" or for {len(lacking) - 1:,} more" if len(lacking) > 1 else ""
        return f"`{label_text(member)}`{others}", None if guess is None else label_text(guess)

    def near_misses(self) -> Iterator[tuple[int, str, str]]:
        """Unused rows with a label that nearly is a member's: the row, its label, and the member's."""
        vocabulary, found = self.rows.vocabulary, 0
        known = (column for axis in self.axes for column in axis.columns)
        for column, members in zip(self.rows.columns if len(self.unused) else (), known, strict=False):
            strangers = vocabulary.decode(np.setdiff1d(column[self.unused], members))
            for stranger, meant in near_matches(strangers, vocabulary.decode(np.unique(members))):
                if (found := found + 1) > _MOST_WARNINGS:
                    return
                yield (
                    int((column == vocabulary.encode([stranger])).argmax()),
                    label_text(stranger),
                    label_text(meant),
                )

    def filled(self, numbers: np.ndarray, default: float = math.nan) -> Value:
        """The array, given the number in each of the `used` rows."""
        data = np.full(len(self.counts), default)
        data[self.entries] = numbers
        return Value(data, tuple(map(len, self.axes)), labels=tuple(self.axes))
