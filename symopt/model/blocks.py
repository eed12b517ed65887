"""Where each named variable and constraint sits in the flat vectors, and what its entries are called."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from symopt.errors import Span


def subscript(position: int, shape: tuple[int, ...], origins: tuple[int, ...] | None = None) -> str:
    """`[2, 3]` for an entry of an array, counted in row order; nothing for a scalar."""
    if not shape:
        return ""
    index = np.unravel_index(position, shape)
    return str([int(i) + origin for i, origin in zip(index, origins or (1,) * len(shape), strict=True)])


@dataclass(frozen=True, eq=False)
class VariableBlock:
    """The entries of one `var`."""

    name: str
    offset: int
    shape: tuple[int, ...] = ()
    origins: tuple[int, ...] = ()  # the first index of each axis
    span: Span | None = None
    has_start: bool = True  # false if its start is only the default

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def entries(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    def entry_name(self, position: int) -> str:
        """What messages call the entry at a flat position."""
        return self.name + subscript(position, self.shape, self.origins)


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

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its multipliers: flat for a family."""
        for values in self.indices.values():
            return (len(values) * math.prod(self.member_shape),)
        return self.member_shape

    @property
    def size(self) -> int:
        return self.parts * math.prod(self.shape)

    @property
    def entries(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    def entry_name(self, position: int) -> str:
        """What messages call the entry at a flat position."""
        member, within = divmod(position % math.prod(self.shape), math.prod(self.member_shape))
        loops = ", ".join(f"{name} = {values[member]:.15g}" for name, values in self.indices.items())
        return self.name + (f"[{loops}]" if loops else "") + subscript(within, self.member_shape)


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
