import numpy as np
import pytest
from numpy.testing import assert_allclose
from quadratics import exact_solution, example, program, random_program, watch_factorisations

import symopt

LINEAR_SOLVERS = ["cholesky", "ldl", "lu", "qr", "cg"]


def textbook_iterates(G, c, A, b, rho, count):
    multipliers, iterates = np.zeros(len(b)), [np.zeros(len(c))]
    for _ in range(count):
        iterates.append(np.linalg.solve(G + rho * A.T @ A, -c - A.T @ multipliers + rho * A.T @ b))
        multipliers = multipliers + rho * (A @ iterates[-1] - b)
    return np.array(iterates)


def solve(text, **options):
    return symopt.parse(text).solve("multipliers", **options)


@pytest.mark.parametrize("options", [{"policy": "general"}, *({"linear_solver": s} for s in LINEAR_SOLVERS)])
def test_first_iterates_follow_the_formula(options):
    data = random_program()
    result = program(*data).solve("multipliers", rho=0.7, max_iter=4, **options)
    assert_allclose([row["x"] for row in result.history], textbook_iterates(*data, 0.7, 4), atol=1e-8)


@pytest.mark.parametrize("name", ["auto", *LINEAR_SOLVERS])
def test_one_factorisation_serves_every_iteration(monkeypatch, name):
    data = random_program()
    problem, calls = program(*data), watch_factorisations(monkeypatch)
    result = problem.solve("multipliers", linear_solver=name, tol=1e-10)
    x, multipliers = exact_solution(*data)
    assert result.status == "optimal" and result.iterations > 5
    assert_allclose(result["x"], x, atol=1e-8)
    assert_allclose(result.multipliers["rows"], multipliers, atol=1e-8)
    assert calls == [(name.replace("auto", "cholesky"), 7, True)]


@pytest.mark.parametrize("name", LINEAR_SOLVERS)
def test_every_linear_solver_takes_a_sparse_problem(monkeypatch, name):
    problem, calls = example("poisson", n=500), watch_factorisations(monkeypatch)
    result, y = problem.solve(linear_solver=name), np.linspace(0, 1, 500)
    assert result.success
    assert_allclose(result["u"], (3 * y - y**2) / 2, atol=1e-6)
    assert not any(is_dense for _, _, is_dense in calls)


def test_a_row_over_all_the_variables_does_not_fill_the_matrix():
    text = "param n = 5000\nvar x[n]\nminimize sumsq(x)\ns.t. total: sum(x) = n; x[1] = x[2]"
    result = symopt.parse(text, max_entries=1_000_000).solve("multipliers")
    assert (result.status, result.multipliers["total"]) == ("optimal", pytest.approx(-2))
    assert_allclose(result["x"], 1)


@pytest.mark.parametrize("norm", [2, np.inf, "energy"])
def test_step_tol_is_in_the_chosen_norm(norm):
    data = random_program()
    result = program(*data).solve("multipliers", norm=norm, shift=0.5, step_tol=1e-4)
    steps = np.diff(textbook_iterates(*data, 1.0, result.iterations), axis=0)
    if norm == "energy":
        lengths = np.sqrt([step @ (data[0] + 0.5 * np.eye(7)) @ step for step in steps])
    else:
        lengths = np.linalg.norm(steps, norm, axis=1)
    assert_allclose([row["step"] for row in result.history[1:]], lengths, rtol=1e-6)
    assert lengths[-1] < 1e-4 <= lengths[-2]


def test_the_general_policy_takes_inequalities_and_bounds():
    # On the circle, with y at its bound of 0.6, x is 0.8 and -exp(x) + 2*x*multiplier = 0.
    result = solve("var x, y >= 0.6\nminimize y - exp(x)\ns.t. disc: x^2 + y^2 <= 1; slack: x <= 3", rho=5)
    assert (result.status, result.details["policy"]) == ("optimal", "general")
    assert_allclose(result.x, [0.8, 0.6], atol=1e-5)
    assert result.multipliers == pytest.approx({"disc": np.exp(0.8) / 1.6, "slack": 0}, abs=1e-4)


class Damped:
    """Half the textbook's dual step."""

    def __init__(self, G, c, A, b):
        self.G, self.c, self.A, self.b, self.calls = G, c, A, b, []

    def solve(self, model, x, multipliers, rho):
        self.calls.append("solve")
        matrix = self.G + rho * self.A.T @ self.A
        x[:] = np.linalg.solve(matrix, self.A.T @ (rho * self.b - multipliers) - self.c)
        return x

    def update(self, model, x, multipliers, rho):
        self.calls.append("update")
        multipliers += rho / 2 * model.violation(x)
        return multipliers


def test_a_users_own_policy():
    data = random_program()
    policy = Damped(*data)
    result = program(*data).solve("multipliers", policy=policy, rho=10)
    assert (result.status, result.details["policy"]) == ("optimal", "Damped")
    assert policy.calls == ["solve", "update"] * result.iterations
    assert_allclose(result["x"], exact_solution(*data)[0], atol=1e-5)


def test_a_wrong_policy_is_not_believed():
    G, c, A, b = random_program()
    result = program(G, c, A, b).solve("multipliers", policy=Damped(G, 2 * c, A, b), rho=10, max_iter=100)
    assert not result.success


@pytest.mark.parametrize("returned", [None, [1, 2], "x"])
def test_a_policy_must_return_vectors(returned):
    policy = Damped(*random_program())
    policy.solve = lambda *_: returned
    with pytest.raises(symopt.SymoptError, match="`solve` must return a vector of length 7"):
        program(*random_program()).solve("multipliers", policy=policy)


@pytest.mark.parametrize(
    ("policy", "message"),
    [(object(), "an object with `solve` and `update`"), ("quadratic", "policy=general")],
)
def test_a_policy_that_does_not_fit_is_refused(policy, message):
    with pytest.raises(symopt.SymoptError, match=message):
        solve("var x\nminimize x^4", policy=policy)


def test_a_semidefinite_subproblem_leaves_spare_variables_alone():
    result = solve("var x, y, spare start 7\nminimize x^2 + y^2\ns.t. x + y = 2")
    assert result.status == "optimal"
    assert_allclose(result.x, [1, 1, 7], atol=1e-5)


def test_rho_must_make_the_subproblem_convex():
    text = "var x, y\nminimize x^2 - y^2\ns.t. y = 1"
    assert "larger `rho`" in solve(text, rho=1).message
    assert solve(text, rho=10).objective == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("var x, y\nminimize x^2 + y^2\ns.t. x + y = 1; x + y = 2", "infeasible"),
        ("var x, y, z\nminimize (0.1*x - 0.3*y)^2 + x + z^2\ns.t. z = 1", "unbounded"),
    ],
)
def test_problems_without_a_solution(text, status):
    assert solve(text).status == status
