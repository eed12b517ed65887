"""Derivatives of solutions by params, against closed forms and central differences of solves."""

import numpy as np
import pytest
import sympy

import symopt


def solve(text, **params):
    result = symopt.parse(text, params).solve()
    assert result.status == "optimal"
    return result


def assert_matches_differences(text, name, value, step=1e-4, **params):
    problem = symopt.parse(text, params | {name: value})
    result = problem.solve(tol=1e-10)
    assert result.status == "optimal"
    found = result.sensitivity(name)
    direction = np.random.default_rng(0).uniform(0.5, 1, np.shape(value))
    above, below = (
        problem.with_params({name: value + sign * step * direction}).solve(start=result, tol=1e-10)
        for sign in (1, -1)
    )
    assert list(found) == ["objective", *result.variables, *result.shown]
    for key, derivative in found.items():
        ends = [each.objective if key == "objective" else each[key] for each in (above, below)]
        assert np.shape(derivative) == np.shape(ends[0]) + np.shape(value)
        along = np.tensordot(derivative, direction, np.ndim(value))
        assert along == pytest.approx((ends[0] - ends[1]) / (2 * step), rel=1e-4, abs=2e-5), key
    return result


RANDOM = """param p
param A
param B
param c
var x[5] in [-0.6 - 0.1*p[1], 0.5*p[2]]
minimize sumsq(A @ x - 2*c*p[3]) + sum(exp(p[1]*x))/4
subject to
  B @ x <= 0.3*p[2]^2
  ball: sumsq(x) <= p[1]*p[3]
  sum(x) = p[1] - p[2]
show mixed = x[1]*x[2] + sin(p[3])"""


def test_random_models_with_active_and_inactive_constraints():
    binding = []
    for seed in range(8):
        random = np.random.default_rng(seed)
        data = {"A": random.normal(size=(7, 5)), "B": random.normal(size=(3, 5)), "c": random.normal(size=7)}
        result = assert_matches_differences(RANDOM, "p", random.uniform(0.8, 1.2, 3), **data)
        rows = np.hstack(list(result.multipliers.values()))[:4]
        binding.append(np.abs([*rows, *result.bound_multipliers["x"]]) > 1e-6)
    rows, bounds = np.split(np.array(binding), [4], axis=1)
    assert rows.any() and bounds.any() and not rows.all() and not bounds.all()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("var x\nminimize (x - 1)^2 + p*sin(x)", 0.0),
        ("param q = p^2 + 1\nparam r = [q, 2*q]\nvar x\nminimize sumsq(x - r)\nshow s = x/q", 0.7),
        ("var x >= 0, start 1\nmaximize 3*x - x^p", 2.0),
        ("var x in [p, 2*p], start p\nvar y\nminimize (x - 5)^2 + (y - x^2)^2", 1.0),
        ("var x, y\nminimize (x - 5)^2 + y^2\nsubject to -p <= x + y <= p^2", 1.5),
        ("var x, y\nminimize (x + 5)^2 + y^2\nsubject to -p <= x + y <= p^2", 1.5),
        ("let f(u) = exp(p*u) - 2*u\nvar x\nminimize f(x) + f(2*x)", 0.8),
        ("param t = linspace(0, p, 5)\nvar a\nminimize sumsq(a*t - t^2)", 2.0),
        ("param g[k in 0..4] = if k = 0 then 1 else p*g[k-1]\nvar x\nminimize sumsq(x - g)", 1.1),
        (
            "var u[4]\nlet s[k in 0..4] = if k = 0 then 1 else p*s[k-1] + u[k]\nminimize sumsq(s) + sumsq(u)",
            0.9,
        ),
        ("var x[3]\nminimize sumsq(x - [3, 0.1, -2]) + p*sum(abs(x))", 1.0),
        ("var x[3]\nminimize sumsq(x - [3, 0.1, -2]) + sum(abs(x - 0.1*p))/p^2", 1.0),
        ("var x\nminimize max(p*x, 3 - x, -4)", 2.0),
        ("var x\nminimize (x - 1)^2 + (if x > p then 4*p*(x - p) else 0)", 0.5),
        ("var x, y\nminimize (x - 3)^2 + (y - 0.2)^2\nsubject to abs(x) + abs(y) <= p", 1.0),
        ("var x[2]\nminimize sumsq(x - [3, 4]) + p*norm(x)", 1.0),
        ("var X[2, 2]\nminimize sumsq(X - p*[3, 4; 0.1, 0.2]) + sum(norm(X[i, :]) for i in 1..2)", 1.0),
        ("var x[2]\nminimize sumsq(x - [1, 2]) + 9*norm(x - [p, p^2])", 0.5),
        ("var n integer in [0, 9]\nvar x\nminimize (n - p)^2 + (x - n*p)^2", 2.3),
        ("var x\nminimize (x - 0.2)^2\nsubject to x <= -p or x >= p", 1.0),
        ("var b binary\nvar x\nminimize (x - 3)^2 - 9*b\nsubject to b = 1 implies x <= p", 1.0),
        ("var x\nminimize sum((x - i*p)^2 for i in 1..5 if i < p)", 3.5),
        ("var x, y >= 0\nmaximize 3*x + 2*y\nsubject to x + y <= 4*p; x + 3*y <= 9; p*x <= 3", 1.0),
        ("var x, y\nsubject to x^2 + y^2 = p; x + y = 0; x >= 0.1", 2.0),
        ("var x\nminimize (x - 3)^2\nsubject to x <= p; 2*x <= 2*p", 1.0),
        ("var x >= 0\nvar y\nminimize x^2 + (y - p)^2", 1.0),
        ("var x, unused\nminimize (x - p)^2\nsolve with auto(max_iter=100*ceil(p))", 1.5),
    ],
)
def test_through_each_feature(text, value):
    assert_matches_differences("param p\n" + text, "p", value)


def test_a_labelled_table_with_an_infinite_entry():
    text = """set S = {"a", "b", "c"}
    param cap[S] = {"a": 1, "b": 2, "c": inf}
    param price[S] = {"a": 1, "b": 2, "c": 5}
    var buy[s in S] in [0, cap[s]]
    minimize sum(price*buy)
    subject to sum(buy) >= 4"""
    result = solve(text)
    assert result.sensitivity("cap")["objective"] == pytest.approx([-4, -3, 0])
    assert result.sensitivity("cap")["buy"] == pytest.approx(np.array([[1, 0, 0], [0, 1, 0], [-1, -1, 0]]))
    assert result.sensitivity("price")["objective"] == pytest.approx([1, 2, 1])
    assert "cap[b]" in str(result)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_in_any_units(unit):
    text = (
        "param p\nparam u\nvar x, y start u\nminimize (x/u - 3)^2 + (y/u)^2\nsubject to x + y <= p; x >= -p"
    )
    assert solve(text, p=unit, u=unit).sensitivity("p")["x"] == pytest.approx(0.5)


def test_a_large_problem_stays_sparse():
    text = """param load = 2\nparam n = 20000\nvar u[0..n]
    minimize sum(n*(u[i] - u[i-1])^2/2 for i in 1..n) - load*sum(u)/n
    subject to u[0] = 0; u[n] = 0"""
    place = np.linspace(0, 1, 20001)
    assert np.allclose(solve(text).sensitivity("load")["u"], place * (1 - place) / 2, atol=1e-7)


def test_a_sympy_problem():
    x, rate = sympy.symbols("x lambda'")
    result = symopt.from_sympy(sympy.exp(x) - rate * x, [x], params={rate: 2}).solve()
    assert result.sensitivity(rate) == pytest.approx({"objective": -np.log(2), "x": 0.5})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var x[p]\nminimize sumsq(x - 1)", "must be a constant"),
        ("var x >= 2\nminimize (x - p)^2", "degenerate.*bound of x"),
        ("var x\nminimize (x - 2)^2\nsubject to cap: x <= p", "degenerate.*cap"),
        ("var x\nmaximize x\nsubject to x <= p; x <= 2", "degenerate"),
        ("var x, y\nminimize (x + y - p)^2", "not unique"),
        ("var x, y >= 0\nminimize p*x + 2*y\nsubject to x + y = 1", "not unique"),
        ("var x\nminimize (x - max(p, 2))^2", "kink or a jump"),
        ("var x\nminimize (x - (if p >= 2 then 1 else 0))^2", "kink or a jump"),
        ("var x start 1\nminimize x^4 + (p - 2)*x", "curvature vanishes"),
        ("var x in [2, p]\nminimize x", "bounds meet"),
        ("var x start -1\nminimize x^p + 2*x", "no finite derivative"),
    ],
)
def test_where_there_is_none(text, words):
    with pytest.raises(symopt.AnalysisError, match=words):
        solve("param p = 2\n" + text).sensitivity("p")


def test_only_the_entries_that_have_none_are_nan():
    result = solve("param p = [0, 1]\nvar x[2] >= 0\nminimize sumsq(x - p)")
    np.testing.assert_allclose(result.sensitivity("p")["x"], [[np.nan, 0], [np.nan, 1]], atol=1e-9)
    assert "no derivative by p[1]" in result.warnings[-1]


def test_a_misspelt_name():
    with pytest.raises(symopt.AnalysisError, match="price"):
        solve("param price = 2\nvar x\nminimize (x - price)^2").sensitivity("prise")


def test_it_is_saved(tmp_path):
    result = solve("param p = [1, 2]\nparam q = 3\nvar x\nminimize sumsq(q*x - p)")
    assert result.sensitivity("p")["x"] == pytest.approx([1 / 6, 1 / 6])
    assert result.sensitivity("q")["x"] == pytest.approx(-1 / 6)
    result.save(tmp_path / "r.json")
    loaded = symopt.Result.load(tmp_path / "r.json")
    assert loaded.to_dict() == result.to_dict() and "by q" in str(loaded)
    np.testing.assert_equal(loaded.sensitivity("p"), result.sensitivity("p"))
    result.save(tmp_path / "r.csv")
    assert "derivative by p[2],x,0.1666666" in (tmp_path / "r.csv").read_text()
