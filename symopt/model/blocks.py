"""Where each named variable and constraint sits in the flat vectors, and what its entries are called."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from symopt.errors import Span
from symopt.model.labels import LabelSet, label_text, product_of

AxisLabels = tuple[LabelSet | None, ...]  # for each axis of an array; empty if none of them has labels


def subscript(
    position: int, shape: tuple[int, ...], origins: tuple[int, ...] | None = None, labels: AxisLabels = ()
) -> str:
    """`[2, 3]` or `[milk]` for an entry of an array, counted in row order; nothing for a scalar."""
    if not shape:
        return ""
    axes = zip(np.unravel_index(position, shape), origins or repeat(1), labels or repeat(None), strict=False)
    words = (label_text(axis.member(int(k))) if axis else str(k + first) for k, first, axis in axes)
    return f"[{', '.join(words)}]"


def labels_of_axes(
    shape: tuple[int, ...], origins: tuple[int, ...] | None, labels: AxisLabels
) -> tuple[LabelSet, ...]:
    """The labels of each axis, with its indices standing in where it has none."""
    axes = zip(shape, origins or repeat(1), labels or repeat(None), strict=False)
    return tuple(axis or LabelSet.counting(first, length) for length, first, axis in axes)


@dataclass(frozen=True, eq=False)
class VariableBlock:
    """The entries of one `var`."""

    name: str
    offset: int
    shape: tuple[int, ...] = ()
    origins: tuple[int, ...] = ()  # the first index of each axis
    span: Span | None = None
    has_start: bool = True  # false if its start is only the default
    labels: AxisLabels = ()

    @property
    def size(self) -> int:
        """The number of its entries."""
        return math.prod(self.shape)

    @property
    def entries(self) -> slice:
        """Its place in the flat vector of unknowns."""
        return slice(self.offset, self.offset + self.size)

    @property
    def axes(self) -> tuple[LabelSet, ...]:
        """The labels or the indices along each axis."""
        return labels_of_axes(self.shape, self.origins, self.labels)

    def entry_name(self, position: int) -> str:
        """`x[2, 3]` or `buy[milk]`."""
        return self.name + subscript(position, self.shape, self.origins, self.labels)


@dataclass(frozen=True, eq=False)
class ConstraintBlock:
    """The rows of one constraint.

    A two-sided constraint with variables at an end takes two `parts`, one run of rows for each side.
    """

    name: str
    offset: int
    member_shape: tuple[int, ...] = ()
    indices: Mapping[str, np.ndarray] = field(default_factory=dict)  # a family's loop values, by member
    parts: int = 1
    span: Span | None = None
    family: LabelSet | None = None  # the same values as labels, if a loop runs over a set
    labels: AxisLabels = ()  # of the axes of `member_shape`

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its multipliers: flat for a family."""
        for values in self.indices.values():
            return (len(values) * math.prod(self.member_shape),)
        return self.member_shape

    @property
    def size(self) -> int:
        """The number of its rows."""
        return self.parts * math.prod(self.shape)

    @property
    def entries(self) -> slice:
        """Its place among the rows of the problem."""
        return slice(self.offset, self.offset + self.size)

    @property
    def axes(self) -> tuple[LabelSet, ...]:
        """The labels or the indices along each axis of `shape`."""
        within = labels_of_axes(self.member_shape, None, self.labels)
        if not self.indices:
            return within
        family = self.family or LabelSet(tuple(self.indices.values()), titles=tuple(self.indices))
        return (product_of([family, *within]),)

    def entry_name(self, position: int) -> str:
        """`link[i = 3]`, or `need[fat]` for a family over a set."""
        member, within = divmod(position % math.prod(self.shape), math.prod(self.member_shape))
        if self.family:
            loops = label_text(self.family.member(member))
        else:
            loops = ", ".join(f"{name} = {values[member]:.15g}" for name, values in self.indices.items())
        return (
            self.name
            + (f"[{loops}]" if self.indices else "")
            + subscript(within, self.member_shape, None, self.labels)
        )


def entry_name(blocks: Sequence[VariableBlock] | Sequence[ConstraintBlock], position: int) -> str:
    """What messages call the entry at a flat position."""
    block = blocks[bisect_right(blocks, position, key=lambda block: block.offset) - 1]
    return block.entry_name(position - block.offset)


def listing(names: Iterable[str], total: int) -> str:
    """`a, b and c`, or `a, b and 7 more` when `names` holds only the first of `total`."""
    words = list(names)
    if total > len(words):
        words.append(f"{total - len(words)} more")
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
