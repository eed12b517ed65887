"""Operations that treat dense and sparse matrices alike, and keep each in its own form."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

Vector: TypeAlias = np.ndarray
# Dense when small or nearly full, else CSR with sorted indices. Each of a model's matrices keeps one
# form, and one sparsity pattern, at every point.
Matrix: TypeAlias = np.ndarray | sparse.csr_array

EPS = float(np.finfo(float).eps)  # the spacing of doubles at 1
_LONG = 10_000  # entries, from which a temporary array costs more than another call


def dense(matrix: Matrix) -> np.ndarray:
    """The matrix as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def stored(matrix: Matrix) -> np.ndarray:
    """The values that the matrix holds."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def all_finite(matrix: Matrix) -> bool:
    """Whether no entry is NaN or infinite."""
    values = stored(matrix)
    return np.count_nonzero(np.isfinite(values)) == values.size


def largest(values: np.ndarray) -> float:
    """The infinity norm, which is 0 for no values and NaN if any is."""
    if values.size < _LONG:
        return float(np.maximum.reduce(np.abs(values), None, initial=0.0))
    return float(max(values.max(), -values.min()))


def clipped(values: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    """`np.clip`, at a third of its cost on short arrays."""
    return np.minimum(np.maximum(values, low), high)


def length(vector: Vector) -> float:
    """The Euclidean norm."""
    return math.sqrt(vector.dot(vector))


def with_values(matrix: sparse.csr_array, values: Vector) -> sparse.csr_array:
    """A matrix of the same pattern, zeros included."""
    result = object.__new__(type(matrix))
    # The constructor would check the indices again, which costs more than a product with the matrix.
    result.__dict__.update(matrix.__dict__)
    result.data = values
    return result


def entry_rows(matrix: sparse.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def entries(matrix: Matrix, chosen: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each stored value in row order, or of those `chosen`."""
    if isinstance(matrix, np.ndarray):
        return np.divmod(np.arange(matrix.size) if chosen is None else chosen, matrix.shape[1])
    rows, columns = entry_rows(matrix), matrix.indices
    return (rows, columns) if chosen is None else (rows[chosen], columns[chosen])


def scale_rows(matrix: Matrix, factors: Vector) -> Matrix:
    """The matrix with each row multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    return with_values(matrix, matrix.data * np.repeat(factors, np.diff(matrix.indptr)))


def scale_columns(matrix: Matrix, factors: Vector) -> Matrix:
    """The matrix with each column multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors
    return with_values(matrix, matrix.data * factors[matrix.indices])


def scaled(matrix: Matrix, factor: float) -> Matrix:
    """Unlike `matrix * factor`, it shares a sparse matrix's pattern."""
    return matrix * factor if isinstance(matrix, np.ndarray) else with_values(matrix, matrix.data * factor)


def gram(matrix: Matrix) -> Matrix:
    """AᵀA. For a few long columns, dot products are several times as fast as BLAS's `syrk`."""
    if (
        isinstance(matrix, np.ndarray)
        and matrix.flags.f_contiguous
        and matrix.shape[1] <= 8
        and len(matrix) > 50_000
    ):
        lower = np.array(
            [[a @ b if j <= i else 0.0 for j, b in enumerate(matrix.T)] for i, a in enumerate(matrix.T)]
        )
        return lower + np.tril(lower, -1).T
    return matrix.T @ matrix


def row_maxima(matrix: Matrix) -> Vector:
    """The largest finite magnitude in each row."""
    magnitudes = np.abs(stored(matrix))
    if not all_finite(magnitudes):
        magnitudes[~np.isfinite(magnitudes)] = 0
    if isinstance(matrix, np.ndarray):
        return np.maximum.reduce(magnitudes, axis=1, initial=0.0)
    maxima = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    maxima[filled] = np.maximum.reduceat(magnitudes, matrix.indptr[:-1][filled])
    return maxima


def nearest_power_of_two(size: Any) -> Any:
    """The power of two nearest each size, by which scaling rounds nothing; 1 for a size of 0 or infinity."""
    return np.exp2(np.round(np.log2(np.where((size > 0) & (size < np.inf), size, 1.0))))


def stack_rows(blocks: Sequence[Matrix]) -> Matrix:
    """The blocks one above another: sparse if any block is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr"))


def add(first: Matrix, second: Matrix) -> Matrix:
    """The sum: dense if either is."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return dense(first) + dense(second)
    return sparse.csr_array(first + second)


def add_diagonal(matrix: Matrix, diagonal: Vector | float) -> Matrix:
    """The matrix with these values added along its diagonal."""
    if isinstance(matrix, np.ndarray):
        result = matrix.copy()
        result.ravel()[:: len(result) + 1] += diagonal
        return result
    entries = np.broadcast_to(diagonal, matrix.shape[:1]).astype(float)
    return add(matrix, sparse.diags_array(entries, format="csr"))


def finite_part(matrix: Matrix) -> Matrix:
    """The matrix with 0 for each entry that is not finite."""
    if all_finite(matrix):
        return matrix
    values = np.where(np.isfinite(stored(matrix)), stored(matrix), 0.0)
    return values if isinstance(matrix, np.ndarray) else with_values(matrix, values)
