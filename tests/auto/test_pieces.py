"""Piecewise costs written with `if`. Every expected value is a closed form."""

import numpy as np
import pytest

import symopt

TIERS = "if g <= 40 then c*g else if g <= 80 then 40*c + 2*c*(g - 40) else 120*c + 4*c*(g - 80)"

SOLVED = {
    "tariff": (
        "var a, b >= 0\nminimize (if a <= 50 then 2*a else 100 + 5*(a - 50)) + 3*b\ns.t. a + b = 120",
        310,
    ),
    # The cheapest 170 units: 40 of each first tier, 40 at 20 and 10 at 24.
    "three_tiers": (
        f"param c = [10, 12, 15]\nvar g[3] in [0, 100]\nminimize sum({TIERS})\ns.t. sum(g) = 170",
        2520,
    ),
    # The upper quartile is 9.
    "pinball": (
        "var m\nlet r = [1, 2, 7, 9, 30] - m\nminimize sum(if r >= 0 then 0.75*r else -0.25*r)",
        0.75 * 21 + 0.25 * 17,
    ),
    "falling_price": ("var q >= 0\nmaximize (if q < 10 then 5*q else 40 + q) - 2*q", 30),
}


@pytest.mark.parametrize("name", SOLVED)
def test_convex_pieces_make_a_linear_program(name):
    text, objective = SOLVED[name]
    result = symopt.parse(text).solve()
    assert (result.status, result.method) == ("optimal", "highs")
    assert result.objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize(
    "piecewise",
    [
        "if x <= 1 then x else 2*x",  # a jump
        "if x <= 1 then x else 2*x - 1 + 1e-9",
        "if x <= 1 then 1e6 + x else 1e6 + 2*x - 1.001",
        "if x <= 1 then x else y",
        "if x <= 1 then -x else if x <= 2 then 3*x - 4 else x",  # convex, then concave
        "if x <= 2 then x else if x <= 1 then 2*x - 2 else 3*x - 3",  # a branch that is never taken
        "if x > 1 then 2*x - 1 else x",
        "if x >= y then y else x",
        "if x*x <= 1 then 0 else 3*x^2 - 3",
    ],
)
def test_the_rewritten_problem_has_the_same_values(piecewise):
    model = symopt.parse(f"var x, y\nminimize ({piecewise}) + abs(y)").compile()
    lifting = model.lifted(True)
    for x in np.linspace(-3, 3, 25):
        point = np.array([x, 0.3])
        assert lifting.model.objective(lifting.extend(point)) == pytest.approx(
            model.objective(point), rel=1e-14
        )


@pytest.mark.parametrize("relation", ["=", ">="])
def test_a_curved_piece_that_ends_at_the_solution(relation):
    cost = "(if a <= 50 then 0.02*a^2 else 50 + 5*(a - 50)) + 3*b"
    text = f"var a, b >= 0\nminimize {cost}\ns.t. need: a + b {relation} 120"
    result = symopt.parse(text).solve("ipm", start={"a": 50, "b": 70}, max_iter=60)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(260)
    assert result.multipliers["need"] == pytest.approx(-3)


def test_a_kink_that_is_no_minimum_is_not_optimal():
    text = "var a start 50\nvar b start 70\nminimize (if a <= 50 then 0.02*a^2 else 50 + 5*(a - 50)) + 6*b"
    assert symopt.parse(f"{text}\ns.t. a + b = 120").solve("ala", max_iter=0).status == "iteration_limit"
