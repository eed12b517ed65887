"""Standard errors of fits with constraints, against the same fits with the constraints substituted."""

import numpy as np
import pytest
from scipy import optimize

import symopt

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.05 * np.random.default_rng(0).standard_normal(30)
DECAY = "param t\nparam y\nvar a, k start 1\nvar c\nminimize sumsq(a*exp(-k*t) + c - y)\n"


def fit(constraints):
    result = symopt.parse(DECAY + "subject to\n  " + constraints, {"t": T, "y": Y}).solve()
    assert result.status == "optimal" and "do not determine" not in str(result.warnings)
    return result.standard_errors


def reference(curve, start, t=T, y=Y):
    return np.sqrt(optimize.curve_fit(curve, t, y, start, xtol=1e-14, ftol=1e-14)[1].diagonal())


@pytest.mark.parametrize("slack", ["a + c <= 10", "k >= 0", "a*k <= 50; c >= -1", "1e-9*k <= 1e-8"])
def test_an_inactive_constraint_changes_nothing(slack):
    expected = reference(lambda t, a, k, c: a * np.exp(-k * t) + c, [1, 1, 0])
    assert list(fit(slack).values()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "held",
    [
        "a + c = 2.9",
        "a + c <= 2.9",
        "a + c = 2.9; 2*a + 2*c = 5.8",
        "exp(a + c) <= exp(2.9)",
        "abs(a + c) <= 2.9",
    ],
)
def test_an_active_constraint_is_held(held):
    a, k = reference(lambda t, a, k: a * np.exp(-k * t) + 2.9 - a, [1, 1])
    assert fit(held) == pytest.approx({"a": a, "k": k, "c": a}, rel=1e-5)


@pytest.mark.parametrize(("held", "error"), [("c >= 0.6", np.nan), ("c = 0.6", 0)])
def test_a_parameter_that_a_constraint_fixes(held, error):
    a, k = reference(lambda t, a, k: a * np.exp(-k * t) + 0.6, [1, 1])
    assert fit(held) == pytest.approx({"a": a, "k": k, "c": error}, rel=1e-5, nan_ok=True)


def test_a_constraint_leaves_parameters_undetermined():
    text = "param t\nparam y\nvar a, b, s, c\nminimize sumsq(s*t + c - y)\nsubject to s = a + b"
    result = symopt.parse(text, {"t": T, "y": Y}).solve()
    s, c = reference(lambda t, s, c: s * t + c, [1, 1])
    assert result.standard_errors == pytest.approx({"a": np.nan, "b": np.nan, "s": s, "c": c}, nan_ok=True)
    assert "do not determine a and b" in result.warnings[0]


def test_a_distance_is_no_fit():
    text = "var x, y\nminimize (x - 1)^2 + (y - 2)^2\nsubject to x + y <= 1"
    assert symopt.parse(text).solve().standard_errors is None


@pytest.mark.parametrize(("steps", "copies"), [(3, 1), (300, 1), (30, 2)])
@pytest.mark.parametrize("size", [1, 1e6])
def test_states_tied_by_equalities_use_no_degrees_of_freedom(steps, copies, size):
    text = """param y
    param steps
    param copies
    param n = 29*steps
    var k start 1
    var x[0..n] start y[1]
    minimize sum((x[(j - 1)*steps] - y[j])^2 for j in 1..30)
    subject to x[i] = x[i - 1]*(1 - 4*k/n) for i in 1..n, copy in 1..copies"""
    result = symopt.parse(text, {"y": size * Y, "steps": steps, "copies": copies}).solve()
    n = 29 * steps
    k, first = reference(lambda t, k, first: first * np.exp(t * n / 4 * np.log1p(-4 * k / n)), [1, 1])
    assert result.standard_errors["k"] == pytest.approx(k, rel=1e-5)
    assert result.standard_errors["x"][0] == pytest.approx(size * first, rel=1e-5)
    assert np.isfinite(result.standard_errors["x"]).all()
