"""Starts, studies, files and pictures, where each run may end on a mesh of its own."""

import json
import pickle
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symopt
from symopt.cli import main

# The optimum is tanh(length).
REGULATOR = """param length = 1
domain t in [0, length]
var x(t), u(t)
minimize integral(x^2 + u^2)
subject to x' = u; x(0) = 1
show effort = u^2"""
DECAY = """set Species = {"a", "b"}
param rate[Species] = {"a": 1, "b": 3}
domain t in [0, 1]
var c[Species](t)
subject to
  law: c[s]' = -rate[s]*c[s] for s in Species
  c(0) = 1
show last = c(1)"""


def test_a_chain_of_warm_starts_keeps_its_mesh_small():
    problem, result, sizes = symopt.parse(REGULATOR), None, []
    for length in (30, 31, 30, 31, 30, 31):
        result = problem.with_params(length=length).solve(start=result)
        assert result.objective == pytest.approx(np.tanh(length), rel=1e-7)
        sizes.append(result.mesh["intervals"])
    assert max(sizes) <= 2 * sizes[0]


@pytest.mark.parametrize(
    ("start", "mode"),
    [({"y": lambda t: np.sin(3 * np.pi * t)}, 3), ({"t": [0, 0.25, 0.75, 1], "y": [0, 1, -1, 0]}, 2)],
)
def test_a_start_picks_the_eigenvalue(start, mode):
    text = "var k\ndomain t in [0, 1]\nvar y(t)\ns.t. y'' = -k*y; y(0) = 0; y(1) = 0; integral(y^2) = 0.5"
    result = symopt.parse(text).solve(start=start | {"k": 10 * mode**2})
    assert result["k"] == pytest.approx((mode * np.pi) ** 2, rel=1e-6)


@pytest.mark.parametrize("start", [{"x": [[1, 2]]}, {"t": [1, 0], "x": [1, 2]}, {"z": 1}, {"x": "high"}])
def test_a_start_that_does_not_fit(start):
    with pytest.raises(symopt.SymoptError):
        symopt.parse(REGULATOR).solve(start=start)


def test_sweep_and_compare():
    problem = symopt.parse(REGULATOR)
    study = symopt.sweep(problem, {"length": [1, 10]}, start=problem.solve())
    assert_allclose([each.objective for each in study.results.values()], np.tanh([1, 10]), rtol=1e-7)
    compared = symopt.compare(problem, ["ipm", "kkt"])
    assert_allclose([each.objective for each in compared.results.values()], np.tanh(1), rtol=1e-7)
    assert str(study) and all(map(str, compared.results.values()))


def test_compare_limits_the_time_of_the_methods_that_it_picks(monkeypatch):
    monkeypatch.setattr(import_module("symopt.studies.compare"), "_SECONDS_WITH_A_DOMAIN", 1e-9)
    results = symopt.compare(symopt.parse(REGULATOR)).results
    assert results["penalty"].status == "time_limit"
    assert_allclose([results["auto"].objective, results["ipm"].objective], np.tanh(1), rtol=1e-7)


def test_a_multistart_finds_both_ways_to_buckle():
    text = (
        "domain t in [0, 5]\nvar y(t) start t\nminimize integral(y'^2 + (y^2 - 1)^2)\ns.t. y(0) = 0; y(5) = 0"
    )
    result = symopt.multistart(symopt.parse(text), 4)
    peaks = [np.mean(each["variables"]["y"]) for each in result.multistart["minima"]]
    assert len(peaks) == 2 and peaks[0] * peaks[1] < 0 and str(result)


def test_labels_survive_saving_and_reordering(tmp_path):
    result = symopt.parse(DECAY).solve()
    assert result.table("last") == pytest.approx({"a": np.exp(-1), "b": np.exp(-3)})
    for suffix in ("json", "csv", "txt", "html"):
        result.save(tmp_path / f"decay.{suffix}")
    loaded = symopt.Result.load(tmp_path / "decay.json")
    for copy in (loaded, pickle.loads(pickle.dumps(result))):
        assert_allclose(copy["c"], np.exp(-np.outer([1, 3], copy["t"])), atol=1e-7)
        assert copy.mesh == result.mesh and "c[b]" in str(copy) and copy.plot()
    saved = json.loads((tmp_path / "decay.json").read_text())
    turned = symopt.parse(DECAY.replace('{"a", "b"}', '{"b", "a"}')).solve(start=saved, max_iter=0)
    assert_allclose(turned["last"], np.exp([-3, -1]), rtol=1e-2)


def test_a_fit_is_drawn_through_its_data():
    text = "var k start 2\ndomain t in [0, 3]\nvar x(t)\nminimize sumsq(x(1..3) - [0.4, 0.1, 0.06])"
    result = symopt.parse(text + "\ns.t. x' = -k*x; x(0) = 1").solve()
    curve, data = result.plot().axes[0].lines[:2]
    assert_allclose(curve.get_ydata(), np.exp(-result["k"] * curve.get_xdata()), atol=1e-6)
    assert_allclose(data.get_xydata(), [[1, 0.4], [2, 0.1], [3, 0.06]])


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("run --trace --output saved.json", 0, "within mesh_tol"),
        ("run --option mesh=0", 2, "1 or more"),
        ("run --global", 2, "one mesh proves nothing"),
        ("export", 2, "cannot be exported"),
        ("export -o model.nl", 2, "cannot be exported"),
        ("check --derivatives", 0, "agrees with finite differences"),
        ("show", 0, "c1: x' = u"),
        ("show --latex", 0, "x' = u"),
        ("sweep --over mesh=2,8", 0, "optimal"),
    ],
)
def test_commands(arguments, status, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("symopt.studies.executors.cores", lambda: 1)
    (tmp_path / "model.opt").write_text(REGULATOR)
    command, *flags = arguments.split()
    assert main([command, "model.opt", *flags]) == status
    assert words in " ".join("".join(capsys.readouterr()).split())


def test_mesh_options_need_a_domain():
    with pytest.raises(symopt.SymoptError, match="with a `domain`"):
        symopt.parse("var x\nminimize x^2").solve(mesh=10)
