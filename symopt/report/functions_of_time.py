"""What a report says of the functions of time, and of their mesh."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from symopt.model.blocks import VariableBlock
from symopt.records.result import ResultRecord
from symopt.report.entries import Entries, along_time, shown_entries, variable_entries
from symopt.report.numbers import Precision
from symopt.report.tables import Table, counted, shorten

_LONGEST_NAME = 22
_DIGITS = 6  # so that four numbers fit on a line
_NOISE = 1e-10  # of the size of a function: what a solver leaves of a 0


class Curves(NamedTuple):
    """A function, or an array of them: a block for its axes apart from time, and a row for each entry."""

    block: VariableBlock
    values: np.ndarray


def curves_of(result: ResultRecord, kind: str) -> list[Curves]:
    """The `variables` or the `shown` values that run along time."""
    assert result.mesh
    items = variable_entries(result) if kind == "variables" else shown_entries(result)
    names = set(result.mesh[kind])
    return [_curves(item) for item in items if item.block.name in names and along_time(result, kind, item)]


def _curves(item: Entries) -> Curves:
    block = item.block
    assert isinstance(block, VariableBlock)
    rank = len(block.shape) - 1
    own = dataclasses.replace(
        block, shape=block.shape[:-1], origins=block.origins[:rank], labels=block.labels[:rank]
    )
    return Curves(own, item.values.reshape(own.size, block.shape[-1]))


def function_table(result: ResultRecord, precision: Precision, rows: int | None) -> Table:
    """Each function at the two ends, and its range over the nodes. None lists them all."""
    assert result.mesh
    name, precision = result.mesh["domain"], precision.at_most(_DIGITS)
    times, curves = result.variables[name], [*curves_of(result, "variables"), *curves_of(result, "shown")]
    total = sum(len(each.values) for each in curves)
    listed = total if rows is None or total <= rows else rows - 1

    def lines() -> Iterator[list[str]]:
        for block, values in curves:
            for k, curve in enumerate(values):
                numbers = np.array([curve[0], curve[-1], curve.min(), curve.max()])
                numbers[np.abs(numbers) <= _NOISE * np.abs(numbers).max()] = 0.0
                yield [shorten(block.entry_name(k), _LONGEST_NAME), *map(precision.number, numbers)]

    body = list(islice(lines(), listed))
    if listed < total:
        body.append([f"... and {total - listed:,} more (--output saves them all)"])
    ends = (f"at {name} = {precision.at_most(4).number(end)}" for end in (times[0], times[-1]))
    return Table(("function", *ends, "least", "greatest"), body, words=(0,))


def mesh_summary(result: ResultRecord, stable: bool) -> str:
    """The size of the mesh and the estimated error. `stable` leaves out what may differ by machine."""
    if not (mesh := result.mesh):
        return ""
    verdict = f"{'within' if mesh['reached'] else 'NOT within'} mesh_tol = {mesh['tolerance']:g}"
    if stable:
        return verdict
    size = f"{counted(mesh['intervals'], 'interval')} of degree {mesh['degree']}"
    if mesh["error"] is None:
        return f"{size}; the error was not estimated"
    return f"{size}; relative error about {mesh['error']:.1e}, {verdict}"
