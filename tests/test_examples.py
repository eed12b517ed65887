"""Each example's answer against an independent one, and its report against a golden file."""

import itertools
import runpy
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from quadratics import EXAMPLES, exact_solution, example
from scipy import optimize, signal, stats

from symopt.report.text import format_result

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.opt"))


@cache
def solved(name):
    return example(name).solve()


def optimum(name):
    assert solved(name).status == "optimal"
    return solved(name)


def randn(*shape, seed):
    return np.random.default_rng(seed).standard_normal(shape)


def by_slsqp(objective, start, bounds=None, **constraints):
    rows = [{"type": kind, "fun": function} for kind, function in constraints.items()]
    settings = {"ftol": 1e-11, "maxiter": 500}
    found = optimize.minimize(
        objective, start, method="SLSQP", jac="3-point", bounds=bounds, constraints=rows, options=settings
    )
    assert found.success
    return found


@pytest.mark.parametrize("name", NAMES)
def test_report(name, golden):
    report = format_result(solved(name), stable=True) + "\n"
    if name == "pooling":  # Its multipliers are not unique, so rounding decides which are printed.
        report = report.partition("variable")[0]
    golden(f"examples/{name}.txt", report)


@pytest.mark.parametrize("name", NAMES)
def test_each_example_is_commented_and_in_the_index(name):
    assert (EXAMPLES / f"{name}.opt").read_text(encoding="utf-8").startswith("# ")
    assert f"symopt run examples/{name}.opt" in (EXAMPLES / "README.md").read_text(encoding="utf-8")


def test_lifetimes():
    failed = [152, 277, 340, 418, 465, 529, 611, 688, 731, 806, 893, 957]
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(failed, right=[1000] * 8), floc=0)
    assert_allclose(optimum("lifetimes").x, [shape, scale], rtol=1e-4)


def test_garch():
    r, variance = randn(2000, seed=1), 1.0
    for t in range(len(r)):
        r[t] *= np.sqrt(variance)
        variance = 0.1 + 0.15 * r[t] ** 2 + 0.75 * variance

    def deviance(p):
        h = signal.lfilter([1], [1, -p[2]], np.append(r.var(ddof=1), p[0] + p[1] * r[:-1] ** 2))
        return np.mean(np.log(h) + r**2 / h)

    assert_allclose(optimum("garch").x, by_slsqp(deviance, [0.1, 0.15, 0.75], [(0.01, 1)] * 3).x, atol=1e-4)


def test_quartic():
    x1 = min(np.roots([16, 0, -0.5, 3]).real)
    assert_allclose(optimum("quartic").x, [x1, -x1 / 2], atol=1e-6)


def test_rosenbrock():
    assert_allclose(optimum("rosenbrock").x, [1, 1], atol=1e-7)


def test_lsq_multipliers():
    result = solved("lsq_multipliers")
    assert result.success
    assert_allclose(result["x"], 14 / 74, atol=1e-6)
    assert result["residual"] == pytest.approx(np.sqrt(3 - 14**2 / 74), abs=1e-6)


@pytest.mark.parametrize("n", [16, 32, 64])
def test_poisson(n):
    # Linear elements are exact at the nodes, so the error is the interpolant's: h²/√120.
    result = example("poisson", n=n).solve()
    assert result.success
    assert result["l2_error"] == pytest.approx((n - 1) ** -2 / np.sqrt(120), rel=1e-3)
    assert result.multipliers == pytest.approx({"left": 1.5, "right": -0.5}, abs=1e-4)


def test_qp_files():
    x, multipliers = exact_solution(
        *(np.loadtxt(EXAMPLES / f"qp_{name}.csv", delimiter=",") for name in "GcAb")
    )
    assert_allclose(optimum("qp_files")["x"], x)
    assert_allclose(optimum("qp_files").multipliers["balance"], multipliers)


def test_uzawa():
    assert_allclose(optimum("uzawa")["x"], [1.5, 0.5, 1], atol=1e-6)
    assert optimum("uzawa").details["tau_bound"] == pytest.approx(4 / 3)


def test_isotonic():
    y = np.linspace(0, 3, 30) + randn(30, seed=3)
    assert_allclose(optimum("isotonic")["u"], optimize.isotonic_regression(y).x, atol=1e-5)


def test_convex_regression():
    y = np.linspace(-2, 2, 8) ** 2 + randn(8, seed=4)
    expected = by_slsqp(lambda u: np.sum((u - y) ** 2), y, ineq=lambda u: np.diff(u, 2))
    assert_allclose(optimum("convex_regression")["u"], expected.x, atol=1e-4)


def test_enclosing_ball():
    assert solved("enclosing_ball").objective == pytest.approx(np.sqrt(5), abs=1e-3)
    assert_allclose(solved("enclosing_ball")["centre"], [2, 1], atol=1e-2)


@pytest.mark.parametrize("name", ["nls_ala", "nls_penalty"])
def test_nonlinear_least_squares(name):
    assert_allclose(optimum(name)["x"], 0, atol=1e-4)
    assert optimum(name).multipliers["g"] == pytest.approx(-2, abs=1e-3)


@pytest.mark.parametrize(("name", "iterations", "mu"), [("curve_ala", 9, 8), ("curve_penalty", 17, 131072)])
def test_curve(name, iterations, mu):
    def surfaces(x):
        return [x**2 @ [1, 0.5, 1] - 1, x**2 @ [0.8, 2.5, 1] + 2 * x[0] * x[2] - x.sum() - 1]

    expected = by_slsqp(lambda x: np.sum((x - 1) ** 2), np.ones(3), eq=surfaces)
    assert_allclose(optimum(name)["x"], expected.x, atol=1e-4)
    assert (optimum(name).iterations, optimum(name).history[-1]["mu"]) == (iterations, mu)


@pytest.mark.parametrize("n", [10, 500])
def test_boolean_is_no_worse_than_rounding(n):
    A, b, result = randn(n, n, seed=1), randn(n, seed=2), solved(f"boolean_{n}")
    assert result.status == "feasible"
    assert set(result["x"]) == {-1, 1}
    assert result.objective == pytest.approx(np.sum((A @ result["x"] - b) ** 2))
    assert result.objective < np.sum((A @ np.sign(np.linalg.solve(A, b)) - b) ** 2)


def test_boolean_10_beside_exhaustive_search():
    patterns = np.array(list(itertools.product([-1, 1], repeat=10)))
    best = np.sum((patterns @ randn(10, 10, seed=1).T - randn(10, seed=2)) ** 2, axis=1).min()
    assert example("boolean_10").solve(search="exhaustive").objective == pytest.approx(best)


def test_decay_fit():
    t, y = np.loadtxt(EXAMPLES / "decay.csv", delimiter=",", skiprows=1).T
    values, covariance = optimize.curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, t, y, [1, 1, 0])
    result = optimum("decay_fit")
    errors = np.array(list(result.standard_errors.values()))
    assert_allclose(result.x, values, rtol=1e-6)
    assert_allclose(errors, np.sqrt(covariance.diagonal()), rtol=1e-4)
    assert (abs(result.x - [5, 0.7, 1]) < 2 * errors).all()


def test_spectrum():
    def curve(x, a, b, m, n, width, level, slope):
        return (
            a * np.exp(-(((x - m) / width) ** 2))
            + b * np.exp(-(((x - n) / width) ** 2))
            + level
            + slope * (x - 589)
        )

    x, true = np.linspace(587, 592, 120), [1200, 600, 588.995, 589.592, 0.25, 200, 8]
    values, _ = optimize.curve_fit(curve, x, curve(x, *true) + 15 * randn(120, seed=1), true)
    assert_allclose(optimum("spectrum").x, values, rtol=1e-5)


def test_can():
    # The best free radius, (330/2π)^(1/3) = 3.74, is too wide to grip. The area is 2πr² + 660/r.
    r, result = 3.3, optimum("can")
    assert_allclose(result.x, [r, 330 / (np.pi * r**2)], rtol=1e-7)
    assert result.multipliers == pytest.approx(
        {"volume": -2 / r, "grip": 330 / r**2 - 2 * np.pi * r}, rel=1e-6
    )


def test_beam():
    # In the logarithms of the sizes this is a convex problem.
    arm = 500.0 - 50 * np.arange(10)

    def margins(logs):
        width, height = np.exp(logs.reshape(2, 10))
        deflection = np.sum(50000 * (arm**3 - (arm - 50) ** 3) / (3 * 2e7 * width * height**3 / 12))
        stress = 6 * 50000 * arm / (width * height**2)
        return np.log(np.hstack([14000 / stress, 20 * width / height, 2.5 / deflection]))

    start = np.log(np.repeat([5.0, 60.0], 10))
    expected = by_slsqp(lambda logs: np.log(50 * np.exp(logs[:10] + logs[10:]).sum()), start, ineq=margins)
    assert optimum("beam").objective == pytest.approx(np.exp(expected.fun), rel=1e-7)
    assert_allclose(optimum("beam").x, np.exp(expected.x), rtol=1e-4)


def test_portfolio():
    gain, volatility = np.array([3, 5, 7, 9, 12]), np.array([4, 12, 14, 18, 28])  # in per cent
    correlation = np.eye(5) / 2
    correlation[np.triu_indices(5, 1)] = [0.3, 0.1, 0, 0, 0.6, 0.5, 0.4, 0.5, 0.3, 0.5]
    covariance = (correlation + correlation.T) * np.outer(volatility, volatility) / 100
    expected = by_slsqp(
        lambda w: w @ covariance @ w,
        np.full(5, 0.2),
        [(0, 0.4)] * 5,
        eq=lambda w: w.sum() - 1,
        ineq=lambda w: gain @ w - 7,
    )
    assert_allclose(optimum("portfolio")["w"], expected.x, atol=1e-4)


def test_control():
    # The force is a multiple of the time left to the midpoint, cut off at its limit.
    lever = 0.5 - (np.arange(50) + 0.5) / 50
    slope = optimize.brentq(lambda slope: np.clip(slope * lever, -5, 5) @ lever / 50 - 1, 1, 100)
    assert_allclose(optimum("control")["force"], np.clip(slope * lever, -5, 5), atol=1e-4)


def test_pooling():
    # Haverly (1978), case 1.
    assert optimum("pooling").objective == pytest.approx(400)
    assert 400 - 1e-6 <= optimum("pooling").bound <= 400.04


def test_diet():
    foods = np.loadtxt(EXAMPLES / "foods.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    has = foods[:, 1:].T
    rows, limits = np.vstack([-has, has[[0, 2]]]), [-2000, -90, -45, -1000, 2300, 70]
    assert_allclose(
        optimum("diet")["buy"], optimize.linprog(foods[:, 0], rows, limits, bounds=(0, 4)).x, atol=1e-7
    )


def test_transport():
    # Lyon is nearest to Bern by most, and then to Den Haag, so its 350 go there.
    assert_allclose(optimum("transport")["ship"], [[325, 0, 25], [0, 300, 250]], atol=1e-7)


def test_network():
    # The least cut is north-mill, bridge-mill and bridge-town.
    assert optimum("network").objective == pytest.approx(6 + 1 + 5)


def test_schedule():
    jobs = zip([4, 7, 3, 6, 5, 2], [0, 1.5, 5.5, 2.5, 9.5, 12.5], [3, 2, 7, 4, 9, 5], strict=True)

    def cost(order):
        now = total = 0
        for lasts, arrives, hourly in order:
            now = max(now, arrives) + lasts
            total += hourly * now
        return total

    best, second = sorted(map(cost, itertools.permutations(jobs)))[:2]
    assert optimum("schedule").objective == pytest.approx(best) and second > best


def test_vessel():
    # Yang, Huyck, Karamanoglu and Khan (2013) prove this optimum of Sandgren's problem.
    assert optimum("vessel").objective == pytest.approx(6059.714335)
    assert (optimum("vessel")["shell"], optimum("vessel")["head"]) == (0.8125, 0.4375)


def test_train():
    # 25 s and 312.5 m to reach the speed limit, 20 s and 250 m to stop, and the rest at that speed.
    assert optimum("train")["T"] == pytest.approx(25 + 20 + (2000 - 562.5) / 25)


def test_pellet():
    assert optimum("pellet")["effectiveness"] == pytest.approx(3 / 50 * (1 / np.tanh(50) - 1 / 50), rel=1e-6)


def test_kinetics():
    times, seen = [0.5, 1, 1.5, 2, 3, 4, 6, 8], [0.31, 0.49, 0.55, 0.58, 0.53, 0.44, 0.28, 0.18]
    values, covariance = optimize.curve_fit(
        lambda t, a, b: a / (b - a) * (np.exp(-a * t) - np.exp(-b * t)), times, seen, [1, 0.3]
    )
    result = optimum("kinetics")
    assert_allclose([result["k1"], result["k2"]], values, rtol=1e-6)
    errors = [result.standard_errors[name] for name in ("k1", "k2")]
    assert_allclose(errors, np.sqrt(covariance.diagonal()), rtol=1e-4)


def test_predictive_control_brings_the_oscillator_to_rest():
    states = runpy.run_path(str(EXAMPLES / "predictive_control.py"))["steer"](12)
    assert np.linalg.norm(states[-1]) < 0.05
