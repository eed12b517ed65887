"""Long chains compile without recursion, and symbolic work follows the shapes of terms, not their number."""

import numpy as np
import pytest

import symopt
from symopt.compiler.kernels import kernel_for

COUNT = 1500


def orders(text, at):
    model = symopt.parse(text).compile()
    return [model.objective(at), model.gradient(at)[0], model.hessian(at)[0, 0]]


@pytest.mark.parametrize(
    ("operator", "term", "expected"),
    [
        ("+", "x^2", [COUNT, 2 * COUNT, 2 * COUNT]),
        ("-", "x", [2 - COUNT, 2 - COUNT, 0]),
        ("*", "x", [1, COUNT, COUNT * (COUNT - 1)]),
        ("/", "x", [1, 2 - COUNT, (2 - COUNT) * (1 - COUNT)]),
        ("*x/", "x", [1, 1, 0]),
    ],
)
def test_a_flat_chain(operator, term, expected):
    assert orders(f"var x\nminimize {operator.join([term] * COUNT)}", [1.0]) == pytest.approx(expected)


def test_a_deep_chain_of_lets():
    lets = "\n".join(f"let a{k + 1} = sin(a{k})" for k in range(COUNT))
    value, slope, curvature = 1.0, 1.0, 0.0
    for _ in range(COUNT):
        curvature = np.cos(value) * curvature - np.sin(value) * slope**2
        value, slope = np.sin(value), np.cos(value) * slope
    found = orders(f"var a0\n{lets}\nminimize a{COUNT}", [1.0])
    assert found == pytest.approx([value, slope, curvature], rel=1e-9)


@pytest.mark.parametrize(
    "step", ["(a{0} + a{0})/2", "[a{0}, a{0}][2]", "sum([a{0}, a{0}])/2", "max(a{0}, a{0})"]
)
def test_lets_that_double_do_not_unfold(step):
    lets = "\n".join(f"let a{k + 1} = {step.format(k)}" for k in range(80))
    text = f"var x\nlet a0 = x^2\n{lets}\nminimize a80"
    assert orders(text, [3.0]) == [9, 6, 2]


def test_the_deepest_nesting():
    assert orders(f"var x\nminimize {'sin(' * 199}x{')' * 199}", [0.0]) == [0, 1, 0]


def kernels_made_by(action):
    before = kernel_for.cache_info().misses
    action()
    return kernel_for.cache_info().misses - before


def test_terms_of_one_shape_share_a_kernel():
    terms = " + ".join(f"{k}*cosh(x[{k}] - {k}.5*x[{k + 1}])" for k in range(1, COUNT))
    assert kernels_made_by(symopt.parse(f"var x[{COUNT}]\nminimize {terms}").compile) <= 1


def test_new_params_need_no_symbolic_work():
    text = "param t\nparam y\nparam p = 2\nvar a, k\nminimize sumsq(y - a*exp(-k*t)^p)\nsubject to a^p <= k*p"
    problem = symopt.parse(text, {"t": [1, 2, 3], "y": [4, 5, 6], "p": 1.7})
    problem.compile()
    for params in ({"y": [0, 0, 1]}, {"t": np.arange(900), "y": np.ones(900)}, {"p": 3}):
        assert kernels_made_by(lambda params=params: problem.with_params(params).compile()) == 0
