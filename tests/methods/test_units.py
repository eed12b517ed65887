"""Verdicts that are true in any units."""

import numpy as np
import pytest
from scipy.special import ndtri

import symopt

TINY = {
    "square": ("var h start 1\nsubject to h^2 = 1e-14", [1e-7]),
    "square of a far smaller size": ("var h start 1\nsubject to h^2 = 1e-40", [1e-20]),
    "constant inside the row": ("var h start 1\nsubject to 1e-14 - h^2 = 0", [1e-7]),
    "pure water": ("var h, oh >= 0\nsubject to h = oh; h*oh = 1e-14", [1e-7, 1e-7]),
    "tuned circuit": ("var L, C >= 0\nsubject to L = 2500*C; L*C = 1e-18", [5e-8, 2e-11]),
    "small disc": ("var x, y\nminimize x + y\nsubject to x^2 + y^2 <= 2e-24", [-1e-12, -1e-12]),
    "small floor": ("var x >= 0, start 1\nminimize x\nsubject to x^2 >= 1e-24", [1e-12]),
    "isomers": (
        "var a, b >= 0\nminimize a*log(a) + b*(40 + log(b))\nsubject to a + b = 1",
        [1, np.exp(-40)],
    ),
    "isomers far apart": (
        "var a, b >= 0\nminimize a*log(a) + b*(400 + log(b))\nsubject to a + b = 1",
        [1, np.exp(-400)],
    ),
    "exponential": ("var x\nsubject to exp(x) = 1e-12", [np.log(1e-12)]),
    "exponential, constant inside": ("var x\nsubject to 2*(exp(x) - 1e-12) = 0", [np.log(1e-12)]),
    "far tail": (
        "var s start 120\nminimize s\nsubject to normcdf((100 - s)/15) <= 1e-20",
        [100 - 15 * ndtri(1e-20)],
    ),
    "weak barrier": ("var x >= 0\nminimize x - 1e-20*log(x)", [1e-20]),
    "root": ("var x >= 0\nminimize 1e9*x - sqrt(x)", [2.5e-19]),
}


@pytest.mark.parametrize(("text", "answer"), TINY.values(), ids=TINY)
def test_small_answers_are_found_to_relative_accuracy(text, answer):
    result = symopt.parse(text).solve()
    assert result.status == "optimal" and result.x == pytest.approx(answer, rel=1e-4, abs=0)
    assert "at lower bound" not in str(result)


def test_a_trace_below_an_upper_bound_is_not_said_to_be_on_it():
    result = symopt.parse("var x in [0, 1]\nminimize x*log(x) + (1 - x)*log(1 - x) - 30*x").solve()
    assert 1 - result["x"] == pytest.approx(np.exp(-30), rel=1e-2) and "at upper bound" not in str(result)


def test_an_acetate_buffer_has_its_ph():
    result = symopt.parse(
        "var acid, base, h, oh >= 0\n"
        "subject to acid + base = 0.1; h + 0.11 = oh + base; h*base = 1.8e-5*acid; h*oh = 1e-14"
    ).solve()
    # 0.01 M of base is in excess, and the acid that is left follows from the mass action.
    assert result.x == pytest.approx([1e-13 / 1.8e-5, 0.1, 1e-12, 0.01], rel=1e-5, abs=0)


@pytest.mark.parametrize("method", ["ala", "penalty", "multipliers", "scipy"])
def test_a_textbook_method_stops_at_tol_but_does_not_call_a_miss_optimal(method):
    result = symopt.parse(TINY["square"][0]).solve(method)
    assert result.status == "stalled" and "c1 is missed by much of its own size" in result.message
    assert result.residuals["feasibility"] <= 1e-6 and result["h"] > 1e-5


def test_a_tiny_conflict_is_not_feasible():
    for rows in ("x^2 + y^2 = -1e-14", "x + y >= 2e-9; x + y <= 1e-9"):
        assert symopt.parse(f"var x, y start 1\nsubject to {rows}").solve().status == "infeasible"


def test_a_constant_that_is_a_rounded_zero_is_met():
    text = "var x, y start 1\nminimize x^2 + y^2\nsubject to x + y = sin(pi)"
    assert symopt.parse(text).solve("ala").status == "optimal"


def test_a_small_slope_in_a_large_unknown_is_not_a_minimum():
    problem = symopt.parse("var x start 1e9\nvar y start 3\nminimize (x/1e9 - 2)^2 + (y - 1)^2")
    assert problem.solve("gradient").status != "optimal"
    assert problem.solve().x == pytest.approx([2e9, 1])


def test_the_verdict_ignores_the_files_start_when_the_caller_gives_one():
    text = "var x start {}\nminimize 1e-8*(x - 1)^4 + 1e-9*(x - 1)^2"
    for start in (2, 1000):
        result = symopt.parse(text.format(start)).solve("gradient", start=[2], max_iter=5)
        assert result.status == "iteration_limit"


def test_running_away_buys_no_allowance_for_rounding():
    problem = symopt.parse(
        "param t = linspace(0, 4, 50)\nparam y = 823.5 - 5.3*exp(-8.2*t) + 0.2*randn(50, seed=1)\n"
        "var level, drop, k\nminimize sumsq(level - drop*exp(-k*t) - y)"
    )
    for method in ("lm", "ipm"):
        result = problem.solve(method, max_iter=400)
        assert result.status != "optimal" or result["k"] == pytest.approx(8.2, rel=0.1)


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 1e9])
def test_a_feasible_convex_problem_is_never_proved_infeasible(scale):
    text = f"var x, y\nminimize y^4\nsubject to {scale}*x >= 1 + y^2; y >= 1"
    for method in ("auto", "ipm", "ala"):
        assert "proved" not in symopt.parse(text).solve(method).message


def test_a_semidefinite_quadratic_constraint_is_convex():
    ellipse = "var x, y\nminimize x + y\nsubject to x^2 + x*y + y^2 <= 1"
    assert "global minimum of a convex problem" in symopt.parse(ellipse).solve().message
    assert "this is proved" in symopt.parse(ellipse + "; x >= 5").solve().message
    assert not symopt.parse(ellipse.replace("x*y", "3*x*y")).compile().is_convex
    assert not symopt.parse(ellipse.replace("<=", ">=")).compile().is_convex
    assert not symopt.parse(ellipse.replace("<=", "=")).compile().is_convex


def test_a_limit_that_the_user_did_not_set_is_not_quoted():
    slow = symopt.parse("var x, y start -1\nminimize 100*(y - x^2)^2 + (1 - x)^2")
    result = slow.solve("subgradient")
    assert result.status == "iteration_limit" and "max_iter =" not in result.message
    assert "max_iter = 7" in slow.solve("subgradient", max_iter=7).message


def test_a_parameter_with_no_effect_has_no_standard_error():
    result = symopt.parse(
        "param t = 1..10\nparam y = 2 + 0.1*randn(10, seed=1)\nvar a start 2\nvar b start 1\n"
        "minimize sumsq(a + exp(-45 - b^2/100)*t - y)"
    ).solve("lm", start={"a": 2.0, "b": 1.0}, step_tol=1e3)
    assert np.isnan(result.standard_errors["b"]) and "do not determine b" in result.warnings[0]


def test_a_fit_against_unix_time_is_that_against_seconds_from_the_start():
    text = (
        "param x = {} + (0..99)\n"
        "param y = 2 + 0.01*(0..99) + 5*exp(-((0..99) - 40)^2/50) + 0.05*randn(100, seed=1)\n"
        "var a, b, c, m, s\nminimize sumsq(c + b*x + a*exp(-(x - m)^2/(2*s^2)) - y)"
    )
    far, near = (symopt.parse(text.format(origin)).solve() for origin in (1.7e9, 0))
    assert far.status == "optimal" and far.objective == pytest.approx(near.objective)
    assert far["m"] - 1.7e9 == pytest.approx(40, abs=0.1)


# Hock and Schittkowski's problems 71, 6, 35 and 65, with their published solutions.
PLAIN = [
    (
        "{0}*{3}*({0} + {1} + {2}) + {2}",
        ["25 - {0}*{1}*{2}*{3} <= 0", "{0}^2 + {1}^2 + {2}^2 + {3}^2 - 40 = 0"],
        (1, 5),
        [1, 5, 5, 1],
        [1, 4.7429994, 3.8211503, 1.3794082],
    ),
    ("(1 - {0})^2", ["10*({1} - {0}^2) = 0"], (-np.inf, np.inf), [-1.2, 1], [1, 1]),
    (
        "9 - 8*{0} - 6*{1} - 4*{2} + 2*{0}^2 + 2*{1}^2 + {2}^2 + 2*{0}*{1} + 2*{0}*{2}",
        ["{0} + {1} + 2*{2} - 3 <= 0"],
        (0, np.inf),
        [0, 0, 0],
        [4 / 3, 7 / 9, 4 / 9],
    ),
    (
        "({0} - {1})^2 + ({0} + {1} - 10)^2/9 + ({2} - 5)^2",
        ["{0}^2 + {1}^2 + {2}^2 - 48 <= 0"],
        (-5, 5),
        [-4, 4, 0],
        [3.650461821, 3.65046168, 4.6204170507],
    ),
]


@pytest.mark.parametrize("seed", range(48))
def test_any_units_give_the_same_answer(seed):
    objective, rows, (low, high), start, answer = PLAIN[seed % len(PLAIN)]
    sizes = 10.0 ** np.random.default_rng(seed).uniform(-9, 9, len(start) + len(rows) + 1)
    units, (weight, *row_weights) = sizes[: len(start)], sizes[len(start) :]
    plain = [f"(u{k}/{unit})" for k, unit in enumerate(units)]
    lines = [
        f"var u{k} in [{low * unit}, {high * unit}], start {first * unit}"
        for k, (unit, first) in enumerate(zip(units, start, strict=True))
    ]
    lines += [f"minimize {weight}*({objective.format(*plain)})", "subject to"]
    for row, row_weight in zip(rows, row_weights, strict=True):
        body, relation, _ = row.format(*plain).rsplit(" ", 2)
        lines.append(f"  {row_weight}*({body}) {relation} 0")
    result = symopt.parse("\n".join(lines)).solve()
    assert result.status == "optimal" and result.x / units == pytest.approx(answer, rel=1e-5)
