"""The method that `auto` tries first: the top row of a table that suits the problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from symopt.model import Model
from symopt.solvers import registry
from symopt.solvers.auto.classify import is_linear

LONG, SHORT = {"max_iter": 1000}, {"max_iter": 300}  # of one attempt, so that others get their turn
_LARGEST_BOUNDED_FIT = 200  # past it, `lm` finds the active bounds more slowly than `ipm`
_LARGEST_EXHAUSTIVE = 18  # unknowns, whose 2ⁿ sign patterns take well under a second


def barrier_rules(model: Model) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of `ipm` for its two rules for μ, the more promising first."""
    monotone = {"barrier": "monotone"}
    # The barrier is what smooths a norm, and the adaptive rule takes it away too fast.
    return (monotone, {}) if has_lifted_norms(model) else ({}, monotone)


def has_lifted_norms(model: Model) -> bool:
    """Whether `auto` replaces a norm by an unknown and an inequality."""
    return "norm" in model.structure.kinks and model.lifts_kinks


def _ipm_options(model: Model) -> Mapping[str, Any]:
    return barrier_rules(model)[0] | LONG


def _boolean_options(model: Model) -> Mapping[str, Any]:
    return {"search": "exhaustive"} if model.n <= _LARGEST_EXHAUSTIVE else {"polish": True}


def _has_liftable_kinks(model: Model) -> bool:
    return model.lifts_kinks and model.lifted(True) is not None


def _is_linear_once_lifted(model: Model) -> bool:
    lifting = model.lifted(True) if model.lifts_kinks else None
    return lifting is not None and is_linear(lifting.model)


def _has_long_sums(model: Model) -> bool:
    return model.lifted(False) is not None


def _is_fit(model: Model) -> bool:
    if model.m or (model.has_bounds and model.n > _LARGEST_BOUNDED_FIT):
        return False
    return model.least_squares is not None


def _is_boolean_fit(model: Model) -> bool:
    if not (model.structure.constraints == "quadratic" and model.m == model.n and model.equalities.all()):
        return False
    fit = model.least_squares
    return fit is not None and fit.linear and registry.find("boolean").refusal(model) is None


def _is_equality_quadratic(model: Model) -> bool:
    is_quadratic = model.structure.objective == "quadratic" and model.structure.linear_rows.all()
    return bool(is_quadratic and model.equalities.all() and not model.has_bounds and model.is_convex)


class Choice(NamedTuple):
    """A row of the table. `reason` may name the model's `{kinks}`."""

    suits: Callable[[Model], bool]
    method: str
    reason: str
    options: Callable[[Model], Mapping[str, Any]] = lambda model: {}
    is_fit: bool = False  # the method works on residuals, with Gauss-Newton's Hessian


_LIFTED = "extra variables take the place of {kinks}, which leaves a"
_CHOICES = (
    Choice(is_linear, "highs", "the objective and the constraints are linear"),
    Choice(_is_linear_once_lifted, "highs", f"{_LIFTED} linear program"),
    Choice(_has_liftable_kinks, "ipm", f"{_LIFTED} smoother problem", _ipm_options),
    Choice(
        _has_long_sums,
        "ipm",
        "a long sum gets a variable of its own, which keeps the Hessian sparse",
        _ipm_options,
    ),
    Choice(
        _is_fit,
        "lm",
        "the objective is a sum of squares, and there are no constraints",
        lambda model: LONG,
        is_fit=True,
    ),
    Choice(
        _is_boolean_fit,
        "boolean",
        "it is linear least squares with every unknown held to ±1",
        _boolean_options,
    ),
    Choice(
        _is_equality_quadratic,
        "kkt",
        "the objective is a convex quadratic, and any constraints are linear equalities",
    ),
    Choice(
        lambda model: True, "ipm", "it takes any smooth problem, and no special method applies", _ipm_options
    ),
)


def first_choice(model: Model) -> Choice:
    """The method that `auto` tries first, and why."""
    choice = next(choice for choice in _CHOICES if choice.suits(model))
    return choice._replace(reason=choice.reason.format(kinks=", ".join(model.structure.kinks)))
