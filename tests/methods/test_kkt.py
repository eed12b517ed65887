import numpy as np
import pytest
from numpy.testing import assert_allclose
from quadratics import exact_solution, example, kkt_matrix, program, random_program, watch_factorisations
from scipy import linalg

import symopt

every_solver = pytest.mark.parametrize("solver", ["auto", "schur", "lu"])
# Small problems have dense matrices, and large ones sparse.
both_sizes = pytest.mark.parametrize("n", [5, 3000])


def solve(text, n=5, **options):
    return symopt.parse(f"param n = {n}\n{text}").solve("kkt", **options)


@every_solver
@pytest.mark.parametrize("m", [1, 3, 7])
def test_one_iteration_solves_the_kkt_system(solver, m):
    data = random_program(m=m)
    result = program(*data).solve("kkt", solver=solver, tol=1e-10)
    x, multipliers = exact_solution(*data)
    assert (result.status, result.iterations) == ("optimal", 1)
    assert_allclose(result["x"], x, atol=1e-10)
    assert_allclose(result.multipliers["rows"], multipliers, atol=1e-9)
    assert result.details == {"solver": solver.replace("auto", "schur"), "precision": "double"}


@pytest.mark.parametrize(
    ("solver", "expected"),
    [("schur", [("cholesky", 7, True), ("cholesky", 3, True)]), ("lu", [("lu", 10, True)])],
)
def test_each_matrix_is_factorised_once(monkeypatch, solver, expected):
    problem, calls = program(*random_program()), watch_factorisations(monkeypatch)
    assert problem.solve("kkt", solver=solver, refine=True).status == "optimal"
    assert calls == expected


@every_solver
def test_no_constraints_and_maximising(solver):
    result = solve("var x, y\nmaximize 4*x - x^2 - (y - x)^2", solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4))
    assert_allclose(result.x, [2, 2])


@pytest.mark.parametrize("solver", ["auto", "lu"])
def test_a_singular_sparse_hessian_stays_sparse(monkeypatch, solver):
    n = 20_000
    problem, calls = example("poisson", n=n), watch_factorisations(monkeypatch)
    result = problem.solve("kkt", solver=solver, tol=1e-8)
    y = np.linspace(0, 1, n)
    assert result.status == "optimal"
    assert_allclose(result["u"], (3 * y - y**2) / 2, atol=1e-7)
    assert [(size, is_dense) for _, size, is_dense in calls] == [(n + 2, False)]


def test_schur_refuses_a_singular_hessian():
    with pytest.raises(symopt.SymoptError, match="singular.*solver=lu"):
        example("poisson").solve("kkt", solver="schur")


@every_solver
def test_many_sparse_rows(solver):
    text = "var x[n]\nminimize sum((x[i] - i)^2 for i in 1..n)\ns.t. x[i] = x[i+1] for i in 1..n-1"
    result = solve(text, 3000, solver=solver)
    assert result.status == "optimal"
    assert_allclose(result["x"], 1500.5)


@every_solver
def test_a_dense_row_beside_a_sparse_hessian(solver):
    result = solve("var x[n]\nminimize sumsq(x)\ns.t. sum(x) = n", 3000, solver=solver)
    assert result.status == "optimal"
    assert_allclose(result["x"], 1)


@every_solver
def test_an_indefinite_hessian_that_is_definite_along_the_rows(solver):
    result = solve("var x, y\nminimize x^2 - y^2\ns.t. x = 2*y + 3", solver=solver)
    assert result.status == "optimal"
    assert_allclose(result.x, [-1, -2])


@both_sizes
def test_repeated_rows(n):
    text = "var x[n]\nminimize sumsq(x)\ns.t. a: x[1] + x[2] = 2; b: 0.3*x[1] + 0.3*x[2] = 0.6"
    result = solve(text, n, tol=1e-10)
    assert result.status == "optimal"
    assert_allclose(result["x"][:3], [1, 1, 0], atol=1e-9)
    assert result.multipliers["a"] + 0.3 * result.multipliers["b"] == pytest.approx(-2)


@both_sizes
def test_a_variable_that_appears_nowhere_stays_at_its_start(n):
    result = solve("var x[n], spare start 7\nminimize sum(x^2 - x)\ns.t. x[1] = 2", n)
    assert (result.status, result["spare"]) == ("optimal", 7)
    assert_allclose(result["x"][:2], [2, 0.5])


@both_sizes
def test_conflicting_rows_are_named(n):
    text = "var x[n]\nminimize sumsq(x)\ns.t. a: x[1] + x[2] = 2; fine: x[3] = 1; b: 0.3*x[1] + 0.3*x[2] = 1"
    result = solve(text, n)
    assert result.status == "infeasible"
    assert result.message.startswith("a and b cannot hold together; this is proved")


@both_sizes
@pytest.mark.parametrize(
    "objective",
    ["sumsq(x) + y", "sumsq(x) + (0.1*y - 0.3*z)^2 + z", "sum(x) + y - z", "sumsq(x) + y^2 - z^2"],
)
def test_unbounded(n, objective):
    result = solve(f"var x[n], y, z\nminimize {objective}\ns.t. x[1] + x[2] = 1", n)
    assert result.status == "unbounded"


@pytest.mark.parametrize("seed", range(6))
def test_a_hessian_that_is_singular_but_for_rounding_never_gives_a_false_optimum(seed):
    _, c, A, b = random_program(m=1, seed=seed)
    root = np.random.default_rng(seed + 10).standard_normal((7, 5))
    problem = program(root @ root.T, c, A, b)
    assert problem.solve("kkt").status == "unbounded"
    assert problem.solve("kkt", solver="lu").status == "stalled"


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_scale_of_the_objective_does_not_matter(factor):
    G, c, A, b = random_program()
    G[0], G[:, 0] = 0, 0
    result = program(factor * G, factor * c, A, b).solve("kkt", tol=1e-8)
    assert result.status == "optimal"
    assert_allclose(result["x"], exact_solution(G, c, A, b)[0], atol=1e-9)


@pytest.mark.parametrize(("degree", "error"), [(6, 1e-9), (12, 1e-5)])
def test_an_ill_conditioned_fit_keeps_its_digits(degree, error):
    basis = np.vander(np.linspace(0, 1, 40), degree + 1)
    text = "param V\nvar x[size(V, 2)]\nminimize sumsq(V @ x - V @ ones(size(V, 2)))"
    result = symopt.parse(text, params={"V": basis}).solve("kkt", tol=1e-8)
    assert result.status == "optimal"
    assert_allclose(result["x"], 1, atol=error)


@every_solver
def test_single_precision_is_optimal_only_to_its_own_accuracy(solver):
    problem = program(*random_program())
    statuses = [
        problem.solve("kkt", solver=solver, precision="single", tol=tol).status for tol in (1e-3, 1e-10)
    ]
    assert statuses == ["optimal", "stalled"]
    assert problem.solve("kkt", solver=solver, precision="single", tol=1e-10, refine=True).status == "optimal"


@every_solver
def test_condition_reports_the_spectrum_the_error_and_the_memory(solver):
    G, c, A, b = data = random_program()
    double, single = (
        program(*data).solve("kkt", solver=solver, precision=precision, condition=True)
        for precision in ("double", "single")
    )
    values = linalg.eigvalsh(kkt_matrix(G, A))
    assert double.details["condition_number"] == pytest.approx(np.linalg.cond(kkt_matrix(G, A)))
    assert double.details["lowest_eigenvalue"] == pytest.approx(values[0])
    assert double.details["highest_eigenvalue"] == pytest.approx(values[-1])
    assert double.details["inertia"] == [7, 3, 0]
    exact = np.concatenate(exact_solution(*data))
    error = np.linalg.norm(np.append(single["x"], single.multipliers["rows"]) - exact) / np.linalg.norm(exact)
    assert single.details["forward_error"] == pytest.approx(error, rel=1e-3)
    assert double.details["forward_error"] < 1e-13 < 1e-9 < error
    assert single.details["memory"] < 0.6 * double.details["memory"]


def test_condition_of_a_singular_matrix():
    details = solve("var x, y\nminimize x^2 + y^2\ns.t. x + y = 1; 2*x + 2*y = 2", condition=True).details
    assert (details["inertia"], details["condition_number"]) == ([2, 1, 1], np.inf)


def test_condition_is_estimated_when_large():
    # Each pair [1 1; 1 0] has the eigenvalues (1 ± √5)/2, and each free variable has 1.
    details = solve("var x[n]\nminimize sumsq(x)/2\ns.t. x[1..1000] = 1", 3000, condition=True).details
    golden_ratio = (1 + 5**0.5) / 2
    assert (details["spectrum"], details["inertia"]) == ("estimated", [3000, 1000, 0])
    assert details["lowest_eigenvalue"] == pytest.approx(1 - golden_ratio, rel=0.02)
    assert details["condition_number"] == pytest.approx(golden_ratio**2, rel=0.02)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("var x\nminimize x^4", "not quadratic"),
        ("var x\nminimize x^2\ns.t. ring: x^2 = 1", "ring is not linear"),
        ("var x\nminimize x^2\ns.t. least: x >= 1", "only equalities, and not least"),
        ("var x >= 1\nminimize x^2", "no bounds"),
    ],
)
def test_refusals_say_why_and_what_would_work(text, reason):
    with pytest.raises(symopt.SymoptError, match=f"{reason}.*use `auto`"):
        solve(text)
