"""`symopt STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

from symopt import __version__
from symopt.cli.console import SUCCESS, Console
from symopt.cli.job import resume_collector
from symopt.errors import MethodError
from symopt.formats import format_of, stub_of
from symopt.formats.files import read_bytes
from symopt.formats.formulate import CrossedLimitsError
from symopt.formats.nl.reader import header_of
from symopt.formats.nl.solution import SOLVE_RESULTS, solution_text
from symopt.model.status import Status
from symopt.problem import FlatProblem, load
from symopt.report import files
from symopt.report.trace import Trace
from symopt.solvers.options import FLAG
from symopt.solving import solve
from symopt.studies.variants import Variant, Written

if TYPE_CHECKING:
    from symopt.result import Result

_ENVIRONMENT = "symopt_options"


def execute(argv: Sequence[str], console: Console) -> int:
    """Solves STUB.nl and writes STUB.sol. That file says how the solve ended, so the exit status is 0."""
    given = [word for word in argv if word not in ("-AMPL", "-s")]
    if not given:
        raise MethodError("-AMPL needs the name of a problem", fix="write `symopt stub.nl -AMPL`")
    name, *words = given
    path = name if format_of(name) == "nl" else f"{name}.nl"
    target = f"{stub_of(path)}.sol"
    options = _assignments(_from_environment()) | _assignments(words)
    header = header_of(path, read_bytes(path))
    files.check_writable(target)
    duals: list[float] = []
    values: list[float] = []
    try:
        problem = load(path)
    except CrossedLimitsError as error:
        status, message = Status.INFEASIBLE, f"infeasible: {error.cause}"
    else:
        assert isinstance(problem, FlatProblem)
        result = _solve(problem, options, console)
        status = result.status
        message = f"{status}, objective {result.objective:.10g}\n{result.message}"
        if status == Status.FEASIBLE and not problem.formulation().objective.degree:
            status = Status.OPTIMAL  # With no objective, any feasible point is the answer.
        values = list(result.variables.values())
        # AMPL's dual is the slope of the objective in the right-hand side, and so minus the multiplier.
        duals = [-result.multipliers.get(name, float("nan")) for name in problem.flat.row_names]
    message = f"symopt {__version__}: {message}"
    files.write_text(target, solution_text(header, message, SOLVE_RESULTS[status], duals, values))
    console.print(message)
    return SUCCESS


def _solve(problem: FlatProblem, options: dict[str, str], console: Console) -> Result:
    options.pop("wantsol", None)  # It asks for the `.sol` file, which is always written.
    try:
        is_traced = FLAG.read(options.pop("trace", "0"))
    except ValueError:
        raise MethodError("the option `trace` is 0 or 1") from None
    method = options.pop("method", None)
    variant, trace = Variant.of(method, {name: Written(text) for name, text in options.items()}), Trace()
    problem.compile()
    resume_collector()
    observer = (lambda row: console.print(trace.lines(row))) if is_traced else None
    result = solve(problem, variant.method, variant.values(problem), None, observer)
    console.warn(result.warnings)
    return result


def _from_environment() -> list[str]:
    try:
        return shlex.split(os.environ.get(_ENVIRONMENT, ""))
    except ValueError:
        raise MethodError(f"{_ENVIRONMENT} has a quotation mark that is not closed") from None


def _assignments(words: Sequence[str]) -> dict[str, str]:
    """AMPL allows `name=value`, `name = value` and `name value`."""
    options, remaining = {}, iter(word for word in words if word != "=")
    for word in remaining:
        name, _, value = word.partition("=")
        value = value or next(remaining, "").removeprefix("=")
        if not name or not value:
            raise MethodError(f"the option `{word}` has no value", fix="write it as `tol=1e-8`")
        options[name.lower()] = value
    return options
