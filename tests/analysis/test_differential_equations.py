"""Errors and sensitivities through differential equations, against their closed forms."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import symopt

TIMES = np.linspace(0.25, 3, 12)
Y = 2 * np.exp(-0.8 * TIMES) + 0.05 * np.random.default_rng(0).standard_normal(12)
DATA = "param times\nparam y\nvar k, a start 1\n"
FIT = DATA + "domain t in [0, 3]\nvar x(t)\nminimize sumsq(x(times) - y)\nsubject to x' = -k*x; x(0) = a\n"


def solve(text, **params):
    result = symopt.parse(text, params).solve()
    assert result.status == "optimal"
    return result


def test_a_fit_has_the_errors_and_intervals_of_its_closed_form():
    result = solve(FIT + "show last = x(3)\nshow peak = max(x)", times=TIMES, y=Y)
    (k, a), expected = optimize.curve_fit(lambda t, k, a: a * np.exp(-k * t), TIMES, Y, xtol=1e-14)
    found, t = pickle.loads(pickle.dumps(result)).uncertainty(), result["t"]
    slopes = np.array([-a * t, np.ones_like(t)]) * np.exp(-k * t)
    assert found.degrees_of_freedom == 10 and list(found.errors) == ["k", "a", "t", "x", "last", "peak"]
    assert found.errors["x"] == pytest.approx(np.sqrt((slopes * (expected @ slopes)).sum(0)), rel=1e-4)
    assert [found.errors["peak"], found.errors["last"]] == pytest.approx(found.errors["x"][[0, -1]], rel=1e-4)
    assert found.covariance[:2, :2] == pytest.approx(expected, rel=1e-4)
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx(np.hstack(list(found.errors.values())[:4]))
    plain = solve(DATA + "minimize sumsq(a*exp(-k*times) - y)", times=TIMES, y=Y).uncertainty().intervals()
    assert found.intervals(names=["k"])["k"] == pytest.approx(plain["k"], rel=1e-4)
    assert "10 degrees of freedom" in str(result)
    assert "95% confidence band" in result.plot().axes[0].get_legend_handles_labels()[1]


def test_an_initial_value_problem():
    text = "param k = 2\nparam a = 3\ndomain t in [0, 1]\nvar x(t)\nsubject to x' = -k*x; x(0) = a\n"
    result = solve(text + "show area = integral(x)\nshow flux = k*x")
    t, by_k = result["t"], result.sensitivity("k")
    assert by_k["x"] == pytest.approx(-3 * t * np.exp(-2 * t), abs=1e-5)
    assert by_k["flux"] == pytest.approx(3 * (1 - 2 * t) * np.exp(-2 * t), abs=1e-5)
    assert result.sensitivity("a")["area"] == pytest.approx((1 - np.exp(-2)) / 2, rel=1e-5)
    assert "by k" in str(result)


def test_a_horizon_and_a_target():
    text = """param T = 2\nparam d = 3\ndomain t in [0, T]\nvar x(t), u(t)
    minimize integral(u^2)
    subject to x'' = u; x(0) = 0; x'(0) = 0; x(T) = d; x'(T) = 0"""
    result = solve(text)  # The effort is 12·d²/T³.
    assert result.sensitivity("T")["objective"] == pytest.approx(-36 * 9 / 16, rel=1e-5)
    assert result.sensitivity("T")["t"] == pytest.approx(result["t"] / 2)
    assert result.sensitivity("d")["u"] == pytest.approx(result["u"] / 3, abs=1e-5)


def test_the_bound_of_a_bang_bang_control():
    text = """param most = 2\nvar T >= 0.1, start 3\ndomain t in [0, T]\nvar x(t), v(t)
    var u(t) in [-1, most]
    minimize T
    subject to x' = v; v' = u; x(0) = 0; v(0) = 0; x(T) = 1; v(T) = 0"""
    found = solve(text).sensitivity("most")  # T = √(2·(1 + 1/most))
    assert [found["objective"], found["T"]] == pytest.approx([-1 / (4 * np.sqrt(3))] * 2, rel=1e-4)


def test_a_param_that_moves_a_jump_is_refused():
    text = "param p = 0.4\nparam q = 2\ndomain t in [0, 1]\nvar x(t)\n"
    result = solve(text + "subject to x' = (if t < p then q else 0); x(0) = 0")
    assert result.sensitivity("q")["x"][-1] == pytest.approx(0.4)
    with pytest.raises(symopt.AnalysisError, match="jump"):
        result.sensitivity("p")


def test_the_least_time_has_a_derivative_by_a_bound_of_its_control():
    """With u in [-1, p] the time is √(2(1 + p)/p), and the top speed is 2 over that."""
    result = solve(
        "param p\nvar T >= 0.1, start 3\ndomain t in [0, T]\nvar x(t), v(t)\nvar u(t) in [-1, p]\n"
        "minimize T\nsubject to x' = v; v' = u; x(0) = 0; v(0) = 0; x(T) = 1; v(T) = 0\nshow top = max(v)",
        p=2,
    )
    slopes, by_time = result.sensitivity("p"), -1 / (4 * np.sqrt(3))
    assert [slopes["T"], slopes["top"]] == pytest.approx([by_time, -2 / 3 * by_time], rel=1e-6)


def test_a_limit_on_a_state_has_a_price():
    """Bryson and Denham's problem, whose optimum is 4/(9p)."""
    result = solve(
        "param p\ndomain t in [0, 1]\nvar x(t) <= p\nvar u(t)\nminimize integral(u^2)/2\n"
        "subject to x'' = u; x(0) = 0; x(1) = 0; x'(0) = 1; x'(1) = -1",
        p=0.1,
    )
    assert result.sensitivity("p")["objective"] == pytest.approx(-4 / (9 * 0.1**2), rel=1e-5)
    assert result.warnings[0].startswith("only the objective has a derivative by p")
