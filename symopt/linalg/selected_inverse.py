"""The diagonal of the inverse of a sparse symmetric matrix, for about the cost of factorising it.

With A = LDLᵀ and Z = A⁻¹, Takahashi's equations give a block of columns B of Z from the later rows R in which
those columns of L have entries: Z[R, B] = −Z[R, R]·L[R, B]·L[B, B]⁻¹. Each block takes its Z[R, R] from one
later block, its parent, so the rest of Z is never formed.
"""

from __future__ import annotations

from collections import Counter

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import solve_triangular

from symopt.linalg.matrices import Vector

_BLOCK = 64  # columns: enough for BLAS to outweigh Python
_LARGEST_FRONT = 5000  # rows of one dense Z[R, R]


def inverse_diagonal(matrix: sparse.csr_array) -> Vector | None:
    """For a matrix that needs no pivoting; None if it does, or if its factor is far from sparse."""
    try:
        lower, pivots, order = qdldl.Solver(sparse.triu(matrix, format="csc"), upper=True).factors()
    except (RuntimeError, ValueError):
        return None
    lower, n = sparse.csc_array(lower), len(pivots)
    starts = range(0, n, _BLOCK)
    later = _later_rows(lower)
    if max(map(len, later)) > _LARGEST_FRONT:
        return None
    children = Counter(int(rows[0]) // _BLOCK for rows in later if len(rows))
    fronts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    diagonal = np.empty(n)
    for block in reversed(range(len(starts))):
        own, rows = np.arange(starts[block], min(n, starts[block] + _BLOCK)), later[block]
        trailing = np.zeros((0, 0))
        if len(rows):
            parent = int(rows[0]) // _BLOCK
            children[parent] -= 1
            known, values = fronts[parent] if children[parent] else fronts.pop(parent)
            places = np.searchsorted(known, rows)
            trailing = values[np.ix_(places, places)]
        indices = np.append(own, rows)
        front = _front(_dense_columns(lower, own, indices), pivots[own], trailing)
        diagonal[order[own]] = front.diagonal()[: len(own)]
        if children[block]:
            fronts[block] = indices, front
    return diagonal


def _later_rows(lower: sparse.csc_array) -> list[np.ndarray]:
    """For each block, the later rows in which it has entries, and those that its children need."""
    n = lower.shape[0]
    inherited: dict[int, list[np.ndarray]] = {}
    later = []
    for block, start in enumerate(range(0, n, _BLOCK)):
        end = min(n, start + _BLOCK)
        own = lower.indices[lower.indptr[start] : lower.indptr[end]]
        rows = np.unique(np.concatenate([own, *inherited.pop(block, [])]))
        later.append(rows := rows[rows >= end])
        if len(rows):
            inherited.setdefault(int(rows[0]) // _BLOCK, []).append(rows)
    return later


def _dense_columns(lower: sparse.csc_array, own: np.ndarray, rows: np.ndarray) -> np.ndarray:
    pointers = lower.indptr[own[0] : own[-1] + 2]
    entries, columns = slice(pointers[0], pointers[-1]), np.zeros((len(rows), len(own)))
    places = np.searchsorted(rows, lower.indices[entries]), np.repeat(np.arange(len(own)), np.diff(pointers))
    columns[places] = lower.data[entries]
    return columns


def _front(columns: np.ndarray, pivots: Vector, trailing: np.ndarray) -> np.ndarray:
    """Z on the block and its later rows, from the block's columns of L and from Z on those rows."""
    width = len(pivots)
    inverse = solve_triangular(
        columns[:width], np.eye(width), lower=True, unit_diagonal=True, check_finite=False
    )
    coupling = columns[width:] @ inverse
    below = -trailing @ coupling
    return np.block(
        [[inverse.T @ (inverse / pivots[:, None]) - coupling.T @ below, below.T], [below, trailing]]
    )
