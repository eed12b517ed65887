"""Interval arithmetic and the bounds that constraints imply: sharp on simple cases, and never too tight."""

import dataclasses

import numpy as np
import pytest
from function_samples import UNARY

import symopt
from symopt.graph.analysis.intervals import enclose
from symopt.graph.analysis.propagation import implied_bounds
from symopt.graph.evaluate import evaluate_all

INF = np.inf


def formulation_of(text):
    return symopt.parse(text).compile().formulation


@pytest.mark.parametrize(
    ("formula", "low", "high"),
    [
        ("x^2", 0, 4),
        ("x^3", -1, 8),
        ("x*y", -3, 6),
        ("x/y", -1, 2),
        ("y/x", -INF, INF),
        ("y^-2", 1 / 9, 1),
        ("y^x", 1 / 3, 9),
        ("sqrt(x)", 0, 2**0.5),
        ("sin(y)", np.sin(3), 1),
        ("cos(x)", np.cos(2), 1),
        ("abs(x) - max(x, y)", -3, 1),
        ("sum([[1, -2], [3, 0]] @ [x, y])", -10, 6),
        ("if x > 0 then y else -y", -3, 3),
    ],
)
def test_ranges_in_closed_form(formula, low, high):
    problem = formulation_of(f"var x in [-1, 2]\nvar y in [1, 3]\nminimize {formula}")
    found = enclose([problem.objective], problem.lower, problem.upper)[problem.objective]
    assert np.ravel(found) == pytest.approx([low, high])


@pytest.mark.parametrize(
    ("statements", "low", "high"),
    [
        ("subject to x^2 + y^2 <= 4", [-2, -2], [2, 2]),
        ("subject to x + 2*y <= 6; x >= 0; y >= 1", [0, 1], [4, 3]),
        ("subject to x*y = 6; 2 <= x <= 3", [2, 2], [3, 3]),
        ("subject to exp(x) + abs(y) <= 1", [-INF, -1], [0, 1]),
        ("subject to max([x, y]) <= 5; x^2 >= 4; x >= 0", [2, -INF], [5, 5]),
        ("minimize log(x - 1) + asin(y)", [1, -1], [INF, 1]),
        ("minimize (if y > 0 then sqrt(x) else 0) + 0*log(y)", [-INF, -INF], [INF, INF]),
        ("let v = sqrt([x, y])\nminimize v[1]", [0, -INF], [INF, INF]),
    ],
)
def test_implied_bounds_in_closed_form(statements, low, high):
    found = implied_bounds(formulation_of(f"var x, y\n{statements}"))
    assert found.low == pytest.approx(low, abs=1e-9)
    assert found.high == pytest.approx(high, abs=1e-9)


def test_a_cutoff_bounds_the_unknowns_and_a_conflict_leaves_no_box():
    problem = formulation_of("var x\nminimize (x - 1)^2")
    assert np.ravel(implied_bounds(problem, cutoff=9)) == pytest.approx([-2, 4])
    assert implied_bounds(formulation_of("var x, y >= 1\nsubject to x^2 + y <= 1")) is None


FORMULAS = [f"{name}(x[1]) + x[2]" for name in UNARY] + [
    "x[1]^x[2]",
    "x[1]^-3 + x[2]^-2 + x[3]^1.5",
    "sum(x^[2, 3, -0.5])",
    "x[1]/x[2] - x[3]*x[1]",
    "prod(x) + min(x)",
    "x[1]*log(x[1]) + norm(x)",
    "log(sum(exp(x))) + 1/(1 + exp(x[1]))",
    "x[1] mod x[2] + atan2(x[1], x[3])",
    "sumsq([[1, 0, -2], [0, 3, 1]] @ x)",
    "if x[1] > x[2] then log(x[3]) else 2^x[1]",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_no_feasible_point_is_cut_off(formula):
    problem = formulation_of(f"var x[3]\nsubject to ({formula}) <= 0")
    (rows,), random, tried = problem.constraints, np.random.default_rng(0), 0
    for _ in range(60):
        x = random.normal(size=3) * random.choice([0.5, 3])
        x = x.round() if random.random() < 0.3 else x
        values = evaluate_all([rows.body], x)
        if not np.isfinite(value := values[rows.body]).all():
            continue
        tried += 1
        room = random.choice([0, 0.1, 2, INF], size=(2, 4))
        lower, upper = x - room[0, :3], x + room[1, :3]
        low, high = enclose([rows.body], lower, upper)[rows.body]
        margin = 1e-12 * (1 + abs(value))
        assert low - margin <= value <= high + margin
        limited = rows._replace(lower=value - room[0, 3], upper=value + room[1, 3])
        box = implied_bounds(dataclasses.replace(problem, constraints=[limited]), lower, upper)
        assert (box.low <= x).all() and (x <= box.high).all()
    assert tried >= 5
