"""What each form means, against closed forms, and what is said of mistakes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symopt
from symopt.analysis.derivative_check import check_derivatives

# x = exp(t), and y = (cos t, −sin t)
SOLVED = """domain t in [0, 2]
var x(t), y[2](t)
let energy = sumsq(y)
let twice(z) = 2*z
let level(t) = x + 1
let slope(z) = z'
subject to x(t)' = x; der(y) = [0, 1; -1, 0] @ y; x(0) = 1; y(0) = [1, 0]
"""
SHOWN = {
    "x(1)": np.e,
    "x([0, 2])": np.exp([0, 2]),
    "x'(1)": np.e,
    "der(x)(1)": np.e,
    "y[2](1)": -np.sin(1),
    "y(1)[2]": -np.sin(1),
    "y[1]'(1)": -np.sin(1),
    "y([0, 1, 2])": [np.cos([0, 1, 2]), -np.sin([0, 1, 2])],
    "[x(k/2) for k in 1..3]": np.exp([0.5, 1, 1.5]),
    "energy(1.3)": 1,
    "twice(x)(1)": 2 * np.e,
    "level(1)": np.e + 1,
    "slope(x)(1)": np.e,
    "(t*x)'(1)": 2 * np.e,
    "der(sin(20*log(x)))(1)": 20 * np.cos(20),
    "integral(y)": [np.sin(2), np.cos(2) - 1],
    "integral(3)": 6,
    "integral(y' @ y)": 2,
    "min(y[2])": -1,
    "max(x)": np.exp(2),
    "max(abs(y))": 1,
    "median(x([0, 2, 1]))": np.e,
}


def test_shown_values():
    lines = "".join(f"show s{k} = {text}\n" for k, text in enumerate(SHOWN))
    result = symopt.parse(f"{SOLVED}{lines}show ratio = x/y[1]\nshow early = ratio(1)").solve(mesh_tol=1e-8)
    for k, (text, value) in enumerate(SHOWN.items()):
        assert_allclose(result[f"s{k}"], value, atol=1e-6, err_msg=text)
    assert_allclose(result["y"], [np.cos(result["t"]), -np.sin(result["t"])], atol=1e-8)
    assert result["ratio"].shape == result["t"].shape
    assert result["early"] == pytest.approx(np.e / np.cos(1))
    assert not result.warnings


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("var x(t)\ns.t. exp(x') = 2; x(0) = 0", np.log(2)),
        ("var x(t), m(t)\ns.t. m = 1 + t; (m*x)' = 1; x(0) = 0", 0.5),
        ("var x(t)\ns.t. x' = interp(t, [0, 0.3, 1], [0, 1, 0]); x(0) = 0", 0.5),
        ("var x(t)\ns.t. x' = interp(2*t, [0, 0.7, 2], [0, 1, 0]); x(0) = 0", 0.5),
        ("var x(t)\ns.t. x' = spline(t, 0..3, (0..3)^3); x(0) = 0", 0.25),
        ("var x(t), u(t)\ns.t. x'' = u - x; x = sin(t); x'(0) = 1", np.sin(1)),  # u is 0
        ("var x(t)\ns.t. x' = floor(3*t); x(0) = 0", 1),
        ("var x(t)\ns.t. x' = integral(x); x(0) = 1", 3),
        ("var x(t)\ns.t. x' = t - x; x(0) = x(1)", 1 / (np.e - 1)),
        ("var x(t)\nminimize integral((x - t^2)^2)", 1),
        ("var x(t)\nminimize integral(x'^2)\ns.t. x(0) = 0; x(0.3) = 1", 1),
        ("var x(t)\nlet p[k in 0..3] = if k = 0 then 1 else t*p[k-1]\ns.t. x' = sum(p); x(0) = 0", 25 / 12),
        ("var x(t)\ns.t. x' = solve((1 + x)*eye(6), ones(6))[2]; x(0) = 0", np.sqrt(3) - 1),
        ("var n integer, in [0, 5]\nvar x(t)\nminimize (x(1) - 2.2)^2\ns.t. x' = n; x(0) = 0", 2),
    ],
)
def test_kinds_of_equation(text, last):
    result = symopt.parse(f"domain t in [0, 1]\n{text}").solve()
    assert result.status == "optimal" and result.bound is None
    assert result["x"][-1] == pytest.approx(last, rel=1e-6)


def test_both_ends_may_be_unknown_and_a_bound_may_follow_them():
    text = (
        "var a, b\ndomain t in [a, b]\nvar x(t) <= 1 - t^2\nmaximize integral(x)\ns.t. b - a = 1; x' = -2*t"
    )
    result = symopt.parse(text + "\nshow middle = x((a + b)/2)").solve()
    assert_allclose([result["a"], result["b"], result["middle"]], [-0.5, 0.5, 1], atol=1e-4)


def test_derivatives_of_the_collocation():
    text = """var T start 2, k start 0.5
    domain t in [0, T]
    var x[2](t) start 1 + t, u(t) start 0.3
    minimize integral(logsumexp(x)*u^2) + sumsq(x(T/3)) + prod(x)(T)
    subject to der(x) = [1, 2; 3, 4] @ sin(k*x*t); (u*x[1])' <= x[2]''; u^2 = x[1](0)"""
    assert check_derivatives(symopt.parse(text).compile()).ok


def test_domain_is_still_a_name():
    result = symopt.parse("var domain, der, integral\nminimize sumsq([domain, der, integral] - 2)").solve()
    assert_allclose(result.x, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("minimize x^2", "the objective changes with `t`"),
        ("minimize max(x)", "stands only in a `show`"),
        ("minimize x(2)", "the time 2 is outside the domain"),
        ("show z = x(-1)", "the time -1 is outside the domain"),
        ("minimize x(k)", "has no fixed place"),
        ("s.t. x' = x(t - 1)", "no delay"),
        ("s.t. x(0, 1) = 1", "takes one argument"),
        ("s.t. der(k) = 1", "does not change with `t`"),
        ("s.t. (k + 1)(k - 1) = 1", "write `(k + 1)*(k - 1)`"),
        ("domain s in [0, 1]", "a second `domain`"),
        ("var y(s)", "not the variable of the domain"),
        ("var y(0)", "write `y[0]` for an array"),
        ("var y(t) binary", "cannot be held to whole numbers"),
        ("var y(t) in [t, 0.5]", "the bounds of `y` cross"),
        ("var y(t) <= x", "write it as a constraint"),
        ("var y <= t", "holds a variable"),
        ("s.t. x <= 0 or x >= 1", "cannot hold at all times"),
        ("s.t. x'(0 = 1", "this `(` is never closed"),
    ],
)
def test_mistakes(text, words):
    with pytest.raises(symopt.SymoptError) as caught:
        symopt.parse(f"var k\ndomain t in [0, 1]\nvar x(t)\n{text}")
    assert words in str(caught.value) and caught.value.span.line == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var x(t)", "needs a domain"),
        ("var x\nminimize integral(x)", "needs a domain"),
        ("domain t in 0..10", "is not an interval"),
        ("domain t in [1, 0]\nvar x(t)", "the domain is empty"),
        ("domain t in [0, inf]", "the domain is infinite"),
        ("var T\ndomain t in [0, T]\nvar x(t)\nminimize x(1)", "has no fixed place"),
        ("domain t in [0, 1]", "no unknowns"),
    ],
)
def test_mistakes_in_the_domain(text, words):
    with pytest.raises(symopt.SymoptError, match=words):
        symopt.parse(text)


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("var x\ns.t. x' = -x", "declare `domain t"),
        ("domain t in [0, 1]\nvar x[2](t)\ns.t. x' = -x", "`der(x)`"),
    ],
)
def test_a_prime_that_is_no_derivative_points_to_one(text, fix):
    assert fix in symopt.parse(text).compile().warnings[0]


@pytest.mark.parametrize(
    ("equation", "fix"),
    [("dx/dt = -x", "`x'`"), ("diff(x, t) = -x", "`x'`"), ("x' = u[floor(t) + 1]", "interp")],
)
def test_other_ways_to_write_an_equation_get_ours(equation, fix):
    with pytest.raises(symopt.SymoptError, match=fix):
        symopt.parse(f"param u = [1, 2]\ndomain t in [0, 1]\nvar x(t)\nsubject to {equation}; x(0) = 1")


def test_a_pulse_in_a_domain_with_a_free_end():
    result = symopt.parse("""
        var T >= 1, start 50
        domain t in [0, T]
        var x(t)
        minimize T
        subject to x' = 0.01 + (if t > 10 and t < 10.1 then 5 else 0); x(0) = 0; x(T) = 1""").solve()
    assert result.status != "optimal" or result["T"] == pytest.approx((1 - 0.5) / 0.01, rel=1e-4)
