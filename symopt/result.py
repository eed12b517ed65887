"""The answer to a problem, in the user's own names and sense."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.solvers.endings import SUCCESSES

if TYPE_CHECKING:
    from symopt.problem import Problem

FORMAT_VERSION = 1


@dataclass(eq=False, repr=False)
class Result:
    """Values by name are floats for scalars, and otherwise arrays of the declared shape."""

    status: str
    message: str
    method: str
    objective: float
    variables: dict[str, Any]
    multipliers: dict[str, Any]
    bound_multipliers: dict[str, Any]
    shown: dict[str, Any]
    residuals: dict[str, float]
    iterations: int
    evaluations: dict[str, int]
    seconds: dict[str, float]
    standard_errors: dict[str, Any] | None = None
    history: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problem: Problem | None = None

    @property
    def success(self) -> bool:
        return self.status in SUCCESSES

    @property
    def x(self) -> np.ndarray:
        """The variables as the flat vector that the compiled model takes."""
        return np.concatenate([np.ravel(value) for value in self.variables.values()] or [np.zeros(0)])

    def __getitem__(self, name: str) -> Any:
        return self.variables[name] if name in self.variables else self.shown[name]

    def to_dict(self, history: bool = False) -> dict[str, Any]:
        """Plain lists, numbers and strings that make strict JSON: None stands for NaN and infinity."""
        keys = ["status", "message", "method", "objective", "variables", "multipliers", "bound_multipliers"]
        keys += ["shown", "residuals", "iterations", "evaluations", "seconds"]
        keys += [key for key in ("standard_errors", "details", "warnings") if getattr(self, key)]
        keys += ["history"] if history else []
        return {key: plain(getattr(self, key)) for key in keys} | {"format_version": FORMAT_VERSION}


def plain(value: Any) -> Any:
    """`value` without NumPy's types, and with None for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
