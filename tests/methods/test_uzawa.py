import numpy as np
import pytest
from numpy.testing import assert_allclose
from quadratics import exact_solution, example, program, random_program, watch_factorisations
from scipy import optimize

import symopt


def step_bound(G, A):
    return 2 * np.linalg.eigvalsh(G)[0] / np.linalg.norm(A, 2) ** 2


@pytest.mark.parametrize(
    ("relation", "lowest", "highest"), [("=", -np.inf, np.inf), ("<=", 0, np.inf), (">=", -np.inf, 0)]
)
def test_first_iterates_follow_the_formula(relation, lowest, highest):
    G, c, A, b = random_program(seed=1)
    result = program(G, c, A, b, relation).solve("uzawa", tau=0.05, max_iter=5)
    multipliers = np.zeros(3)
    for row in result.history[1:]:
        x = np.linalg.solve(G, -c - A.T @ multipliers)
        multipliers = np.clip(multipliers + 0.05 * (A @ x - b), lowest, highest)
        assert_allclose(row["x"], x, atol=1e-12)
    assert len(result.history) == 6


def test_the_default_step_is_inside_the_bound_and_converges(monkeypatch):
    G, c, A, b = data = random_program()
    problem, calls = program(*data), watch_factorisations(monkeypatch)
    result = problem.solve("uzawa", tol=1e-9)
    x, multipliers = exact_solution(*data)
    assert (result.status, result.warnings) == ("optimal", [])
    assert_allclose(result["x"], x, atol=1e-7)
    assert_allclose(result.multipliers["rows"], multipliers, atol=1e-7)
    assert 0 < result.details["tau"] < result.details["tau_bound"] == pytest.approx(step_bound(G, A))
    assert calls == [("cholesky", 7, True)]


@pytest.mark.parametrize(("tau", "status"), [(1.5, "optimal"), (1.7, "diverged")])
def test_a_step_past_the_bound_gets_a_warning_that_quotes_it(tau, status):
    result = example("uzawa").solve(tau=tau)
    assert result.status == status
    assert "= 1.333" in result.warnings[0]


def test_the_estimated_bound_is_safe_and_the_factors_sparse(monkeypatch):
    n = 2000
    text = f"""
        var u[0..{n + 1}]
        minimize sumsq(u)/2 + sum((u[i+1] - u[i])^2 for i in 0..{n}) - sum(u)
        subject to u[i+1] - u[i] >= 0.001 for i in 0..{n}
    """
    problem, calls = symopt.parse(text), watch_factorisations(monkeypatch)
    # λ_min is 1, for constant u, and the differences have a squared norm just below 4.
    assert 0.45 < problem.solve("uzawa", max_iter=2).details["tau_bound"] <= 0.5
    assert calls == [("cholesky", n + 2, False)]


def test_bounds_are_rows():
    rng = np.random.default_rng(2)
    A, b = rng.standard_normal((20, 5)), 4 * rng.standard_normal(20)
    text = "param A; param b\nvar x[5] in [-0.3, 0.4]\nminimize sumsq(A @ x - b)"
    result = symopt.parse(text, params={"A": A, "b": b}).solve("uzawa")
    assert result.status == "optimal"
    assert_allclose(result["x"], optimize.lsq_linear(A, b, (-0.3, 0.4), method="bvls").x, atol=1e-5)
    assert result["x"].min() >= -0.3 and result["x"].max() <= 0.4


def test_two_sided_rows_press_on_either_side():
    text = "var x[3]\nmaximize -sumsq(x - [-3, 0.5, 4])\ns.t. box: 1 <= x + 1 <= 2"
    result = symopt.parse(text).solve("uzawa")
    assert result.status == "optimal"
    assert_allclose(result["x"], [0, 0.5, 1], atol=1e-6)
    assert_allclose(result.multipliers["box"], [6, 0, -6], atol=1e-5)


def test_no_constraints():
    result = symopt.parse("var x\nminimize (x - 3)^2").solve("uzawa")
    assert (result.status, result.iterations, result["x"]) == ("optimal", 1, pytest.approx(3))


def test_a_warm_start_keeps_the_multipliers():
    problem = example("uzawa")
    rough = problem.solve(tol=1e-4)
    assert problem.solve(start=rough).iterations + rough.iterations == problem.solve().iterations


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var x, y\nminimize x^2 + y^2\ns.t. a: x + y >= 2; b: x + y <= 1; x <= 9", "a and b cannot hold"),
        ("var x, y <= 0\nminimize x^2 + y^2\ns.t. a: x + y >= 2", "a cannot hold within the bounds"),
    ],
)
def test_conflicting_rows(text, message):
    result = symopt.parse(text).solve("uzawa")
    assert (result.status, result.message[: len(message)]) == ("infeasible", message)


@pytest.mark.parametrize("objective", ["x + y", "x^2", "x^2 - y^2", "(0.1*x - 0.3*y)^2 + x"])
def test_refuses_what_is_not_strictly_convex(objective):
    with pytest.raises(symopt.SymoptError, match="not strictly convex.*`auto`"):
        symopt.parse(f"var x, y\nminimize {objective}\ns.t. x + y = 1").solve("uzawa")
