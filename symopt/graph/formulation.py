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

    @property
    def roots(self) -> list[Expr]:
        """The objective, then the body of each constraint."""
        return [self.objective, *(rows.body for rows in self.constraints)]
