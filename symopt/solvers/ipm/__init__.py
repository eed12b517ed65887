"""A primal-dual interior-point method with a filter line search, after Wächter and Biegler (2006)."""

from __future__ import annotations

from dataclasses import dataclass

from symopt.solvers.ipm.solver import InteriorPoint
from symopt.solvers.method import Method
from symopt.solvers.options import FLAG, POSITIVE, GeneralOptions, one_of, option
from symopt.solvers.reductions.lifted import general_reductions


@dataclass(frozen=True)
class IpmOptions(GeneralOptions):
    """The options of `ipm`."""

    barrier: str = option("adaptive", one_of("adaptive", "monotone"), "how the barrier parameter μ falls")
    mu0: float = option(0.1, POSITIVE, "the first μ of the monotone rule")
    scaling: bool = option(True, FLAG, "scale steep functions down, by their gradients at the start")


IPM = Method(
    "ipm",
    "primal-dual interior point, with exact sparse Hessians",
    "any smooth problem",
    IpmOptions,
    lambda run: InteriorPoint(run).solve(),
    reductions=general_reductions,
    prefers_feasible=True,
    goes_past_tol=True,
)
