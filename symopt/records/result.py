"""The numbers of a result, and their plain form. `symopt.result` adds printing, drawing and saving."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.errors import AnalysisError
from symopt.model.result_labels import ResultLabels, to_plain
from symopt.model.status import SUCCESSES, Status
from symopt.records.problem import AnyProblem
from symopt.records.uncertainty import SOLVE_AGAIN, Uncertainty

if TYPE_CHECKING:
    from symopt.dynamics.final_mesh import FinalMesh

FORMAT_VERSION = 1

# The fields of a saved result: those that hold values by name, those always written, and the optional ones.
FIELDS_BY_NAME = ("variables", "multipliers", "bound_multipliers", "shown")
REQUIRED_FIELDS = (
    "status",
    "message",
    "method",
    "objective",
    *FIELDS_BY_NAME,
    "residuals",
    "iterations",
    "evaluations",
    "seconds",
)
OPTIONAL_FIELDS = ("standard_errors", "details", "warnings", "multistart", "mesh")
PROOF_FIELDS = ("bound", "gap")  # always written, but older files lack them


@dataclass(eq=False, repr=False)
class ResultRecord:
    """The fields of a `Result`. Values by name are floats for scalars, and arrays of the declared shape."""

    status: Status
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
    problem: AnyProblem | None = None
    tolerance: float = 1e-6  # the `tol` that it was judged by
    multistart: dict[str, Any] | None = None  # starts, seed, statuses and the distinct minima
    bound: float | None = None  # no feasible point is better than this; None if nothing is proved
    gap: float | None = None  # |objective − bound| / max(1, |objective|)
    labels: ResultLabels | None = None  # of the arrays over sets
    final_mesh: FinalMesh | None = None  # with a domain: what its errors and sensitivities are found from
    # What `uncertainty` and `sensitivity` have last given, which the report and the files then include.
    asked_uncertainty: Uncertainty | None = None
    sensitivities: dict[str, dict[str, Any]] | None = None
    # With a domain: the mesh, the estimated error, and which values by name have a last axis along time.
    mesh: dict[str, Any] | None = None

    @property
    def success(self) -> bool:
        """Whether the point is an answer: the status is `optimal`, `converged` or `feasible`."""
        return self.status in SUCCESSES

    @property
    def x(self) -> np.ndarray:
        """The variables as the flat vector that the compiled model takes."""
        return flatten(self.variables.values())

    def uncertainty_of_kind(self, kind: str) -> Uncertainty:
        """The errors of one kind, worked out at the first call."""
        asked = self.asked_uncertainty
        if asked and asked.kind == kind and (asked.source or self.problem is None):
            return asked
        from symopt.analysis.estimate import Estimate
        from symopt.solvers.start import starting_point

        found = vars(self).setdefault("_uncertainties", {})
        if str(kind) not in found:
            model: Any = self.solved_problem(f"`{kind}` errors").compile()
            if self.final_mesh and self.mesh:
                model, point = self.final_mesh.rebuilt(model.formulation)
                along = [self.mesh["domain"], *self.mesh["variables"]], self.mesh["shown"]
            else:
                point = starting_point(model, {"variables": self.variables, "multipliers": self.multipliers})
                along = [], []
            with model.lock:
                found[kind] = Uncertainty.of(
                    Estimate(model, point, kind, *along), [*self.variables, *self.shown]
                )
        return found[kind]

    def solved_problem(self, wanted: str) -> AnyProblem:
        """The problem, so long as this is its solution. A refusal says that it has no `wanted`."""
        if self.problem is None:
            raise AnalysisError(f"this result was saved without {wanted}", fix=SOLVE_AGAIN)
        if not self.success:
            raise AnalysisError(
                f"a result that is `{self.status}` has no {wanted}", fix="solve the problem first"
            )
        return self.problem

    def __getitem__(self, key: object) -> Any:
        name = str(key)  # so that a SymPy symbol will do
        return self.variables[name] if name in self.variables else self.shown[name]

    def to_dict(self, history: bool = False) -> dict[str, Any]:
        """Plain lists, numbers and strings that make strict JSON: None stands for NaN and infinity."""
        keys = [
            *REQUIRED_FIELDS,
            *PROOF_FIELDS,
            *(key for key in OPTIONAL_FIELDS if getattr(self, key)),
            *["history"] * history,
        ]
        more = {"labels": to_plain(self.labels)} if self.labels else {}
        if self.asked_uncertainty:
            more["uncertainty"] = plain(self.asked_uncertainty.to_dict())
        if self.sensitivities:
            more["sensitivity"] = plain(self.sensitivities)
        return {key: plain(getattr(self, key)) for key in keys} | more | {"format_version": FORMAT_VERSION}


def flatten(arrays: Iterable[Any]) -> np.ndarray:
    """Scalars and arrays joined into one vector."""
    return np.concatenate([np.zeros(0), *map(np.ravel, arrays)])


def plain(value: Any) -> Any:
    """`value` without NumPy's types, and with None for what is not finite."""
    if isinstance(value, Status):
        return value.value
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), np.asarray(value, dtype=object), np.array(None)).tolist()
        return value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value
