"""A problem from SymPy expressions. They are written out in the `.opt` language, and compiled like a file."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from symopt.errors import Source
from symopt.graph.formulation import Formulation
from symopt.language.parser import parse_program
from symopt.limits import MAX_ENTRIES, room_to_recurse
from symopt.lowering.varied import VariedParam
from symopt.problem import TextProblem
from symopt.sympy_input.statements import ProgramWriter


def from_sympy(
    objective: Any,
    variables: Any,
    constraints: Any = (),
    *,
    start: Any = None,
    bounds: Any = None,
    maximize: bool = False,
    params: Mapping[Any, Any] | None = None,
    max_entries: int = MAX_ENTRIES,
) -> SympyProblem:
    """The problem of minimising `objective`, which may be None, over `variables`.

    `variables` lists symbols; a Matrix of symbols, a MatrixSymbol or an IndexedBase with a shape may stand
    for several. `constraints` is a list of `Eq`, `<=` and `>=` relations, or a dict of them by label.
    `start` and `bounds` go by variable in a dict, or in the order of the variables; a bound is a pair, with
    None for no limit. `params` gives a value to every other symbol.
    """
    with room_to_recurse():
        writer = ProgramWriter(variables, params or {})
        text = writer.program(objective, constraints, start, bounds, maximize)
    return SympyProblem(Source("<sympy>", text), writer.values, writer.originals, writer.labels, max_entries)


class SympyProblem(TextProblem):
    """Its text has names that the language allows; results have those of the symbols."""

    def __init__(
        self,
        source: Source,
        params: Mapping[str, Any],
        originals: Mapping[str, str],
        labels: Mapping[str, str],
        max_entries: int,
    ) -> None:
        self.originals, self.labels = dict(originals), dict(labels)
        super().__init__(parse_program(source), params, Path(), max_entries)

    def varying(self, name: str) -> tuple[Formulation, VariedParam]:
        written = {original: each for each, original in self.originals.items()}
        found, param = super().varying(written.get(name, name))
        bounds = [
            each._replace(variable=self.originals.get(each.variable, each.variable)) for each in param.bounds
        ]
        return self._in_own_names(found), dataclasses.replace(param, name=name, bounds=bounds)

    def _in_own_names(self, found: Formulation) -> Formulation:
        return dataclasses.replace(
            found,
            variables=[_renamed(block, self.originals) for block in found.variables],
            constraints=[
                rows._replace(block=_renamed(rows.block, self.labels)) for rows in found.constraints
            ],
        )

    def with_params(self, params: Mapping[Any, Any] | None = None, /, **more: Any) -> Self:
        written = {original: name for name, original in self.originals.items()}
        given = {written.get(str(key), str(key)): value for key, value in {**(params or {}), **more}.items()}
        return super().with_params(given)

    def __reduce__(self) -> tuple[Any, ...]:
        return SympyProblem, (self.program.source, self.params, self.originals, self.labels, self.max_entries)


def _renamed(block: Any, originals: Mapping[str, str]) -> Any:
    return dataclasses.replace(block, name=originals.get(block.name, block.name))
