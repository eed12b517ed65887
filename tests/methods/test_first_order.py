"""The first-order methods against direct transcriptions of their formulas."""

import numpy as np
import pytest

import symopt

QUARTIC = "var x[2] start [0.3, -0.2]\nminimize x[1]*x[2] + 4*x[1]^4 + x[2]^2 + 3*x[1]"
START = np.array([0.3, -0.2])
# x₂ = −x₁/2 and 16x₁³ − x₁/2 + 3 = 0
ROOT = min(np.roots([16, 0, -0.5, 3]).real)
MINIMUM = [ROOT, -ROOT / 2]
STEPS = 8
RULES = {
    "fixed": lambda k: 0.05,
    "exponential": lambda k: 0.05 * np.exp(-0.2 * k),
    "inverse": lambda k: 0.05 / (1 + 0.2 * k),
}


def f(x):
    return x[0] * x[1] + 4 * x[0] ** 4 + x[1] ** 2 + 3 * x[0]


def gradient(x):
    return np.array([x[1] + 16 * x[0] ** 3 + 3, x[0] + 2 * x[1]])


def assert_iterates(expected, method, text=QUARTIC, **options):
    result = symopt.parse(text).solve(method, max_iter=STEPS, **options)
    np.testing.assert_allclose([row["x"] for row in result.history], expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("rule", RULES)
def test_gradient_follows_its_schedule(rule):
    xs = [START]
    for k in range(STEPS):
        xs.append(xs[-1] - RULES[rule](k) * gradient(xs[-1]))
    assert_iterates(xs, "gradient", step=rule, alpha0=0.05)


def test_armijo_halves_from_alpha0_at_each_iteration():
    xs = [START]
    for _ in range(STEPS):
        x, alpha = xs[-1], 2.0
        while f(x) - f(x - alpha * gradient(x)) < 0.3 * alpha * gradient(x) @ gradient(x):
            alpha /= 2
        xs.append(x - alpha * gradient(x))
    assert_iterates(xs, "gradient", alpha0=2, sigma=0.3)


@pytest.mark.parametrize("method", ["momentum", "nesterov"])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("eta", [0.7, "adaptive"])
def test_momentum_and_nesterov(method, rule, eta):
    xs = [START, START]
    for k in range(STEPS):
        alpha = RULES[rule](k)
        y = xs[-1] + (1 - alpha if eta == "adaptive" else eta) * (xs[-1] - xs[-2])
        xs.append(y - alpha * gradient(y if method == "nesterov" else xs[-1]))
    assert_iterates(xs[1:], method, step=rule, alpha0=0.05, eta=eta)


def test_adam():
    xs, m, v = [START], 0, 0
    for k in range(1, STEPS + 1):
        g = gradient(xs[-1])
        m, v = 0.8 * m + 0.2 * g, 0.95 * v + 0.05 * g**2
        xs.append(xs[-1] - 0.1 * (m / (1 - 0.8**k)) / (np.sqrt(v / (1 - 0.95**k)) + 1e-3))
    assert_iterates(xs, "adam", alpha0=0.1, beta1=0.8, beta2=0.95, epsilon=1e-3)


def test_subgradient():
    xs = [START]
    for k in range(1, STEPS + 1):
        g = np.sign(xs[-1] - 1) * [1, 2]
        xs.append(xs[-1] - 1.5 / k * g / np.linalg.norm(g))
    text = "var x[2] start [0.3, -0.2]\nminimize abs(x[1] - 1) + 2*abs(x[2] - 1)"
    assert_iterates(xs, "subgradient", text, alpha0=1.5)


@pytest.mark.parametrize("stop", [{"max_iter": 3}, {"step_tol": 0.4}])
def test_subgradient_returns_the_best_point_not_the_last(stop):
    # The iterates are 1.05, 0.05, -0.45 and -0.117.
    result = symopt.parse("var x start 1.05\nminimize abs(x)").solve("subgradient", **stop)
    assert result.iterations == 3
    assert result["x"] == pytest.approx(0.05)


def test_bounds_are_kept_by_projection():
    xs = [START]
    for _ in range(STEPS):
        xs.append(np.clip(xs[-1] - 0.05 * gradient(xs[-1]), -0.25, 0.3))
    assert_iterates(
        xs, "gradient", QUARTIC.replace("start", "in [-0.25, 0.3] start"), step="fixed", alpha0=0.05
    )


@pytest.mark.parametrize("offset", ["0", "1e9", "1.3723330217"])
def test_armijo_reaches_tol_when_the_objective_no_longer_resolves_a_step(offset):
    result = symopt.parse(f"{QUARTIC} + {offset}").solve("gradient", tol=1e-12)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(MINIMUM, abs=1e-11)


@pytest.mark.parametrize("method", ["gradient", "momentum", "nesterov"])
def test_a_step_that_dies_is_stalled(method):
    result = symopt.parse(QUARTIC).solve(method, step="exponential", alpha0=0.001)
    assert result.status == "stalled"
    assert "decay" in result.message


def test_a_step_that_is_too_long_diverges():
    assert symopt.parse(QUARTIC).solve("gradient", step="fixed", alpha0=1).status == "diverged"


def test_armijo_steps_back_into_the_domain():
    result = symopt.parse("var x start 5\nminimize x - log(x)").solve("gradient", alpha0=100)
    assert result["x"] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("kind", ["forward", "central"])
def test_finite_differences_replace_the_gradient(kind):
    result = symopt.parse(QUARTIC).solve("gradient", derivatives=kind)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(MINIMUM, abs=1e-5)
    assert result.evaluations["gradient"] < result.iterations / 2


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("momentum", {"step": "armijo"}, "need not descend"),
        ("nesterov", {"eta": "adaptive", "alpha0": 1}, "below 1"),
        ("gradient", {"sigma": 0.5}, "between 0 and 0.5"),
    ],
)
def test_refused_options(method, options, words):
    with pytest.raises(symopt.MethodError, match=words):
        symopt.parse(QUARTIC).solve(method, **options)
