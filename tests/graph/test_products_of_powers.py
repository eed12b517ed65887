"""The curvature of products of powers: what is claimed holds at the midpoints of chords."""

import numpy as np
import pytest

import symopt


def model_of(formula, sense="minimize", low=0):
    return symopt.parse(f"var x[3] >= {low}\n{sense} {formula}").compile()


@pytest.mark.parametrize(
    ("formula", "shape"),
    [
        ("x[1]^0.3*x[2]^0.7", "concave"),
        ("prod(x^[0.2, 0.3, 0.5])", "concave"),
        ("sqrt(x[1])*sqrt(x[2] + 1)", "concave"),
        ("-2*x[1]^0.1*x[2]^0.2*x[3]^0.3", "convex"),
        ("x[1]^2/x[2]", "convex"),
        ("5/(x[1]*x[2]^0.5)", "convex"),
        ("2^(x[1] - x[2]) + 0.5^x[3]", "convex"),
        ("x[1]^0.6*x[2]^0.6", None),
        ("x[1]/x[2]", None),
        ("prod(x)", None),
        ("0.5^(x[1]^2)", None),
    ],
)
def test_known_shapes(formula, shape):
    assert model_of(formula).structure.convex == (shape == "convex")
    assert model_of(formula, "maximize").structure.convex == (shape == "concave")


def test_a_factor_that_may_be_negative_proves_nothing():
    assert not model_of("x[1]^2/x[2]", low=-1).structure.convex


def test_every_claim_holds():
    random, claims = np.random.default_rng(0), 0
    for _ in range(100):
        a, b, c = random.choice([-1.5, -0.25, 0.25, 0.5, 3], 3)
        model = model_of(f"{random.choice([-2, 3])}*x[1]^({a})*(x[2] + x[1])^({b})/x[3]^({-c})")
        claims += model.structure.convex
        for first, second in random.lognormal(size=(40 * model.structure.convex, 2, 3)):
            chord = (model.objective(first) + model.objective(second)) / 2
            assert model.objective((first + second) / 2) <= chord + 1e-12 * abs(chord)
    assert claims >= 5
