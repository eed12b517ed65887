"""When `auto` searches, when it only warns, and when it stays local."""

import numpy as np
import pytest

import symopt
from symopt.graph.ops import OPERATIONS

# The slope is (x + 1)(x - 1)(x - 4), so the minima are at -1 and at 4, which is the lower.
WELLS = "var x{}\nminimize x^4/4 - 4*x^3/3 - x^2/2 + 4*x"
LOWEST = 64 - 256 / 3 - 8 + 16


def test_no_start_gives_the_lowest_minimum():
    result = symopt.parse(WELLS.format("")).solve()
    assert (result["x"], result.warnings) == (pytest.approx(4), [])


def test_a_start_gives_its_own_minimum_and_a_warning():
    for result in (
        symopt.parse(WELLS.format(" start 0")).solve(),
        symopt.parse(WELLS.format("")).solve(start=[0]),
    ):
        assert result["x"] == pytest.approx(-1)
        (warning,) = result.warnings
        assert f"{LOWEST:.7g}" in warning and "--global" in warning


def test_the_warning_is_in_the_users_sense():
    result = symopt.parse("var x start 0\nmaximize -(x^4/4 - 4*x^3/3 - x^2/2 + 4*x)").solve()
    assert f"objective {-LOWEST:.7g}" in result.warnings[0]


def test_the_option_overrides_the_start():
    assert symopt.parse(WELLS.format(" start 0")).solve(search="always")["x"] == pytest.approx(4)
    local = symopt.parse(WELLS.format("")).solve(search="never")
    assert (local["x"], local.warnings) == (pytest.approx(-1), [])


def test_a_warm_start_and_the_runs_of_a_multistart_stay_local():
    problem = symopt.parse(WELLS.format(""))
    warm = problem.solve(start=problem.solve(search="never"))
    assert (warm["x"], warm.warnings) == (pytest.approx(-1), [])
    minima = symopt.multistart(problem, 8).multistart["minima"]
    assert [each["variables"]["x"] for each in minima] == pytest.approx([4, -1])


def test_a_convex_problem_is_solved_once():
    assert symopt.parse("var x\nminimize exp(x) - 2*x").solve().evaluations["objective"] < 30


def test_a_concave_objective_ends_at_the_best_vertex():
    # Floudas and Pardalos (1990), problem 2.1.
    result = symopt.parse(
        "var x[5] in [0, 1]\nminimize [42, 44, 45, 47, 47.5] @ x - 50*sumsq(x)\n"
        "s.t. [20, 12, 11, 7, 4] @ x <= 40"
    ).solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(-17))


def test_python_functions_are_searched_on_request():
    problem = symopt.from_callables(
        lambda x: x[0] ** 4 / 4 - 4 * x[0] ** 3 / 3 - x[0] ** 2 / 2 + 4 * x[0], [0.0]
    )
    assert problem.solve(search="always").x == pytest.approx([4], rel=1e-5)


def test_a_likelihood_in_odd_units():
    y = 3e-7 + 2e-9 * np.random.default_rng(1).standard_normal(50)
    result = symopt.parse(
        "param y\nvar m, s\nmaximize sum(-log(s) - (y - m)^2/(2*s^2))", params={"y": y}
    ).solve()
    assert result.x == pytest.approx([y.mean(), y.std()], rel=1e-6, abs=0)


def test_a_small_start_is_not_pushed_into_another_valley():
    problem = symopt.parse("var x >= 0, start 1.2e-4\nminimize (log10(x) + 4)^2*(log10(x) + 2)^2 - x")
    assert problem.solve()["x"] == pytest.approx(1e-4, rel=1e-3)


def test_trigamma_far_below_zero():
    # By the reflection formula, π² less the value at 1 - a, which is about 1/|a|.
    assert OPERATIONS["trigamma"](np.array([-1e12 - 0.5])) == pytest.approx(np.pi**2)


def test_a_wide_problem_that_goes_straight_down_is_not_searched():
    problem = symopt.parse("""
        var p[0..40], u[0..39] in [-1, 1]
        minimize sumsq(p) + sumsq(u)
        subject to p[0] = 1; p[k+1] = p[k] + 0.1*(u[k] - p[k]^3) for k in 0..39""")
    own, local = problem.solve(), problem.solve(search="never")
    assert own.status == "optimal" and own.evaluations == local.evaluations
