"""Runs of scalars that each have a name of their own, as in an MPS file. One block holds a whole run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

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
