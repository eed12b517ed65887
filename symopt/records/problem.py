"""The parts of a problem that a report reads. `symopt.problem` has the classes that provide them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from symopt.graph.formulation import Formulation
    from symopt.language.syntax import Program
    from symopt.lowering.scope import Declarations
    from symopt.model import Model


class AnyProblem(Protocol):
    """A problem of any origin: text, SymPy expressions or Python functions."""

    name: str

    def compile(self) -> Model:
        """The numeric model, which is built once."""


class WrittenProblem(AnyProblem, Protocol):
    """A problem that has a text, and so has formulas to show."""

    program: Program
    params: dict[str, Any]  # the values that the caller supplied

    def formulation(self) -> Formulation:
        """The problem with its names, shapes and index sets resolved."""

    def declarations(self) -> Declarations:
        """The value of each name that the problem declares."""
