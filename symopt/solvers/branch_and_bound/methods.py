"""The method `global`, and the forms of `auto` and `highs` for a problem with integers or logic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symopt.model import Model
from symopt.model.linear import linear_form, not_linear
from symopt.solvers.branch_and_bound.back_ends import HIGHS, back_end_for
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.branch_and_bound.strategy import Proof
from symopt.solvers.method import Method, as_written
from symopt.solvers.options import COUNT, GapOptions, one_of, option


@dataclass(frozen=True)
class GlobalOptions(GapOptions):
    max_iter: int = option(None, COUNT, "most nodes of the branch and bound")
    tree: str = option(
        "auto", one_of("auto", "back_end", "ipm"), "with integers, use one branch and bound only"
    )


GLOBAL = Method(
    "global",
    "a search, and then a proof by branch and bound that no point is better",
    "anything; a proof needs bounds and functions that SCIP has",
    GlobalOptions,
    lambda run: Proof(run).solve(run.options.tree),
    prefers_feasible=True,
    uses_derivatives=False,  # or not only: its back ends see a jump
    takes_integers=True,
)


def plan(model: Model) -> tuple[str, str]:
    """The method that `auto` uses for a problem with integers or logic, and why."""
    relaxation = Relaxation(model)
    if back_end_for(relaxation) == HIGHS:
        return "highs", "it is linear, once any kinks and logic are rewritten"
    if linear_form(relaxation.model):
        return "global", "the bounds give its logic no moderate big M, and SCIP needs none"
    return "global", "it is not linear, so it goes to SCIP and to a branch and bound over `ipm`"


def _why_not_highs(model: Model) -> str | None:
    relaxation = Relaxation(model, largest_m=math.inf)
    if linear_form(relaxation.model) is None:
        return not_linear(relaxation.model)
    if relaxation.form and len(relaxation.exclusions):
        names = model.variable_names(np.flatnonzero(relaxation.form.unbounded))
        return f"to rewrite `implies` and `or` it needs bounds on {names}"
    return None


_BRANCHING = {"reductions": as_written, "uses_derivatives": False, "takes_integers": True}
# By name, the fields of a method that change when the problem has integers or logic.
WITH_INTEGERS: dict[str, dict[str, Any]] = {
    "global": {},
    "auto": _BRANCHING | {"solve": lambda run: Proof(run).solve()},
    "highs": _BRANCHING | {"solve": lambda run: Proof(run, math.inf).solve(), "refusal": _why_not_highs},
}
