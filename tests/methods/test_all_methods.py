"""Every method against one list of problems whose answers have a closed form."""

import functools
import importlib.util
import math
from typing import NamedTuple

import numpy as np
import pytest

import symopt
from symopt.solvers import registry


class Case(NamedTuple):
    text: str
    x: list[float]
    objective: float
    multipliers: tuple[float, ...] = ()


CASES = {
    "bowl": Case("var x, y\nminimize (x - 1)^2 + 2*(y + 0.5)^2 + 3", [1, -0.5], 3),
    "exponential": Case("var x\nminimize exp(x) - 2*x", [math.log(2)], 2 - 2 * math.log(2)),
    "maximum": Case("var x start 2\nmaximize log(x) - x", [1], -1),
    "system": Case("var x, y start 1\nminimize (x^2 - 2)^2 + (x*y - 1)^2", [2**0.5, 0.5**0.5], 0),
    "box": Case("var x, y in [0, 1]\nminimize (x - 2)^2 + (y - 0.5)^2", [1, 0.5], 1),
    "fixed": Case("var x in [2, 2]\nvar y\nminimize (y - x/2)^2 + x^2", [2, 1], 4),
    "plane": Case("var x, y\nminimize x^2 + 2*y^2\ns.t. x + y = 3", [2, 1], 6, (-4,)),
    "maximum on a plane": Case("var x, y\nmaximize -x^2 - y^2\ns.t. x + y = 2", [1, 1], -2, (2,)),
    "half planes": Case("var x, y\nminimize x^2 + y^2\ns.t.\nx + y >= 2\nx - y <= 5", [1, 1], 2, (-2, 0)),
    "strip": Case("var x, y\nminimize (x - 3)^2 + y^2\ns.t. -1 <= x + y <= 1", [2, -1], 2, (2,)),
    "disc": Case("var x, y\nminimize x + y\ns.t. x^2 + y^2 <= 2", [-1, -1], -2, (0.5,)),
    "circle": Case(
        "var x, y start 1\nminimize (x - 3)^2 + (y - 4)^2\ns.t. x^2 + y^2 = 1", [0.6, 0.8], 16, (4,)
    ),
    "vertex": Case(
        "var x, y >= 0\nmaximize x + y\ns.t.\nx + 2*y <= 4\n3*x + y <= 7", [2, 1], 3, (-0.4, -0.2)
    ),
    "signs": Case(
        "var x[2] start [0.5, -0.5]\nminimize sumsq(x - [2, -3])\ns.t. x^2 = 1", [1, -1], 5, (1, 2)
    ),
}
# What each method must take, by the table in docs/methods.md. It must refuse the rest.
ONLY_BOUNDS = {"bowl", "exponential", "maximum", "system", "box", "fixed"}
EQUALITY_QUADRATICS = {"bowl", "plane", "maximum on a plane"}
TAKES = {
    **dict.fromkeys(["auto", "global", "ipm", "ala", "penalty", "multipliers", "scipy", "ipopt"], set(CASES)),
    **dict.fromkeys(["gradient", "momentum", "nesterov", "adam", "subgradient"], ONLY_BOUNDS),
    "lm": {"bowl", "system", "box", "fixed"},
    "highs": {"vertex"},
    "kkt": EQUALITY_QUADRATICS,
    "uzawa": EQUALITY_QUADRATICS | {"box", "fixed", "half planes", "strip"},
    "boolean": {"signs"},
}
# Subgradient steps shrink like 1/k, and so does the error.
OPTIONS = {"subgradient": {"tol": 1e-3}, "adam": {"alpha0": 0.02}, "boolean": {"search": "exhaustive"}}


@functools.cache
def problem(case):
    return symopt.parse(CASES[case].text)


@pytest.mark.parametrize("name", registry.NAMES)
@pytest.mark.parametrize("case", CASES)
def test_a_method_solves_a_problem_or_refuses_it(name, case):
    if name == "ipopt" and importlib.util.find_spec("cyipopt") is None:
        pytest.skip("needs the extra `ipopt`")
    if case not in TAKES[name]:
        with pytest.raises(symopt.MethodError, match=f"`{name}` cannot take this problem"):
            problem(case).solve(name)
        return
    options, expected = OPTIONS.get(name, {}), CASES[case]
    result = problem(case).solve(name, **options)
    accuracy = 20 * options.get("tol", 1e-6)
    assert result.status in (("optimal", "feasible") if result.method == "boolean" else ("optimal",)), (
        result.message
    )
    assert result.x == pytest.approx(expected.x, abs=accuracy)
    assert result.objective == pytest.approx(expected.objective, abs=accuracy)
    multipliers = [value for block in result.multipliers.values() for value in np.ravel(block)]
    assert multipliers == pytest.approx(expected.multipliers, abs=accuracy)


def test_each_method_takes_one_of_the_problems():
    assert TAKES.keys() == set(registry.NAMES)
    assert all(cases and cases <= CASES.keys() for cases in TAKES.values())
