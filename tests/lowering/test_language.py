"""Every statement and function of the language, against values worked by hand or by NumPy and SciPy."""

import math

import numpy as np
import pytest
from scipy import special

import symopt

X = np.array([0.5, -1.5, 2.0])
A = np.array([[1.0, 2, 3], [4, 5, 6]])


def compiled(text, **params):
    return symopt.parse(text, params).compile()


def value_both_ways(expression):
    """Its value with x as a variable, which must be the same with x as a constant."""
    head = "param A = [1, 2, 3; 4, 5, 6]\nparam n = 3\n"
    varying = compiled(f"{head}var x[3], y\nsubject to y + ({expression}) = 0\nshow it = {expression}")
    constant = compiled(f"{head}param x = [0.5, -1.5, 2]\nvar y\nsubject to y + ({expression}) = 0")
    found = varying.shown(np.append(X, 0))["it"]
    np.testing.assert_allclose(varying.constraints(np.append(X, 0)), np.ravel(found), 1e-14, 1e-15)
    np.testing.assert_allclose(constant.constraints([0]), np.ravel(found), 1e-14, 1e-15)
    return found


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x[3]^2", -4),
        ("2^-x[3]", 0.25),
        ("x[3]^3^2", 512),
        ("x[3]**2/4*3", 3),
        ("1/2 - x[1] - 1", -1),
        ("x[2] mod 2 + 7 mod x[3]*3", 3.5),
        ("x[2]^n + x[3]^0 + x[3]^-2 + x[3]^20", -3.375 + 1 + 0.25 + 2**20),
        ("pi*e^x[3] + min(x[1], inf)", math.pi * math.e**2 + 0.5),
        ("EXP(x) + Ln(x^2)", np.exp(X) + np.log(X**2)),
        ("atan2(x, x[1])", np.arctan2(X, 0.5)),
        ("x[2..n]", X[1:]),
        ("x[n..1 by -2]", X[::-2]),
        ("x[[3, 3, 1]]", X[[2, 2, 0]]),
        ("x[0.1*30]", 2),
        ("A[2, :]*x + sum(A[:, 3])", A[1] * X + 9),
        ("A @ x", A @ X),
        ("x' @ A' @ A @ x", X @ A.T @ A @ X),
        ("x @ x'", np.outer(X, X)),
        ("[x, 2*x]' @ A", np.array([X, 2 * X]).T @ A),
        ("A @ diag(x) @ A'", A @ np.diag(X) @ A.T),
        ("[x[1], 1; 2, x[2]] - [[1, 2], [3, 4]]", [[-0.5, -1], [-1, -5.5]]),
        ("[x[i]*j for i in 1..2, j in i..2]", [0.5, 1, -3]),
        ("sum(x[i]*x[j] for i in 1..n, j in i+1..n if A[1, j] > 2)", -2),
        ("sum(x[i] for i in [1, 3, 3]) + sum(x[i] for i in 3..1) + prod(x[i] for i in 1..0)", 5.5),
        ("sum(x[1]*t for t in 0..0.3 by 0.1)", 0.3),
        ("sum(A[i, :]*x[i] for i in 1..2)", X[:2] @ A),
        ("[sum(x[1..i]) for i in 1..n]", np.cumsum(X)),
        ("[prod(x[j] for j in 1..i-1) for i in 1..n]", [1, 0.5, -0.75]),
        ("[if i > 1 then x[i-1] else 0 for i in 1..n]", [0, 0.5, -1.5]),
        ("[if i > 1 and x[i] > 0 or i = 1 then 1 else x[i] for i in 1..n]", [1, -1.5, 1]),
        ("[x[i mod n + 1] for i in 1..n]", np.roll(X, -1)),
        ("if x > 0 then sqrt(x) else x", [0.5**0.5, -1.5, 2**0.5]),
        ("if not 0 < x[1] <= 0.4 then 1 else 2", 1),
        ("[sum(x), prod(x), mean(x), min(x), max(x), sumsq(x)]", [1, -1.5, 1 / 3, -1.5, 2, 6.5]),
        ("[norm(x), norm(x, 1), norm(x, inf), norm(x, 3)]", [6.5**0.5, 4, 2, 11.5 ** (1 / 3)]),
        ("[logsumexp(1000*x), logsumexp(x), dot(x, x)]", [2000, special.logsumexp(X), 6.5]),
        ("max(x, 0) + min(x, 1, -x)", [0, -1.5, 0]),
        ("max(A[i, :]*x for i in 1..2)", [2, -3, 12]),
        ("zeros(3) + ones(2, 3)[1, :] + eye(3) @ x", 1 + X),
        ("linspace(0, 1, 3)*len(x)*size(A, 1)", [0, 3, 6]),
        ("diag(A)", [1, 5]),
        ("interp([0, 1.5, 9], [1, 2, 4], x)", [0.5, -0.5, 2]),
        ("[interp(i/2, [j for j in 1..3], x) for i in 2..4]", [0.5, -0.5, -1.5]),
        ("rand(2, 3, seed=1)", np.random.default_rng(1).random((2, 3))),
        ("randn(3, seed=7)*x", np.random.default_rng(7).standard_normal(3) * X),
    ],
)
def test_expressions(expression, expected):
    found = value_both_ways(expression)
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, 1e-13)


def test_params_follow_an_override():
    text = "param n = 2\nparam t[i in 0..n] = i/n\nparam c[0..2] = [5, 7, 9]\nparam d[2, 2] = 3\n"
    text += "var x\nminimize x*(sum(t) + c[0] + sum(d))"
    assert compiled(text).gradient([0]) == [1.5 + 5 + 12]
    assert compiled(text, n=4, c=[1, 2, 3]).gradient([0]) == [2.5 + 1 + 12]


def test_bounds_and_starts():
    model = compiled(
        "param lo = [1, 2]\nvar a, b >= 1, c <= -1\nvar x[i in 1..2] start 3/i <= 5 >= lo[i]\n"
        "var u[0..1] in [0, 1], start [7, 0.5]\nvar fixed in [2, 2]"
    )
    assert list(model.lower) == [1, 1, -np.inf, 1, 2, 0, 0, 2]
    assert list(model.upper) == [np.inf, np.inf, -1, 5, 5, 1, 1, 2]
    assert list(model.x0) == [1, 1, -1, 3, 2, 1, 0.5, 2]


def test_arrays_of_any_rank_are_stored_in_row_order():
    model = compiled("var T[2, 0..2, 2]\nminimize T[2, 0, 2]")
    assert model.unpack(model.gradient(model.x0))["T"][1, 0, 1] == 1
    assert model.gradient(model.x0).argmax() == 7


def test_a_maximised_objective_is_negated_and_none_is_zero():
    assert compiled("var x\nmaximize profit: 3*x").objective([2]) == -6
    assert compiled("var x\ns.t. x = 1").objective([2]) == 0


def test_constraints_are_rows_in_file_order():
    model = compiled(
        "var x[3]\nsubject to\n top: x[1] == 2\n 1 <= x[2] <= 4\n 5 >= x[3] >= 3\n 6 <= x[1]\n"
        "subject to: x[i+1] >= x[i] for i in 1..2"
    )
    assert [block.name for block in model.constraint_blocks] == ["top", "c2", "c3", "c4", "c5"]
    assert list(model.constraints(X)) == [0.5, -1.5, 2, -0.5, -2, 3.5]
    assert list(model.constraint_lower) == [2, 1, 3, -np.inf, 0, 0]
    assert list(model.constraint_upper) == [2, 4, 5, -6, np.inf, np.inf]


def test_a_let_adds_no_unknown_and_keeps_its_indices():
    model = compiled("var x[3]\nlet d[i in 2..3] = x[i] - x[i-1]\nlet r = d^2\nminimize d[2] + r[2]")
    assert model.n == 3 and model.objective(X) == -2 + 3.5**2


@pytest.mark.parametrize("flag", [0, 1, 2])
def test_a_conditional_is_indexed_from_one_whichever_branches_are_taken(flag):
    text = "param flag\nvar u[0..2]\nminimize sum((if i <= flag then u else u)[1] for i in 1..2)"
    assert list(compiled(text, flag=flag).gradient(X)) == [2, 0, 0]


def test_a_show_gives_a_conditional_the_shape_that_it_has_in_the_objective():
    formula = "sum(if x[2] > 0 then x else 1)"
    model = compiled(f"var x[3]\nminimize {formula}\nshow same = {formula}")
    assert model.objective(X) == model.shown(X)["same"] == 3


def test_only_keywords_are_reserved():
    model = compiled("var lambda, E, I, S, numpy, e, gamma, θ\nminimize lambda + E*I + S^numpy + e*gamma - θ")
    assert model.objective(np.arange(1, 9)) == 1 + 6 + 4**5 + 42 - 8


def test_solve_with():
    problem = symopt.parse('param h = 3\nvar x\nsolve with ALA(tol=1e-5, mu0=2*h, step=armijo, name="a b")')
    assert problem.default_method() == ("ala", {"tol": 1e-5, "mu0": 6, "step": "armijo", "name": "a b"})


def test_a_show_that_fails_at_the_solution_costs_no_other():
    result = symopt.parse("""
        param c = [10, 20]
        var x in [1, 5], start 1
        maximize x
        show picked = c[floor(x + 0.5)]
        show twice = 2*x""").solve()
    assert np.isnan(result.shown["picked"]) and result.shown["twice"] == pytest.approx(10)
    assert "`picked` has no value at this point" in result.warnings[0]
