"""A model is its functions; bounds and start are a view of it."""

import gc
import weakref

import numpy as np
import pytest

import symopt
from symopt.solvers import registry
from symopt.solvers.driver import Run

BOWL = "var x in [-5, 5]\nvar y in [-5, 5]\nminimize (x - 1)^4 + x^2 + (y + 2)^2 - 2*x"
KINKED = "var x in [-5, 5]\nvar y in [-5, 5]\nminimize abs(x - 1) + abs(y + 2)"


def solved(model):
    auto = registry.find("auto")
    return Run(model, auto, auto.options()).execute()


@pytest.mark.parametrize("text", [BOWL, KINKED])
def test_a_view_has_its_own_bounds_and_leaves_the_model_alone(text):
    model = symopt.parse(text).compile()
    assert solved(model).point.x == pytest.approx([1, -2], abs=1e-6)
    outcome = solved(model.view(lower=[2, -5], upper=[5, -3]))
    assert outcome.status == "optimal" and outcome.point.x == pytest.approx([2, -3])
    assert solved(model).point.x == pytest.approx([1, -2], abs=1e-6)


def test_a_view_compiles_nothing():
    model = symopt.parse(KINKED).compile()
    view = model.view(lower=[0, 0])
    assert view.objective_function is model.objective_function
    assert view.lifted(True).model.constraint_function is model.lifted(True).model.constraint_function


@pytest.mark.parametrize("text", [BOWL, KINKED])
@pytest.mark.parametrize("in_place", [False, True])
def test_bounds_may_be_tightened_after_a_solve(text, in_place):
    problem = symopt.parse(text)
    problem.solve()
    model = problem.compile()
    if in_place:
        model.lower[0] = 2
    else:
        model.lower = np.array([2.0, -5.0])
    result = problem.solve()
    assert result.status == "optimal" and result.x == pytest.approx([2, -2])


def test_a_wider_view_does_not_keep_a_convexity_that_rested_on_the_bounds():
    model = symopt.parse("var x in [0, 2]\nminimize x^3").compile()
    assert model.is_convex and not model.view(lower=[-1]).is_convex


def test_the_start_of_a_view_is_inside_its_bounds():
    assert list(symopt.parse(BOWL).compile().view(lower=[2, -5], start=[0, 9]).x0) == [2, 5]


def test_crossed_bounds_are_named():
    with pytest.raises(symopt.ModelError, match="bounds of y cross"):
        symopt.parse(BOWL).compile().view(lower=[0, 6])


def test_a_solved_fit_is_freed_without_the_collector():
    problem = symopt.parse("var a start 1\nparam t = [1, 2, 3]\nminimize sumsq(exp(a*t) - t)")
    gc.collect()
    gc.disable()
    try:
        problem.solve()
        kernels = weakref.ref(problem.compile().least_squares.function)
        del problem
        assert kernels() is None
    finally:
        gc.enable()


def test_an_interior_point_run_leaves_nothing_for_the_cycle_collector():
    problem = symopt.parse("param a = 1\nvar x, y >= 0, start 2\nminimize x + y\nsubject to x*y = a")
    problem.solve()
    gc.disable()
    try:
        other = problem.with_params(a=4)
        assert other.solve().objective == pytest.approx(4)
        kernels = weakref.ref(other.compile().objective_function)
        del other
        assert kernels() is None
    finally:
        gc.enable()
