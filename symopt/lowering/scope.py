"""The names in force: declarations, and the members of the enclosing loops."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symopt.errors import ModelError, Span, did_you_mean
from symopt.graph.expr import Origin
from symopt.language import syntax
from symopt.limits import check_entries
from symopt.lowering.data import DataFiles
from symopt.lowering.values import Shape, Value

_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "infinity": math.inf}


@dataclass(eq=False)
class Declarations:
    files: DataFiles
    max_entries: int
    values: dict[str, Value] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)  # "a param", "a variable", ...
    upcoming: Mapping[str, Span] = field(default_factory=dict)  # every name that the file declares
    solved: frozenset[str] = frozenset()  # the names whose numbers stand in for variables, in a `show`
    copies: dict[str, Any] = field(default_factory=dict)  # of the arrays that the caller gave

    def parameters(self) -> dict[str, Any]:
        """The value of each `param`: a float, an array or a sparse matrix."""
        return {
            name: value.data if value.is_sparse else value.array[0] if value.shape else float(value.data[0])
            for name, value in self.values.items()
            if self.kinds[name] == "a param"
        }


@dataclass(frozen=True, eq=False, slots=True)
class Scope:
    """All the members of the enclosing loops at once: `indices` has a column of `size` values for each."""

    declared: Declarations
    size: int = 1
    indices: Mapping[str, np.ndarray] = field(default_factory=dict)
    strict: bool = True  # whether a constant that is not finite is an error

    def select(self, members: np.ndarray, **added: np.ndarray) -> Scope:
        kept = {name: values[members] for name, values in self.indices.items()}
        return Scope(self.declared, len(members), kept | added, self.strict)

    def lenient(self) -> Scope:
        return Scope(self.declared, self.size, self.indices, False)

    def knows(self, name: str) -> bool:
        return name in self.indices or name in self.declared.values

    def look_up(self, node: syntax.Name) -> Value:
        name = node.name
        if name in self.indices:
            return Value(self.indices[name], (), self.size)
        if name in self.declared.values:
            return self.declared.values[name]
        if name in self.declared.upcoming:
            line = self.declared.upcoming[name].line
            if line == node.span.line:
                raise ModelError(f"`{name}` is used in its own declaration", node.span)
            if name != "e" and name not in _CONSTANTS:
                raise ModelError(
                    f"`{name}` is used before its declaration", node.span, f"move line {line} up"
                )
        if name != "E" and name.lower() in _CONSTANTS:
            return Value.of(_CONSTANTS[name.lower()])
        raise ModelError(f"`{name}` is not declared", node.span, self._advice(name))

    def _advice(self, name: str) -> str:
        from symopt.lowering.builtins import FUNCTIONS

        known = [*self.declared.values, *self.indices]
        stem, tail = name.rstrip("0123456789"), name[len(name.rstrip("0123456789")) :]
        if "_" in name:
            stem, _, tail = name.partition("_")
        if tail and stem in self.declared.values and self.declared.values[stem].shape:
            return f"write `{stem}[{tail}]`"
        if name == "end":
            return "the last entry of a vector is `x[len(x)]`"
        if name.lower() in FUNCTIONS:
            return f"to call the function, write `{name}(...)`"
        if len(name) == 2 and all(letter in known for letter in name):
            return f"for a product, write `{name[0]}*{name[1]}`"
        if guess := did_you_mean(name, known[:2000]):
            return guess
        loop = f", or give it a range with `for {name} in 1..n`" if name in ("i", "j", "k", "t") else ""
        return f"declare it first, with `var {name}` or `param {name} = ...`{loop}"

    def origin(self, span: Span, shape: Shape, batch: int) -> Origin:
        return Origin(span, self.indices, shape, batch == self.size)

    def allow(self, count: float, what: str, span: Span) -> None:
        check_entries(count, self.declared.max_entries, what, span)

    def dense(self, value: Value, span: Span) -> Value:
        if not value.is_sparse:
            return value
        self.allow(value.width, "this sparse matrix, once dense,", span)
        return Value(value.data.toarray().ravel(), value.shape, 1, value.origins, value.transposed)
