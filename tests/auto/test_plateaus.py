"""Points at which the slope has vanished only to working precision are not optima."""

import numpy as np
import pytest

import symopt

# The fits have exact data, so each minimum is 0.
SOLVED = {
    "underflow": ("var x\nminimize 1 - exp(-(x - 30)^2)", {"x": 30}),
    "saturation": ("var x\nminimize (tanh(x - 25) - 0.5)^2", {"x": 25 + np.arctanh(0.5)}),
    "rate_far_too_large": (
        "param t = linspace(0, 5000, 30)\nvar V, k start 1\nminimize sumsq(V*exp(-k*t) - 5*exp(-t/1000))",
        {"V": 5, "k": 1e-3},
    ),
    "peak_with_no_start": (
        "param t = linspace(0, 10, 50)\nvar a, m, s\n"
        "minimize sumsq(a*exp(-(t - m)^2/(2*s^2)) - 3*exp(-(t - 5)^2/2))",
        {"a": 3, "m": 5},
    ),
    "rise_with_no_start": (
        "param t = linspace(0, 10, 50)\nvar a, k\nminimize sumsq(a*(1 - exp(-k*t)) - 60*(1 - exp(-t/3)))",
        {"a": 60, "k": 1 / 3},
    ),
}


@pytest.mark.parametrize("name", SOLVED)
def test_auto_leaves_a_plateau(name):
    text, variables = SOLVED[name]
    result = symopt.parse(text).solve()
    assert result.status == "optimal"
    assert {key: result[key] for key in variables} == pytest.approx(variables, rel=1e-6)


def test_a_flat_minimum_beside_a_lower_valley_stays_optimal():
    result = symopt.parse("var x\nminimize x^4 - 2*x^5 + 0.5*x^6").solve("ipm")
    assert (result.status, result["x"]) == ("optimal", 0)


@pytest.mark.parametrize("amplitude", [-1e8, -8.2216e8, -1e10])
def test_rounding_does_not_excuse_a_valley_to_infinity(amplitude):
    """With a·k fixed the model tends to a straight line, and the fit keeps improving as a falls."""
    problem = symopt.parse(SOLVED["rise_with_no_start"][0])
    result = problem.solve("ipm", start={"a": amplitude, "k": 7.5742 / amplitude}, max_iter=20)
    assert result.status != "optimal" or result.objective < 1e-9


def test_parameters_that_the_data_leave_open_are_named():
    result = symopt.parse("param t = [1, 2, 3, 4]\nvar a, b, c\nminimize sumsq((a + b)*t + c - t^2)").solve()
    assert result.objective == pytest.approx(4)
    assert ["do not determine a and b" in warning for warning in result.warnings] == [True]
