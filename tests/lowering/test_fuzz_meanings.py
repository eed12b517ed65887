"""Random expressions. Those built to fit have NumPy's value, and those built not to fit are refused.

Those put together with no regard for shapes or domains mean one thing wherever they are accepted.
"""

import random

import numpy as np
import pytest
from scipy import sparse

import symopt
from symopt.report.export import export_module
from symopt.report.formulas import show

PARAMS = {"S": sparse.csr_array([[0, 2.0, 0], [0, 0, 0], [-1, 0, 3]]), "A": np.arange(9.0).reshape(3, 3) - 2}
HEAD = "param S\nparam A\nparam n = 3\nparam c = [1, 0, 2]\nlet f(a, b) = a*sum(b) + 1\n"
SHAPES = {"s": "", "x": "[3]", "u": "[0..2]", "X": "[3, 3]", "one": "[1]", "none": "[0]"}
POINT = np.random.default_rng(0).uniform(0.2, 1.5, 17)
LEAVES = [
    "s",
    "s",
    "x",
    "x",
    "u",
    "X",
    "one",
    "none",
    "S",
    "A",
    "c",
    "n",
    "0",
    "1",
    "2",
    "-1",
    "0.5",
    "inf",
    "[]",
    "[s]",
    "(1..n)",
    "(2..1)",
    "eye(3)",
    "x[2]",
    "u[0]",
    "X[1,:]",
]
FORMS = [
    *(f"({{0}} {op} {{1}})" for op in ["+", "-", "*", "/", "@", "@", "^", "mod"]),
    *(
        f"{name}({{0}})"
        for name in ["sum", "prod", "mean", "max", "min", "sumsq", "norm", "logsumexp", "diag", "len"]
    ),
    *(f"{name}({{0}})" for name in ["exp", "log", "sqrt", "abs", "sin"]),
    *(f"{name}({{0}}, {{1}})" for name in ["max", "min", "dot", "norm", "atan2"]),
    *(f"{name}({{0}})" for name in ["cumsum", "diff", "trace", "det", "softplus"]),
    *(f"{name}({{0}}, {{1}})" for name in ["outer", "cross", "kron", "hcat", "vcat", "hypot", "f"]),
    *(
        "sum({0}, axis=1)",
        "max({0}, axis=2)",
        "cumsum({0}, axis=2)",
        "reshape({0}, 3, 1)",
        "spline({0}, 1..3, {1})",
    ),
    *(
        "(-{0})",
        "({0})'",
        "({0})^2",
        "[{0}, {1}]",
        "max({0}, {1}, s)",
        "({0})[{1}]",
        "({0})[1]",
        "({0})[:, 2]",
    ),
    *("({0})[2..n]", "({0})[[1, 1], :]", "(if {0} > 1 then {1} else s)", "(if n > 1 then {0} else {1})"),
]
LOOPED = [
    f"{name}({{0}} for {{1}} in {{2}})" for name in ["sum", "sum", "prod", "max", "mean", "sumsq", "norm"]
]
LOOPED += ["[{0} for {1} in {2}]"]
DOMAINS = ["1..n", "1..n", "1..1", "1..0", "[2, 2]", "1..n if {0} != 2", "1..{1}", "{1}+1..n"]
INDEXED = ["{0}", "x[{0}]", "X[{0}, :]", "S[{0}, :]", "A[:, {0}]", "x[1..{0}]", "c[{0}]", "x[{0}+1..n]"]


def random_expression(choices, depth, indices=""):
    roll = choices.random()
    if depth <= 0:
        is_indexed = indices and roll < 0.6
        return (
            choices.choice(INDEXED).format(choices.choice(indices)) if is_indexed else choices.choice(LEAVES)
        )
    if roll < 0.25 and len(indices) < 2:
        index = "ij"[len(indices)]
        domain = choices.choice(DOMAINS).format(index, indices or 2)
        return choices.choice(LOOPED).format(
            random_expression(choices, depth - 1, indices + index), index, domain
        )
    parts = [random_expression(choices, choices.randrange(depth), indices) for _ in range(2)]
    if roll < 0.35 and indices:
        return f"(if {indices[-1]} > 1 then {parts[0]} else {parts[1]})"
    return choices.choice(FORMS).format(*parts)


def with_variables(expression):
    variables = ", ".join(name + axes for name, axes in SHAPES.items())
    problem = symopt.parse(
        f"{HEAD}var {variables}\nsubject to {expression} + 0*s = 0\nshow it = {expression}", PARAMS
    )
    problem.compile()
    return problem


def values_of(problem):
    """The expression at POINT, as a constraint and as a `show`, after every other command has had a go."""
    model = problem.compile()
    model.jacobian(POINT), model.hessian(POINT, np.ones(model.m)), model.explain_failure(POINT)
    show(problem), show(problem, latex=True), compile(export_module(problem), "exported", "exec")
    return model.constraints(POINT), np.ravel(model.shown(POINT)["it"])


def test_a_constraint_and_a_show_give_one_value():
    accepted = 0
    for seed in range(100):
        expression = random_expression(random.Random(seed), 3)
        try:
            problem = with_variables(expression)
        except symopt.ModelError as error:
            assert error.span and error.span.text, expression
            continue
        values, shown = values_of(problem)
        finite = np.isfinite(values)
        np.testing.assert_allclose(values[finite], shown[finite], 1e-10, 1e-12, err_msg=expression)
        accepted += 1
    assert accepted >= 40


S, X, U, MATRIX = POINT[0], POINT[1:4], POINT[4:7], POINT[7:16].reshape(3, 3)
# By rank, the text and the value.
FITTING_LEAVES = [
    [("s", S), ("n", 3.0), ("0.5", 0.5), ("x[2]", X[1]), ("u[0]", U[0]), ("X[3, 1]", MATRIX[2, 0])],
    [("x", X), ("c", np.array([1.0, 0, 2])), ("(1..n)", np.arange(1.0, 4)), ("X[1, :]", MATRIX[0])],
    [("X", MATRIX), ("S", PARAMS["S"].toarray()), ("A", PARAMS["A"]), ("eye(3)", np.eye(3))],
]
# The rank of the result, the ranks of the operands, the text and its meaning.
FITTING_FORMS = [
    *(
        (rank, ranks, text, meaning)
        for rank in range(3)
        for ranks, text, meaning in [
            ((rank, rank), "({0} + {1})", np.add),
            ((0, rank), "({0} - {1})", np.subtract),
            ((rank, 0), "({0}*{1})", np.multiply),
            ((rank, rank), "({0}/(1 + {1}^2))", lambda a, b: a / (1 + b**2)),
            ((rank, rank), "max({0}, {1})", np.maximum),
            ((rank,), "sin({0})", np.sin),
            ((rank,), "abs(-{0})", np.abs),
            ((0, rank, rank), "(if {0} > 0.777 then {1} else {2})", lambda c, a, b: a if c > 0.777 else b),
        ]
    ),
    (0, (2,), "sum({0})", np.sum),
    (0, (1,), "prod({0})", np.prod),
    (0, (2,), "mean({0})", np.mean),
    (0, (1,), "min({0})", np.min),
    (0, (2,), "norm({0})", np.linalg.norm),
    (0, (1,), "norm({0}, 1)", lambda v: np.abs(v).sum()),
    (0, (1,), "logsumexp({0})", np.logaddexp.reduce),
    (0, (1, 1), "({0}' @ {1})", np.dot),
    (0, (1,), "sum(i*{0}[i] for i in 1..n if i != 2)", lambda v: v[0] + 3 * v[2]),
    (0, (2,), "sum({0}[i, j] for i in 1..n, j in i+1..n)", lambda a: np.triu(a, 1).sum()),
    (0, (2,), "sum({0}[i, j] for i in 1..n, j in 1..n if c[j] = i)", lambda a: a[0, 0] + a[1, 2]),
    (1, (2, 1), "({0} @ {1})", np.matmul),
    (1, (2,), "diag({0})", np.diag),
    (1, (2,), "{0}[:, 2]", lambda a: a[:, 1]),
    (1, (1,), "{0}[[3, 1, 1]]", lambda v: v[[2, 0, 0]]),
    (1, (0, 0), "[{0}, 1, {1}]", lambda a, b: np.array([a, 1, b])),
    (1, (1,), "[sum({0}[1..k]) for k in 1..n]", np.cumsum),
    (2, (2, 2), "({0} @ {1})", np.matmul),
    (2, (2,), "({0}')", np.transpose),
    (2, (1,), "diag({0})", np.diag),
    (2, (1, 1), "({0} @ {1}')", np.outer),
]


def fitting_expression(choices, rank, depth):
    if depth <= 0:
        return choices.choice(FITTING_LEAVES[rank])
    _, ranks, text, meaning = choices.choice([form for form in FITTING_FORMS if form[0] == rank])
    texts, values = zip(
        *(fitting_expression(choices, r, choices.randrange(depth)) for r in ranks), strict=True
    )
    return text.format(*texts), meaning(*values)


@pytest.mark.parametrize("seed", range(60))
def test_an_expression_that_fits_has_numpys_value(seed):
    expression, expected = fitting_expression(random.Random(seed), seed % 3, 3)
    for found in values_of(with_variables(expression)):
        np.testing.assert_allclose(found, np.ravel(expected), 1e-10, 1e-12, err_msg=expression)


@pytest.mark.parametrize(
    ("form", "ranks", "phrase"),
    [
        ("{0} + {1}", (1, 2), "shapes differ"),
        ("{0}*{1}", (2, 1), "shapes differ"),
        ("{0} @ {1}", (0, 1), "takes vectors and matrices"),
        ("{0}[1..2] @ {1}", (1, 2), "inner sizes"),
        ("{0}[1] + {1}", (2, 0), "takes 2 indices"),
        ("{0}[4] + {1}", (1, 0), "index 4 is outside"),
        ("[{0}, {1}]", (0, 1), "one shape"),
        ("dot({0}, {1})", (1, 2), "two vectors"),
    ],
)
def test_an_expression_that_does_not_fit_is_refused_for_that(form, ranks, phrase):
    for seed in range(10):
        choices = random.Random(seed)
        with pytest.raises(symopt.ModelError, match=phrase):
            with_variables(form.format(*(fitting_expression(choices, rank, 2)[0] for rank in ranks)))
