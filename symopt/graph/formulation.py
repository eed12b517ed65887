"""A problem with every name, shape and index set resolved, ready to be compiled or rewritten."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import Span
from symopt.graph.expr import Expr
from symopt.model.blocks import ConstraintBlock, VariableBlock


class Rows(NamedTuple):
    """lower ≤ body ≤ upper"""

    block: ConstraintBlock
    body: Expr
    lower: np.ndarray
    upper: np.ndarray


class Choice(NamedTuple):
    """Each of x[unknowns] is one of the `values`.

    The values rise, and are not just consecutive whole numbers: those are marked `integer` instead.
    Each unknown's bounds are two of the values, and may rule others out.
    """

    unknowns: np.ndarray
    values: np.ndarray


class Implication(NamedTuple):
    """Row k of `rows` holds if x[binaries[k]] = values[k], which is 0 or 1.

    The block of the rows gives their names and their place in the file. Its offset means nothing.
    """

    rows: Rows
    binaries: np.ndarray
    values: np.ndarray


class Disjunction(NamedTuple):
    """In each of `block.size` cases, at least one of the `alternatives` holds.

    An alternative holds in a case if all the rows of that case hold, in all of its `Rows`. Row k of each
    belongs to case k mod `block.size`. The blocks give names and places; their offsets mean nothing.
    """

    block: ConstraintBlock
    alternatives: Sequence[Sequence[Rows]]


@dataclass(frozen=True, eq=False)
class Formulation:
    """Minimise `objective` over lower ≤ x ≤ upper, subject to the `constraints`."""

    variables: Sequence[VariableBlock]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    objective: Expr  # to be minimised
    sense: int  # -1 if the problem as written maximises, so that `objective` is its negation
    constraints: Sequence[Rows]
    parameters: Mapping[str, Any]  # the value of each `param`: a float, an array or a sparse matrix
    max_entries: int  # the most entries that any one array may have
    shown: Callable[[np.ndarray], dict[str, Any]]  # the values of the `show` statements at a point
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    method_span: Span | None = None
    warnings: Sequence[str] = ()  # of text that is valid, but probably a slip
    # Whether each unknown is a whole number; its bounds are then whole too. A binary is one within [0, 1].
    # Unknowns past the end of the array are continuous, so a rewrite may add some without extending it.
    integer: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    choices: Sequence[Choice] = ()
    implications: Sequence[Implication] = ()
    disjunctions: Sequence[Disjunction] = ()
    show_formulas: Callable[[], dict[str, Expr]] = dict  # the `show` values as graphs, to be differentiated

    @property
    def is_discrete(self) -> bool:
        """Whether it asks for more than its `constraints` and bounds: whole numbers, choices or logic."""
        return bool(self.integer.any() or self.choices or self.implications or self.disjunctions)

    @property
    def logical_rows(self) -> list[Rows]:
        """The rows of the implications and the disjunctions. None of them is among the `constraints`."""
        held = [
            rows for each in self.disjunctions for alternative in each.alternatives for rows in alternative
        ]
        return [*(each.rows for each in self.implications), *held]

    @property
    def roots(self) -> list[Expr]:
        """The objective, then the body of each constraint."""
        return [self.objective, *(rows.body for rows in self.constraints)]
