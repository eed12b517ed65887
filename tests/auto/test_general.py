"""`auto`, `ipm`, `highs` and the back ends: choices, multipliers, limits and the check."""

import importlib.util
import sys

import numpy as np
import pytest

import symopt
from symopt.solvers.method import Point
from symopt.solvers.optimality.check import judge

# The solution is the one that Hock and Schittkowski print for their problem 71.
PRODUCT = """
var x[4] in [1, 5], start [1, 5, 5, 1]
minimize x[1]*x[4]*(x[1] + x[2] + x[3]) + x[3]
subject to
  prod(x) >= 25
  sumsq(x) = 40
"""
ROSENBROCK = "var x start -1.2\nvar y start 1\nminimize 100*(y - x^2)^2 + (1 - x)^2 + 1e-3*cosh(x - 1)"
needs_ipopt = pytest.mark.skipif(not importlib.util.find_spec("cyipopt"), reason="needs the extra `ipopt`")


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("auto", {}),
        ("ipm", {}),
        ("ipm", {"barrier": "monotone", "scaling": False}),
        ("scipy", {}),
        ("scipy", {"method": "trust-constr"}),
        pytest.param("ipopt", {}, marks=needs_ipopt),
    ],
)
def test_published_solution_and_multipliers(method, options):
    result = symopt.parse(PRODUCT).solve(method, **options)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(17.0140173, abs=1e-5)
    assert result["x"] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-4)
    assert result.multipliers == pytest.approx({"c1": -0.5523, "c2": 0.1615}, abs=1e-4)
    assert result.bound_multipliers["x"] == pytest.approx([-1.0879, 0, 0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("var x, y >= 0\nmaximize x + 2*y\ns.t. x + y <= 1", "highs"),
        ("var x\nminimize sum(abs(x - [1, 2, 4]))", "highs"),
        ("var x\nminimize sumsq(exp(x) - [1, 2])", "lm"),
        ("var x, y\nminimize x^2 + x*y + y^2\ns.t. x + y = 1", "kkt"),
        ("var x[3]\nminimize sumsq(x - [0.5, -2, 3])\ns.t. x^2 = 1", "boolean"),
        (PRODUCT, "ipm"),
    ],
)
def test_the_method_that_auto_picks(text, method):
    result = symopt.parse(text).solve()
    assert (result.status, result.method) == ("optimal", method)


@pytest.mark.parametrize("method", ["auto", "ipm", "ala"])
@pytest.mark.parametrize(
    ("constraint", "multiplier"),
    [
        ("2*x <= 2", 1),
        ("2 >= 2*x", -1),
        ("-2*x >= -2", -1),
        ("0 <= 2*x <= 2", 1),
        ("2*x = 2", 1),
        ("x^3 <= 1", 2 / 3),
    ],
)
@pytest.mark.parametrize(("objective", "sense"), [("minimize (x - 2)^2", 1), ("maximize -(x - 2)^2", -1)])
def test_multiplier_signs_survive_rewriting(method, constraint, multiplier, objective, sense):
    result = symopt.parse(f"var x\n{objective}\ns.t. c: {constraint}").solve(method)
    assert result.multipliers["c"] == pytest.approx(sense * multiplier, abs=1e-5)
    assert result.bound_multipliers["x"] == 0


def test_a_lifted_constraint_keeps_its_multiplier():
    result = symopt.parse("var x[2]\nminimize sumsq(x - [3, 4])\ns.t. ball: norm(x) <= 1").solve()
    assert result.multipliers["ball"] == pytest.approx(8)


def test_the_message_says_local_or_global():
    assert "global" in symopt.parse("var x\nminimize exp(x) - x").solve().message
    assert "local" in symopt.parse("var x start 1\nminimize sin(x)").solve().message


@pytest.mark.parametrize("method", ["ipm", "gradient", "scipy", pytest.param("ipopt", marks=needs_ipopt)])
def test_no_method_can_call_a_saddle_optimal(method):
    result = symopt.parse("var x start 1e-4\nvar y\nminimize 10*x^2 + (y^2 - 1)^2/100").solve(method)
    assert result.status == "stalled"
    assert "not a minimum" in result.message


@pytest.mark.parametrize(
    ("text", "x", "multipliers"),
    [
        ("var x\nminimize 1e-12*(x - 1)^2", [0], None),
        ("var x >= 0\nminimize (x - 1)^2", [0], None),
        ("var x\nminimize (x - 1)^2\ns.t. x^3 + x >= 0", [0], [2]),
        ("var x\nminimize x^2\ns.t. 1e-12*x = 1e-12", [0], [0]),
        ("var x\nminimize x\ns.t. x^3 >= -8", [1], [-1 / 3]),
        ("var x, y\nminimize x + y\ns.t. x - y = 0; x - y = 0", [1, 1], [1e18, -1e18]),
        ("var x >= 1\nminimize -log(x)", [1e10], None),
    ],
)
def test_the_check_refuses(text, x, multipliers):
    point = Point(np.array(x, dtype=float), multipliers and np.array(multipliers, dtype=float))
    assert not judge(symopt.parse(text).compile(), point, 1e-8).optimal


@pytest.mark.parametrize("method", ["auto", "ipm"])
def test_limits_and_interruption_return_the_best_point(method):
    problem, seen = symopt.parse(ROSENBROCK), []

    def interrupt(row):
        seen.append(row["objective"])
        if len(seen) == 6:
            raise KeyboardInterrupt

    interrupted = problem.solve(method, callback=interrupt)
    assert (interrupted.status, interrupted.objective) == ("interrupted", min(seen))
    limited = problem.solve(method, max_iter=5)
    assert (limited.status, limited.iterations, limited.objective) == ("iteration_limit", 5, min(seen))
    assert problem.solve(method, time_limit=0).status == "time_limit"


def test_the_callback_sees_exactly_the_history():
    seen = []
    result = symopt.parse("var x, y\nminimize (x^2 - 1)^2 + cosh(y)").solve(callback=seen.append)
    assert [row["iteration"] for row in seen] == list(range(result.iterations + 1))
    assert [row["objective"] for row in seen] == [row["objective"] for row in result.history]
    assert seen[-1]["objective"] == pytest.approx(1)


def test_sparse_control_problem_matches_its_closed_form():
    # Least effort to move a unit mass by 1 from rest to rest is 12, up to the rule's O(h²).
    text = """
    param n = 2000
    var p[0..n], v[0..n]
    var u[n] in [-50, 50]
    minimize sumsq(u)/n
    s.t. p[k] = p[k-1] + (v[k] + v[k-1])/(2*n) for k in 1..n
         v[k] = v[k-1] + u[k]/n for k in 1..n
         p[0] = 0; v[0] = 0; p[n] = 1; v[n] = 0
    """
    result = symopt.parse(text).solve()
    assert (result.status, result.method) == ("optimal", "ipm")
    assert result.objective == pytest.approx(12 / (1 - 1 / 2000**2), rel=1e-9)


def test_scipy_never_ignores_a_constraint():
    with pytest.raises(symopt.MethodError, match="takes no constraints.*SLSQP"):
        symopt.parse(PRODUCT).solve("scipy", method="L-BFGS-B")


def test_without_cyipopt_the_message_has_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(symopt.MethodError, match=r'pip install "\.\[ipopt\]"'):
        symopt.parse(PRODUCT).solve("ipopt")
