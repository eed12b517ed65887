"""A problem with its gradient, Jacobian and Lagrangian Hessian, in the user's names and still indexed.

The syntax tree is translated to one SymPy formula for each function, with symbolic subscripts and params
(`translation`), differentiated with respect to each entry that it names (`calculus`), and gathered by the
entry of the derivative (`entries`). The result is written in the problem language (`sheet`), from which both
the text and the LaTeX are laid out.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.limits import room_to_recurse
from symopt.report.formulas import latex as typeset
from symopt.report.formulas.text import as_text

if TYPE_CHECKING:
    from symopt.records.problem import AnyProblem, WrittenProblem


def show(problem: AnyProblem, latex: bool = False) -> str:
    """As text in the language's own spelling, or as a LaTeX document."""
    from symopt.report.formulas.dynamics import collocation_section
    from symopt.report.formulas.sheet import derivative_sections

    if not hasattr(problem, "program"):
        raise ModelError("a problem made of callables has no formulas to show")
    problem = cast("WrittenProblem", problem)
    with room_to_recurse():
        is_dynamic = any(isinstance(each, syntax.Domain) for each in problem.program.statements)
        sections = [collocation_section(problem)] if is_dynamic else derivative_sections(problem)
        return typeset.as_document(problem, sections) if latex else as_text(problem, sections)


def statement_latex(problem: WrittenProblem) -> str:
    """The problem alone, as one display for a notebook."""
    with room_to_recurse():
        rows = "\\\\\n".join(typeset.statement_rows(problem))
    return f"$$\\begin{{aligned}}\n{rows}\n\\end{{aligned}}$$"
