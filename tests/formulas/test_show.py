"""The printed derivatives, read back as numbers, are the compiled model's; and they stay brief."""

import numpy as np
import pytest
from function_samples import UNARY
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from printed_derivatives import assert_matches_model
from random_models import random_model

import symopt
from symopt.report.formulas import show

DECLARATIONS = """
param n = 4
param c = [0.3, -1.2, 0.8, 2]
param A = randn(3, n, seed=1)
param Q = randn(n, n, seed=2)
param edge = [1, 2; 2, 3; 4, 2; 3, 3]
param twice = [1, 3, 3]
var x[n], u[0..n], X[2, 3], s, t
"""
CHAIN = """
param n = 10
var x[n]
minimize sum(100*(x[i-1]^2 - x[i])^2 + (x[i-1] - 1)^2 for i in 2..n)
subject to link: x[i]*x[i+1] = 1 for i in 1..n-1
"""
FORMS = [
    "minimize sumsq(A @ x - [1, 2, 3])",
    "minimize x' @ Q @ x + dot(c, x)",
    "maximize sum(x[i]*x[n+1-i] for i in 1..n)",
    "minimize sum(x[i]^2*x[n] for i in 1..n-1) + x[1]^3*x[2]",
    "minimize sum(sin(x[2*i-1]*x[2*i]) for i in 1..n/2)",
    "minimize sum(x[i]^2*x[j] for i in 1..n, j in i+1..n)",
    "minimize sum(x[i+j]^2*c[i] for i in 1..2, j in 0..2)",
    "minimize sum(x[edge[k, 1]]*exp(x[edge[k, 2]]) for k in 1..4)",
    "minimize sum(x[i]^3 for i in twice) + prod(x[i] for i in twice)",
    "minimize sum((if i > 1 then x[i-1]^2 else s)*x[i] for i in 1..n)",
    "minimize sum(if i != 2 and c[i] > 0 then x[i]^3 else u[i]^2 for i in 1..n)",
    "minimize sum(if x[i] > 0.5 or not s > 0 then x[i]^3 else s*x[i] for i in 1..n)",
    "minimize sum(if c > 0 then x^3 else s*x)",
    "minimize sum(if n > 9 then x else s^2) + (if n > 9 then x[1, 1] else t^2)",
    "minimize sum(x[k]^2*h for k in 1..n, h in 0..0.3 by 0.1 if h > 0)",
    "minimize sum(x[i]^3 for i in n..1 by -1 if i < n) + sum(x[h + 0.5]^2 for h in 0.5..3 if h > 1)",
    "minimize prod(x) + prod(X[i, j] + s for i in 1..2, j in i..3)",
    "minimize logsumexp(u) + mean(u^3) + mean(x[i]^2 for i in 1..n if c[i] > 0)",
    "minimize max(abs(x[i] - x[j])^3 for i in 1..n, j in 1..n) + min(u^2)",
    "minimize max(s, t^2, x[1]*s, t^2) + sum(min(x, s)^2)",
    "minimize norm(x) + norm(u, 1)^2 + norm(x - c, inf)^2 + norm(u, 3) + norm(X)^2 + norm([s, t])",
    "minimize sumsq(X @ A - 1) + sum(diag(X' @ X)^2) + sum((x @ x') @ c)",
    "minimize sum(sum(X[i, :]*s for i in 1..2)^2) + sumsq(X[i, :]*t for i in 1..2)",
    "minimize sumsq([10*(t - s^2), 1 - s]) + sum([s, t; x[1], 2] @ [t, s])",
    "minimize sumsq([x[i]*x[j] for i in 1..n, j in 1..i if c[j] > 0] - linspace(0, 1, 7))",
    "minimize x' @ (eye(n) + diag(x) + ones(n, n) + zeros(n, n)) @ x + len(x)*size(X, 2)*s^2",
    "minimize sumsq(rand(n, seed=3)*x) + interp(1.5, [0, 1, 2, 3], c)*s^2 + interp(1.5, 0..3, x)^2",
    "minimize atan2(s, t) + s^t + 2^s + e^t + pi*(s mod t)^2 + (x[1] mod 0.3)*x[2]",
    "let r = x - c*s\nlet d[i in 0..n-1] = u[i+1]*u[i] + r[i+1]\nminimize sumsq(d) + d[0]*sum(r^3)",
    "let v[0..3] = x^2\nlet w = u\nminimize v[0]*w[1] + sum(v[i]^2 for i in 1..2)",
    "minimize s^2\nsubject to\n x[i]*x[n+1-i] = s for i in 1..n\n A @ x^2 <= t",
    "subject to\n s <= x[i]^2 <= t*s for i in 1..n\n 0 <= s*t <= 1\n 2 >= X^2 >= 0",
    "subject to X[i, :]^2*x[j] = s for i in 1..2, j in 1..n if i != j",
    "subject to\n s: s^2 = 1\n f: sum(x[j]^2 for j in 1..i) = 1 for i in 2..n\n x[i] = 0 for i in 1..0",
    "param k = 2\nvar i, f, L\nminimize k*i*f*L*sumsq(x)",
    *(f"minimize {name}(s*t + {1 if name == 'acosh' else 0})*x[1]" for name in UNARY),
]


@pytest.mark.parametrize("statements", FORMS)
def test_printed_derivatives_are_the_models(statements):
    problem = symopt.parse(DECLARATIONS + statements)
    point = np.random.default_rng(5).uniform(0.1, 0.9, problem.compile().n)
    assert_matches_model(problem, show(problem), point)
    assert show(problem, latex=True).endswith("\\end{document}\n")


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_random_models(seed):
    case = random_model(seed, 4, depth=2)
    problem = symopt.parse(case.text, case.params)
    text = show(problem)
    assume("left out" not in text and "Only the first" not in text and " ...\n" not in text)
    assert_matches_model(problem, text, case.point)


def test_a_chain_reads_as_in_a_textbook(golden):
    problem = symopt.parse(CHAIN)
    text = show(problem)
    assert_matches_model(problem, text, np.linspace(0.3, 2, 10))
    assert "- 200*(x[k-1]^2 - x[k])   for k in 2..n" in text
    assert "∂link[i]/∂x[i+1] = x[i]   for i in 1..n-1" in text
    golden("show/chain.txt", text)
    golden("show/chain.tex", show(problem, latex=True))


def test_the_output_does_not_grow_with_the_problem():
    small, large = (show(symopt.parse(CHAIN, {"n": n})) for n in (10, 100_000))
    assert large.replace("100000", "10") == small


def test_data_stays_behind_its_name(tmp_path):
    np.savetxt(tmp_path / "y.csv", np.linspace(1, 2, 5000))
    text = 'param y = read("y.csv")\nvar a\nminimize sumsq(y - exp(a)) + a*read("y.csv")[2]'
    problem = symopt.parse(text, folder=tmp_path)
    assert len(show(problem)) < 700
    assert_matches_model(problem, show(problem), np.array([0.4]))


def test_thousands_of_terms_are_cut_off_with_a_note():
    terms = " + ".join(f"{k}*x[{k}]*x[{k + 1}]" for k in range(1, 3000))
    rows = "\n".join(f"x[{k}]^2 <= {k}" for k in range(1, 500))
    problem = symopt.parse(f"var x[3000]\nminimize {terms}\nsubject to\n{rows}")
    text = show(problem)
    assert len(text) < 20_000 and len(show(problem, latex=True)) < 40_000
    assert "Only the first 60 of the 2999 terms of the objective are covered." in text
    assert "Only the first 40 of 499 constraints" in text
    assert "∂f/∂x[1] = x[2] + ..." in text
    assert "entries are 0" not in text


@pytest.mark.parametrize("levels", [25, 2000])
def test_a_long_chain_of_lets_is_left_out_with_a_note(levels):
    lets = "\n".join(f"let a{k + 1} = sin(a{k})*y + cos(a{k}*x)" for k in range(levels))
    text = show(symopt.parse(f"var x, y\nlet a0 = x\n{lets}\nminimize a{levels}"))
    assert "left out" in text and "entries are 0" not in text and len(text) < 20_000


def test_deep_nesting():
    problem = symopt.parse(f"var x\nminimize {'sin(' * 190}x{')' * 190}")
    assert "left out" in show(problem) and "left out" in show(problem, latex=True)


def test_a_huge_power_is_not_worked_out():
    assert "^" in show(symopt.parse("var x\nminimize (2*x)^1e12 + x*(1/(1 + 9^9^9))"))


def test_callables_have_no_formulas():
    with pytest.raises(symopt.SymoptError, match="no formulas"):
        show(symopt.from_callables(lambda x: x @ x, [1.0]))
