"""A `param` lowered as unknowns that are fixed at its value, so that the problem can be differentiated by it.

Whatever is computed from it then stays a formula. Bounds and conditions must be numbers, so they are
evaluated, and their formulas are kept here.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Expr, Unknown, bottom_up
from symopt.lowering.values import Value


class MovingBound(NamedTuple):
    """The lower or the upper bounds of one variable, which depend on the param."""

    variable: str
    is_upper: bool
    formula: Expr


@dataclass(eq=False)
class VariedParam:
    """The param to differentiate by, and what lowering has noted of it."""

    name: str
    offset: int = 0  # of its first entry among the unknowns
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))  # flat
    bounds: list[MovingBound] = field(default_factory=list)
    conditions: list[Expr] = field(default_factory=list)  # that were settled by its value

    @property
    def entries(self) -> slice:
        """Its place in the flat vector of unknowns."""
        return slice(self.offset, self.offset + len(self.values))

    def is_all_of(self, root: Expr) -> bool:
        """Whether the formula holds no unknown but this param's."""
        leaves = (node for node in bottom_up([root]) if not node.args and node.degree)
        return all(
            isinstance(node, Unknown)
            and ((node.index >= self.offset) & (node.index < self.entries.stop)).all()
            for node in leaves
        )

    def as_numbers(self, value: Value) -> Value:
        """The value as a constant, if nothing but this param keeps it from being one."""
        if value.is_constant or not self.is_all_of(value.data):
            return value
        x = np.append(np.zeros(self.offset), self.values)
        return replace(value, data=np.asarray(evaluate_all([value.data], x)[value.data], dtype=float))

    def condition(self, holds: Value) -> Value:
        """A comparison as a constant. A small change in the param leaves it as it is, but for a tie."""
        settled = self.as_numbers(holds)
        if settled is not holds:
            self.conditions.append(holds.data)
        return settled

    def attribute(self, variable: str, what: str, value: Value) -> Value:
        """A start or a bound as a constant; `what` is `the start`, `the lower bound` or `the upper bound`."""
        numbers = self.as_numbers(value)
        if numbers is not value and what.endswith("bound"):
            self.bounds.append(MovingBound(variable, "upper" in what, value.data))
        return numbers
