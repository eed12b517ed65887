"""The estimate of the error against the true one, and what is said when it is too large."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import symopt

PENDULUM = "domain t in [0, 20]\nvar x(t)\nsubject to x'' = -sin(x); x(0) = 3; x'(0) = 0"
CART = """var T >= 0.1, start 3
domain t in [0, T]
var x(t), v(t)
var u(t) in [-1, 2]
minimize T
subject to x' = v; v' = u; x(0) = 0; v(0) = 0; x(T) = 1; v(T) = 0"""


def pendulum(t):
    settings = {"method": "DOP853", "t_eval": t, "rtol": 1e-12, "atol": 1e-13}
    return solve_ivp(lambda _, y: [y[1], -np.sin(y[0])], (0, 20), [3, 0], **settings).y[0]


KNOWN = {
    "pendulum": (PENDULUM, pendulum),
    "stiff start": (
        "domain t in [0, 2]\nvar x(t)\nsubject to x' = -1e4*(x - cos(t)) - sin(t); x(0) = 0",
        lambda t: np.cos(t) - np.exp(-1e4 * t),
    ),
    "layer": (
        "domain t in [0, 1]\nvar x(t)\nsubject to 1e-3*x'' = x'; x(0) = 0; x(1) = 1",
        lambda t: np.exp((t - 1) / 1e-3),
    ),
    "no equation, so no residual": (
        "domain t in [0, 50]\nvar x(t)\nminimize integral(x'^2 + x^2)\nsubject to x(0) = 1",
        lambda t: np.exp(-t),
    ),
}


def true_error(result, exact):
    values = exact(result["t"])
    return np.abs(result["x"] - values).max() / np.abs(values).max()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("name", KNOWN)
def test_the_true_error_is_within_the_estimate(name, tolerance):
    text, exact = KNOWN[name]
    result = symopt.parse(text).solve(mesh_tol=tolerance)
    assert result.status == "optimal"
    assert true_error(result, exact) <= result.mesh["error"] <= tolerance


@pytest.mark.parametrize("intervals", [20, 40])
def test_a_fixed_mesh_knows_its_error_and_is_not_called_optimal(intervals):
    result = symopt.parse(PENDULUM).solve(mesh=intervals)
    assert (result.status, result.mesh["intervals"], result.mesh["reached"]) == (
        "converged",
        intervals,
        False,
    )
    assert 0.5 < result.mesh["error"] / true_error(result, pendulum) < 5
    assert "was not reached" in result.message and "NOT within" in str(result)


@pytest.mark.parametrize(
    ("integrand", "value"),
    [
        ("1e6*exp(-1e6*x)", 1),
        ("1/sqrt(x)", 2),
        ("1/sqrt(1 - t)", 2),
        ("if x > 0.31251 then 1 else 0", 0.68749),
        ("exp(-((x - 0.4137)/3e-4)^2)", 3e-4 * np.sqrt(np.pi)),
        ("cos(2000*x)^2", 0.5 + np.sin(4000) / 8000),
        ("1/x", np.nan),
    ],
)
def test_a_shown_integral_is_accurate_whatever_the_mesh(integrand, value):
    text = f"domain t in [0, 1]\nvar x(t)\nsubject to x' = 1; x(0) = 0\nshow area = integral({integrand})"
    assert_allclose(symopt.parse(text).solve()["area"], value, rtol=1e-6)


def test_a_pulse_that_a_state_places_is_not_missed():
    text = "domain t in [0, 100]\nvar x(t), y(t)\nsubject to x' = 1; x(0) = 0; y(0) = 0\n"
    result = symopt.parse(text + "y' = (if abs(x - 37.3) < 0.05 then 1 else 0)").solve()
    assert result["y"][-1] == pytest.approx(0.1, rel=1e-5)


def test_a_pulse_in_a_domain_with_an_unknown_end_is_not_missed():
    """It does half of the work, so the time is 50, and would be 100 without it."""
    result = symopt.parse(
        "var T >= 1, start 5\ndomain t in [0, T]\nvar x(t)\nminimize T\n"
        "subject to x' = 0.01 + exp(-((t - 10.3)/0.03)^2)/(0.06*sqrt(pi)); x(0) = 0; x(T) = 1"
    ).solve()
    assert not result.success or result["T"] == pytest.approx(50, rel=1e-5)


def test_a_switch_is_found_exactly():
    result = symopt.parse(CART).solve()
    assert_allclose(result["u"], np.where(result["t"] <= np.sqrt(3) / 3 + 1e-8, 2, -1), atol=1e-7)


def test_a_limit_holds_between_the_nodes():
    result = symopt.parse(
        """domain t in [0, 1]
        var x(t) <= 0.1 + 0.02*sin(9*t)
        minimize integral(x''^2)
        subject to x(0) = 0; x(1) = 0; x'(0) = 1; x'(1) = -1
        show worst = max(x(linspace(0, 1, 20001)) - 0.1 - 0.02*sin(9*linspace(0, 1, 20001)))"""
    ).solve()
    assert result.status == "optimal" and abs(result["worst"]) < 1e-7


def test_multipliers_are_costates():
    # With p' = −2x and p(1) = 0: x = cosh(1 − t)/cosh(1), and the multiplier is −p.
    text = (
        "domain t in [0, 1]\nvar x(t), u(t)\nminimize integral(x^2 + u^2)\nsubject to law: x' = u; x(0) = 1"
    )
    result = symopt.parse(text).solve()
    assert_allclose(result.multipliers["law"], -2 * np.sinh(1 - result["t"]) / np.cosh(1), atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "domain t in [0, 2]\nvar x(t)\nsubject to x' = x^2; x(0) = 1",  # infinite at t = 1
        "domain t in [0, 1]\nvar x(t), u(t) in [0, 1]\nsubject to x' = u; x(0) = 0; x(1) = 2",
    ],
)
def test_what_has_no_solution_is_not_solved(text):
    assert not symopt.parse(text).solve(max_iter=300).success


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("x' = x^2", "only to t = 1, where it grows without limit"),  # x = 1/(1 - t)
        ("x' = -2*sign(x)", "only to t = 0.5, where a jump"),
        ("x' = (if x < 2 then x else -1)", "only to t = 0.693"),  # log(2)
    ],
)
def test_a_solution_that_ends_says_where(equation, words):
    result = symopt.parse(f"domain t in [0, 2]\nvar x(t)\nsubject to {equation}; x(0) = 1").solve()
    assert not result.success and words in result.message
    assert ("smooth any jump" in result.message) == (equation != "x' = x^2")


def test_a_condition_on_a_control_at_one_time_is_a_warning():
    text = (
        "domain t in [0, 1]\nvar x(t), u(t)\nminimize integral(u^2)\nsubject to x' = u; x(0) = 0; x(1) = 1\n"
    )
    result = symopt.parse(text + "rest: u(0) = 0").solve()
    assert result.objective == pytest.approx(1, rel=1e-5) and "rest takes `u`" in result.warnings[0]
    assert not symopt.parse(text + "u(0) = 0; -10 <= der(u) <= 10").solve().warnings


def test_a_limit_on_iterations_ends_the_refinement():
    result = symopt.parse(KNOWN["no equation, so no residual"][0]).solve(max_iter=3)
    assert result.status == "iteration_limit" and not result.mesh["reached"]


def test_a_missing_condition_is_a_warning():
    result = symopt.parse("domain t in [0, 1]\nvar x(t)\nsubject to x'' = -x; x(0) = 1").solve()
    assert "1 more initial or boundary value" in result.warnings[0]


def test_the_size_of_the_problem_is_linear_in_the_mesh():
    from symopt.compiler.compiled import CompiledModel
    from symopt.graph.dynamics.collocation import Collocation
    from symopt.graph.dynamics.mesh import Mesh

    first = symopt.parse(CART).formulation().collocation
    models = [
        CompiledModel(Collocation(first.start.on(Mesh.uniform(n)), ()).formulation()) for n in (100, 1000)
    ]
    small, large = (model.jacobian(model.x0 + 0.1).nnz for model in models)
    assert large <= 10 * small
