"""A problem with integers or logic, once its discrete choices are made: what is left is continuous."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from symopt.graph import build
from symopt.graph.evaluate import evaluate_all
from symopt.graph.formulation import Disjunction, Formulation, Rows
from symopt.model.blocks import ConstraintBlock


def integer_mask(formulation: Formulation) -> np.ndarray:
    """True for each unknown that must be whole."""
    return np.pad(formulation.integer, (0, len(formulation.start) - len(formulation.integer)))


def discrete_mask(formulation: Formulation) -> np.ndarray:
    """True for each unknown that must be whole, or one of a set of values."""
    mask = integer_mask(formulation)
    for choice in formulation.choices:
        mask[choice.unknowns] = True
    return mask


def without_discreteness(formulation: Formulation) -> Formulation:
    """Only the bounds and the plain constraints."""
    none = np.zeros(0, dtype=bool)
    return dataclasses.replace(formulation, integer=none, choices=(), implications=(), disjunctions=())


def rounded(formulation: Formulation, x: np.ndarray) -> np.ndarray:
    """x, with each discrete unknown at the nearest value that it may take."""
    x = np.where(integer_mask(formulation), np.round(x), x)
    for unknowns, values in formulation.choices:
        x[unknowns] = values[np.searchsorted((values[1:] + values[:-1]) / 2, x[unknowns])]
    return x


def violations(rows: Rows, x: np.ndarray) -> np.ndarray:
    """How far each row is from holding at x; infinite where it has no value."""
    values = evaluate_all([rows.body], x)[rows.body]
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.abs(values - np.clip(values, rows.lower, rows.upper)), nan=np.inf)


def nearest_alternatives(disjunction: Disjunction, x: np.ndarray) -> np.ndarray:
    """For each case, the number of the alternative that is nearest to holding at x."""
    size = disjunction.block.size
    worst = [
        np.vstack([violations(rows, x).reshape(-1, size) for rows in alternative]).max(axis=0)
        for alternative in disjunction.alternatives
    ]
    return np.argmin(worst, axis=0)


def rows_in_force(formulation: Formulation, x: np.ndarray) -> Iterator[Rows]:
    """The rows that the logic requires at x: of its true premises, and of its nearest alternatives."""
    for rows, binaries, values in formulation.implications:
        yield some_rows(rows, np.flatnonzero(x[binaries] == values))
    for disjunction in formulation.disjunctions:
        chosen = nearest_alternatives(disjunction, x) if disjunction.block.size else np.zeros(0)
        for number, alternative in enumerate(disjunction.alternatives):
            for rows in alternative:
                yield some_rows(rows, np.flatnonzero(np.resize(chosen, rows.body.size) == number))


def some_rows(rows: Rows, entries: np.ndarray) -> Rows:
    """These entries of the rows, under their name and place."""
    block = ConstraintBlock(rows.block.name, 0, (len(entries),), span=rows.block.span)
    return Rows(block, build.gather(rows.body, entries), rows.lower[entries], rows.upper[entries])


def with_rows(formulation: Formulation, added: Iterable[Rows]) -> Formulation:
    """The formulation with more constraints, after its own."""
    constraints = list(formulation.constraints)
    offset = sum(rows.body.size for rows in constraints)
    for rows in added:
        if rows.body.size:
            constraints.append(rows._replace(block=dataclasses.replace(rows.block, offset=offset)))
            offset += rows.body.size
    return dataclasses.replace(formulation, constraints=constraints)
