"""Sparse systems that some order of the unknowns makes triangular, or triangular in small blocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import entry_rows


def dependency_ranks(needs: Any) -> np.ndarray:
    """A rank for each vertex, above that of all it needs; vertex i needs j where `needs[i, j]` is stored.

    Vertices that need each other share a rank. Pearce's algorithm, which SciPy uses for strongly connected
    components, numbers them in this order.
    """
    from scipy.sparse import csgraph

    ranks = csgraph.connected_components(needs, connection="strong")[1]
    links = needs.tocoo()
    assert (ranks[links.row] >= ranks[links.col]).all()
    return ranks


def dependency_order(pattern: Any) -> tuple[np.ndarray, bool]:
    """The order that makes a square pattern block lower triangular, and whether each block is one entry."""
    ranks = dependency_ranks(pattern)
    return np.argsort(ranks, kind="stable"), bool(ranks.max(initial=-1) + 1 == len(ranks))


class OrderedSystem:
    """Solves with a matrix in its `dependency_order`. A row that is not finite spoils only what needs it."""

    def __init__(self, matrix: sparse.csr_array, order: np.ndarray, is_triangular: bool) -> None:
        from scipy.sparse.linalg import splu, spsolve_triangular

        self._order = order
        matrix = sparse.csr_array(matrix[order][:, order])
        rows, is_broken = entry_rows(matrix), ~np.isfinite(matrix.data)
        self._broken = rows[is_broken]
        matrix.data[is_broken] = rows[is_broken] == matrix.indices[is_broken]
        matrix.eliminate_zeros()
        self._solve: Callable[[np.ndarray, bool], np.ndarray]
        if is_triangular:  # substitution needs no factors, and no pivoting
            self._solve = lambda b, flip: spsolve_triangular(matrix.T if flip else matrix, b, lower=not flip)
            return
        try:
            factors = splu(matrix.tocsc())
            self._solve = lambda b, flip: factors.solve(b, "T" if flip else "N")
        except RuntimeError:  # it is singular
            self._solve = lambda b, flip: np.full(b.shape, np.nan)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """A⁻¹·right, for a vector or a matrix."""
        ordered = right[self._order]
        ordered[self._broken] = np.nan
        return self._restored(self._solve(ordered, False) if right.size else ordered)

    def solve_transposed(self, right: np.ndarray) -> np.ndarray:
        """A⁻ᵀ·right, for a vector."""
        found = self._solve(right[self._order], True)
        return self._restored(found * np.nan if found[self._broken].any() else found)

    def _restored(self, ordered: np.ndarray) -> np.ndarray:
        result = np.empty(ordered.shape)
        result[self._order] = ordered
        return result
