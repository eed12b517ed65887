"""Lowering a program again for other data, where only the statements that the data reach are read again."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from symopt.graph.formulation import Formulation
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import free_symbols
from symopt.lowering.scope import Declarations
from symopt.lowering.values import Formula


@dataclass(frozen=True, eq=False)
class Lowered:
    """A program as lowered for one set of `params`."""

    formulation: Formulation
    declared: Declarations
    params: Mapping[str, Any]  # with our own copies of the caller's arrays
    products: Mapping[syntax.Statement, Any]  # what each statement gave
    needs: dict[Any, set[str]] = field(default_factory=dict)  # the names in each part of the program

    def reuse_for(self, params: Mapping[str, Any], replaced: Collection[str]) -> Reuse:
        """What still holds with these params, of which those named in `replaced` are new."""
        declared = self.declared
        changed = {
            name
            for name in params.keys() | self.params.keys()
            if name in replaced or params.get(name) is not self.params.get(name)
        }
        # Other labels need a vocabulary of their own, and a warning does not say which statement raised it.
        has_new_labels = any(name in declared.sets or name in declared.texts for name in changed)
        if has_new_labels or declared.domain or declared.warnings:
            return Reuse()
        formulas = {name for name, value in params.items() if isinstance(value, Formula)}  # of unknown needs
        return Reuse(self, changed | formulas)


@dataclass(eq=False)
class Reuse:
    """An `earlier` lowering, and the names whose values have `changed` since. Lowering adds to those."""

    earlier: Lowered | None = None
    changed: set[str] = field(default_factory=set)

    def earlier_product(self, node: syntax.Statement) -> Any:
        """What the statement gave before, whether or not that still holds; None if nothing is known."""
        return self.earlier.products[node] if self.earlier else None

    def is_unchanged(self, tree: Any) -> bool:
        """Whether every name in a statement, or in a part of one, has the value that it had."""
        if self.earlier is None:
            return False
        needs = self.earlier.needs
        if tree not in needs:
            needs[tree] = {each.name for each in free_symbols(tree) if each.kind is not Kind.INDEX}
        return self.changed.isdisjoint(needs[tree])
