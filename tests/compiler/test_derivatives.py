"""Derivatives against closed forms, at ordinary points and at those where a naive formula fails."""

import math

import mpmath
import numpy as np
import pytest
from function_samples import UNARY

import symopt

IN_MPMATH = {
    "normcdf": mpmath.ncdf,
    "norminv": lambda p: mpmath.sqrt(2) * mpmath.erfinv(2 * p - 1),
    "softplus": lambda u: mpmath.log1p(mpmath.exp(u)),
    "lgamma": mpmath.loggamma,
    "log2": lambda u: mpmath.log(u, 2),
    "abs": abs,
}


def orders(formula, at, declarations="var x"):
    model = symopt.parse(f"{declarations}\nminimize {formula}").compile()
    return [model.objective(at), *model.gradient(at), *model.hessian(at).toarray().ravel()]


@pytest.mark.parametrize("name", UNARY)
def test_each_function(name):
    at, function = 1.3 if name == "acosh" else 0.3, IN_MPMATH.get(name) or getattr(mpmath, name)
    with mpmath.workdps(40):
        expected = [float(mpmath.diff(function, at, order)) for order in range(3)]
    assert orders(f"{name}(x)", at) == pytest.approx(expected, rel=1e-13, abs=1e-15)


@pytest.mark.parametrize(
    ("formula", "at", "expected"),
    [
        ("0.1234567890123456789*x^2", 1, [0.1234567890123456789 * k for k in (1, 2, 2)]),
        ("100000000000000000000000*x^2", 1, [1e23, 2e23, 2e23]),
        ("abs(x)^3", -2, [8, -12, 12]),
        ("abs(x)", 0, [0, 0, 0]),
        ("max(x, 0)^2", -1, [0, 0, 0]),
        ("x^3 + x^(1 + 1) + x^(3 - 2) + x^(1 - 1) + x^2.5", 0, [1, 1, 2]),
        ("sum(x^k for k in 0..3)", 0, [1, 1, 2]),
        ("norm([x, x])^2", 0, [0, 0, 4]),
        ("norm([x, x])^3", 0, [0, 0, 0]),
        ("norm([x, x])", 0, [0, 0, 0]),
        ("log(1 + exp(x))", 1000, [1000, 1, 0]),
        ("log1p(exp(x))", -1000, [0, 0, 0]),
        ("log(exp(x) + exp(-x))", 1000, [1000, 1, 0]),
        ("log(sum(exp([x, 0, 2*x])))", 1000, [2000, 2, 0]),
        ("1/(1 + exp(-x))", -1000, [0, 0, 0]),
        ("tanh(x)", 1000, [1, 0, 0]),
        ("prod([x, 0*x, x + 1])", 0, [0, 0, 0]),
        ("prod([x, x + 1, x + 2])", 0, [0, 2, 6]),
        ("if x > 0 then log(x) else x^2", -1, [1, -2, 2]),
        ("if x > 0 then sum(log(x*i) for i in 1..3)^2 else x^2", -1, [1, -2, 2]),
        ("sum([0, 1]^x)", 0.5, [1, 0, 0]),
        # A root or a power of something that is 0 all around the point.
        ("max(x, 0)^1.5", -1, [0, 0, 0]),
        ("sqrt(max(0, x))", -1, [0, 0, 0]),
        ("(if x > 0 then x else 0)^0.7", -1, [0, 0, 0]),
        ("sum(sqrt([0, 4]*x))", 1, [2, 1, -0.5]),
        ("sum(([0, 1]/x)^0.5)", 1, [1, -0.5, 0.75]),
        ("sum(([0, 1]/x)^x)", 1, [1, -1, 0]),
    ],
)
def test_where_a_naive_formula_fails(formula, at, expected):
    assert orders(formula, at) == pytest.approx(expected, rel=1e-15, abs=1e-300)


def test_entropy_has_its_limit_at_zero():
    assert orders("x*log(x)", 0)[:2] == [0, -math.inf]


@pytest.mark.parametrize("formula", ["sqrt(x)^2", "exp(log(x))", "x^0.5*x^0.5", "log(x) - log(x)"])
def test_no_rewriting_widens_the_domain(formula):
    assert math.isnan(orders(formula, -1)[0])


def test_two_placeholders_on_one_unknown_count_twice():
    found = orders("sum(x[i]*x[4-i] for i in 1..3)", [1, 2, 3], "var x[3]")
    assert found == [10, 6, 4, 2, 0, 0, 2, 0, 2, 0, 2, 0, 0]


def test_a_constant_derivative_counts_for_every_member():
    assert orders("sum((x - i)^2 + x^2 for i in 1..1000)", 0)[2] == 4000


def test_long_sums_of_different_lengths_on_one_unknown():
    assert orders("sum((x - i)^2 for i in 1..3000) + sum((x + i)^2 for i in 1..4000)", 0)[2] == 14000


def test_a_strided_slice_in_a_dense_product():
    A, X = np.random.default_rng(0).normal(size=(50, 50)), np.random.default_rng(1).normal(size=(50, 2))
    model = symopt.parse("param A\nvar X[50, 2]\nminimize sumsq(A @ X[:, 2])", {"A": A}).compile()
    np.testing.assert_allclose(model.unpack(model.gradient(X))["X"][:, 1], 2 * A.T @ A @ X[:, 1])


def test_derivatives_are_sparse_arrays_of_the_lagrangian():
    model = symopt.parse(
        "var x[400]\nmaximize sum(x^3)\nsubject to x[i]*x[i+1] = 1 for i in 1..399"
    ).compile()
    x, multipliers = np.arange(1.0, 401), np.arange(399.0)
    assert model.jacobian(x).nnz == 2 * 399
    expected = np.diag(-6 * x) + np.diag(multipliers, 1) + np.diag(multipliers, -1)
    assert np.array_equal(model.hessian(x, multipliers).toarray(), expected)


def test_writing_to_an_argument_or_a_result_changes_no_later_answer():
    model, x = symopt.parse("var x[2]\nminimize sumsq(x)\nsubject to 3*x = 1").compile(), np.ones(2)
    for result in (model.gradient(x), model.constraints(x), model.jacobian(x).data, model.hessian(x).data):
        result[:] = 0
    assert [
        model.gradient(x)[0],
        model.constraints(x)[0],
        model.jacobian(x)[0, 0],
        model.hessian(x)[0, 0],
    ] == [2, 3, 3, 2]
    x[0] = 5
    assert model.objective(x) == 26
