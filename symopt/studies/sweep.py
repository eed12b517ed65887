"""One problem for each value of some parameters or method options."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

from symopt.errors import MethodError, MissingParameterError, SymoptError, did_you_mean
from symopt.language import syntax
from symopt.problem import Problem, TextProblem
from symopt.report.entries import statements_of
from symopt.solvers import registry
from symopt.studies.executors import ProgressReport, run_tasks
from symopt.studies.study import Study, check_run_count
from symopt.studies.tasks import Task
from symopt.studies.variants import Variant, Written, read_variant

_LARGEST_WHOLE = 1e15  # A larger value is shown with an exponent, not digit by digit.
_OPTION = "option."  # marks an option that has the name of a param


def sweep(
    problem: Problem,
    over: Mapping[str, Iterable[Any]],
    method: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    start: Any = None,
    jobs: int | None = 1,
    scheduler: Any = None,
    progress: ProgressReport | None = None,
) -> Study:
    """Solves for every combination of the values in `over`, whose keys are params, options or `method`."""
    return Sweep(problem, over, Variant.of(method, options)).run(start, jobs, scheduler, progress)


class Sweep:
    """A sweep whose names are checked and whose data files are read, so that workers need none."""

    def __init__(self, problem: Problem, over: Mapping[str, Iterable[Any]], variant: Variant) -> None:
        self.problem, self.variant = problem, variant
        self.data_files: list[Path] = []
        declarations = [*statements_of(problem, syntax.Set), *statements_of(problem, syntax.Param)]
        self._params = [each.name.name for each in declarations]
        self._texts = {each.name.name for each in declarations if isinstance(each.value, syntax.String)}
        self._over = {name: _listed(name, values) for name, values in over.items()}
        if not self._over:
            raise SymoptError("there is nothing to sweep over", fix='give values by name, as {"n": [10, 20]}')
        check_run_count(math.prod(map(len, self._over.values())))
        self._settle_params()
        self._method = registry.find(variant.method or self.problem.default_method()[0])
        self._check_names()

    def run(self, start: Any, jobs: int | None, scheduler: Any, progress: ProgressReport | None) -> Study:
        """Solves at every point of the grid. The arguments are those of `sweep`."""
        grid = [dict(zip(self._over, values, strict=True)) for values in product(*self._over.values())]
        tasks = [self._task(point, start) for point in grid]
        positions = product(*(range(len(values)) for values in self._over.values()))
        settings = [
            {name: _setting(value, k) for (name, value), k in zip(point.items(), position, strict=True)}
            for point, position in zip(grid, positions, strict=True)
        ]
        return Study.of("sweep", settings, run_tasks(self.problem, tasks, jobs, scheduler, progress))

    def _settle_params(self) -> None:
        """Takes as the base the first point that makes sense, since the file may leave a param open."""
        problem = self.problem
        if not isinstance(problem, TextProblem):
            return
        swept = {name: values for name, values in self._over.items() if name in self._params}
        errors: list[SymoptError] = []
        base: TextProblem | None = None
        for values in product(*swept.values()):
            point = {name: _param(name, value) for name, value in zip(swept, values, strict=True)}
            may_name_a_file = bool(self._texts & swept.keys())
            if (
                base is None
                or may_name_a_file
                or any(isinstance(value, Written) and "read" in value.lower() for value in values)
            ):
                try:
                    # Each copy keeps the tables of the one before, so that the last holds them all.
                    base = _formulated((base or problem).with_params(point))
                except MissingParameterError:
                    raise
                except SymoptError as error:
                    errors.append(error)
        if base is None:
            raise errors[0]
        self.problem, self.data_files = base, base.data_files

    def _check_names(self) -> None:
        if self._sweeps_methods:
            for label in self._over["method"]:
                registry.find(str(read_variant(str(label)).method))
            return
        options = [option.name for option in self._method.options.describe()]
        for name in self._over:
            if name not in self._params and name.removeprefix(_OPTION) not in options:
                known = f"there are {', '.join([*self._params[:20], *options])}"
                raise MethodError(
                    f"`{name}` is neither a param nor an option of `{self._method.name}`",
                    fix=did_you_mean(name, [*self._params, *options]) or known,
                )

    @property
    def _sweeps_methods(self) -> bool:
        """`scipy` has an option of that name."""
        return "method" in self._over and "method" not in self._params and self._method.name != "scipy"

    def _task(self, point: Mapping[str, Any], start: Any) -> Task:
        params = {name: _param(name, value) for name, value in point.items() if name in self._params}
        swept = {name.removeprefix(_OPTION): value for name, value in point.items() if name not in params}
        chosen = read_variant(swept.pop("method")) if self._sweeps_methods else Variant(self.variant.method)
        options = {**self.variant.options, **chosen.options, **swept}
        return Task(Variant(chosen.method, options), start, params, timed=True)


def _formulated(problem: TextProblem) -> TextProblem:
    problem.formulation()
    return problem


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not listed:
        raise SymoptError(f"there is no list of values to sweep `{name}` over")
    return listed


def _param(name: str, value: Any) -> Any:
    if not isinstance(value, Written):
        return value
    from symopt.lowering.values import Formula

    return Formula(str(value), name=f"--over {name}")


def _setting(value: Any, position: int) -> Any:
    """What stands for a value in the table: a number where it is one, else words."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, Real | str):
        return f"#{position + 1}"
    with contextlib.suppress(ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return int(number) if number.is_integer() and abs(number) < _LARGEST_WHOLE else number
    return str(value)
