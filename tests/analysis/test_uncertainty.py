"""Errors, covariances and profile intervals, against SciPy, lmfit and closed forms."""

import json
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse, stats

import symopt
from symopt.cli import main
from symopt.errors import AnalysisError
from symopt.linalg.selected_inverse import inverse_diagonal
from symopt.report.fit_summary import to_error
from symopt.report.numbers import Precision

T = np.linspace(0, 4, 15)
SIGMA = np.linspace(0.05, 0.2, 15)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + SIGMA * np.random.default_rng(0).standard_normal(15)
DECAY = """param t
param y
param sigma = 1
var a, k start 1
var c
minimize sumsq((a*exp(-k*t) + c - y)/sigma)
show half_life = log(2)/k
show ends = [a + c, c]
"""
MEAN = "param y\nvar m\nminimize sumsq(m - y)\n"
COUNTS = np.array([2, 0, 3, 1, 4, 2])
POISSON = "param n\nvar rate >= 0, start 1\nmaximize sum(n*log(rate) - rate)\nshow none = exp(-rate)"


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def solve(text, **params):
    result = symopt.parse(text, params).solve()
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("kind", ["scaled", "absolute"])
def test_covariance_matches_curve_fit(kind):
    (_, k, _), expected = optimize.curve_fit(
        decay, T, Y, [1, 1, 0], SIGMA, absolute_sigma=kind == "absolute", xtol=1e-14, ftol=1e-14
    )
    found = solve(DECAY, t=T, y=Y, sigma=SIGMA).uncertainty(kind)
    errors = np.sqrt(expected.diagonal())
    assert found.covariance == pytest.approx(expected, rel=1e-5)
    assert found.correlation == pytest.approx(expected / np.outer(errors, errors), rel=1e-5)
    assert [found.errors[name] for name in "akc"] == pytest.approx(errors, rel=1e-5)
    assert found.errors["half_life"] == pytest.approx(np.log(2) / k**2 * errors[1], rel=1e-5)
    assert found.errors["ends"] == pytest.approx([expected[::2, ::2].sum() ** 0.5, errors[2]], rel=1e-5)


@pytest.mark.parametrize("factor", ["", "0.5*"])
def test_the_statistics_of_a_straight_line(factor):
    line = stats.linregress(T, Y)
    found = solve(f"param t\nparam y\nvar a, b\nminimize {factor}sumsq(a*t + b - y)", t=T, y=Y).uncertainty()
    assert found.degrees_of_freedom == 13
    assert found.r_squared == pytest.approx(line.rvalue**2)
    assert found.residual_deviation == pytest.approx(np.std(line.slope * T + line.intercept - Y, ddof=2))
    assert found.intervals(0.9)["a"] == pytest.approx(stats.t.interval(0.9, 13, line.slope, line.stderr))


def test_intervals_match_lmfit():
    lmfit = pytest.importorskip("lmfit")
    minimizer = lmfit.Minimizer(
        lambda p: decay(T, **p.valuesdict()) - Y, lmfit.create_params(a=1, k=1, c=0.1)
    )
    expected = lmfit.conf_interval(minimizer, minimizer.leastsq(), sigmas=[0.95])
    found = solve(DECAY, t=T, y=Y).uncertainty().intervals(0.95)
    for name, ((_, low), _, (_, high)) in expected.items():
        assert found[name] == pytest.approx((low, high), rel=1e-3)
    # A profile does not depend on how the model is parametrised.
    assert found["half_life"] == pytest.approx(np.log(2) / np.array(found["k"][::-1]), rel=1e-5)
    assert np.array(found["ends"])[:, 1] == pytest.approx(found["c"], rel=1e-5)


@pytest.mark.parametrize("size", [1, 1e-9, 1e9])
@pytest.mark.parametrize("kind", ["scaled", "absolute"])
def test_the_interval_of_a_transformed_mean(kind, size):
    text = "param y\nparam s\nvar u start log(s)\nminimize sumsq((exp(u) - y)/s)"
    law = stats.t(14, Y.mean(), stats.sem(Y)) if kind == "scaled" else stats.norm(Y.mean(), 15**-0.5)
    found = solve(text, y=size * Y, s=size).uncertainty(kind).intervals()["u"]
    assert found == pytest.approx(np.log(size * np.array(law.interval(0.95))), abs=1e-5)


@pytest.mark.parametrize("text", [POISSON, POISSON.replace("maximize ", "minimize -")])
def test_a_poisson_likelihood(text):
    found, mean = solve(text, n=COUNTS).uncertainty("likelihood"), COUNTS.mean()

    def excess(rate):
        return 2 * (COUNTS.sum() * np.log(mean / rate) + 6 * (rate - mean)) - stats.chi2.ppf(0.95, 1)

    ends = np.array([optimize.brentq(excess, 0.1, mean), optimize.brentq(excess, mean, 9)])
    assert found.errors["rate"] == pytest.approx(np.sqrt(mean / 6), rel=1e-5)
    assert found.intervals()["rate"] == pytest.approx(ends, rel=1e-5)
    assert found.intervals()["none"] == pytest.approx(np.exp(-ends[::-1]), rel=1e-5)


def test_a_multinomial_likelihood_keeps_to_its_constraint():
    counts = np.array([12.0, 30, 8])
    text = "param n\nvar p[3] >= 0, start 0.3\nmaximize sum(n*log(p))\nsubject to sum(p) = 1"
    p = counts / 50
    expected = (np.diag(p) - np.outer(p, p)) / 50
    assert solve(text, n=counts).uncertainty("likelihood").covariance == pytest.approx(expected, rel=1e-5)


def test_an_end_that_the_data_do_not_set_is_infinite():
    y = np.array([0.9, -0.5, 0.6, 0.2])
    found = solve("param y\nvar u\nminimize sumsq(exp(u) - y)", y=y).uncertainty().intervals()
    assert found["u"] == pytest.approx(
        (-np.inf, np.log(stats.t.interval(0.95, 3, 0.3, stats.sem(y))[1])), abs=1e-5
    )


@pytest.mark.parametrize("text", [MEAN + "subject to 2*m <= 2.4", MEAN.replace("var m", "var m <= 1.2")])
def test_an_interval_stops_at_a_constraint(text):
    low, high = stats.t.interval(0.95, 14, Y.mean(), stats.sem(Y))
    assert Y.mean() < 1.2 < high
    assert solve(text, y=Y).uncertainty().intervals()["m"] == pytest.approx((low, 1.2), rel=1e-5)


def test_an_unknown_on_its_bound_has_an_interval_but_no_error():
    found = solve(POISSON.replace("n*log(rate)", "0*n"), n=COUNTS).uncertainty("likelihood")
    assert np.isnan(found.errors["rate"]) and found.covariance == 0
    assert found.intervals()["rate"] == pytest.approx((0, stats.chi2.ppf(0.95, 1) / 12), abs=1e-6)


def test_a_product_is_determined_though_its_factors_are_not():
    text = "param t\nparam y\nvar a, b start 1\nvar c\nminimize sumsq(a*b*t + c - y)"
    text += "\nshow slope = a*b\nshow twice = 2*a"
    found = solve(text, t=T, y=Y).uncertainty()
    assert np.isnan([found.errors["a"], found.errors["b"], found.errors["twice"], *found.covariance[0]]).all()
    assert found.errors["slope"] == pytest.approx(stats.linregress(T, Y).stderr)
    assert sorted(np.abs(found.intervals(names=["a"])["a"])) == pytest.approx([0, np.inf])


def test_a_profile_does_not_step_into_another_valley():
    y = 0.5 * T - 0.02 * T**2 + 0.3 * np.random.default_rng(3).standard_normal(15)
    result = solve("param t\nparam y\nvar V, K start 1\nminimize sumsq(V*t/(K + t) - y)", t=T, y=y)
    found = result.uncertainty()
    assert found.errors["K"] > result["K"] > 0
    low, high = found.intervals()["K"]
    least = np.linalg.lstsq((T / (low + T))[:, None], y, rcond=None)[1][0]
    assert low > 0 and high == np.inf
    assert least == pytest.approx(result.objective * (1 + stats.f.ppf(0.95, 1, 13) / 13), rel=1e-5)


def test_a_classifier_that_separates_its_data_has_no_error():
    found = solve("param t\nvar b\nminimize sum(log(1 + exp(-b*(t + 1))))", t=T).uncertainty("likelihood")
    low, high = found.intervals()["b"]
    assert np.isnan(found.errors["b"]) and high == np.inf
    assert 2 * np.log1p(np.exp(-low * (T + 1))).sum() == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)


def test_a_show_that_needs_numbers_is_differenced():
    text = MEAN + "show inverse = interp(2, [m, m + 4], [0, 1])"
    assert solve(text, y=Y).uncertainty().errors["inverse"] == pytest.approx(stats.sem(Y) / 4)


def test_intervals_cover_the_truth_as_often_as_they_say():
    random, t = np.random.default_rng(1), np.linspace(0.2, 2, 4)
    problem = symopt.parse("param t\nparam y\nvar k start 1\nminimize sumsq(exp(-k*t) - y)", {"t": t})
    covered = 0
    for y in np.exp(-t) + 0.05 * random.standard_normal((120, 4)):
        low, high = problem.with_params(y=y).solve("lm").uncertainty().intervals(0.95)["k"]
        covered += low <= 1 <= high
    least, most = stats.binom.interval(0.99, 120, 0.95)  # the normal quantile would cover 85%
    assert least <= covered <= most


@pytest.mark.parametrize("constraint", ["", "subject to x[i] = x[i + 1] for i in 1..n-1 if i mod 10 = 0"])
def test_a_large_sparse_fit(constraint):
    n = 700
    text = f"""param y\nparam n = {n}\nvar x[n]
    minimize sumsq(x - y) + 9*sum((x[i + 1] - x[i])^2 for i in 1..n-1)
    {constraint}
    show total = sum(x)"""
    found = solve(text, y=np.sin(np.arange(n))).uncertainty("absolute")
    steps, tied = np.diff(np.eye(n), axis=0), np.arange(n) - bool(constraint) * (np.arange(n) // 10)
    basis = np.eye(tied[-1] + 1)[tied]
    expected = basis @ np.linalg.solve(basis.T @ (np.eye(n) + 9 * steps.T @ steps) @ basis, basis.T)
    assert found.errors["x"] == pytest.approx(np.sqrt(expected.diagonal()), rel=1e-6)
    assert found.errors["total"] == pytest.approx(np.sqrt(expected.sum()))
    assert found.degrees_of_freedom == 2 * n - 1 - basis.shape[1]
    assert "covariance" not in found.to_dict()
    assert np.allclose(found.covariance, expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_diagonal_of_a_sparse_inverse(seed):
    factor = sparse.random(300, 300, 0.005, random_state=seed) + sparse.eye(300)
    matrix = sparse.csr_array(factor.T @ factor + sparse.eye(300))
    assert inverse_diagonal(matrix) == pytest.approx(np.linalg.inv(matrix.toarray()).diagonal())


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("var x\nminimize exp(x) - x", "scaled", "sum of squares"),
        ("var x\nminimize (x - 1)^2", "scaled", "no more residuals than parameters"),
        ("var x\nminimize (x - 1)^2", "absolut", "absolute"),
        ("var x\nminimize x", "likelihood", "`unbounded` has no"),
    ],
)
def test_refusals(text, kind, words):
    with pytest.raises(AnalysisError, match=words):
        symopt.parse(text).solve().uncertainty(kind)


def test_a_level_is_a_probability():
    with pytest.raises(AnalysisError, match="0.95"):
        solve(MEAN, y=Y).uncertainty().intervals(95)


def test_what_was_asked_for_is_saved(tmp_path):
    text = "param y\nvar u\nminimize sumsq(exp(u) - y)\nshow odd = interp(0, [u, u + 9], [0, 1])"
    result = solve(text, y=[0.9, -0.5, 0.6, 0.2])
    assert "std. error" in str(result) and "uncertainty" not in result.to_dict()
    found = result.uncertainty("absolute")
    intervals = found.intervals(0.9)
    result.save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["uncertainty"]["intervals"]["u"][0] is None
    loaded = symopt.Result.load(tmp_path / "r.json")
    assert loaded.to_dict() == result.to_dict() and "90% interval" in str(loaded)
    for copy in (loaded, pickle.loads(pickle.dumps(result))):
        np.testing.assert_equal(copy.uncertainty("absolute").intervals(0.9), intervals)
        assert copy.uncertainty("absolute").covariance == found.covariance
    with pytest.raises(AnalysisError, match="saved without"):
        loaded.uncertainty("scaled")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.51234, 0.134, "2.51"),
        (2.5, 0.00134, "2.5000"),
        (0.0996, 0.0996, "0.10"),
        (12345.6, 432, "12350"),
        (-0.0004, 0.3, "0.00"),
        (1.23456e-9, 2e-11, "1.235e-09"),
        (1.23456e12, 2e10, "1.235e+12"),
        (9192601003.21, 4.6, "9.1926010032e+09"),
        (1 / 3, 1e-15, "0.3333333"),
        (1 / 3, np.nan, "0.3333333"),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(value, error, text):
    assert to_error(value, error, Precision()) == text
    assert float(to_error(value, error, Precision(17))) == value


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "line.opt"
    path.write_text(
        "param n = 4\nparam t = 101..104\nvar a, b\nminimize sum((a*t[i] + b - i^2)^2 for i in 1..n)"
    )
    flags = ["--errors", "absolute", "--intervals", "0.9", "--sensitivity", "t", "--json"]
    assert main(["run", str(path), *flags]) == 0
    saved = json.loads(capsys.readouterr().out)
    assert saved["uncertainty"]["intervals"]["a"] == pytest.approx(stats.norm.interval(0.9, 5, 5**-0.5))
    assert sum(saved["sensitivity"]["t"]["b"]) == pytest.approx(-5)
    assert main(["run", str(path), "--sensitivity", "n"]) == 2  # The solution is not lost with it.
    printed = capsys.readouterr()
    assert "correlated  a and b -1.000" in printed.out and "no derivative by `n`" in printed.err
    assert main(["run", str(path), "--intervals", "95"]) == 2 and not capsys.readouterr().out
