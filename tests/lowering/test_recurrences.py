"""A `param` or a `let` in terms of its own earlier entries."""

import math

import numpy as np
import pytest
from scipy import sparse

import symopt
from symopt.report.export import export_module
from symopt.report.formulas import show


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s[k in 0..4] = if k = 0 then 1 else 2*s[k-1]", [1, 2, 4, 8, 16]),
        ("s[k in 1..6] = if k <= 2 then 1 else s[k-1] + s[k-2]", [1, 1, 2, 3, 5, 8]),
        ("s[k in 1..3] = if k = 3 then 8 else s[k+1]/2", [2, 4, 8]),
        ("s[k in 0..4] = if k = 0 then 1 else sum(s[j]*s[k-1-j] for j in 0..k-1)", [1, 1, 2, 5, 14]),
        ("s[k in 1..4] = 1 + sum(s[1..k-1])", [1, 2, 4, 8]),
        (
            "s[k in 1..4] = if k = 1 then 3 else if s[k-1] mod 2 = 0 then s[k-1]/2 else 3*s[k-1] + 1",
            [3, 10, 5, 16],
        ),
        ("s[k in 1..4] = if k = 1 then 1 else [3, 1, 2][s[k-1]]", [1, 3, 2, 1]),
        ("s[k in 1..3] = if k = 1 then inf else min(s[k-1], 5 - k)", [np.inf, 3, 2]),
        ("s[3] = [2, s[1]^2, s[1] + s[2]]", [2, 4, 6]),
        ("s[k in 1..0] = s[k-1]", []),
        (
            "s[i in 0..4, j in 0..4] = if j = 0 then 1 else if i = 0 then 0 else s[i-1, j-1] + s[i-1, j]",
            [[math.comb(i, j) for j in range(5)] for i in range(5)],
        ),
        (
            "s[k in 0..2, j in 1..2] = if k = 0 then j else ([0, 1; -2, 0] @ s[k-1, :])[j]",
            [[1, 2], [2, -2], [-2, -4]],
        ),
    ],
)
@pytest.mark.parametrize("word", ["param", "let"])
def test_constants(word, text, expected):
    model = symopt.parse(f"{word} {text}\nvar x\nshow v = s").compile()
    np.testing.assert_array_equal(model.shown(model.x0)["v"], expected)


def test_over_a_set():
    text = """set M = {"Jan", "Feb", "Mar"}
    var buy[M] >= 0
    let stock[m in M] = (if m = "Jan" then 0 else stock[M[position(m, M) - 1]]) + buy[m] - 2
    minimize dot([1, 3, 2], buy) + 0.6*sum(stock)
    subject to stock >= 0"""
    problem = symopt.parse(text)
    np.testing.assert_allclose(problem.solve()["buy"], [4, 0, 2], atol=1e-7)
    assert "∂c_stock[" in show(problem)


def test_a_name_of_a_function_or_a_constant_keeps_its_meaning_in_its_own_declaration():
    text = "param gamma[k in 1..3] = gamma(k)\nparam e[k in 1..1] = 0 +\n  e\nvar x"
    parameters = symopt.parse(text).formulation().parameters
    assert [*parameters["gamma"], *parameters["e"]] == [1, 1, 2, math.e]


GARCH = """param r
param n = len(r)
var omega >= 1e-6, start 0.2, alpha in [0, 1], start 0.1, beta in [0, 1], start 0.5
let h[t in 1..n] = if t = 1 then 1 else omega + alpha*r[t-1]^2 + beta*h[t-1]
minimize sum(log(h) + r^2/h)/2"""


def test_show_gives_the_recurrence_as_a_constraint():
    text = show(symopt.parse(GARCH, {"r": np.ones(5)}))
    assert "let h[t in 1..n] = if t = 1 then 1 else omega + alpha*r[t-1]^2 + beta*h[t-1]" in text
    assert "∂c_h[i]/∂beta = h[i-1]   for i in 2..n" in text and "left out" not in text


def test_an_exported_module_runs_the_recurrence():
    problem = symopt.parse(
        """var a start 0.3, u[70] start 0.1
        let x[k in 0..70, j in 1..2] = if k = 0 then j else tanh(a*sum(x[k-1, :]) + j*u[k])
        minimize sumsq(x) + sum(cumsum(u)^4)"""
    )
    model, exported = problem.compile(), {"__name__": __name__}
    exec(export_module(problem), exported)
    assert exported["objective"](model.x0) == pytest.approx(model.objective(model.x0))
    np.testing.assert_allclose(exported["gradient"](model.x0), model.gradient(model.x0))
    np.testing.assert_allclose(exported["hessian"](model.x0).toarray(), model.hessian(model.x0).toarray())


@pytest.mark.parametrize(
    "state", ["let s = cumsum(u)", "let s[k in 1..n] = (if k = 1 then 0 else s[k-1]) + u[k]"]
)
def test_a_long_one_in_many_unknowns_is_solved_sparsely(state):
    n = 4000
    text = f"param n = {n}\nvar u[n]\n{state}\nminimize sumsq(s - 1) + 100*sumsq(u)\nsubject to s <= 2"
    result = symopt.parse(text, max_entries=200 * n).solve()
    differences = sparse.eye_array(n) - sparse.eye_array(n, k=-1)
    states = sparse.linalg.spsolve(
        (sparse.eye_array(n) + 100 * differences.T @ differences).tocsc(), np.ones(n)
    )
    assert result.status == "optimal" and list(result.variables) == ["u"]
    np.testing.assert_allclose(result["u"], differences @ states, atol=1e-6)


def test_an_answer_that_an_unstable_recurrence_does_not_reproduce_is_not_optimal():
    text = """var u[300]
    let s[k in 0..300] = if k = 0 then 1 else 1.5*s[k-1] + u[k]
    minimize sumsq(s - 1) + sumsq(u)"""
    result = symopt.parse(text).solve()
    assert result.status == "stalled" and "magnifies its errors" in result.message


def test_independent_recurrences_have_a_sparse_jacobian():
    text = """var r[400] start 2
    let s[i in 1..400, k in 0..3] = if k = 0 then i else r[i]*s[i, k-1]
    subject to s[:, 3] = 1"""
    model = symopt.parse(text).compile()
    assert model.jacobian(model.x0).nnz == 400
    np.testing.assert_allclose(model.jacobian(model.x0).diagonal(), 12 * np.arange(1, 401))


def test_the_kinks_of_a_queue_are_lifted():
    text = """param d = [5, 1, 7, 2, 0, 6]
    var rate >= 0
    let queue[k in 0..6] = if k = 0 then 0 else max(0, queue[k-1] + d[k] - rate)
    minimize 3.5*rate + sum(queue)"""
    result = symopt.parse(text).solve()
    assert result.status == "optimal" and result["rate"] == pytest.approx(4.5)


def test_a_branch_that_is_not_taken_may_have_no_value():
    text = """var a start -2
    let s[k in 0..3] = if k = 0 then a else if s[k-1] > 0 then sqrt(sum(s[j] for j in [k-1])^3) else 2*s[k-1]
    minimize s[3]^2"""
    model = symopt.parse(text).compile()
    assert [model.gradient(model.x0)[0], model.hessian(model.x0).toarray()[0, 0]] == [-256, 128]


def test_of_a_function_of_time():
    text = """domain t in [0, 1]
    var x(t)
    let s[k in 0..2] = if k = 0 then logdet(exp(x/2)*eye(2)) else s[k-1]/2
    subject to x' = -s[2]; x(0) = 1
    show last = x(1)"""
    assert symopt.parse(text).solve()["last"] == pytest.approx(math.exp(-0.25), rel=1e-6)


def test_the_step_that_fails_is_named():
    model = symopt.parse(
        "var a start 2\nlet s[k in 0..9] = if k = 0 then a else log(s[k-1])\nminimize s[9]"
    ).compile()
    assert "`log(s[k-1])` on line 2 is not a real number at k = 3" in model.explain_failure(model.x0)


def test_scip_proves_a_minimum_through_one():
    pytest.importorskip("pyscipopt")
    text = "var x in [0, 1]\nlet s[k in 0..3] = if k = 0 then x else 4*s[k-1]*(1 - s[k-1])\nminimize x - s[3]"
    grid = np.linspace(0, 1, 200_001)
    result = symopt.parse(text).solve("global")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        (grid - np.sin(8 * np.arcsin(np.sqrt(grid))) ** 2).min(), abs=1e-6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("param s[k in 1..3] = s[k] + 1", "`s` needs its own value at k = 1"),
        ("let s[k in 1..3] = x + s[4 - k]", "`s` needs its own value"),
        ("param s[k in 1..3] = 2*s[k-1]", r"index 0 is outside `s\[1..3\]`, at k = 1"),
        ("param s[k in 0..3] = if k = 0 then x else s[k-1]", "holds a variable"),
        ("param s[k in 0..99] = if k = 0 then 2 else s[k-1]^2", "overflows double precision at k = 10"),
        ("param s[k in 0..3] = if k = 0 then 1 else log(s[k-1])", "at k = 2"),
        ("let s[k in 0..3] = if k = 0 then x else det(s[k-1]*eye(4))", "cannot pass its own entries"),
        ("let a[k in 1..2] = a[k-1] + b[k-1]\nlet b[k in 1..2] = a[k]", "go in one array"),
        ("param s = s + 1", "used in its own declaration"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(symopt.SymoptError, match=message):
        symopt.parse(f"var x\n{text}")
