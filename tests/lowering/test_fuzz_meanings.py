"""Expressions put together with no regard for shapes or domains: each is refused, or means one thing."""

import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import symopt
from symopt.report.export import export_module
from symopt.report.formulas import show

PARAMS = {"S": sparse.csr_array([[0, 2.0, 0], [0, 0, 0], [-1, 0, 3]]), "A": np.arange(9.0).reshape(3, 3) - 2}
HEAD = "param S\nparam A\nparam n = 3\nparam c = [1, 0, 2]\n"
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


def check(seed):
    expression = random_expression(random.Random(seed), 3)
    try:
        problem = with_variables(expression)
    except symopt.SymoptError:
        return None
    model = problem.compile()
    values = model.constraints(POINT)
    model.jacobian(POINT), model.hessian(POINT, np.ones(model.m)), model.explain_failure(POINT)
    show(problem), show(problem, latex=True), compile(export_module(problem), "exported", "exec")
    shown = np.ravel(model.shown(POINT)["it"])
    finite = np.isfinite(values)
    np.testing.assert_allclose(values[finite], shown[finite], 1e-10, 1e-12, err_msg=expression)
    return problem


@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_a_constraint_and_a_show_give_one_value(seed):
    check(seed)
