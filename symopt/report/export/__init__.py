"""A problem as a stand-alone Python module that needs only NumPy and SciPy.

A user's text enters the module in two ways only: as a comment of printable characters on one line, and as a
string literal made by `ascii`. The module is ASCII, so it reads the same in every encoding.
"""

from __future__ import annotations

import inspect

from symopt.compiler.compiled import CompiledModel
from symopt.errors import ModelError
from symopt.graph.dynamics.collocation import refuse_export
from symopt.model.scalars import one_for_each_name
from symopt.records.problem import AnyProblem
from symopt.report.export import runtime, template
from symopt.report.export.literals import Literals, comment
from symopt.report.export.stages import ChainWriter, layout_comments, quoted

_MACHINERY = (runtime.Kernel, runtime.Term, runtime.Stage, runtime.Chain, runtime.assemble, runtime.matrix)


def export_module(problem: AnyProblem) -> str:
    """The source of a module that evaluates the problem and its derivatives without symopt."""
    model = problem.compile()
    if not isinstance(model, CompiledModel):
        raise ModelError("a problem made of callables has no formulas to export")
    if model.is_discrete:
        raise ModelError(
            "an exported module would leave out this problem's whole numbers, sets of values and logic",
            fix="`-o model.lp`, `.mps` or `.nl` keeps them; for the continuous relaxation, remove them",
        )
    refuse_export(model.formulation)
    writer, blocks = ChainWriter(), list(one_for_each_name(model.constraint_blocks))
    rows = ((block.size, f"{block.name}, {quoted(block.span)}") for block in blocks)
    goal = comment("the objective, negated since it is maximised" if model.sense < 0 else "the objective")
    chains = [
        writer.chain("objective_chain", model.objective_function, [goal]),
        writer.chain(
            "constraint_chain",
            model.constraint_function,
            layout_comments("constraints", 0, rows, len(blocks)),
        ),
    ]
    limits = _start_and_limits(model, writer.literals)
    parts = [
        template.HEAD,
        _variables(problem, model),
        template.INTERFACE,
        _heading("The problem: each stage adds up formulas, applied to entries of x and of earlier stages"),
        *chains,
        _heading("The chain rule"),
        *(inspect.getsource(each).strip() for each in (*_MACHINERY, runtime.unzip)),
        _heading("The formulas and their derivatives: v0, v1, ... are variables, and c0, c1, ... constants"),
        *writer.kernels.definitions,
        *writer.kernels.helpers.values(),
        _heading("Data, start and limits"),
        "\n".join([*writer.literals.definitions, *limits]),
        template.MAIN,
    ]
    return ("\n\n\n".join(parts) + "\n").encode("ascii", "backslashreplace").decode()


def _heading(text: str) -> str:
    return f"# ---- {text}"


def _variables(problem: AnyProblem, model: CompiledModel) -> str:
    places = [
        f"    {block.name!a}: ({block.offset}, {block.shape}),"
        for block in one_for_each_name(model.variable_blocks)
    ]
    lines = [
        comment(f"From {problem.name}"),
        f"sense = {model.sense}",
        "# Where each starts in x, and its shape",
    ]
    lines += ["variables = {", *places, "}"]
    if labelled := [block for block in model.variable_blocks if block.labels]:
        lines += ["# The labels along each axis of the variables over sets", "labels = {"]
        lines += [f"    {block.name!a}: {[axis.members() for axis in block.axes]!a}," for block in labelled]
        lines += ["}"]
    return "\n".join(lines)


def _start_and_limits(model: CompiledModel, literals: Literals) -> list[str]:
    names = ("x0", "lower", "upper", "constraint_lower", "constraint_upper")
    values = {name: literals.array(getattr(model, name)) for name in names}
    # Equal arrays share a definition, and a caller may write to any of these.
    return [f"{name} = {text}{'.copy()' * text.isidentifier()}" for name, text in values.items()]
