"""Boolean least squares."""

import itertools

import numpy as np
import pytest

import symopt
from symopt.solvers.lagrangian.boolean import BOOLEAN


def instance(m, n, constraint="x^2 = 1", seed=0):
    random = np.random.default_rng(seed)
    matrix, data = random.standard_normal((m, n)), random.standard_normal(m)
    text = f"param A\nparam b\nparam n = {n}\nvar x[n]\nminimize sumsq(A @ x - b)\nsubject to {constraint}"
    return symopt.parse(text, {"A": matrix, "b": data}), matrix, data


def values(matrix, data, patterns):
    return ((np.atleast_2d(patterns) @ matrix.T - data) ** 2).sum(axis=1)


@pytest.mark.parametrize(("m", "n"), [(3, 1), (10, 10), (6, 14)])
def test_exhaustive_search_finds_the_global_minimum(m, n):
    problem, matrix, data = instance(m, n)
    patterns = np.array(list(itertools.product([-1.0, 1.0], repeat=n)))
    result = problem.solve("boolean", search="exhaustive")
    assert result.status == "optimal"
    assert "global" in result.message
    assert (result["x"] == patterns[values(matrix, data, patterns).argmin()]).all()


def test_the_heuristic_returns_the_best_rounded_iterate():
    problem, matrix, data = instance(20, 20)
    result = problem.solve("boolean")
    iterates = np.array([row["x"] for row in result.history])
    rounded = values(matrix, data, np.sign(iterates))
    assert result.status == "feasible"
    assert iterates[0] == pytest.approx(np.linalg.solve(matrix, data))
    assert [row["rounded"] for row in result.history] == pytest.approx(rounded)
    assert result.objective == pytest.approx(rounded.min())
    assert result.objective < rounded[0]


def test_no_single_flip_helps_after_polishing():
    problem, matrix, data = instance(40, 40)
    result = problem.solve("boolean", polish=True, max_iter=0)
    assert result.details["flips"] > 0
    assert values(matrix, data, result["x"] * (1 - 2 * np.eye(40))).min() >= result.objective


@pytest.mark.parametrize("search", ["ala", "exhaustive"])
def test_a_search_cut_short_claims_only_feasibility(search):
    result = instance(20, 20)[0].solve("boolean", search=search, time_limit=0)
    assert result.status == "feasible"
    assert (np.abs(result["x"]) == 1).all()


def test_an_exhaustive_search_that_cannot_finish_is_refused():
    with pytest.raises(symopt.MethodError, match="search=ala"):
        instance(40, 40)[0].solve("boolean", search="exhaustive")


@pytest.mark.parametrize(
    ("constraint", "recognised"),
    [
        ("x[i]^2 - 1 = 0 for i in 1..n", True),
        ("x[i]*x[i] = 1 for i in 1..n", True),
        ("3*(1 - x[n+1-i])*(1 + x[n+1-i]) = 0 for i in 1..n", True),
        ("x^2 = 4", False),
        ("x^2 = x", False),
        ("x^2 <= 1", False),
        ("x[i]^2 = 1 for i in 2..n", False),
        ("x[1]^2 = 1 for i in 1..n", False),
        ("x[i]*x[n+1-i] = 1 for i in 1..n", False),
    ],
)
def test_the_form_is_recognised_however_it_is_written(constraint, recognised):
    problem = instance(4, 4, constraint)[0]
    assert (BOOLEAN.refusal(problem.compile()) is None) == recognised
    if recognised:
        assert problem.solve("boolean", search="exhaustive").status == "optimal"
