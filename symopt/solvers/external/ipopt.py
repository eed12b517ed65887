"""Ipopt, through cyipopt, with the compiled derivatives. Its answer passes through the same check."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from symopt.errors import MethodError
from symopt.linalg.matrices import all_finite, entries, stored
from symopt.model import Model, Vector
from symopt.model.status import Status
from symopt.solvers.driver import Run, Stop
from symopt.solvers.method import Ending, Method, Point
from symopt.solvers.options import GeneralOptions
from symopt.solvers.reductions.lifted import general_reductions

_INFEASIBLE, _DIVERGING, _INVALID_NUMBER = 2, 4, -13


_INSTALL = (
    "install the library (`apt-get install coinor-libipopt-dev` or `brew install ipopt`), "
    'then run `pip install ".[ipopt]"` in symopt\'s folder'
)


def _refusal(model: Model) -> str | None:
    return None if find_spec("cyipopt") else f"it needs the package cyipopt; {_INSTALL}"


class _Callbacks:
    """The object that cyipopt calls. The point of an iteration is that of its latest gradient."""

    def __init__(self, run: Run, evaluation_error: type[Exception]) -> None:
        self.run, self.model, self._evaluation_error = run, run.model, evaluation_error
        self.stop: Stop | KeyboardInterrupt | None = None
        self._x, self._multipliers = run.start.x, np.zeros(run.model.m)
        rows, columns = entries(self.model.hessian_matrix(self._x))
        self._lower = np.flatnonzero(columns <= rows)
        self._hessian_entries = rows[self._lower], columns[self._lower]

    def _finite(self, values: Any) -> Any:
        if not all_finite(np.asarray(values)):
            raise self._evaluation_error
        return values

    def objective(self, x: Vector) -> float:
        return self._finite(self.model.objective(x))

    def gradient(self, x: Vector) -> Vector:
        self._x = x.copy()
        return self._finite(self.model.gradient(x))

    def constraints(self, x: Vector) -> Vector:
        return self._finite(self.model.constraints(x))

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return entries(self.model.jacobian_matrix(self._x))

    def jacobian(self, x: Vector) -> Vector:
        self._x = x.copy()
        return self._finite(stored(self.model.jacobian_matrix(x)).ravel())

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._hessian_entries

    def hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        if objective_weight:
            self._multipliers = multipliers / objective_weight
        return self._finite(
            stored(self.model.hessian_matrix(x, multipliers, objective_weight)).ravel()[self._lower]
        )

    def intermediate(self, *progress: Any) -> bool:
        """The history's optimality lags: Ipopt shows its multipliers only when it asks for a Hessian."""
        try:
            self.run.record(
                Point(self.model.project(self._x), self._multipliers), may_stop=False, mu=progress[5]
            )
        except (Stop, KeyboardInterrupt) as stop:
            self.stop = stop
        return self.stop is None


def _solve(run: Run) -> Ending:
    try:
        import cyipopt
    except ImportError:
        raise MethodError("`ipopt` cannot load the package cyipopt", fix=_INSTALL) from None
    model, tol = run.model, run.options.tol
    if not model.n:
        return run.end_at_only_point()
    callbacks = _Callbacks(run, cyipopt.CyIpoptEvaluationError)
    limits = model.lower, model.upper, model.constraint_lower, model.constraint_upper
    problem = cyipopt.Problem(model.n, model.m, callbacks, *limits)
    # Ipopt's own test is on a scaled problem with widened bounds; these bring it in line with the check.
    settings = {
        "option_file_name": "",  # Otherwise it obeys any `ipopt.opt` in the current folder.
        "print_level": 0,
        "sb": "yes",
        "max_iter": 2**31 - 1,
        "bound_relax_factor": 0.0,
        "acceptable_iter": 0,
        "tol": tol / 10,
    }
    settings |= dict.fromkeys(
        ("dual_inf_tol", "constr_viol_tol", "compl_inf_tol"), tol / (10 * np.sqrt(model.n + model.m))
    )
    for name, value in settings.items():
        problem.add_option(name, float(value) if isinstance(value, float) else value)
    x, info = problem.solve(run.start.x)
    if callbacks.stop:
        raise callbacks.stop
    x = model.project(x)
    if info["status"] in (_INFEASIBLE, _INVALID_NUMBER):
        return Ending(
            Status.INFEASIBLE if info["status"] == _INFEASIBLE else Status.EVALUATION_ERROR, "", Point(x)
        )
    said = bytes(info["status_msg"]).decode(errors="replace").split(" (")[0].rstrip(".")
    status = Status.DIVERGED if info["status"] == _DIVERGING else Status.STALLED
    return Ending(status, f"Ipopt stopped: {said}", Point(x, info["mult_g"]))


IPOPT = Method(
    "ipopt",
    "Ipopt, given the compiled derivatives; needs the extra `ipopt`",
    "any smooth problem",
    GeneralOptions,
    _solve,
    _refusal,
    reductions=general_reductions,
    prefers_feasible=True,
)
