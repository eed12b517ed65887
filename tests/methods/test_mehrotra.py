"""Convex quadratic programs through `ipm`."""

import numpy as np
import pytest
from scipy import optimize

import symopt

PROGRAM = """
param H
param c
param A
param b
var x[len(c)] >= 0
minimize x' @ H @ x/2 + c' @ x
subject to A @ x = b
"""


def planted(seed, n=80, m=40):
    """A degenerate program in mixed units, built round a point that meets the KKT conditions."""
    random = np.random.default_rng(seed)
    x = random.uniform(1, 10, n) * (random.random(n) < 0.4)
    z = random.uniform(1, 10, n) * (x == 0) * (random.random(n) < 0.7)
    rows = random.normal(size=(m, n)) * (random.random((m, n)) < 0.2)
    rows[-1] = rows[0] + rows[1]
    factor = random.normal(size=(5, n))
    hessian = factor.T @ factor
    cost = z - hessian @ x - random.normal(size=m) @ rows
    units, weights = 10 ** random.uniform(-3, 3, n), 10 ** random.uniform(-3, 3, (m, 1))
    data = {"H": hessian * units * units[:, None], "c": cost * units, "A": weights * rows * units}
    return data | {"b": weights[:, 0] * (rows @ x)}, x @ hessian @ x / 2 + cost @ x


@pytest.mark.parametrize("seed", range(10))
def test_a_degenerate_program_takes_few_iterations(seed):
    params, objective = planted(seed)
    result = symopt.parse(PROGRAM, params).solve("ipm")
    assert result.status == "optimal" and result.objective == pytest.approx(objective, rel=1e-7)
    assert result.iterations <= 40


def test_huge_multipliers_neither_stall_it_nor_buy_a_lower_objective():
    """The nearest convex sequence to a concave one is a straight line, held by multipliers of order n³."""
    t = np.linspace(0, 1, 2000)
    data = np.sqrt(t)
    text = "param y\nvar x[2000]\nminimize sumsq(x - y)\ns.t. x[i-1] + x[i+1] >= 2*x[i] for i in 2..1999"
    result = symopt.parse(text, {"y": data}).solve()
    line = np.polyval(np.polyfit(t, data, 1), t)
    assert result.status == "optimal" and result.objective == pytest.approx(
        ((line - data) ** 2).sum(), rel=1e-5
    )
    assert result.iterations <= 60


def test_isotonic_regression_agrees_with_scipy():
    data = np.random.default_rng(0).normal(size=500) + np.linspace(0, 3, 500)
    text = "param y\nvar x[500] <= 1e10\nminimize sumsq(x - y)\ns.t. x[i] <= x[i+1] for i in 1..499"
    result = symopt.parse(text, {"y": data}).solve()
    assert result["x"] == pytest.approx(optimize.isotonic_regression(data).x, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("var x[60] in [0, 1]\nminimize sumsq(x)\ns.t. sum(x) >= 61", "infeasible"),
        ("var x[60] >= 0\nvar y >= 0\nminimize sumsq(x) - y\ns.t. sum(x) <= y", "unbounded"),
    ],
)
@pytest.mark.parametrize("method", ["ipm", "auto"])
def test_a_program_with_no_answer_still_gets_its_verdict(text, status, method):
    assert symopt.parse(text).solve(method).status == status
