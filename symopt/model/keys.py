"""An index on columns of numbers: finds the rows that have a given key, with no loop over rows.

A text label is a number too: the k-th text of a problem is FIRST_TEXT + k·TEXT_STEP. These are consecutive
doubles near 1e301, where no label that is a number lies.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

FIRST_TEXT = 2.0**1000
TEXT_STEP = 2.0**948
WHOLE_TOLERANCE = 1e-9  # an index computed as 0.1*30 is 3
ABSENT = -1

_SLOTS_PER_VALUE = 4  # whole numbers at least this dense are looked up by subtraction, with no search


def _counting_sort(groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each group starts, and the rows by group and then in order: a sparse matrix, transposed."""
    from scipy import sparse

    size = len(groups)
    matrix = sparse.csr_array((np.ones(size, dtype=bool), groups, np.arange(size + 1)), (size, count)).tocsc()
    return matrix.indptr.astype(np.intp, copy=False), matrix.indices.astype(np.intp, copy=False)


class _Numbering:
    """Gives each distinct value of a column a number below `count`."""

    def __init__(self, values: np.ndarray) -> None:
        self._first = values.min() if len(values) else 0.0
        self._step = TEXT_STEP if self._first >= FIRST_TEXT else 1.0
        self._distinct: np.ndarray | None = None
        reach = (values.max() - self._first) / self._step if len(values) else -1
        if reach < _SLOTS_PER_VALUE * len(values) and (
            values.dtype.kind == "i" or (values == np.rint(values)).all()
        ):
            self.numbers, self.count = ((values - self._first) / self._step).astype(np.intp), int(reach) + 1
        else:
            self._distinct, self.numbers = np.unique(values, return_inverse=True)
            self.count = len(self._distinct)

    def numbers_of(self, values: np.ndarray) -> np.ndarray:
        if self._distinct is None:
            offsets = (values - self._first) / self._step
            nearest = np.rint(offsets)
            found = (np.abs(offsets - nearest) <= WHOLE_TOLERANCE) & (nearest >= 0) & (nearest < self.count)
            return np.where(found, nearest, ABSENT).astype(np.intp)
        above = np.minimum(np.searchsorted(self._distinct, values), self.count - 1)
        found = self._distinct[above] == values
        if found.all():
            return above
        below = np.maximum(above - 1, 0)
        closer = np.where(values - self._distinct[below] < self._distinct[above] - values, below, above)
        is_close = np.abs(self._distinct[closer] - values) <= WHOLE_TOLERANCE * np.minimum(1, np.abs(values))
        return np.where(found, above, np.where(is_close, closer, ABSENT))


class KeyIndex:
    """The rows of some columns, grouped by key. A key that differs only by rounding is found too."""

    def __init__(self, columns: Sequence[np.ndarray]) -> None:
        with np.errstate(all="ignore"):
            self._columns = [_Numbering(column) for column in columns]

    @cached_property
    def _prefixes(self) -> list[_Numbering]:
        """The numberings of the first column, of the first two together, and so on."""
        prefixes = [self._columns[0]]
        for column in self._columns[1:]:
            prefixes.append(_Numbering(prefixes[-1].numbers * column.count + column.numbers))
        return prefixes

    @property
    def groups(self) -> np.ndarray:
        """For each row, a number that the rows with the same key share."""
        return self._prefixes[-1].numbers

    @property
    def _count(self) -> int:
        return self._prefixes[-1].count

    def has_repeated_pairs(self) -> bool:
        """Whether two rows of its two columns are the same. A sort tells sooner than numbering them."""
        keys = self._columns[0].numbers * self._columns[1].count + self._columns[1].numbers
        keys.sort()
        return bool((keys[1:] == keys[:-1]).any())

    def first_rows(self) -> np.ndarray:
        """The first row that has each key, in order."""
        first = self._first_of_group
        is_first = np.zeros(len(self.groups), dtype=bool)
        is_first[first[first != ABSENT]] = True
        return np.flatnonzero(is_first)

    def find(self, keys: Sequence[np.ndarray]) -> np.ndarray:
        """The first row that has each of the keys, or ABSENT."""
        return self._first_of_group[self._groups_of(keys)]

    def matches(
        self, keys: Sequence[np.ndarray], allow: Callable[[float], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every pair of a key and a row that has it, by key and then by row. `allow` is told how many."""
        starts, by_group = _counting_sort(self.groups, self._count + 1)  # ABSENT names the last, empty group
        wanted = self._groups_of(keys)
        counts = np.diff(starts)[wanted]
        allow(counts.sum(dtype=float))
        which = np.repeat(np.arange(len(wanted)), counts)
        shifts = starts[:-1][wanted] - (np.cumsum(counts) - counts)
        if not shifts[counts > 0].any():  # The keys come in the order of the groups.
            return which, by_group[: len(which)]
        return which, by_group[shifts[which] + np.arange(len(which))]

    @cached_property
    def _first_of_group(self) -> np.ndarray:
        """It has one more entry, so that ABSENT as a subscript gives ABSENT."""
        size = len(self.groups)
        first = np.full(self._count + 1, size)
        np.minimum.at(first, self.groups, np.arange(size))
        return np.where(first < size, first, ABSENT)

    def _groups_of(self, keys: Sequence[np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            groups = self._columns[0].numbers_of(keys[0])
            for key, column, prefix in zip(keys[1:], self._columns[1:], self._prefixes[1:], strict=True):
                numbers = column.numbers_of(key)
                joined = prefix.numbers_of(groups * column.count + numbers)
                groups = np.where((groups == ABSENT) | (numbers == ABSENT), ABSENT, joined)
        return groups
