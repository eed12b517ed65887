"""What the formulas are said to prove: degree, convexity and sums of squares."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symopt

HEAD = "param A = [1, -2; 3, 1]\nvar x[2] in [-2, 2], p in [0, 3], q in [-3, 0]\n"
LEAVES = ["x[1]", "x[2]", "p", "q", "(x[1] - p)", "(p + 1)", "(q - 1)", "2", "norm(x)", "sumsq(A @ x - 1)"]
FORMS = (
    [
        f"{name}({{0}})"
        for name in ["exp", "log", "sqrt", "abs", "cosh", "log1p", "expm1", "atan", "sinh", "tanh"]
    ]
    + [f"({{0}})^{power}" for power in (2, 3, 4, -1, -2, 0.5, 1.5, -0.5, 0.3, "(1 + 1)", "(0*1)")]
    + [
        "(-{0})",
        "(-2*{0})",
        "({0}/3)",
        "({0}/-3)",
        "(1/{0})",
        "(-1/{0})",
        "2^({0})",
        "({0} + 1)",
        "({0} - 1)",
    ]
    + ["({0} + {1})", "({0} - {1})", "({0}*{1})", "max({0}, {1})", "min({0}, {1})", "({0}*log({0}))"] * 2
    + [
        "logsumexp([{0}, {1}])",
        "norm([{0}, {1}])",
        "max([{0}, {1}])",
        "sum(A @ [{0}, {1}])",
        "prod([{0}, {1}])",
    ]
    + ["sum([1, -1]*exp([{0}, {1}]))", "sum([{0}, {1}]^[2, 0.5])", "log(1 + exp({0}))", "norm([{0}, {1}], 1)"]
)


def compiled(statements):
    return symopt.parse(HEAD + statements).compile()


def random_formula(choices, depth):
    if not depth:
        return choices.choice(LEAVES)
    return choices.choice(FORMS).format(
        *(random_formula(choices, choices.randrange(depth)) for _ in range(2))
    )


def assert_claims_hold(seed):
    """A convex function has a convex domain too, so it has a value wherever it has one on both sides."""
    formula = random_formula(random.Random(seed), 4)
    for sense in ("minimize", "maximize"):
        try:
            model = compiled(f"{sense} {formula}")
        except symopt.ModelError:
            return
        if not model.structure.convex:
            continue
        for a, b in np.random.default_rng(seed).uniform(model.lower, model.upper, (40, 2, model.n)):
            ends = np.array([model.objective(a), model.objective(b)])
            if np.isfinite(ends).all():
                assert model.objective((a + b) / 2) <= ends.mean() + 1e-9 * (1 + np.abs(ends).max()), formula


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_a_claim_of_convexity_is_never_false(seed):
    assert_claims_hold(seed)


@pytest.mark.parametrize(
    ("statements", "is_convex"),
    [
        ("minimize sumsq(A @ x - 1) + norm(x, 1) + max(x)", True),
        ("minimize logsumexp(A @ x) + p*log(p) - sqrt(p) + 1/p + p^3", True),
        ("maximize log(p) - exp(q) + min(x)", True),
        ("subject to norm(x) <= p; log(p) >= q; A @ x = 1", True),
        ("minimize x[1]^3", False),
        ("minimize 1/x[1]", False),
        ("minimize x[1]^-2", False),
        ("minimize (x[1]^2 - 1)^2", False),
        ("minimize (x[1]^2 - 1)^1.5", False),
        ("maximize sumsq(x)", False),
        ("subject to sumsq(x) = 1", False),
        ("subject to sumsq(x) >= 1", False),
        ("subject to 1 <= sumsq(x) <= 2", False),
        ("subject to x^2 >= [-inf, 1]", False),
    ],
)
def test_convexity(statements, is_convex):
    assert compiled(statements).structure.convex == is_convex


@pytest.mark.parametrize(
    ("formula", "degree"),
    [
        ("sum(A)", "constant"),
        ("sum(A @ x)/2 - p^1", "linear"),
        ("x' @ A @ x + p*q + norm(x)^2", "quadratic"),
        ("prod(x)", "quadratic"),
        ("p*q*p", "nonlinear"),
        ("1/p", "nonlinear"),
        ("if p > 1 then p else q", "nonlinear"),
    ],
)
def test_degree(formula, degree):
    structure = compiled(f"minimize {formula}\nsubject to ({formula}) <= 1; p = 1").structure
    assert structure.objective == degree
    assert list(structure.linear_rows) == [degree in ("constant", "linear"), True]


@pytest.mark.parametrize(
    ("statements", "size", "linear"),
    [
        ("minimize sumsq(A @ x - 1)", 2, True),
        ("minimize norm(x - p)^2/2 + 7", 2, True),
        ("minimize sum(i*(x[i] - exp(p))^2 for i in 1..2) + 3*q*q", 3, False),
        ("let r = x*p - 1\nminimize r' @ r", 2, False),
        ("minimize (A @ x - [1, 2])' @ (A @ x - [1, 2])/2", 2, True),
        ("minimize mean(abs(x)^2)", 2, True),
        ("minimize sum([0, 4]*x^2)", 1, True),
        ("maximize -sumsq(x)", 2, True),
    ],
)
def test_residuals_are_found(statements, size, linear):
    model, point = compiled(statements), np.array([0.3, -0.7, 1.1, -0.2])
    squares = model.least_squares
    assert (squares.size, squares.linear) == (size, linear)
    assert np.sum(squares.residuals(point) ** 2) + squares.constant == pytest.approx(model.objective(point))


@pytest.mark.parametrize(
    "formula",
    ["sumsq(x) - p^2", "sumsq(x) + p", "norm(x)", "(A @ x)' @ (A' @ x)", "sum([1, -1]*x^2)", "p*q^2"],
)
def test_other_objectives_have_no_residuals(formula):
    assert compiled(f"minimize {formula}").least_squares is None
