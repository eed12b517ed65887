"""`compare`, `sweep` and `--multistart`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from command_line import BOWL, HIMMELBLAU, HIMMELBLAU_MINIMA
from pytest import approx


def sweep(shell, file, *flags):
    return shell("sweep", file, "--jobs", "1", "--json", *flags).json["runs"]


def test_penalty_against_ala_as_in_the_book(shell):
    done = shell("compare", "examples/curve_ala.opt", "--methods", "penalty,ala", "--option", "tol=1e-5")
    header, *rows = (line.split() for line in done.out.splitlines())
    assert [(row[0], row[header.index("iter")], row[-1]) for row in rows] == [
        ("penalty", "17", "131072"),
        ("ala", "9", "8"),
    ]


def test_compare_takes_every_method_that_applies(shell):
    runs = shell("compare", "examples/lsq_multipliers.opt", "--json").json["runs"]
    labels = {run["label"] for run in runs}
    assert {"auto", "ipm", "kkt", "uzawa", "ala"} <= labels
    assert not {"gradient", "lm", "highs"} & labels
    assert all(run["variables"]["x"] == approx([7 / 37] * 2, abs=1e-4) for run in runs)


def test_a_method_that_fails_is_a_row(shell):
    done = shell("compare", "examples/uzawa.opt", "--methods", "gradient,uzawa(tau=3),kkt")
    assert done.status == 0
    assert [line.split()[1] for line in done.out.splitlines()[1:4]] == ["error", "diverged", "optimal"]
    assert "`gradient` cannot take this problem" in done.out
    assert shell("compare", "examples/uzawa.opt", "--methods", "uzawa(tau=3)").status == 1


def test_kkt_variants_show_their_accuracy_and_memory(shell):
    methods = "kkt(solver=lu),kkt(solver=lu, precision=single)"
    done = shell("compare", "examples/qp_files.opt", "--methods", methods, "-o", "kkt.csv")
    assert "forward error" in done.out
    double, single = csv.DictReader(Path("kkt.csv").read_text().splitlines())
    assert float(double["forward_error"]) < 1e-13 < 1e-9 < float(single["forward_error"])
    assert int(single["memory"]) < int(double["memory"])


def test_the_poisson_error_falls_fourfold_as_n_doubles(shell):
    runs = sweep(shell, "examples/poisson.opt", "--over", "n=16:64:3:log")
    assert [run["settings"] for run in runs] == [{"n": 16}, {"n": 32}, {"n": 64}]
    # The nodal values are exact, so the error is that of interpolating a parabola: h²/√120.
    exact = [(n - 1) ** -2 / 120**0.5 for n in (16, 32, 64)]
    assert [run["shown"]["l2_error"] for run in runs] == approx(exact, rel=1e-2)


@pytest.mark.parametrize("flags", [[], ["--option", "alpha0=1/(2*a)"]])
def test_options_follow_a_swept_param(shell, flags):
    own = "1" if flags else "1/(2*a)"
    text = f"param a\nvar x\nminimize a*(x - 1)^2\nsolve with gradient(step=fixed, alpha0={own})"
    assert [run["iterations"] for run in sweep(shell, shell.file(text), "--over", "a=2,8", *flags)] == [1, 1]


def test_a_grid_of_a_param_and_an_option(shell):
    flags = ["--method", "gradient", "--over", "a=0:1:3", "--over", "step=armijo,fixed"]
    runs = sweep(shell, shell.file(BOWL), *flags)
    assert [run["label"] for run in runs[:3]] == ["a=0, step=armijo", "a=0, step=fixed", "a=0.5, step=armijo"]
    assert [run["variables"]["x"] for run in runs[::2]] == approx([0, 0.5, 1], abs=1e-5)


def test_sweeping_methods_and_an_option_that_a_param_hides(shell):
    file = shell.file("param max_iter = 1\nvar x\nminimize (x - max_iter)^2")
    assert [run["method"] for run in sweep(shell, file, "--over", "method=lm,gradient")] == ["lm", "gradient"]
    (run,) = sweep(shell, file, "--method", "gradient", "--over", "option.max_iter=0")
    assert run["status"] == "iteration_limit"


def test_a_value_that_makes_no_sense_is_a_row(shell):
    done = shell("sweep", "examples/poisson.opt", "--over", "n=2.5,4", "--jobs", "1", "--json")
    assert (done.status, [run["status"] == "error" for run in done.json["runs"]]) == (1, [True, False])


def test_sweep_over_data_files(shell):
    shell.file("1\n3\n", "a.csv")
    shell.file("5\n7\n", "b.csv")
    flags = [shell.file("param y\nvar m\nminimize sumsq(y - m)"), "--over", 'y=read("a.csv"),read("b.csv")']
    assert [run["variables"]["m"] for run in sweep(shell, *flags)] == approx([2, 6])
    assert "is an input" in shell("sweep", *flags, "-o", "b.csv").err


def test_sweep_runs_on_processes_by_default_and_writes_its_files(shell):
    done = shell("sweep", shell.file(BOWL), "--over", "a=1,2,3", "-o", "s.json", "--plot", "s.png", "--trace")
    assert done.status == 0
    assert done.out.count("iteration ") == 3
    assert [line.split()[-1] for line in done.out.splitlines()[-4:]] == ["double", "2", "4", "6"]
    saved = json.loads(Path("s.json").read_text())
    assert saved["format_version"] == 1
    assert all(run["history"] for run in saved["runs"])
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_compare_starts_from_a_saved_result_and_writes_its_files(shell):
    flags = ["--start", shell.file('{"x": 3}', "s.json"), "--plot", "c.svg", "-o", "c.txt", "--json"]
    runs = shell("compare", shell.file(BOWL), "--methods", "gradient", "--methods", "adam", *flags).json[
        "runs"
    ]
    assert [run["iterations"] for run in runs] == [0, 0]
    assert "adam" in Path("c.txt").read_text()
    assert "adam" in Path("c.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        (["sweep"], "--over"),
        (["sweep", "--over", "aa=1,2"], "neither a param nor an option"),
        (["sweep", "--over", "a=1:2"], "lo:hi:count"),
        (["sweep", "--over", "a=1:2:2.5"], "lo:hi:count"),
        (["sweep", "--over", "a=0:1:3:log"], "lo:hi:count"),
        (["sweep", "--over", "a=0:1:1e12"], "past the limit"),
        (["sweep", "--over", "a=0:1:1000", "--over", "tol=1:2:1000"], "past the limit"),
        (["sweep", "--over", "a=,"], "no list of values"),
        (["sweep", "--over", "a=1", "--over", "a=2"], "twice"),
        (["sweep", "--over", "tol=-1"], "positive"),
        (["compare", "--methods", "lm,nope"], "no method `nope`"),
        (["compare", "--methods", "lm,ala(mu=1)"], "no option `mu`"),
        (["compare", "--methods", ","], "no method to compare"),
        (["compare", "--option", "nope=1"], "option `nope`"),
    ],
)
def test_mistakes(shell, argv, words):
    done = shell(argv[0], shell.file(BOWL), *argv[1:])
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_multistart_finds_himmelblaus_minima_whatever_the_jobs(shell):
    flags = ["run", shell.file(HIMMELBLAU), "--multistart", "17", "--seed", "5"]
    alone, shared = (shell(*flags, "--json", "--jobs", jobs).json for jobs in (1, 2))
    assert alone | {"seconds": None} == shared | {"seconds": None}
    minima = alone["multistart"]["minima"]
    places = sorted(tuple(minimum["variables"].values()) for minimum in minima)
    assert np.array(places) == approx(np.array(HIMMELBLAU_MINIMA), abs=1e-5)
    assert sum(minimum["count"] for minimum in minima) == alone["multistart"]["statuses"]["optimal"]
    assert "17 with seed 5" in shell(*flags, "--jobs", "1", "--trace").out


def test_flags_for_many_starts_warn_when_there_is_one(shell):
    assert "--seed has no effect" in shell("run", shell.file(BOWL), "--seed", "1").err
