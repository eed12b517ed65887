"""What kind of problem a model is, and which method suits it."""

from __future__ import annotations

from symopt.model import Model
from symopt.solvers import registry
from symopt.solvers.optimality.convexity import is_convex

_LARGEST_BOUNDED_FIT = 200


def _takes(name: str, model: Model) -> bool:
    return registry.find(name).refusal(model) is None


def _is_linear(model: Model) -> bool:
    return model.structure.objective in ("constant", "linear") and bool(model.structure.linear_rows.all())


def problem_class(model: Model) -> str:
    structure = model.structure
    linear_rows = structure.linear_rows.all()
    if structure.objective == "constant":
        return f"{'linear' if linear_rows else 'nonlinear'} feasibility problem"
    if _is_linear(model):
        return "linear program"
    if fit := model.least_squares:
        kind = f"{'linear' if fit.linear else 'nonlinear'} least squares"
    else:
        kind = (
            "quadratic program" if structure.objective == "quadratic" and linear_rows else "nonlinear program"
        )
        kind = f"convex {kind}" if is_convex(model) else kind
    if not model.m:
        return f"{kind} with bounds" if model.has_bounds else f"unconstrained {kind}"
    return f"{kind} with {'linear' if linear_rows else 'nonlinear'} constraints"


def plan(model: Model) -> tuple[str, str]:
    """The method that `auto` tries first, and why."""
    structure = model.structure
    if _is_linear(model):
        return "highs", "the objective and the constraints are linear"
    if structure.kinks and (lifting := model.lifted(True)) and lifting is not model.lifted(False):
        reason = f"extra variables take the place of {', '.join(structure.kinks)}, which leaves a"
        return (
            ("highs", f"{reason} linear program")
            if _is_linear(lifting.model)
            else ("ipm", f"{reason} smoother problem")
        )
    if model.lifted(False):
        return "ipm", "a long sum gets a variable of its own, which keeps the Hessian sparse"
    fit = model.least_squares if not model.m or structure.constraints == "quadratic" else None
    if fit and not model.m and (model.n <= _LARGEST_BOUNDED_FIT or not model.has_bounds):
        return "lm", "the objective is a sum of squares, and there are no constraints"
    if fit and fit.linear and model.m == model.n and model.equalities.all() and _takes("boolean", model):
        return "boolean", "it is linear least squares with every unknown held to ±1"
    quadratic = structure.objective == "quadratic" and structure.linear_rows.all()
    if quadratic and model.equalities.all() and not model.has_bounds and is_convex(model):
        return "kkt", "the objective is a convex quadratic, and any constraints are linear equalities"
    return "ipm", "it takes any smooth problem, and no special method applies"
