"""A result's variables and constraints entry by entry: their names, values and which limits hold them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain, product, repeat
from typing import Any

import numpy as np

from symopt.errors import SymoptError
from symopt.language import syntax
from symopt.linalg.matrices import EPS
from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.labels import label_text
from symopt.model.scalars import one_for_each_name
from symopt.records.result import ResultRecord, flatten

_ON_LIMIT = 1e-6  # the loosest default `tol`: a value this close to a limit is on it
_ROUNDING = 1e-14  # of the largest entry of an array
_NEAR_LIMIT = 1e-3  # An interior-point method stops this short of a limit whose multiplier is small.


class State(IntEnum):
    """Where an entry stands with respect to its bounds or limits. A later member matters more."""

    UNKNOWN = 0  # The result was loaded without its problem.
    SLACK = 1
    AT_LOWER = 2
    AT_UPPER = 3
    EQUAL = 4
    VIOLATED = 5


@dataclass(eq=False)
class Entries:
    """One named variable with its values, or one constraint with its multipliers."""

    block: VariableBlock | ConstraintBlock
    values: np.ndarray  # in its own shape
    states: np.ndarray  # flat

    @property
    def is_labelled(self) -> bool:
        """Whether it runs over a set."""
        return bool(self.block.labels or getattr(self.block, "family", None))

    def nonzero(self) -> np.ndarray:
        """The flat positions of the entries that are not 0, nor what a solver leaves of a 0."""
        sizes = np.abs(self.values.ravel())
        should_be_zero = (
            self.states == State.SLACK
            if isinstance(self.block, ConstraintBlock)
            else self.states > State.SLACK
        )
        return np.flatnonzero(
            ~(sizes <= np.where(should_be_zero, _ON_LIMIT, _ROUNDING) * sizes.max(initial=0))
        )

    def names(self) -> Iterator[str]:
        """The name of each entry, such as `x[2, 3]`, in the order of the flat values."""
        if isinstance(self.block, VariableBlock) and self.block.labels:
            axes = ([*map(label_text, axis.members())] for axis in self.block.axes)
            return (f"{self.block.name}[{', '.join(labels)}]" for labels in product(*axes))
        if isinstance(self.block, VariableBlock) and self.block.shape:  # far quicker than entry by entry
            return (f"{self.block.name}{list(index)}" for index in product(*index_ranges(self.block)))
        return map(self.block.entry_name, range(self.values.size))

    @property
    def title(self) -> str:
        """`u[0..10]` for a variable, and `flow (10)` for a constraint."""
        if not self.values.ndim:
            return self.block.name
        if isinstance(self.block, ConstraintBlock):
            return f"{self.block.name} ({self.values.size})"
        axes = ", ".join(label_text(axis.name) for axis in self.block.axes)
        return f"{self.block.name}[{axes}]"


def index_ranges(block: VariableBlock) -> list[range]:
    """The indices along each axis of a variable, as it was declared."""
    origins = chain(block.origins, repeat(1))
    return [range(origin, origin + length) for origin, length in zip(origins, block.shape, strict=False)]


def statements_of(problem: Any, kind: type) -> list[Any]:
    """The problem's statements of one kind; none if it has no text."""
    program = getattr(problem, "program", None)
    return [statement for statement in program.statements if isinstance(statement, kind)] if program else []


def variable_entries(result: ResultRecord) -> list[Entries]:
    """Each variable with its values, and which of them rest on a bound."""
    if result.problem is None:
        return _unplaced_entries(result, "variables", {})
    model = result.problem.compile()
    if result.mesh:
        return _variables_in_time(result, model)
    multipliers = flatten(result.bound_multipliers.values())
    # Variables may be tiny, so nearness counts only with a multiplier to confirm it.
    states = _states(result.x, model.lower, model.upper, multipliers, slack_allowed=0.0)
    states[(states == State.VIOLATED) | model.discrete] = State.SLACK
    return [
        Entries(block, np.asarray(result.variables[block.name]), states[block.entries])
        for block in one_for_each_name(model.variable_blocks)
    ]


def constraint_entries(result: ResultRecord) -> list[Entries]:
    """Each constraint with its multipliers, and which of its rows are binding or violated."""
    if result.problem is None:
        return _unplaced_entries(result, "multipliers", {})
    model = result.problem.compile()
    if result.mesh:
        return _constraints_in_time(result, model)
    blocks = list(one_for_each_name(model.constraint_blocks))
    named = [np.asarray(result.multipliers[block.name]) for block in blocks]
    multipliers = flatten(
        values for block, values in zip(blocks, named, strict=True) for _ in range(block.parts)
    )
    low, high = model.constraint_lower, model.constraint_upper
    values = model.constraints(result.x)
    if result.success:  # The check has accepted what violation there is.
        values = np.clip(values, low, high)
    with np.errstate(all="ignore"):  # A row of small terms is not binding just because its slack is small.
        terms = np.fmin(1.0, model.constraint_rounding(result.x) / EPS) if model.m else 1.0
    states = _states(values, low, high, multipliers, slack_allowed=_ON_LIMIT * terms)
    return [
        Entries(block, values, states[block.entries].reshape(block.parts, values.size).max(0))
        for block, values in zip(blocks, named, strict=True)
    ]


def _variables_in_time(result: ResultRecord, model: Any) -> list[Entries]:
    """The model is that of the first mesh, so it has the bounds of the plain unknowns only."""
    blocks = {block.name: block for block in model.variable_blocks}
    items = _unplaced_entries(result, "variables", {name: block.origins for name, block in blocks.items()})
    for item in items:
        if not along_time(result, "variables", item):
            entries, pressure = blocks[item.block.name].entries, result.bound_multipliers[item.block.name]
            limits = model.lower[entries], model.upper[entries]
            item.states = _states(item.values.ravel(), *limits, np.ravel(pressure), slack_allowed=0.0)
    return items


def _constraints_in_time(result: ResultRecord, model: Any) -> list[Entries]:
    """What binds is read from the multipliers, which mean nothing unless the problem was solved."""
    written = {rows.block.name: rows for rows in model.formulation.collocation.system.written.constraints}
    items = _unplaced_entries(result, "multipliers", {})
    for item in items:
        block, _, lower, upper = written[item.block.name]
        if result.success and item.values.size:
            is_equation = np.repeat(
                (lower == upper)[: block.size // block.parts], item.values.size * block.parts // block.size
            )
            is_held = np.abs(item.values.ravel()) > _ON_LIMIT
            item.states = np.select([is_equation, is_held], [State.EQUAL, State.AT_UPPER], State.SLACK)
        if not along_time(result, "multipliers", item):
            item.block = block
    return items


def along_time(result: ResultRecord, kind: str, item: Entries) -> bool:
    """Whether the last axis of one of the `variables`, `multipliers` or `shown` values is time."""
    mesh, name = result.mesh, item.block.name
    return mesh is not None and (name in mesh[kind] or (kind == "variables" and name == mesh["domain"]))


def shown_entries(result: ResultRecord) -> list[Entries]:
    """The `show` values. One declared with indices, as `show d[i in 0..n]`, keeps them."""
    problem: Any = result.problem
    origins = {
        shown.name.name: tuple(_origin(axis, problem) for axis in shown.axes)
        for shown in statements_of(problem, syntax.Show)
        if not shown.name.symbol.is_labelled
    }
    return _unplaced_entries(result, "shown", origins)


def entries_named(result: ResultRecord, name: str) -> Entries:
    """The variable of that name, or else the `show` value, or else the constraint."""
    kinds = (
        (result.variables, variable_entries),
        (result.shown, shown_entries),
        (result.multipliers, constraint_entries),
    )
    for by_name, entries in kinds:
        if name in by_name:
            return next(item for item in entries(result) if item.block.name == name)
    raise KeyError(name)


def _origin(axis: syntax.Axis, problem: Any) -> int:
    if isinstance(axis.extent, syntax.Range):
        with contextlib.suppress(SymoptError, TypeError):  # It may not be a constant.
            return round(problem.option_value(f"({axis.extent.first.span.text})"))
    return 1


def _unplaced_entries(
    result: ResultRecord, kind: str, origins: Mapping[str, tuple[int, ...]]
) -> list[Entries]:
    """Entries of which only the values and the labels are known."""
    arrays = {name: np.asarray(value, dtype=float) for name, value in getattr(result, kind).items()}
    labels = result.labels[kind] if result.labels else {}
    return [
        Entries(
            VariableBlock(name, 0, array.shape, origins.get(name, ()), labels=labels.get(name, ())),
            array,
            np.full(array.size, State.UNKNOWN),
        )
        for name, array in arrays.items()
    ]


def _states(
    values: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    multipliers: np.ndarray,
    slack_allowed: np.ndarray | float,
) -> np.ndarray:
    with np.errstate(all="ignore"):
        scale = np.maximum(1, np.abs(values))
        below, above = (values - low) / scale, (high - values) / scale
        slack = np.minimum(below, above)
        held = slack <= np.clip(np.abs(multipliers), slack_allowed, _NEAR_LIMIT)
        return np.select(
            [~(slack >= -_ON_LIMIT), low == high, held & (below <= above), held],
            [State.VIOLATED, State.EQUAL, State.AT_LOWER, State.AT_UPPER],
            State.SLACK,
        )
