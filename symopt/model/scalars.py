"""Runs of scalars that each have a name of their own, as in an MPS file. One block holds a whole run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from symopt.model.blocks import ConstraintBlock, VariableBlock

Block = TypeVar("Block", VariableBlock, ConstraintBlock)


@dataclass(frozen=True, eq=False)
class ScalarVariables(VariableBlock):
    """A vector of unknowns that results list one by one, under their `names`."""

    names: Sequence[str] = ()

    def entry_name(self, position: int) -> str:
        return self.names[position]


@dataclass(frozen=True, eq=False)
class ScalarConstraints(ConstraintBlock):
    """A vector of rows that results list one by one, under their `names`."""

    names: Sequence[str] = ()

    def entry_name(self, position: int) -> str:
        return self.names[position]


Scalars = ScalarVariables | ScalarConstraints


def one_for_each_name(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with each run taken apart. This loops over the names, so it is for reports alone."""
    for block in blocks:
        if isinstance(block, Scalars):
            kind: type = VariableBlock if isinstance(block, VariableBlock) else ConstraintBlock
            yield from map(kind, block.names, range(block.offset, block.offset + block.size))
        else:
            yield block


def values_by_name(block: Scalars, given: Mapping[str, Any], defaults: np.ndarray) -> np.ndarray | None:
    """The number given for each name of a run, or its default. None if any is not a single number."""
    try:
        return np.fromiter(map(given.get, block.names, defaults.tolist()), float, block.size)
    except (TypeError, ValueError):
        return None
