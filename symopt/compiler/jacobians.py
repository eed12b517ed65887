"""The Jacobian of one stage with respect to the unknowns, by the chain rule through the stages before it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.assembly import Assembly, Slot
from symopt.compiler.implicit_stage import ImplicitStage
from symopt.compiler.stage import Stage, extent
from symopt.graph.expr import spread
from symopt.linalg.matrices import all_finite, dense, entry_rows
from symopt.model import Matrix

# A matrix is kept dense when it is small, or when at least this share of it may be nonzero.
DENSE_SHARE = 0.3
_SMALL = 15_000


def is_dense(rows: int, columns: int, entries: float) -> bool:
    """Whether a matrix with this many nonzero `entries` is small or full enough to store whole."""
    return (rows * columns <= _SMALL and columns <= 300) or entries >= DENSE_SHARE * rows * columns


def estimated_entries(stage: Stage, n: int, fill: np.ndarray) -> np.ndarray:
    """A bound on the nonzeros in each row of the Jacobian, from the same for each entry of z."""
    if isinstance(stage, ImplicitStage):
        return stage.fill(fill)
    linear = stage.linear
    entries = np.bincount(entry_rows(linear), fill[linear.indices], stage.size).astype(float)
    for block in stage.blocks:
        rows, columns = extent(block)
        entries[rows] += fill[columns].sum()
    for term in stage.terms:
        for k in term.kernel.slopes:
            term.rows.add(entries, fill[term.variables[k].selector], term.count)
    return np.minimum(entries, n)


class StageJacobian:
    """Assembles the Jacobian of a stage, as an array or with one fixed sparsity pattern."""

    def __init__(self, stage: Stage, n: int, is_dense: bool) -> None:
        self.stage, self.n, self.dense = stage, n, is_dense
        slots = [
            Slot(term.rows, term.variables[k], term.count) for term in stage.terms for k in term.kernel.slopes
        ]
        self._blocks = stage.blocks if is_dense else []
        fixed = stage.linear if is_dense else _with_blocks(stage)
        rows = range(stage.size)
        self._direct = Assembly(slots, rows, range(n), is_dense, fixed)
        self._chained = (
            Assembly(slots, rows, range(n, stage.start), False, fixed) if stage.start > n else None
        )
        if self._chained and self._chained.is_empty:
            self._chained = None

    @property
    def is_direct(self) -> bool:
        """Whether the stage reads only unknowns, and so needs no chain rule."""
        return self._chained is None

    def evaluate(self, stage: Stage, z: np.ndarray, hidden: Any) -> Matrix:
        """For this stage, or one like it with other constants. `hidden` is the Jacobian of z[n:start]."""
        if lone := self._lone_block():
            return lone[0]
        slopes = [slope for term in stage.terms for slope in term.run(term.kernel.gradient, z, term.weight)]
        linear = None if stage is self.stage else stage.linear.data
        jacobian = self._direct.assemble(slopes, linear)
        if self._chained:
            local = self._chained.assemble(slopes, linear)
            through = local @ hidden if self.dense else local @ sparse.csr_array(hidden)
            if not all_finite(through):  # a value that is not used may be NaN, and does no harm
                through = without_zeros(local) @ sparse.csr_array(hidden)
            jacobian = jacobian + (dense(through) if self.dense else through)
        for block in self._blocks:
            rows, columns = extent(block)
            scaled = block.weight[:, None] * block.matrix
            if columns.start < self.n:
                jacobian[rows, columns] += scaled
            else:
                jacobian[rows] += scaled @ hidden[columns.start - self.n : columns.stop - self.n]
        return stage.tangents(z, jacobian) if isinstance(stage, ImplicitStage) else jacobian

    def _lone_block(self) -> list[np.ndarray]:
        """[A] when the stage is just A @ x + b, which then needs no copy."""
        if len(self._blocks) == 1 and self._direct.is_empty and self.is_direct:
            block = self._blocks[0]
            if block.matrix.shape == self._direct.shape and block.column == 0 and (block.weight == 1).all():
                return [block.matrix]
        return []

    def pattern(self, hidden: Any) -> sparse.csr_array:
        """Positive wherever the sparse Jacobian can be nonzero, given the same for z[n:start]."""
        stage, pattern = self.stage, self._direct.pattern
        if self._chained:
            pattern = pattern + self._chained.pattern @ hidden
        return stage.groups @ (stage.groups.T @ pattern) if isinstance(stage, ImplicitStage) else pattern


def without_zeros(matrix: Matrix) -> sparse.csr_array:
    """A sparse copy that stores no zero."""
    copy = sparse.csr_array(matrix, copy=True)
    copy.eliminate_zeros()
    return copy


def _with_blocks(stage: Stage) -> sparse.csr_array:
    matrix = stage.linear
    for block in stage.blocks:
        part = sparse.coo_array(block.matrix)
        values = spread(block.weight, part.shape[0])[part.row] * part.data
        matrix = matrix + sparse.csr_array(
            (values, (part.row + block.row, part.col + block.column)), matrix.shape
        )
    return matrix
