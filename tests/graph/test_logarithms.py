"""Logarithms of products are taken apart, and keep their values and domains."""

import numpy as np
import pytest

import symopt

DATA = 300 + np.random.default_rng(1).normal(size=2000)
DENSITY = "exp(-(d - m)^2/(2*s^2))/(s*sqrt(2*pi))"


@pytest.mark.parametrize(
    "objective", [f"log(prod({DENSITY}))", f"sum(log({DENSITY}))", f"log10(prod({DENSITY}))"]
)
def test_a_normal_likelihood_gives_the_mean_and_the_deviation(objective):
    result = symopt.parse(
        f"param d\nvar m\nvar s >= 0, start 1\nmaximize {objective}", params={"d": DATA}
    ).solve()
    assert result.status == "optimal" and result.x == pytest.approx([DATA.mean(), DATA.std()])


def test_a_binomial_likelihood_gives_the_share():
    result = symopt.parse("var p in [0, 1]\nmaximize log(p^3000*(1 - p)^7000)").solve()
    assert result["p"] == pytest.approx(0.3)
    assert result.objective == pytest.approx(3000 * np.log(0.3) + 7000 * np.log(0.7))


def test_a_mixture_of_far_components_has_a_value():
    model = symopt.parse("var x\nminimize log(0.25*exp(-x^2) + 0.75*exp(-(x - 1)^2))").compile()
    assert model.objective([100.0]) == pytest.approx(np.log(0.75) - 99**2)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("x^2*exp(y)", lambda x, y: x**2 * np.exp(y)),
        ("x*y*exp(x)", lambda x, y: x * y * np.exp(x)),
        ("x^3*y", lambda x, y: x**3 * y),
        ("exp(x)/y", lambda x, y: np.exp(x) / y),
        ("sqrt(exp(x)*y^2)", lambda x, y: np.sqrt(np.exp(x) * y**2)),
        ("prod([x, y]*exp(x))", lambda x, y: x * y * np.exp(2 * x)),
        ("-2*x*exp(y)", lambda x, y: -2 * x * np.exp(y)),
        ("exp(x)^y + 2", lambda x, y: np.exp(x) ** y + 2),
    ],
)
def test_values_and_domain_stay_for_every_sign(formula, plain):
    model = symopt.parse(f"var x, y\nminimize log({formula})").compile()
    for point in ([2.0, 3.0], [-2.0, 3.0], [2.0, -3.0], [-2.0, -3.0]):
        with np.errstate(invalid="ignore"):
            assert model.objective(point) == pytest.approx(np.log(plain(*point)), nan_ok=True)
