"""The augmented Lagrangian and penalty algorithms."""

import numpy as np
import pytest

import symopt

NLS = """var x[2] start [0.5, -0.5]
minimize sumsq([x[1] + exp(-x[2]), x[1]^2 + 2*x[2] + 1])
subject to g: x[1] + x[1]^3 + x[2] + x[2]^2 = 0"""
CURVE = """var x[3]
minimize sumsq(x - 1)
subject to
  x[1]^2 + 0.5*x[2]^2 + x[3]^2 = 1
  0.8*x[1]^2 + 2.5*x[2]^2 + x[3]^2 + 2*x[1]*x[3] - sum(x) = 1"""
TABLE = {  # k: x, log₁₀ FR, μ
    0: ((0.5, -0.5), -0.4260, 1),
    1: ((-0.2740, -0.1869), -0.3501, 2),
    2: ((-0.0991, -0.0745), -0.7721, 4),
    3: ((-0.0232, -0.0183), -1.3860, 4),
    4: ((-0.0054, -0.0043), -2.0111, 4),
    9: ((0, 0), -5.1629, 4),  # as a 30-digit computation gives it
}


def test_ala_reproduces_the_table():
    result = symopt.parse(NLS).solve("ala", tol=1e-5)
    assert result.iterations == 9
    assert np.log10(result.history[0]["optimality"]) == pytest.approx(0.8892, abs=1e-4)
    assert result.multipliers["g"] == pytest.approx(-2, abs=1e-4)
    for k, (x, feasibility, mu) in TABLE.items():
        row = result.history[k]
        assert row["x"] == pytest.approx(x, abs=6e-5)
        assert np.log10(row["feasibility"]) == pytest.approx(feasibility, abs=1e-4)
        assert row["mu"] == mu


@pytest.mark.parametrize(("method", "iterations", "mu"), [("ala", 9, 8), ("penalty", 17, 131072)])
def test_counts_on_the_curve(method, iterations, mu):
    result = symopt.parse(CURVE).solve(method, tol=1e-5)
    assert (result.status, result.iterations, result.history[-1]["mu"]) == ("optimal", iterations, mu)


@pytest.mark.parametrize("method", ["ala", "penalty"])
def test_iterates_follow_the_formula(method):
    options = {"z0": 0.5} if method == "ala" else {}
    result = symopt.parse("var x\nminimize x^2\ns.t. x = 1").solve(method, mu0=0.5, max_iter=8, **options)
    mu, z, previous = 0.5, options.get("z0", 0), 1
    for row in result.history[1:]:
        x = (2 * mu - z) / (2 + 2 * mu)  # minimises x² + μ(x − 1 + z/2μ)²
        if method == "ala":
            z += 2 * mu * (x - 1)
        if method == "penalty" or abs(x - 1) >= previous / 4:
            mu *= 2
        previous = abs(x - 1)
        assert (row["x"][0], row["mu"]) == pytest.approx((x, mu))
    assert result.iterations == 8


def test_a_saddle_is_left():
    result = symopt.parse("var x, y\nminimize x*y\ns.t. x^2 + y^2 = 2").solve("ala")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-5))


def test_a_penalty_too_weak_to_hold_the_objective_is_raised():
    result = symopt.parse("var x start 2\nvar y\nminimize y^2 - 50*x^2\ns.t. x = 1").solve("ala")
    assert (result.status, result["x"]) == ("optimal", pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("method", ["ala", "penalty"])
def test_a_conflict_is_named(method):
    text = (
        "var x, y\nminimize x + y\ns.t.\nleft: x^2 + y^2 <= 1\nright: (x - 3)^2 + y^2 <= 1\nfar: x - y <= 50"
    )
    result = symopt.parse(text).solve(method)
    assert result.status == "infeasible"
    assert "left and right" in result.message
    assert "far" not in result.message


def test_a_slow_start_is_not_taken_for_a_conflict():
    result = symopt.parse("var x\nminimize 1e8*x^2\ns.t. 0.01*x = 0.01").solve("ala")
    assert (result.status, result["x"]) == ("optimal", pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("var x >= 0\nminimize x\ns.t. sqrt(x) >= 2", 4),
        ("var x\nminimize x^2\ns.t. x^3 = 1", 1),
        ("var x[5]\nminimize sum(x)\ns.t. sqrt(x) >= 1", 5),
        ("var x[3] in [0, 2]\nminimize -prod(x)", -8),
        ("var x[3] >= 0, start 2\nminimize sum(x)\ns.t. 0.01*prod(x) >= 0.01", 3),
    ],
)
def test_a_flat_or_steep_spot_is_not_taken_for_a_conflict(text, objective):
    result = symopt.parse(text).solve("ala")
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, abs=1e-3))


def test_a_conflict_is_not_hidden_by_running_away():
    assert (
        symopt.parse("var x, y\nminimize -x - y\ns.t.\nx - y = 1\nx - y = 2").solve("ala").status
        == "infeasible"
    )


def test_unbounded():
    assert symopt.parse("var x, y\nminimize -x - y\ns.t. x - y = 1").solve("ala").status == "unbounded"


def test_a_large_problem_with_one_long_row_stays_sparse():
    n = 20_000  # a dense Hessian would be past the limit on entries
    result = symopt.parse(f"var x[{n}]\nminimize sum(exp(x))\ns.t. total: sum(x) = {n}").solve("ala")
    assert result.status == "optimal"
    assert result.multipliers["total"] == pytest.approx(-np.e)


def test_a_warm_start_keeps_the_multipliers():
    problem = symopt.parse(CURVE)
    assert problem.solve("ala", start=problem.solve("ala", tol=1e-9)).iterations == 0
