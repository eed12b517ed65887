"""A stage: an array computed from the unknowns and the stages before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from symopt.compiler.staging import DenseBlock
from symopt.compiler.terms import Term
from symopt.graph.expr import Expr
from symopt.linalg.linear_map import LinearMap


@dataclass(eq=False)
class Stage:
    """constant + linear @ z + dense blocks + terms, as a function of z[:reach]."""

    start: int
    constant: np.ndarray
    linear: sparse.csr_array
    blocks: list[DenseBlock]
    terms: list[Term]
    nodes: Sequence[Expr] = ()  # whose entries a hidden stage holds, end to end

    @property
    def size(self) -> int:
        """The number of values that it computes."""
        return len(self.constant)

    @property
    def entries(self) -> slice:
        """Where its values stand in z."""
        return slice(self.start, self.start + self.size)

    @property
    def reach(self) -> int:
        """How much of z it reads: what comes before it, and in an implicit stage its own entries too."""
        return self.linear.shape[1]

    @cached_property
    def linear_map(self) -> LinearMap | None:
        """Products with `linear`; None if that is empty."""
        return LinearMap(self.linear) if self.linear.nnz else None

    def value(self, z: np.ndarray) -> np.ndarray:
        """Its values, from the unknowns and the earlier stages in z."""
        linear = self.linear_map
        values = self.constant + linear.times(z) if linear else self.constant.copy()
        for block in self.blocks:
            rows, columns = extent(block)
            values[rows] += block.weight * (block.matrix @ z[columns])
        for term in self.terms:
            (value,) = term.run(term.kernel.value, z, term.weight, term.rows.length == 1)
            term.rows.add(values, value, term.count)
        return values

    def pull_back(self, z: np.ndarray, seed: np.ndarray, adjoint: np.ndarray) -> None:
        """Adds the gradient of seed·value, with respect to z, to `adjoint`."""
        if linear := self.linear_map:
            adjoint[: linear.width] += linear.transposed_times(seed)
        for block in self.blocks:
            rows, columns = extent(block)
            adjoint[columns] += (block.weight * seed[rows]) @ block.matrix
        for term in self.terms:
            factor = term.weight * seed[term.rows.selector]
            slopes = term.run(term.kernel.gradient, z, factor, term.has_scalar_variables)
            for k, slope in zip(term.kernel.slopes, slopes, strict=True):
                term.variables[k].add(adjoint, slope, term.count)


def extent(block: DenseBlock) -> tuple[slice, slice]:
    """The rows of its stage and the entries of z that a block covers."""
    height, width = block.matrix.shape
    return slice(block.row, block.row + height), slice(block.column, block.column + width)
