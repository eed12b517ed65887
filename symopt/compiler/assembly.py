"""Adds arrays of values into a matrix whose pattern is fixed at compile time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symopt.compiler.terms import Places, joined
from symopt.linalg.matrices import entry_rows, with_values
from symopt.model import Matrix

_SHORTEST_COLUMN = 2000


class Slot(NamedTuple):
    """Where one array of `count` values goes."""

    rows: Places
    columns: Places
    count: int  # type: ignore[assignment]

    @property
    def length(self) -> int:
        """The number of distinct places that its values go to."""
        return max(self.rows.length, self.columns.length)


class Assembly:
    """The part `rows` × `columns` of the matrix `fixed` + slots; values that fall outside it are dropped."""

    def __init__(
        self,
        slots: Sequence[Slot],
        rows: range,
        columns: range,
        dense: bool,
        fixed: sparse.csr_array | None = None,
    ) -> None:
        self.shape, self.dense = (len(rows), len(columns)), dense
        # Long slots with the same places are added up first, which is cheaper than scattering each.
        same: dict[Any, list[int]] = {}
        self._short = [k for k, slot in enumerate(slots) if slot.count < _SHORTEST_COLUMN]
        for k, slot in enumerate(slots):
            if slot.count >= _SHORTEST_COLUMN:
                same.setdefault((slot.rows.key, slot.columns.key, slot.count), []).append(k)
        outside = len(rows) * len(columns)

        def keys_of(row_index: np.ndarray, column_index: np.ndarray) -> np.ndarray:
            i, j = row_index - rows.start, column_index - columns.start
            inside = (i >= 0) & (i < len(rows)) & (j >= 0) & (j < len(columns))
            return np.where(inside, i * len(columns) + j, outside)

        counts = [slots[k].count for k in self._short]
        ends = [slots[k].rows.index for k in self._short], [slots[k].columns.index for k in self._short]
        keys = [keys_of(*(joined(indices, counts, whole=True).astype(np.int64) for indices in ends))]
        if (keys[0] == outside).all():
            self._short, keys = [], []
        self._scattered: list[tuple[list[int], bool]] = []
        self._whole_columns: list[tuple[list[int], Any]] = []
        for members in same.values():
            slot = slots[members[0]]
            if dense and _is_long_column(slot, rows) and int(slot.columns.index[0]) in columns:
                self._whole_columns.append(
                    (members, (slot.rows.selector, slot.columns.index[0] - columns.start))
                )
            elif ((found := keys_of(slot.rows.index, slot.columns.index)) < outside).any():
                keys.append(found)
                self._scattered.append((members, slot.length == 1))
        self._fixed = np.zeros(0)
        self._kept: np.ndarray | slice = slice(None)  # of the values of `fixed`
        if fixed is not None:
            fixed.sum_duplicates()
            self._fixed = fixed.data
            if not (dense or keys) and fixed.shape == self.shape and columns.start == 0:
                self._take_pattern(fixed)
                return
            at = fixed.indices
            if len(columns) < fixed.shape[1]:
                self._kept = np.flatnonzero((at >= columns.start) & (at < columns.stop))
            keys.append((entry_rows(fixed) * len(columns) + at - columns.start)[self._kept])
        self._positions = np.concatenate(keys or [np.zeros(0, np.int64)])
        self._entries = outside
        if not dense:
            self.pattern, self._positions = _pattern_of(self._positions, self.shape)
            self._entries = self.pattern.nnz

    def _take_pattern(self, fixed: sparse.csr_array) -> None:
        """A linear stage is its own pattern."""
        small = np.int32 if max(*self.shape, fixed.nnz) < 2**31 else np.int64
        self.pattern = sparse.csr_array(
            (np.ones(fixed.nnz), fixed.indices.astype(small), fixed.indptr.astype(small)), self.shape
        )
        self._positions, self._entries = np.arange(fixed.nnz), fixed.nnz

    @property
    def is_empty(self) -> bool:
        """Whether no value of any slot falls inside the matrix."""
        return not (len(self._positions) or self._whole_columns)

    def assemble(self, values: Sequence[np.ndarray], fixed: np.ndarray | None = None) -> Matrix:
        """The matrix, from one array of values for each slot, and perhaps other values for the fixed part."""
        flat = self._flat(values, self._fixed if fixed is None else fixed)
        if self._whole_columns:
            return self._assemble_by_columns(values, flat)
        data = np.bincount(self._positions, flat, self._entries + 1)[: self._entries]
        data = data.astype(float, copy=False)
        return data.reshape(self.shape) if self.dense else with_values(self.pattern, data)

    def _assemble_by_columns(self, values: Sequence[np.ndarray], flat: np.ndarray) -> np.ndarray:
        if self._is_transposed_block(values):
            return values[0].base.T  # type: ignore[union-attr]
        matrix = np.zeros(self.shape, order="F")
        for members, where in self._whole_columns:
            for k in members:
                matrix[where] += values[k]
        inside = self._positions < self._entries
        np.add.at(matrix, np.divmod(self._positions[inside], self.shape[1]), flat[inside])
        return matrix

    def _is_transposed_block(self, values: Sequence[np.ndarray]) -> bool:
        """Whether one kernel's outputs are the columns in order, as in a fit to long data."""
        block = values[0].base
        if (
            len(self._positions)
            or block is None
            or block.shape != self.shape[::-1]
            or len(values) != len(block)
        ):
            return False
        in_order = [([k], (slice(0, self.shape[0], 1), k)) for k in range(len(block))]
        return self._whole_columns == in_order and all(value.base is block for value in values)

    def _flat(self, values: Sequence[np.ndarray], fixed: np.ndarray) -> np.ndarray:
        parts = [values[k] for k in self._short]
        for members, is_one_entry in self._scattered:
            parts.append(
                reduce(np.add, (values[k].sum(keepdims=True) if is_one_entry else values[k] for k in members))
            )
        return np.concatenate([*parts, fixed[self._kept]])


def _is_long_column(slot: Slot, rows: range) -> bool:
    where = slot.rows.selector
    long = slot.columns.length == 1 and slot.rows.length >= _SHORTEST_COLUMN
    return long and isinstance(where, slice) and rows.start == 0 and where.stop <= rows.stop


def _pattern_of(keys: np.ndarray, shape: tuple[int, int]) -> tuple[sparse.csr_array, np.ndarray]:
    """The pattern of ones with these row-order keys, and `keys` replaced by their positions in it."""
    order = np.argsort(keys, kind="stable")  # a merge sort, which is quick on the sorted runs of slices
    ordered = keys[order]
    is_new = np.ones(len(keys), dtype=bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    distinct = ordered[is_new]
    # Both arrays are written over: on a large problem, fresh memory costs more than the arithmetic.
    ordered[:] = is_new
    ordered[:1] = 0
    positions = keys
    positions[order] = np.cumsum(ordered, out=ordered)
    starts = np.searchsorted(distinct, np.arange(shape[0] + 1) * shape[1])
    columns = distinct[: starts[-1]] % max(1, shape[1])
    small = np.int32 if max(*shape, len(columns)) < 2**31 else np.int64
    return sparse.csr_array(
        (np.ones(len(columns)), columns.astype(small), starts.astype(small)), shape
    ), positions


class FixedPattern:
    """SciPy's products leave out entries that happen to be 0; this puts them back."""

    def __init__(self, pattern: Any) -> None:
        self.pattern = sparse.csr_array(pattern)
        self.pattern.sum_duplicates()
        self._keys = _keys(self.pattern)

    def slot(self) -> Slot:
        """A slot with one place for each entry of the pattern."""
        return Slot(
            Places(entry_rows(self.pattern)), Places(self.pattern.indices.astype(np.intp)), self.pattern.nnz
        )

    def values(self, matrix: Any) -> np.ndarray:
        """The entries of a matrix that lies within the pattern, in the pattern's order."""
        matrix = sparse.csr_array(matrix)
        matrix.sum_duplicates()
        if matrix.nnz == self.pattern.nnz:
            return matrix.data
        values = np.zeros(self.pattern.nnz)
        values[np.searchsorted(self._keys, _keys(matrix))] = matrix.data
        return values


def _keys(matrix: sparse.csr_array) -> np.ndarray:
    return entry_rows(matrix) * matrix.shape[1] + matrix.indices
