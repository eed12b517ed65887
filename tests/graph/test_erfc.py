"""A function that is nothing but its record works from end to end."""

import math

import pytest
import sympy

import symopt
from symopt.report.export import export_module
from symopt.report.formulas import show

# The slope of erfc(x) + x/2 is 0 where exp(−x²) = √π/4.
PROBLEM = "var x >= 0, start 2\nminimize erfc(x) + x/2"
MINIMISER = math.sqrt(math.log(4 / math.sqrt(math.pi)))


def test_it_solves():
    result = symopt.parse(PROBLEM).solve()
    assert result.status == "optimal" and result["x"] == pytest.approx(MINIMISER, abs=1e-6)


def test_it_shows():
    problem = symopt.parse("var x\nminimize erfc(x)")
    assert "∂f/∂x = -2*exp(-x^2)/sqrt(π)" in show(problem)
    assert r"\operatorname{erfc}\left(x\right)" in show(problem, latex=True)


def test_it_exports():
    module = {"__name__": __name__}
    exec(export_module(symopt.parse(PROBLEM)), module)
    assert module["solve"]().x == pytest.approx([MINIMISER], abs=1e-6)


def test_it_comes_from_sympy_with_its_tail():
    """1 − erf(x) is 0 at x = 10."""
    x = sympy.Symbol("x")
    result = symopt.from_sympy(
        None, [x], [sympy.Eq(sympy.log(sympy.erfc(x)), math.log(math.erfc(10)))]
    ).solve()
    assert result.status == "optimal" and result["x"] == pytest.approx(10, abs=1e-6)
