"""What kind of problem a model is."""

from __future__ import annotations

from symopt.compiler.compiled import CompiledModel
from symopt.model import Model


def is_linear(model: Model) -> bool:
    """Whether the objective and every constraint are linear."""
    return model.structure.objective in ("constant", "linear") and bool(model.structure.linear_rows.all())


def problem_class(model: Model) -> str:
    """The textbook's name for this kind of problem."""
    if isinstance(model, CompiledModel) and model.is_discrete:
        is_curved = any(rows.body.degree > 1 for rows in model.formulation.logical_rows)
        kind = "nonlinear program" if is_curved else problem_class(model.continuous())
        return f"{'integer' if model.discrete.all() else 'mixed-integer'} {kind}"
    structure = model.structure
    linear_rows = structure.linear_rows.all()
    if structure.objective == "constant":
        return f"{'linear' if linear_rows else 'nonlinear'} feasibility problem"
    if is_linear(model):
        return "linear program"
    if fit := model.least_squares:
        kind = f"{'linear' if fit.linear else 'nonlinear'} least squares"
    else:
        kind = (
            "quadratic program" if structure.objective == "quadratic" and linear_rows else "nonlinear program"
        )
        kind = f"convex {kind}" if model.is_convex else kind
    if not model.m:
        return f"{kind} with bounds" if model.has_bounds else f"unconstrained {kind}"
    return f"{kind} with {'linear' if linear_rows else 'nonlinear'} constraints"
