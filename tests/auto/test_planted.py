"""Strictly convex problems built round a chosen solution, so that the answer is known exactly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symopt

TEXT = """
param weight; param c; param centre; param A; param curve; param b; param scale; param E; param d; param low
var x[len(c)] >= low
minimize weight*(sum(cosh(x - centre)) + c' @ x)
subject to
  below: scale*(A @ x + curve*sumsq(x)) <= scale*b
  equal: E @ x = d
"""


class Planted:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(5, 9), 4
        self.x = rng.uniform(-1, 1, n)
        self.multipliers = np.where(np.arange(m) < 2, rng.uniform(0.5, 2, m), 0)
        self.equal = rng.uniform(-2, 2, 1)
        A, E, curve = rng.normal(size=(m, n)), rng.normal(size=(1, n)), rng.uniform(0, 0.3, m)
        centre, pressed = rng.uniform(-1, 1, n), np.arange(n) == 0
        slope = (
            np.sinh(self.x - centre) + self.multipliers @ (A + 2 * np.outer(curve, self.x)) + self.equal @ E
        )
        b = A @ self.x + curve * (self.x @ self.x) + (self.multipliers == 0)
        self.params = {"weight": 1, "c": pressed - slope, "centre": centre, "A": A, "curve": curve, "b": b}
        self.params |= {"scale": np.ones(m), "E": E, "d": E @ self.x, "low": self.x - 3 * ~pressed}

    def solve(self, start=None, **changes):
        result = symopt.parse(TEXT, self.params | changes).solve(start=start)
        assert result.status == "optimal", result.message
        return result


planted = st.integers(0, 10**6).map(Planted)
quick = settings(max_examples=15)


@quick
@given(planted, st.sampled_from([1e-12, 1e-6, 1, 1e6, 1e12]))
def test_scaling_the_objective(problem, weight):
    result = problem.solve(weight=weight)
    assert result["x"] == pytest.approx(problem.x, abs=1e-7)
    assert result.multipliers["below"] / weight == pytest.approx(problem.multipliers, abs=1e-6)


@quick
@given(planted, st.lists(st.sampled_from([1e-12, 1e-5, 1, 1e5, 1e12]), min_size=4, max_size=4))
def test_scaling_the_constraints(problem, scale):
    result = problem.solve(scale=scale)
    assert result["x"] == pytest.approx(problem.x, abs=1e-7)
    assert result.multipliers["below"] * scale == pytest.approx(problem.multipliers, abs=1e-6)


@quick
@given(planted)
def test_repeating_constraints(problem):
    twice = {
        name: np.concatenate([problem.params[name]] * 2) for name in ("A", "curve", "b", "scale", "E", "d")
    }
    result = problem.solve(**twice)
    assert result["x"] == pytest.approx(problem.x, abs=1e-7)
    assert result.multipliers["below"].reshape(2, -1).sum(0) == pytest.approx(problem.multipliers, abs=1e-6)


@quick
@given(planted, st.randoms(use_true_random=False))
def test_reordering_the_variables(problem, random):
    order = random.sample(range(len(problem.x)), len(problem.x))
    result = problem.solve(
        **{name: problem.params[name][..., order] for name in ("c", "centre", "A", "E", "low")}
    )
    assert result["x"] == pytest.approx(problem.x[order], abs=1e-7)


@quick
@given(planted, st.sampled_from([("b", "below", 0), ("b", "below", 3), ("d", "equal", 0), ("low", "x", 0)]))
def test_a_multiplier_predicts_the_effect_of_its_right_hand_side(problem, choice):
    name, label, entry = choice
    result = problem.solve()
    step = 1e-5 * (np.arange(len(problem.params[name])) == entry)
    up, down = (problem.solve(**{name: problem.params[name] + sign * step}).objective for sign in (1, -1))
    multiplier = (result.multipliers | result.bound_multipliers)[label][entry]
    assert (up - down) / 2e-5 == pytest.approx(-multiplier, abs=1e-5)


@quick
@given(planted)
def test_a_warm_start_takes_at_most_half_the_iterations(problem):
    moved = {"c": problem.params["c"] + 0.01}
    cold, warm = problem.solve(**moved), problem.solve(start=problem.solve(), **moved)
    assert warm["x"] == pytest.approx(cold["x"], abs=1e-7)
    assert warm.iterations <= cold.iterations / 2
