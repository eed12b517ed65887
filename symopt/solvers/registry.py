"""The methods by name. Each module is imported only when its method is asked for."""

import dataclasses
from importlib import import_module

from symopt.errors import MethodError, did_you_mean
from symopt.model import Model
from symopt.solvers.method import NO_INTEGERS, Method

# The module of symopt.solvers that defines each method, as a constant with its name in capitals.
_MODULES = {
    "auto": "auto.strategy",
    "global": "branch_and_bound.methods",
    "ipm": "ipm",
    "lm": "trust_region.levenberg_marquardt",
    "highs": "external.highs.method",
    "kkt": "qp.kkt",
    "ala": "lagrangian.ala",
    "penalty": "lagrangian.ala",
    "multipliers": "lagrangian.multipliers",
    "uzawa": "qp.uzawa",
    "boolean": "lagrangian.boolean",
    "gradient": "first_order.methods",
    "momentum": "first_order.methods",
    "nesterov": "first_order.methods",
    "adam": "first_order.methods",
    "subgradient": "first_order.methods",
    "scipy": "external.scipy_minimize",
    "ipopt": "external.ipopt",
}
NAMES = tuple(_MODULES)
_SUGGESTED = ("auto", "ipm", "ala")


def find(name: str) -> Method:
    """The method of this name, in any letter case."""
    key = str(name).lower()
    if key not in _MODULES:
        known = f"the methods are {', '.join(NAMES)}"
        guess = did_you_mean(key, NAMES)
        raise MethodError(f"there is no method `{name}`", fix=f"{guess} ({known})" if guess else known)
    return getattr(import_module(f"symopt.solvers.{_MODULES[key]}"), key.upper())


def adapted(method: Method, model: Model) -> Method:
    """The method, or for a model with integers or logic its form that takes those, if it has one."""
    if not model.is_discrete:
        return method
    forms = import_module("symopt.solvers.branch_and_bound.methods").WITH_INTEGERS
    return dataclasses.replace(method, **forms.get(method.name, {"refusal": lambda model: NO_INTEGERS}))


def applicable(model: Model) -> list[Method]:
    """The methods that can take the model."""
    return [method for method in map(find, NAMES) if adapted(method, model).refusal(model) is None]


def require_applicable(method: Method, model: Model) -> None:
    """Raises MethodError, naming methods that would do, if this one cannot take the model."""
    if reason := adapted(method, model).refusal(model):
        able = [f"`{name}`" for name in _SUGGESTED if adapted(find(name), model).refusal(model) is None]
        raise MethodError(
            f"`{method.name}` cannot take this problem: {reason}", fix=f"use {' or '.join(able)}"
        )
