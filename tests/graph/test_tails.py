"""The statistical and special functions, with two derivatives, against 60-digit arithmetic."""

import mpmath as mp
import numpy as np
import pytest

import symopt


def log_normcdf(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


def norminv(p):
    return mp.findroot(lambda x: log_normcdf(x) - mp.log(p), -mp.sqrt(-2 * mp.log(p)))


CASES = {
    "normcdf(x)": (mp.ncdf, [-37, -9, 0.3]),
    "log(normcdf(x))": (log_normcdf, [-1e9, -1e4, -50, -8.1, -7.9, 0, 6, 30]),
    "log(1 - normcdf(x))": (lambda x: log_normcdf(-x), [-30, 1, 1e5]),
    "norminv(x)": (norminv, [1e-40, 1e-7, 0.3]),
    "erfinv(x)": (mp.erfinv, [1e-9, 0.999999]),
    "sigmoid(x)": (lambda x: 1 / (1 + mp.exp(-x)), [-700, -40, 1, 40]),
    "log(sigmoid(x))": (lambda x: -mp.log1p(mp.exp(-x)), [-1e4, 1, 60]),
    "softplus(x)": (lambda x: mp.log1p(mp.exp(x)), [-700, 0, 50]),
    "lambertw(x)": (lambda x: mp.lambertw(x).real, [-0.36, 0, 1e-200, 1, 1e100]),
    "hypot(x, 3)": (lambda x: mp.hypot(x, 3), [-4, 0]),
    "xlogy(x, 2*x)": (lambda x: x * mp.log(2 * x), [1e-30, 3]),
    "huber(x, 2)": (lambda x: x**2 / 2 if abs(x) < 2 else 2 * abs(x) - 2, [-1e200, 0, 1.5]),
}


@pytest.mark.parametrize("formula", CASES)
def test_value_slope_and_curvature(formula):
    function, places = CASES[formula]
    model = symopt.parse(f"var x\nminimize {formula}").compile()
    for x in places:
        found = [model.objective([x]), model.gradient([x])[0], model.hessian([x]).toarray()[0, 0]]
        with mp.workdps(120):
            step = mp.mpf(abs(x) if abs(x) > 1e-100 else 1) / 10**25
            expected = [float(mp.diff(function, mp.mpf(x), order, h=step)) for order in range(3)]
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-320, err_msg=f"at {x}")


def test_constants_and_shows_keep_the_tails():
    text = """var x in [-50, -50]
    show a = (log(normcdf(x)) + log(1 - normcdf(-x)))/2
    show b = [sigmoid(-800), xlogy(0, 0), hypot(3e200, 4e200)]"""
    model = symopt.parse(text).compile()
    shown = model.shown(model.x0)
    assert shown["a"] == pytest.approx(float(log_normcdf(-50)), rel=1e-14)
    assert list(shown["b"]) == pytest.approx([0, 0, 5e200], rel=1e-15, abs=0)


def test_a_probability_with_a_name_keeps_its_logarithm():
    text = """var b[2]
    let p = normcdf(b)
    maximize sum(log(p[i]) + xlogy(2, 1 - p[i]) for i in 1..2)"""
    model = symopt.parse(text).compile()
    expected = 3 * log_normcdf(-60) + 3 * log_normcdf(60)
    assert model.objective([-60, 60]) == pytest.approx(-float(expected), rel=1e-13)
    assert model.structure.convex


@pytest.mark.parametrize("formula", ["huber(x - y, 2)", "hypot(x, y - 1)", "softplus(x)", "xlogy(x, x)"])
def test_convexity_is_proved(formula):
    assert symopt.parse(f"var x, y\nminimize {formula}").compile().structure.convex
