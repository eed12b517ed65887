"""Problems made of Python functions."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import rosen, rosen_der, rosen_hess

import symopt
from symopt import from_callables


@pytest.mark.parametrize("method", ["auto", "ala"])
@pytest.mark.parametrize("derivatives", [(), (rosen_der,), (rosen_der, rosen_hess)])
def test_rosenbrock_with_any_of_its_derivatives(derivatives, method):
    result = from_callables(rosen, [-1.2, 1], *derivatives).solve(method)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx([1, 1], abs=1e-5)


def test_differences_match_the_exact_derivatives():
    x = np.array([0.3, -0.7, 1.5])
    model = from_callables(rosen, x, constraints=lambda x: [x @ x, x[0] * x[1]]).compile()
    curvature = 2 * 2 * np.eye(3) + 3 * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert model.gradient(x) == pytest.approx(rosen_der(x), rel=1e-8)
    assert model.jacobian(x).toarray() == pytest.approx(np.array([2 * x, [x[1], x[0], 0]]))
    assert model.hessian(x, [2, 3]).toarray() == pytest.approx(rosen_hess(x) + curvature, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("method", ["auto", "ala"])
def test_hock_schittkowski_71(method):
    result = from_callables(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        bounds=(1, 5),
        constraints=lambda x: [x.prod(), x @ x],
        constraint_lower=[25, 40],
        constraint_upper=[None, 40],
    ).solve(method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(17.0140173, abs=1e-5)


def test_constraints_are_equalities_unless_limits_are_given():
    problem = from_callables(
        lambda x: -(x @ x),
        [0, 0],
        constraints=lambda x: x.sum() - 2,
        jacobian=lambda x: sparse.csr_array([[1, 1]]),
        maximize=True,
    )
    result = problem.solve("ala")
    assert (result.objective, result.multipliers["c"]) == pytest.approx((-2, 2), abs=1e-5)


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": [(0, None), (None, 3)]},
        {"bounds": optimize.Bounds([0, -np.inf], [np.inf, 3])},
        {"lower": [0, None], "upper": [np.inf, 3]},
    ],
)
def test_ways_to_give_bounds(given):
    model = from_callables(rosen, [-1, 5], **given).compile()
    assert [list(model.lower), list(model.upper), list(model.x0)] == [[0, -np.inf], [np.inf, 3], [0, 3]]


def test_no_evaluation_leaves_the_bounds():
    def f(x):
        assert 0 <= x[0] <= 1 and x[1] == 2
        return (x[0] + 1) ** 2 * x[1]

    result = from_callables(f, [0.5, 2], bounds=[(0, 1), (2, 2)]).solve("ala")
    assert (result.status, result.bound_multipliers["x"][0]) == ("optimal", pytest.approx(-4))


def test_functions_see_the_shape_of_the_start():
    target = np.arange(6.0).reshape(2, 3)
    result = from_callables(lambda x: ((x - target) ** 2).sum(), np.zeros((2, 3))).solve("gradient")
    assert result["x"] == pytest.approx(target, abs=1e-6)


@pytest.mark.parametrize("f", [lambda x: x - math.log(x), lambda x: x - 2 * x**0.5])
def test_a_point_outside_the_domain_gives_a_shorter_step(f):
    assert from_callables(f, 5.0).solve("gradient", alpha0=100)["x"] == pytest.approx(1, abs=1e-5)


def test_an_error_at_the_start_is_quoted():
    result = from_callables(lambda x: 1 / x, 0.0).solve("gradient")
    assert result.status == "evaluation_error"
    assert "ZeroDivisionError" in result.message


def test_a_large_constant_does_not_hide_the_slope():
    result = from_callables(lambda x: 1e12 + (x - 3) ** 2, 0.0).solve("ala")
    assert result["x"] == pytest.approx(3, abs=1e-2)


def test_problem_and_result_pickle():
    problem = from_callables(rosen, [0, 0], rosen_der)
    result = pickle.loads(pickle.dumps(problem.solve("ala")))
    assert result.problem.solve("ala")["x"] == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"f": 3}, "`f` must be one function"),
        ({"f": lambda x: x}, "one number"),
        ({"f": lambda x: None}, "not None"),
        ({"x0": [np.nan, 1]}, "finite"),
        ({"gradient": lambda x: [1, 2, 3]}, r"shape \(2,\)"),
        ({"lower": [0, 2], "upper": 1}, r"cross at x\[1\]"),
        ({"lower": [0, 0, 0]}, "2 entries"),
        ({"bounds": (0, 1), "lower": 0}, "twice"),
        ({"constraint_upper": 1}, "without `constraints`"),
    ],
)
def test_mistakes(changes, words):
    with pytest.raises(symopt.ModelError, match=words):
        from_callables(**{"f": rosen, "x0": [0, 0], **changes}).solve("gradient")
