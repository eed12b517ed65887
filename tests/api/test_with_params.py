"""A copy with other data reuses what it can, and is still the problem that a fresh reading gives."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symopt
from symopt.lowering.values import Formula

EVERY_USE = """
param n = 4
param cap = 3
param first = 0.5
param power = 2
param w = 1
param slope = 2
param total = 5
param y = [1, 2, 3]
param twice = 2*total
set S = {k for k in 1..n if k > 1}
let f(t) = w*sin(t) + t^power
var x[n] in [0.1, cap], start first
var z[3] start 1
var u[S] >= 0
let s = sum(x) + slope*z[1]
minimize sum(f(x[k]) for k in 1..n) + sumsq(exp(z) - y) + s^2 + sumsq(u - 1)
subject to
  each: x[k] + u[k] <= cap for k in S
  area: x[1]*x[2] >= total/10
  line: slope*z[1] + z[2] <= twice
  pair: z[3]^2 + x[1] <= total
show ratio = s/total
"""
VALUES = {
    "n": [2, 5],
    "cap": [2, np.inf],
    "first": [1, 0.2],
    "power": [3, 1.5, 1],
    "w": [0, -2],
    "slope": [0, 3],
    "total": [1, 7],
    "y": [[2, 2, 2], [0, 1, 4]],
    "twice": [4, Formula("3*total")],
}


def numbers_of(problem):
    model = problem.compile()
    x, multipliers = np.linspace(0.3, 1.2, model.n), np.linspace(-1, 1, model.m)
    structure = model.structure
    return [
        [model.x0, model.lower, model.upper, model.constraint_lower, model.constraint_upper],
        [model.objective(x), model.gradient(x), model.constraints(x), dict(model.shown(x))],
        [model.jacobian(x).toarray(), model.hessian(x, multipliers).toarray()],
        [structure.objective, structure.convex, structure.linear_rows, model.unused, model.warnings],
        [model.constraint_names(np.arange(model.m)), model.variable_names(np.arange(model.n))],
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_chain_of_copies_equals_fresh_readings(seed):
    random, problem, given = np.random.default_rng(seed), symopt.parse(EVERY_USE), {}
    numbers_of(problem)
    for _ in range(6):
        names = random.choice(list(VALUES), random.integers(1, 3), replace=False).tolist()
        more = {name: VALUES[name][random.integers(len(VALUES[name]))] for name in names}
        problem, given = problem.with_params(more), given | more
        np.testing.assert_equal(numbers_of(problem), numbers_of(symopt.parse(EVERY_USE, given)))


def test_a_copy_leaves_its_original_as_it_was():
    problem = symopt.parse(EVERY_USE)
    numbers_of(problem.with_params(slope=5, y=[3, 3, 3], total=2))
    np.testing.assert_equal(numbers_of(problem), numbers_of(symopt.parse(EVERY_USE)))


def test_new_limits_compile_nothing_and_new_data_keep_the_sparsity():
    problem = symopt.parse(EVERY_USE)
    first, limited, refitted = (
        problem.with_params(more).compile() for more in ({}, {"total": 2}, {"y": [4, 5, 6]})
    )
    assert limited.objective_function.stages is first.objective_function.stages
    assert limited.constraint_function.stages is first.constraint_function.stages
    assert limited.structure is first.structure
    assert refitted.objective_function.stages is not first.objective_function.stages
    assert refitted.objective_function.sparsity is first.objective_function.sparsity


def test_an_array_that_is_filled_again_counts_as_new_data():
    level = np.array(1.0)
    problem = symopt.parse("param a\nvar x\nminimize (x - a)^2", {"a": level})
    level[...] = 3
    assert problem.with_params(a=level).solve()["x"] == pytest.approx(3)


def test_a_limit_that_becomes_finite_ends_a_proof_of_convexity():
    problem = symopt.parse("param low = -inf\nvar x\nminimize x\nsubject to low <= x^4 <= 16")
    assert problem.compile().is_convex
    assert not problem.with_params(low=1).compile().is_convex


def test_copies_are_solved_side_by_side_in_threads():
    text = """param a = 1
        var x[600] >= 0, start 1
        minimize sumsq(x)
        subject to x[k]*x[k+1] >= a for k in 1..599"""
    problem, levels = symopt.parse(text), np.linspace(1, 4, 8)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda a: problem.with_params(a=a).solve().objective, levels))
    assert found == pytest.approx(600 * levels, rel=1e-6)  # each pair needs at least 2a, which √a gives
