"""A linear program in other units. HiGHS has absolute tolerances, and drops entries that are very small.

Every factor is a power of two, so scaling rounds nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from symopt.linalg.matrices import Vector, entry_rows, largest, nearest_power_of_two, with_values
from symopt.model.linear import LinearProgram
from symopt.solvers.external.highs.session import Arrays

_PASSES = 10  # of equilibration; each brings the rows to a geometric mean of 1, and then the columns
_LARGEST_COST = 2.0**10  # so that the rounding of reduced costs stays below a tolerance of 1e-10
_LARGEST_INTEGER_COST = 2.0**40  # no check would catch a bound that is false because a small cost was lost
_SAFE_EXPONENT = 23  # numbers within 2^±23, or 10^±7, are well clear of the tolerances and of rounding


class Scaled(NamedTuple):
    """A program with each row times `rows`, each unknown over `columns`, and the objective over `unit`."""

    program: LinearProgram
    rows: Vector
    columns: Vector
    unit: float


def scalings(program: LinearProgram, integer: np.ndarray | None = None) -> Iterator[Scaled]:
    """Two ways to scale it, the more promising first. Whole unknowns keep their unit."""
    is_free = np.ones(len(program.cost), dtype=bool) if integer is None else ~integer
    largest_cost = _LARGEST_COST if integer is None else _LARGEST_INTEGER_COST
    mild = _scaled(program, *_mild_exponents(program, is_free), largest_cost)
    if is_safe := _is_safe(mild.program, is_free):
        yield mild
    yield _scaled(program, *_equilibrating_exponents(program, is_free), largest_cost)
    if not is_safe:
        yield mild


def arrays_of(program: LinearProgram, integer: np.ndarray | None = None) -> Arrays:
    """The program as HiGHS takes it."""
    cost, offset, matrix, low, high, lower, upper = program
    integer = np.zeros(len(cost), dtype=bool) if integer is None else integer
    return Arrays(
        cost, offset, (matrix.indptr, matrix.indices, matrix.data), low, high, lower, upper, integer
    )


def _scaled(
    program: LinearProgram, row_exponents: Vector, column_exponents: Vector, largest_cost: float
) -> Scaled:
    rows, columns, matrix = np.exp2(row_exponents.round()), np.exp2(column_exponents.round()), program.matrix
    cost = program.cost * columns
    sizes = np.abs(cost[cost != 0])
    # The smallest cost becomes 1, or less if the largest would otherwise be too large.
    unit = float(nearest_power_of_two(max(sizes.min(initial=np.inf), largest(sizes) / largest_cost)))
    matrix = with_values(matrix, matrix.data * rows[entry_rows(matrix)] * columns[matrix.indices])
    limits = program.low * rows, program.high * rows, program.lower / columns, program.upper / columns
    return Scaled(LinearProgram(cost / unit, program.offset / unit, matrix, *limits), rows, columns, unit)


def _logarithms(values: Vector) -> Vector:
    """NaN for 0 and for infinity, which have no size."""
    return np.log2(np.where(np.isfinite(values) & (values != 0), np.abs(values), np.nan))


def _is_safe(program: LinearProgram, is_free: np.ndarray) -> bool:
    """A big M does not count: it says nothing of the size of the unknown that it limits."""
    entries, costs = program.matrix.data, program.cost
    entries = entries[is_free[program.matrix.indices] | (np.abs(entries) < 1)]
    numbers = np.concatenate([entries, costs[np.abs(costs) < 1], program.low, program.high])
    bounds = np.concatenate([program.lower, program.upper])
    return not (
        (np.abs(_logarithms(numbers)) > _SAFE_EXPONENT).any() or (_logarithms(bounds) < -_SAFE_EXPONENT).any()
    )


def _mild_exponents(program: LinearProgram, is_free: np.ndarray) -> tuple[Vector, Vector]:
    """Moves only a row whose entries are all on one side of 1, and then likewise a column.

    So `x <= 1e6*z` stays as it is, and the tolerance on that row stays one on x.
    """

    def shifts(groups: np.ndarray, sizes: Vector, count: int) -> Vector:
        least, most = np.full((2, count), np.nan)
        np.fmin.at(least, groups, sizes)
        np.fmax.at(most, groups, sizes)
        return np.nan_to_num(-np.clip(0, least, most))

    matrix = program.matrix
    sizes, rows = _logarithms(matrix.data), entry_rows(matrix)
    by_row = shifts(rows, sizes, matrix.shape[0])
    return by_row, is_free * shifts(matrix.indices, sizes + by_row[rows], matrix.shape[1])


def _equilibrating_exponents(program: LinearProgram, is_free: np.ndarray) -> tuple[Vector, Vector]:
    """Least squares in the logarithms of the entries, after Curtis and Reid (1972).

    That leaves one factor open in each connected part of the matrix, which makes its limits near 1.
    """
    from scipy.sparse.csgraph import connected_components

    matrix, (m, n) = program.matrix, program.matrix.shape
    sizes, rows, columns = _logarithms(matrix.data), entry_rows(matrix), matrix.indices
    by_row, by_column = np.zeros(m), np.zeros(n)
    for _ in range(_PASSES):
        by_row = -np.nan_to_num(_means(rows, sizes + by_column[columns], m))
        by_column = -np.nan_to_num(_means(columns, sizes + by_row[rows], n)) * is_free
    links = sparse.coo_array((np.ones(len(rows)), (rows, m + columns)), shape=(m + n, m + n))
    count, parts = connected_components(links, directed=False)
    limits = np.fmax(_logarithms(program.low), _logarithms(program.high)) + by_row
    bounds = np.fmin(_logarithms(program.lower), _logarithms(program.upper)) - by_column
    # Bounds decide only where no row has a limit, as a bound of 1e30 may just stand for none.
    level = _means(parts[:m], limits, count)
    level = np.nan_to_num(np.where(np.isnan(level), _means(parts[m:], bounds, count), level))
    level[parts[m:][~is_free]] = 0
    return by_row - level[parts[:m]], by_column + level[parts[m:]]


def _means(groups: np.ndarray, values: Vector, count: int) -> Vector:
    """The mean of each group's values that are not NaN; NaN if it has none."""
    known = ~np.isnan(values)
    members = np.bincount(groups[known], minlength=count)
    return np.bincount(groups[known], values[known], count) / np.where(members, members, np.nan)
