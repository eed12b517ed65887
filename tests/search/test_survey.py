"""The batch evaluation that a search rests on, against the compiled kernels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symopt
from symopt.linalg.matrices import dense

HEAD = "param x = linspace(1, 2, 7)\nparam X = randn(7, 2, seed=1)\nvar a[2], b[2], c\n"
# Each formula, with the unknowns that can be solved for.
FORMULAS = {
    "sum(a[k]*exp(-b[k]*x) for k in 1..2) + c": [0, 1, 4],
    "c/(1 + exp(-X @ a)) + x^b[1] + b[2]^x": [4],
    "c*(x^2 + a[1]*x)/(x + a[2]) + max(x - b[1], 0)*b[2]": [3, 4],
    "prod(b)*sin(a[1]*x + a[2]) + max(b) + log(sum(exp(a)))*c*log(x)": [4],
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_values_derivatives_and_subsamples(formula):
    model = symopt.parse(f"{HEAD}minimize sumsq({formula} - x)").compile()
    survey, points = model.misfit_survey(), np.random.default_rng(0).uniform(0.5, 1.8, (3, 5))
    assert survey.solved.tolist() == FORMULAS[formula]
    system, rows = survey.linearise(points, np.arange(5)), np.array([1, 4, 5])
    for x, found in zip(points, system, strict=True):
        assert_allclose(found[:, -1], model.least_squares.residuals(x))
        assert_allclose(found[:, :-1], dense(model.least_squares.jacobian(x)), atol=1e-12)
    assert_allclose(survey.subsample(rows).linearise(points, np.arange(5)), system[:, rows])


def test_draws_follow_the_units_of_the_data():
    text = "param x = linspace(5e8, 5e8 + 1e3, 50)\nvar a, m, s\nminimize sumsq(a*exp(-((x - m)/s)^2) - 1)"
    survey = symopt.parse(text).compile().misfit_survey()
    _, m, s = survey.draw(np.zeros((500, 3)), np.ones(1, dtype=bool), np.random.default_rng(0)).T
    assert np.mean((m > 5e8) & (m < 5e8 + 1e3) & (abs(s) > 10) & (abs(s) < 1e3)) > 0.2
