"""A problem with every name, shape and index set resolved, ready to be compiled or rewritten."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import Span
from symopt.graph.expr import Expr
from symopt.lowering.scope import Declarations
from symopt.model.blocks import ConstraintBlock, VariableBlock


class Rows(NamedTuple):
    """lower ≤ body ≤ upper"""

    block: ConstraintBlock
    body: Expr
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False)
class Formulation:
    variables: Sequence[VariableBlock]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    objective: Expr  # to be minimised
    sense: int
    constraints: Sequence[Rows]
    declared: Declarations
    shown: Callable[[np.ndarray], dict[str, Any]]
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    method_span: Span | None = None

    @property
    def roots(self) -> list[Expr]:
        return [self.objective, *(rows.body for rows in self.constraints)]

    @property
    def parameters(self) -> dict[str, Any]:
        """The value of each `param`: a float, an array or a sparse matrix."""
        return {
            name: value.data if value.is_sparse else value.array[0] if value.shape else float(value.data[0])
            for name, value in self.declared.values.items()
            if self.declared.kinds[name] == "a param"
        }
