"""What computes the entries of an `Implicit` node from its inputs.

Each takes the inputs end to end, as a vector or with a column for each of several points, and returns the
entries likewise. An exported module carries the source of those that it calls, so they use only `np`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def run_tape(
    inputs: np.ndarray,
    functions: Sequence[Callable[..., Any]],
    constants: np.ndarray,
    steps: np.ndarray,
    results: np.ndarray,
) -> np.ndarray:
    """Runs a recurrence, one scalar operation at a time.

    Memory holds the inputs, the constants, and then the outcome of each step. A step is four numbers: its
    function, and the places of three arguments, with -1 for one that is absent.
    """
    chunk, fewest_for_arrays = 4 << 16, 8

    def run(memory: list[Any]) -> np.ndarray:
        keep = memory.append
        for start in range(0, len(steps), chunk):  # Python's numbers are quick to read, but large.
            numbers = iter(steps[start : start + chunk].tolist())
            for code, a, b, c in zip(numbers, numbers, numbers, numbers, strict=False):
                if b < 0:
                    keep(functions[code](memory[a]))
                elif c < 0:
                    keep(functions[code](memory[a], memory[b]))
                else:
                    keep(functions[code](memory[a], memory[b], memory[c]))
        return np.array([memory[place] for place in results.tolist()], dtype=float)

    if inputs.ndim > 1 and inputs.shape[1] < fewest_for_arrays:
        return np.array([run_tape(point, functions, constants, steps, results) for point in inputs.T]).T
    given = np.concatenate([inputs, np.multiply.outer(constants, np.ones(inputs.shape[1:]))])
    try:
        return run(given.tolist() if given.ndim == 1 else list(given))
    except ArithmeticError:  # NumPy's numbers are slower, but give inf or NaN where Python's raise.
        return run(list(given))


def running_sums(inputs: np.ndarray, length: int) -> np.ndarray:
    """The cumulative sums of each run of `length` entries."""
    return inputs.reshape(-1, length, *inputs.shape[1:]).cumsum(axis=1).reshape(inputs.shape)


def solve_systems(inputs: np.ndarray, n: int, columns: int) -> np.ndarray:
    """The X of each A @ X = B, from all the matrices A and then all the B. It is NaN where A is singular."""
    points = inputs.T.reshape(-1, len(inputs))
    split = len(inputs) // (n + columns) * n
    left, right = points[:, :split].reshape(-1, n, n), points[:, split:].reshape(-1, n, columns)
    is_regular = np.isfinite(left).all(axis=(1, 2))
    is_regular[is_regular] = np.linalg.slogdet(left[is_regular])[0] != 0
    found = np.full(right.shape, np.nan)
    found[is_regular] = np.linalg.solve(left[is_regular], right[is_regular])
    return found.reshape(*inputs.shape[1:], -1).T


def expand_determinants(inputs: np.ndarray, n: int) -> np.ndarray:
    """For each matrix U·diag(s)·Vᵀ: the determinant, U, V, s, and the cofactors of diag(s) of two orders."""
    matrices = inputs.T.reshape(-1, n, n)
    is_finite = np.isfinite(matrices).all(axis=(1, 2))
    matrices = np.where(is_finite[:, None, None], matrices, 0.0)
    u, s, v = np.linalg.svd(matrices)
    sign, same = np.sign(np.linalg.det(u @ v)), np.eye(n, dtype=bool)
    first = sign[:, None] * np.where(same, 1.0, s[:, None]).prod(axis=-1)
    second = sign[:, None, None] * np.where(same | same[:, None], 1.0, s[:, None, None]).prod(axis=-1)
    parts = (np.linalg.det(matrices), u, v.swapaxes(1, 2), s, first, second)
    found = np.hstack([part.reshape(len(matrices), -1) for part in parts])
    found[~is_finite] = np.nan
    return found.reshape(*inputs.shape[1:], -1).T
