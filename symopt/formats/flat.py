"""A model as these files hold it: a list of scalar unknowns, and a list of scalar rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symopt.formats.forest import Forest
from symopt.limits import check_entries

INFINITY = 1e20  # In MPS and LP files a limit of this size is no limit, as CPLEX, HiGHS and SCIP read them.


def no_indices() -> np.ndarray:
    """An empty array of positions."""
    return np.zeros(0, dtype=np.intp)


class Terms(NamedTuple):
    """Row rows[k] holds weights[k] times the product of the unknowns columns[:, k]."""

    rows: np.ndarray
    columns: np.ndarray  # one line for linear terms, and two for quadratic ones
    weights: np.ndarray

    @classmethod
    def joined(cls, degree: int, parts: list[Terms]) -> Terms:
        """The terms of all the parts, each of which has `degree` unknowns."""
        parts = [cls(no_indices(), np.zeros((degree, 0), dtype=np.intp), np.zeros(0)), *parts]
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def where(self, chosen: np.ndarray) -> Terms:
        """Some of the terms, by mask or by position."""
        return Terms(self.rows[chosen], self.columns[:, chosen], self.weights[chosen])

    def collected(self) -> Terms:
        """One term for each row and product, in sorted order, and none with a weight of 0."""
        keys = np.vstack([self.rows, np.sort(self.columns, axis=0)])
        order = np.lexsort(keys[::-1])
        keys = keys[:, order]
        heads = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        weights = np.add.reduceat(self.weights[order], heads)
        return Terms(keys[0, heads], keys[1:, heads], weights).where(weights != 0)


class Indicators(NamedTuple):
    """Row rows[k] need hold only if x[binaries[k]] = values[k]."""

    rows: np.ndarray = no_indices()
    binaries: np.ndarray = no_indices()
    values: np.ndarray = np.zeros(0)


@dataclass(eq=False)
class FlatModel:
    """Each row is the sum of its terms. The objective counts as the row after the last."""

    name: str  # of the file
    column_names: list[str]
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    row_names: list[str]
    row_lower: np.ndarray
    row_upper: np.ndarray
    linear: Terms
    quadratic: Terms
    constant: float = 0.0  # of the objective
    sense: int = 1  # -1 to maximise
    start: np.ndarray | None = None  # NaN for an unknown that has none
    forest: Forest | None = None  # the terms that an `.nl` file gives as expressions
    semicontinuous: np.ndarray = field(default_factory=no_indices)  # the unknowns that may also be 0
    indicators: Indicators = Indicators()
    warnings: list[str] = field(default_factory=list)

    def check_size(self, max_entries: int) -> None:
        """Raises a LimitError if any of its arrays is past the limit."""
        check_entries(len(self.column_names), max_entries, f"the unknowns of {self.name}")
        check_entries(len(self.row_names), max_entries, f"the constraints of {self.name}")
        count = (
            len(self.linear.rows) + len(self.quadratic.rows) + (len(self.forest.ops) if self.forest else 0)
        )
        check_entries(count, max_entries, f"the terms of {self.name}")


def as_limits(values: np.ndarray) -> np.ndarray:
    """The values, with those from `INFINITY` on made infinite."""
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


def distinct_names(names: list[str]) -> list[str]:
    """The names, with a number after each that repeats an earlier one."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    counts: dict[str, int] = {}
    distinct = []
    for name in names:
        chosen = name
        while name in counts and chosen in taken:
            counts[name] += 1
            chosen = f"{name}_{counts[name]}"
        counts.setdefault(name, 1)
        taken.add(chosen)
        distinct.append(chosen)
    return distinct
