"""Kinds of problem on which solvers fail or lie. Every expected value is a closed form."""

import math

import numpy as np
import pytest

import symopt

ROOT2, ROOT3 = math.sqrt(2), math.sqrt(3)
# The real root of 2w³ + w = 1, by Cardano's formula.
CUBIC_ROOT = math.cbrt(1 / 4 + math.sqrt(29 / 432)) + math.cbrt(1 / 4 - math.sqrt(29 / 432))

# name: (text, objective, variables). A tuple of objectives lists the local optima, any of which will do.
SOLVED = {
    # Kinks at the solution
    "median": ("param y = [1, 2, 7, 9, 30]\nvar m\nminimize sum(abs(y - m))", 36, {"m": 7}),
    "midrange": ("param y = [1, 2, 9]\nvar m\nminimize norm(y - m, inf)", 4, {"m": 5}),
    "lasso": ("var x[3]\nminimize 0.5*sumsq(x - [3, 0.5, -2]) + norm(x, 1)", 4.125, {"x": [2, 0, -1]}),
    "group_lasso": ("var x[2]\nminimize 0.5*sumsq(x - [0.3, 0.4]) + norm(x)", 0.125, {"x": [0, 0]}),
    "fermat_at_a_vertex": (
        "param P = [0, 0; 1, 0; -1, 0.1]\nvar x[2] start 3\nminimize sum(norm(x - P[k, :]) for k in 1..3)",
        1 + math.sqrt(1.01),
        {"x": [0, 0]},
    ),
    "maximin": ("var x, y\nmaximize min(x, y, 3 - x - y)", 1, {"x": 1, "y": 1}),
    "max_of_curves": ("var x start 5\nminimize max(x^2, (x - 2)^2)", 1, {"x": 1}),
    "kink_in_a_constraint": (
        "var x[2]\nminimize sumsq(x - [2, 0.5])\ns.t. norm(x, 1) <= 1",
        1.25,
        {"x": [1, 0]},
    ),
    "many_norms_at_their_kinks": (
        "var X[200, 2]\nminimize sumsq(X - 0.3) + sum(norm(X[i, :]) for i in 1..200)",
        36,
        {},
    ),
    "cone": ("var x[2], t\nminimize t + 0.5*x[1]\ns.t. norm(x) <= t", 0, {"x": [0, 0], "t": 0}),
    "nonlinear_inside_abs": ("var x start 3\nminimize abs(x^2 - 2) + 0.1*x", 0.1 * ROOT2, {"x": ROOT2}),
    "hinge_squared": ("var x start 9\nminimize max(0, x - 1)^2 + (x - 3)^2", 2, {"x": 2}),
    "concave_kink_at_the_start": ("var x in [-1, 2]\nmaximize abs(x)", (1, 2), {}),
    "norm_maximised_from_zero": ("var x[2] in [-1, 1]\nmaximize norm(x)", ROOT2, {}),
    "abs_inside_a_root": ("var x start 4\nminimize sqrt(abs(x - 1) + 1)", 1, {"x": 1}),
    "piecewise_kink": (
        "var x start 4\nminimize if x > 1 then 2*(x - 1) else (x - 1)^2 - (x - 1)",
        0,
        {"x": 1},
    ),
    # Saddles, maxima and inflections at the start
    "maximum": ("var x\nminimize cos(x)", -1, {}),
    "double_well": ("var x, y\nminimize (x^2 - 1)^2 + y^2", 0, {"y": 0}),
    "inflection": ("var x in [-2, 2]\nminimize x^3", -8, {"x": -2}),
    "inflection_reached": ("var x start 1\nminimize x^3 + x^4/4", -6.75, {"x": -3}),
    "flat_maximum": ("var x\nminimize x^6 - x^4", -4 / 27, {}),
    "triple_product": ("var x[3] >= 0\nmaximize prod(x)\ns.t. sum(x) <= 3", 1, {"x": [1, 1, 1]}),
    "free_triple_product": ("var x[3]\nminimize prod(x) + sum(x^4)", -1 / 256, {}),
    "top_of_a_circle": ("var x start 0\nvar y start 1\nminimize y\ns.t. x^2 + y^2 = 1", -1, {"y": -1}),
    "rayleigh": ("var x[3] start [0, 0, 1]\nminimize x' @ diag([1, 2, 3]) @ x\ns.t. sumsq(x) = 1", 1, {}),
    "large_saddle": ("var x[1000]\nminimize sum((x^2 - 1)^2)", 0, {}),
    "large_constrained_saddle": (
        "var x[600] start [if i = 600 then 1 else 0 for i in 1..600]\n"
        "minimize sum(i*x[i]^2 for i in 1..600)\ns.t. sumsq(x) = 1",
        1,
        {},
    ),
    "fit_from_zero": ("param t = [1, 2, 3]\nvar a, b\nminimize sumsq(a*b*t - 2*t)", 0, {}),
    # Starts outside the domain
    "log_at_zero": ("var x\nminimize x - log(x)", 1, {"x": 1}),
    "log_far_away": ("var x\nminimize x - log(x - 500)", 501, {"x": 501}),
    "pole": ("var x\nminimize x^2 + 1/x^2", 2, {}),
    "ordered_logs": (
        "var x[3]\nminimize -log(x[1]) - log(x[2] - x[1]) - log(x[3] - x[2]) - log(1 - x[3])",
        4 * math.log(4),
        {"x": [0.25, 0.5, 0.75]},
    ),
    "peak_of_no_width": (
        "param t = 0..10\nvar a, m, s\nminimize sumsq(a*exp(-(t - m)^2/(2*s^2)) - 3*exp(-(t - 5)^2/2))",
        0,
        {"m": 5},
    ),
    "nested_logs": ("var x\nminimize x/exp(1) - log(log(x))", 1, {"x": math.e}),
    "arcsine": ("var x start 7\nminimize (asin(x) - 0.5)^2", 0, {"x": math.sin(0.5)}),
    "overflow": ("var x start 1000\nminimize exp(x) - x", 1, {"x": 0}),
    "root_at_its_bound": ("var x, y >= 0\nmaximize sqrt(x) + sqrt(y)\ns.t. x + y = 2", 2, {"x": 1, "y": 1}),
    "infinite_slope_at_the_solution": ("var x in [0, 1], start 0.5\nminimize sqrt(x)", 0, {"x": 0}),
    "entropy_with_a_forced_zero": (
        "var p[3] >= 0\nmaximize -sum(p*log(p))\ns.t. sum(p) = 1; p[3] = 0",
        math.log(2),
        {"p": [0.5, 0.5, 0]},
    ),
    "root_of_a_pinned_start": (
        "var y[0..1] start 1\nminimize sqrt(y[0]) + cosh(y[1] - 2)\ns.t. y[0] = 0",
        1,
        {"y": [0, 2]},
    ),
    "softmax_overflow": (
        "var x[2] start 900\nminimize log(sum(exp(x))) + sumsq(x + 0.25)",
        math.log(2) - 0.375,
        {},
    ),
    # Degenerate constraints
    "weakly_active_bound": ("var x >= 0, start 1\nminimize x^2 + exp(x) - x", 1, {"x": 0}),
    "weakly_active_row": ("var x, y start 3\nminimize x^2 + y^2\ns.t. x + y >= 0", 0, {"x": 0, "y": 0}),
    "two_inequalities_make_an_equality": (
        "var x, y\nminimize exp(x) + exp(y)\ns.t. x + y <= 2; x + y >= 2",
        2 * math.e,
        {"x": 1},
    ),
    "no_interior": (
        "var x, y >= 0, start 1\nvar z\nminimize (z - 1)^4 + z^2 - x\ns.t. x + y = 0",
        CUBIC_ROOT**4 + (1 - CUBIC_ROOT) ** 2,
        {"x": 0, "z": 1 - CUBIC_ROOT},
    ),
    "complementarity": ("var x, y >= 0, start 1\nminimize (x - 1)^2 + (y - 2)^2\ns.t. x*y = 0", (1, 4), {}),
    "more_equations_than_unknowns": ("var x start 3\ns.t. x^2 = 4; x^3 = 8; exp(x - 2) = 1", 0, {"x": 2}),
    "wachter_biegler": (
        "var x start -2\nvar y, z >= 0, start 1\nminimize x\ns.t. x^2 - y = 1; x - z = 0.5",
        1,
        {"x": 1},
    ),
    "maratos": (
        "var x start cos(0.1)\nvar y start sin(0.1)\nminimize 2*(x^2 + y^2 - 1) - x\ns.t. x^2 + y^2 = 1",
        -1,
        {"x": 1, "y": 0},
    ),
    "all_fixed": ("var x in [2, 2]\nminimize x^3\ns.t. x^2 <= 5", 8, {"x": 2}),
    "unused": ("var x\nvar y in [0, 9], start 4\nminimize exp(x) - x", 1, {"y": 4}),
    "constant_row": ("var x\nminimize exp(x) - x\ns.t. 1 <= 2", 1, {"x": 0}),
    "variable_ends": ("var x, t\nminimize t + (x - 2)^2\ns.t. -t <= x <= t", 1.75, {"x": 1.5}),
    # Scale
    "huge_minimiser": ("var x\nminimize (x - 1e25)^2", 0, {"x": 1e25}),
    "huge_bound": ("var x <= 1e25\nmaximize x", 1e25, {"x": 1e25}),
    "steep_to_a_bound": ("var x <= 100\nmaximize exp(x)", math.exp(100), {"x": 100}),
    "mixed_units": ("var x, y\nminimize cosh(1e6*x - 1) + cosh(1e-6*y - 1)", 2, {"x": 1e-6, "y": 1e6}),
    "tiny_row": ("var x, y\nminimize x^4 + y^4\ns.t. 1e-12*(x + y) = 2e-12", 2, {"x": 1}),
    "huge_row": ("var x, y\nminimize x + y\ns.t. 1e12*(x^2 + y^2) <= 2e12", -2, {"x": -1}),
    "large_offset": ("var x\nminimize 1e12 + cosh(x - 3)", 1e12 + 1, {"x": 3}),
    "gentle_slope": ("var x in [1, 1e12], start 2\nmaximize log(x)", math.log(1e12), {"x": 1e12}),
    "microseconds": (
        "param t = linspace(0, 5e-6, 30)\nvar V, tau start 1\nminimize sumsq(V*exp(-t/tau) - 5*exp(-t/1e-6))",
        0,
        {"tau": 1e-6},
    ),
    "plateau": ("var x start 6\nminimize -exp(-x^2)", -1, {"x": 0}),
    "quartic_bowl": ("var x\nminimize (x - 1)^4", 0, {"x": 1}),
    "tiny_linear_program": ("var x, y >= 0\nmaximize 1e-12*(x + 2*y)\ns.t. x + y <= 1", 2e-12, {"y": 1}),
    "long_logsumexp": ("var x[20000]\nminimize logsumexp(x) + sumsq(x)/2", math.log(20000) - 0.5 / 20000, {}),
    "long_norm": ("var x[20000]\nminimize norm(x - 1) + sumsq(x)", math.sqrt(20000) - 0.25, {}),
}


@pytest.mark.parametrize("name", SOLVED)
def test_solved(name):
    text, objective, variables = SOLVED[name]
    result = symopt.parse(text).solve(time_limit=60)
    assert result.status == "optimal", result.message
    if isinstance(objective, tuple):
        objective = min(objective, key=lambda optimum: abs(optimum - result.objective))
    assert result.objective == pytest.approx(objective, rel=1e-8, abs=1e-7 if abs(objective) != 2e-12 else 0)
    for key, value in variables.items():
        assert result[key] == pytest.approx(
            np.array(value, dtype=float), rel=1e-6, abs=0 if np.all(value) else 1e-6
        )
    model = result.problem.compile()
    assert (model.lower <= result.x).all() and (result.x <= model.upper).all()


INFEASIBLE = {
    "linear": ("var x, y\nminimize x\ns.t. a: x + y >= 2; b: x + y <= 1; c: x >= -5", ["a and b", "proved"]),
    "bounds_as_rows": ("var x, y\nminimize exp(x) + y^2\ns.t. a: x >= 2; b: x <= 1; c: y <= 3", ["a and b"]),
    "against_a_bound": (
        "var x <= 1\nvar y\nminimize exp(y) - y\ns.t. a: x - y^2 >= 2",
        ["a cannot", "bounds on x"],
    ),
    "one_of_a_family": (
        "var x[5] in [0, 3.5]\nminimize sum(exp(x))\ns.t. need: x[i] + x[i+1] >= 2*i for i in 1..4",
        ["need[i = 4] cannot"],
    ),
    "equalities": ("var x, y\nminimize x^2 + y^2\ns.t. a: x + y = 1; b: x + y = 2", ["a and b"]),
    "negative_square": ("var x start 1\nminimize x\ns.t. a: x^2 = -1", ["a cannot", "local"]),
    "constant": ("var x\nminimize exp(x) - x\ns.t. a: 2 <= 1", ["a cannot"]),
    "barely": ("var x, y\nminimize x\ns.t. a: x^2 + y^2 <= 1; b: x >= 1.00001", ["a and b"]),
    "tiny_rows": (
        "var x, y\nminimize x^4 + y^4\ns.t. a: 1e-12*(x + y) >= 2e-12; b: 1e-12*(x + y) <= 1e-12",
        ["a and b"],
    ),
    "with_kinks": ("var x[2]\nminimize sumsq(x)\ns.t. a: norm(x, 1) <= 1; b: sum(x) >= 3", ["a and b"]),
    "fixed": ("var x in [2, 2]\nminimize x^3\ns.t. a: x^2 <= 1", ["a cannot"]),
    "with_a_falling_objective": ("var x, y\nminimize -y^3\ns.t. a: x^2 <= -1", ["a cannot"]),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(name):
    text, phrases = INFEASIBLE[name]
    result = symopt.parse(text).solve(time_limit=60)
    assert result.status == "infeasible", result.message
    assert all(phrase in result.message for phrase in phrases), result.message


UNBOUNDED = {
    "ray": ("var x, y >= 0\nvar z in [0, 1]\nmaximize x + z\ns.t. x - y <= 1", "x and y run"),
    "concave": ("var x, y\nminimize y^2 - x^2", "x runs"),
    "cubic": ("var x start -1\nminimize x^3", "x runs"),
    "logarithm": ("var x >= 1\nvar y\nminimize y^2 - log(x)", "x runs"),
    "root": ("var x >= 0\nmaximize sqrt(x)", "x runs"),
    "exponential": ("var x\nmaximize exp(x)", "x runs"),
    "valley": ("var x, y\nminimize (x - y)^2 - x", "x and y run"),
    "along_a_parabola": ("var x, y\nminimize -x\ns.t. y >= x^2", "y"),
    "along_a_hyperbola": ("var x, y start 1\nminimize -x\ns.t. x*y = 1", "x runs"),
    "towards_a_pole": ("var x in [0, 1]\nminimize log(x)", "log(x)"),
    "one_entry": ("var x[4]\nminimize sumsq(x[1..3]) + exp(x[1]) + x[4]", "x[4] runs"),
    "with_kinks": ("var x\nminimize abs(x) - 2*x", "x runs"),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(name):
    text, phrase = UNBOUNDED[name]
    result = symopt.parse(text).solve(time_limit=60)
    assert result.status == "unbounded", result.message
    assert phrase in result.message


def test_evaluation_error_gives_line_index_operation_and_argument():
    result = symopt.parse("var x[3] in [0, 1]\nminimize sum(log(2.5 - i - x[i]^2) for i in 1..3)").solve()
    assert result.status == "evaluation_error"
    assert all(part in result.message for part in ("line 2", "i = 3", "`log`", "-0.5"))


def test_an_asymptote_with_huge_cancelling_terms_is_not_optimal():
    # a·exp(-kt) + c tends to a straight line as a → -∞, where the gradient is all rounding error.
    text = "param t = linspace(0, 5, 20)\nvar a, k, c\nminimize sumsq(a*exp(-k*t) + c - 3*exp(-t))"
    result = symopt.parse(text).solve(start=[1, -3, 2.4])
    assert result.status != "optimal" or result.objective < 1e-12


def test_a_fixed_charge_is_not_paid_for_nothing():
    problem = symopt.parse("""
        var x[3] in [0, 100]
        minimize sum(if x[i] > 0 then 50*i + (4 - i)*x[i] else 0 for i in 1..3)
        subject to sum(x) >= 120""")
    assert problem.solve("ipm").status == "stalled"  # at 440, with x[1] just above 0
    assert problem.solve().objective == pytest.approx((50 + 3 * 20) + (150 + 100))
