"""Fits with no start, or a bad one. The data are exact, so the true parameters are the answer."""

import numpy as np
import pytest

import symopt

# The abscissa, the formula, and the true parameters as a person would write them.
FITS = {
    "peak_far_from_0": (
        (1e6, 1e6 + 50),
        "a*exp(-((x - m)/s)^2) + c",
        {"a": 3e-9, "m": 1e6 + 31, "s": 2, "c": 1e-9},
    ),
    "two_dips": (
        (2e-7, 3e-7),
        "c - a/(1 + ((x - m)/w)^2) - b/(1 + ((x - n)/w)^2)",
        {"c": 9e5, "a": 2e5, "b": 4e5, "m": 2.3e-7, "n": 2.7e-7, "w": 4e-9},
    ),
    "ringing": ((0, 2e-3), "a*exp(-x/d)*sin(2*pi*f*x + p)", {"a": 5, "d": 1e-3, "f": 7300, "p": -2}),
    "arrhenius": ((300, 400), "a*exp(-E/(8.314*x))", {"a": 2e11, "E": 9e4}),
    "hill": ((1e-9, 1e-7), "v*x^n/(K^n + x^n)", {"v": 40, "K": 2e-8, "n": 2.5}),
    "compound": ((0, 400), "a*r^x + c", {"a": 7, "r": 0.99, "c": 100}),
    "delay": ((5e3, 6e3), "a*(1 - exp(-max(x - m, 0)/T))", {"a": 0.02, "m": 5333, "T": 150}),
    "rational": ((0, 1e5), "(a + b*x)/(1 + c*x + d*x^2)", {"a": 2, "b": 1e-4, "c": -3e-5, "d": 6e-10}),
}
ONE_DIP_MISSED = {"c": 9e5, "a": -1e4, "b": 4e5, "m": 2.05e-7, "n": 2.7e-7, "w": 4e-9}


def fit(name, count=100, declarations=None, objective="minimize sumsq(curve - y)"):
    (low, high), formula, true = FITS[name]
    x = np.linspace(low, high, count)
    names = {"x": x, "exp": np.exp, "sin": np.sin, "pi": np.pi, "max": np.maximum}
    y = eval(formula.replace("^", "**"), names | true)
    text = f"param x\nparam y\n{declarations or 'var ' + ', '.join(true)}\nlet curve = {formula}\n{objective}"
    return symopt.parse(text, params={"x": x, "y": y})


def assert_found(result, name, rel=1e-6):
    assert result.status == "optimal" and "poor" not in result.message
    assert result.variables == pytest.approx(FITS[name][2], rel=rel, abs=0)


@pytest.mark.parametrize("name", FITS)
def test_a_fit_with_no_start_finds_the_true_parameters(name):
    assert_found(fit(name).solve(), name)


def test_a_large_fit_is_searched_on_a_subsample():
    assert_found(fit("ringing", 20_000).solve(), "ringing")


def test_an_alias_that_fits_the_noise_is_not_preferred():
    x = np.linspace(0, 0.7, 60).round(6)
    y = np.sin(50 * x + 1) + 0.02 * np.random.default_rng(3).standard_normal(60)
    problem = symopt.parse(
        "param x\nparam y\nvar a, w, p\nminimize sumsq(a*sin(w*x + p) - y)", params={"x": x, "y": y}
    )
    assert problem.solve().x == pytest.approx([1, 50, 1], abs=0.1)


def test_bounds_hold_in_the_search():
    result = fit(
        "ringing", declarations="var a <= 0\nvar d >= 0\nvar f in [5000, 9000]\nvar p in [0, 7]"
    ).solve()
    assert result.variables == pytest.approx({"a": -5, "d": 1e-3, "f": 7300, "p": np.pi - 2})


def test_a_robust_fit_starts_from_the_least_squares_one():
    result = fit("ringing", objective="minimize sum(log(1 + (curve - y)^2))").solve()
    assert_found(result, "ringing", rel=1e-5)


def test_a_poor_fit_is_searched_whatever_the_start():
    assert_found(fit("two_dips").solve(start=ONE_DIP_MISSED), "two_dips")


def test_like_terms_keep_the_order_of_their_starts():
    problem = symopt.parse(
        "param x = linspace(100, 110, 80)\nvar a[2], s[2] start 1\nvar m[2] start [2, 1]\n"
        "minimize sumsq(sum(a[k]*exp(-((x - m[k])/s[k])^2) for k in 1..2)"
        " - exp(-(x - 103)^2) - 2*exp(-(x - 107)^2))"
    )
    assert problem.solve()["m"] == pytest.approx([107, 103])


def test_a_good_fit_from_a_start_and_a_warm_start_are_not_searched():
    problem = fit("hill")
    good = problem.solve(start={"v": 30, "K": 3e-8, "n": 2})
    assert_found(good, "hill")
    poor = fit("two_dips").solve(start=ONE_DIP_MISSED, search="never")
    assert "the fit is poor" in poor.message and any("search=always" in each for each in poor.warnings)
    warm = fit("two_dips").solve(start=poor)
    assert warm.objective == pytest.approx(poor.objective)
    assert max(good.evaluations["objective"], warm.evaluations["objective"]) < 200


def test_a_fit_that_stays_poor_says_so():
    result = symopt.parse(
        "param x = linspace(0, 10, 60)\nvar a, k\nminimize sumsq(a*exp(-k*x) - 2 - sin(x))"
    ).solve()
    assert result.status == "optimal" and "the fit is poor: its residuals follow a pattern" in result.message
    assert any("may not suit the data" in each for each in result.warnings)


def test_a_noisy_fit_is_not_called_poor():
    text = "param x = linspace(0, 5, 2000)\nparam y = exp(-x) + randn(2000, seed=1)\n"
    text += "var a, k start 1\nminimize sumsq(a*exp(-k*x) - y)"
    result = symopt.parse(text).solve()
    assert "poor" not in result.message and result.evaluations["objective"] < 200


def test_a_search_repeats_exactly():
    assert np.array_equal(fit("delay").solve().x, fit("delay").solve().x)
