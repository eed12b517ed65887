"""Levenberg-Marquardt and the standard errors of a fit."""

import numpy as np
import pytest
from scipy import optimize, sparse

import symopt

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.05 * np.random.default_rng(0).standard_normal(30)
DECAY = "param t\nparam y\nparam w = 1\nvar a, k start 1\nvar c\nminimize w*sumsq(a*exp(-k*t) + c - y)"


def solve(text, **params):
    return symopt.parse(text, params).solve("lm")


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_fit_and_standard_errors_match_minpack_at_any_weight(weight):
    def curve(t, a, k, c):
        return a * np.exp(-k * t) + c

    expected, covariance = optimize.curve_fit(curve, T, Y, [1, 1, 0], xtol=1e-14, ftol=1e-14)
    result = solve(DECAY, t=T, y=Y, w=weight)
    assert result.status == "optimal"
    assert result.x == pytest.approx(expected, rel=1e-6)
    assert list(result.standard_errors.values()) == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-5)


@pytest.mark.parametrize(
    ("curve", "t", "answer", "start"),
    [
        ("b[1]*(1 - exp(-b[2]*t))", [1, 2, 3, 5, 7, 10], [214, 0.55], [1, 1]),
        ("b[1]*(b[2] + t)^(-1/b[3])", np.linspace(7, 12, 50), [-2500, 47, 0.93], [-2000, 50, 0.8]),
        ("b[1]*exp(b[2]/(t + b[3]))", np.linspace(50, 125, 16), [0.0056, 6200, 345], [2, 4e5, 2.5e4]),
        (
            "b[1] + b[2]*exp(-t*b[4]) + b[3]*exp(-t*b[5])",
            np.linspace(0, 320, 33),
            [0.375, 1.94, -1.46, 0.0129, 0.0221],
            [50, 150, -100, 1, 2],
        ),
    ],
)
def test_hard_fits_recover_their_parameters_from_far_away(curve, t, answer, start):
    data = curve.replace("b[", "a[")
    text = f"param t\nparam a\nparam s\nvar b[len(a)] start s\nminimize sumsq({curve} - ({data}))"
    result = solve(text, t=t, a=answer, s=start)
    assert result.status == "optimal"
    assert result["b"] == pytest.approx(answer, rel=1e-7)


@pytest.mark.parametrize("size", [1e-9, 1e3, 1e12])
@pytest.mark.parametrize("shape", ["t/(k + t)", "1/(1 + exp(-k*(t - 2)))", "exp(-k*t)"])
def test_data_of_any_size_are_fitted_from_a_start_of_ones(shape, size):
    data = shape.replace("k", "0.5")
    result = solve(f"param t\nparam s\nvar a, k start 1\nminimize sumsq(a*{shape} - s*{data})", t=T, s=size)
    assert result.status == "optimal"
    assert result.x == pytest.approx([size, 0.5], rel=1e-7, abs=0)


def test_a_fit_that_the_normal_equations_would_lose():
    matrix = np.vander(np.linspace(1, 2, 40), 10)  # whose condition number is about 1e11
    result = solve("param A\nvar x[10]\nminimize sumsq(A @ x - A @ ones(10))", A=matrix)
    assert result["x"] == pytest.approx(np.ones(10), abs=1e-4)


def test_a_singular_zero_ends_promptly():
    text = """var x[4] start [3, -1, 0, 1]
    minimize (x[1] + 10*x[2])^2 + 5*(x[3] - x[4])^2 + ((x[2] - 2*x[3])^2)^2 + 10*((x[1] - x[4])^2)^2"""
    result = solve(text)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(np.zeros(4), abs=1e-7)
    assert result.iterations < 60


def test_a_large_residual():
    # Brown and Dennis's function; the minimum is from Moré, Garbow and Hillstrom (1981).
    text = """param t = linspace(0.2, 4, 20)
    var x[4] start [25, 5, -5, -1]
    minimize sumsq((x[1] + t*x[2] - exp(t))^2 + (x[3] + x[4]*sin(t) - cos(t))^2)"""
    assert solve(text).objective == pytest.approx(85822.2, rel=1e-6)


def test_parameters_that_the_data_cannot_tell_apart():
    result = solve("param t\nparam y\nvar a, b, c\nminimize sumsq((a + b)*t + c - y)", t=T, y=Y)
    (slope, intercept), covariance = np.polyfit(T, Y, 1, cov=True)
    assert result.x == pytest.approx([slope / 2, slope / 2, intercept], rel=1e-2)
    assert result["a"] + result["b"] == pytest.approx(slope)
    assert np.isnan([result.standard_errors["a"], result.standard_errors["b"]]).all()
    assert result.standard_errors["c"] == pytest.approx(np.sqrt(covariance[1, 1]))


@pytest.mark.parametrize("seed", range(4))
def test_bounds_match_bounded_linear_least_squares(seed):
    random = np.random.default_rng(seed)
    matrix, data = random.standard_normal((25, 15)) + 1, 3 * random.standard_normal(25)
    expected = optimize.lsq_linear(matrix, data, (0, 0.4), method="bvls").x
    result = solve("param A\nparam b\nvar x[15] in [0, 0.4]\nminimize sumsq(A @ x - b)", A=matrix, b=data)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(expected, abs=1e-9)
    on_bound = (expected < 1e-12) | (expected > 0.4 - 1e-12)
    assert (np.isnan(result.standard_errors["x"]) == on_bound).all()


def test_a_trial_outside_the_domain_gives_a_shorter_step():
    result = solve("var x start 100\nvar y start 1e4\nminimize (log(x) + 3)^2 + (y - 1e4)^2")
    assert result["x"] == pytest.approx(np.exp(-3))


def test_no_standard_errors_without_degrees_of_freedom():
    assert solve("var x, y\nminimize (x - 1)^2 + (y - x^2)^2").standard_errors is None


def test_a_large_ill_conditioned_sparse_fit():
    n = 20_000  # the condition number is n², and a dense JᵀJ would be past the limit on entries
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    exact = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    result = solve(f"param A\nparam b\nvar x[{n}]\nminimize sumsq(A @ x - b)", A=second, b=second @ exact)
    assert result.status == "optimal"
    assert np.abs(result["x"] - exact).max() < 1e-6


def test_one_long_row_does_not_fill_a_sparse_fit():
    n = 20_000
    result = solve(f"var x[{n}]\nminimize sumsq(x - 1) + sum(x)^2")
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(np.full(n, 1 / (n + 1)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var x\nminimize exp(x) - x", "not a sum of squares"),
        ("var x\nminimize x^2\ns.t. x^3 = 1", "constraints"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(symopt.MethodError, match=words):
        solve(text)
