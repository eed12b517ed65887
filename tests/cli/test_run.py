import io
import json
import sys
from pathlib import Path

import pytest
from command_line import BOWL, HS71
from pytest import approx

import symopt


def test_json_holds_the_published_answer(shell):
    done = shell("run", shell.file(HS71), "--json")
    result = done.json
    assert (done.status, done.err, result["status"]) == (0, "", "optimal")
    assert result["objective"] == approx(17.0140173, abs=1e-6)
    assert result["variables"]["x"] == approx([1, 4.743, 3.821, 1.379], abs=1e-3)
    assert result["multipliers"] == approx({"c1": -0.5523, "c2": 0.1615}, abs=1e-4)
    assert "history" not in result


def test_the_report_starts_with_the_status(shell):
    done = shell("run", shell.file(HS71))
    assert done.out.startswith("optimal: solved")
    assert "17.014017" in done.out
    assert "\x1b" not in done.out


def test_a_failed_solve_exits_with_1_and_nan_is_null(shell):
    done = shell("run", shell.file("var x start -1\nminimize sqrt(x)"), "--method", "gradient", "--json")
    assert (done.status, done.json["status"], done.json["objective"]) == (1, "evaluation_error", None)


def test_options_override_the_files_and_another_method_drops_them(shell):
    file = shell.file(BOWL + "solve with gradient(step=fixed, alpha0=0.25, max_iter=1)")
    # Each step of length 1/4 halves the distance to 3.
    assert shell("run", file, "--json").json["variables"]["x"] == 1.5
    assert shell("run", file, "--json", "--option", "max_iter=a - 1").json["variables"]["x"] == 2.25
    assert shell("run", file, "--json", "--method", "gradient(max_iter=3)").json["variables"]["x"] == 2.625
    assert shell("run", file, "--json", "--method", "lm").json["variables"]["x"] == approx(3)


def test_set_takes_expressions_and_reads_from_the_current_folder(shell):
    shell.file("1\n2\n4\n", "a.csv")
    file = shell.file(BOWL, "examples/bowl.opt")
    assert shell("run", file, "--json", "--set", "a=2^3").json["shown"]["double"] == approx(16)
    assert shell("run", file, "--json", "--set", 'a=sum(read("a.csv"))').json["variables"]["x"] == approx(7)


def test_standard_input(shell, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(BOWL.encode("utf-16"))))
    assert shell("run", "-", "--json").json["variables"]["x"] == approx(3)


def test_trace_has_a_row_for_each_iteration(shell):
    lines = shell("run", "examples/curve_ala.opt", "--trace").out.split("\n\n")[0].splitlines()
    assert lines[0].split()[:3] == ["iteration", "inner", "objective"]
    assert [line.split()[0] for line in lines[1:]] == [str(k) for k in range(10)]  # the book's 9 iterations
    assert len(shell("run", "examples/curve_ala.opt", "--trace", "--json").json["history"]) == 10


def test_warnings_go_to_standard_error(shell):
    done = shell("run", "examples/uzawa.opt", "--option", "tau=1.4", "--json")
    assert done.err.startswith("warning: ")
    assert done.json["status"] == "optimal"


def test_a_saved_result_is_a_warm_start(shell):
    shell("run", "examples/quartic.opt", "-o", "first.json")
    assert shell("run", "examples/quartic.opt", "--start", "first.json", "--json").json["iterations"] == 0


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        ('{"format_version": 2, "variables": {"x": 1}}', "newer symopt"),
        ('{"format_version": 1, "runs": []}', "not a saved result"),
        ("[1, 2", "not a saved result"),
        ("[" * 5000, "not a saved result"),
        ('{"variables": {"z": 1}}', "no variable `z`"),
        ('{"variables": {"x": [1, 2]}}', "1 entries"),
        ('{"variables": {"x": null}}', "not finite"),
        ('{"x": 1%s}' % ("0" * 400), "not finite"),
    ],
    ids=range(8),
)
def test_a_bad_start_is_explained(shell, saved, words):
    done = shell("run", shell.file(BOWL), "--start", shell.file(saved, "start.json"))
    assert done.status == 2
    assert words in done.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--method", "gradiant"], "did you mean `gradient`"),
        (["--method", "ala(tol"], "cannot read the method"),
        (["--option", "toll=1"], "did you mean `tol`"),
        (["--option", "tol=-1"], "positive"),
        (["--option", "tol=[1, 2]"], "positive"),
        (["--option", "tol"], "name, = and a value"),
        (["--set", "b=1"], "no `param b`"),
        (["--set", "a=1 +"], "--set a"),
        (["--multistart", "0"], "1 or more"),
        (["--multistart", "1e9"], "past the limit"),
        (["--seed", "-1"], "0 or more"),
        (["--jobs", "inf"], "whole number"),
        (["--start", "absent.json"], "does not exist"),
        (["--frobnicate"], "unrecognized"),
    ],
)
def test_a_mistake_in_the_arguments_exits_with_2(shell, flags, words):
    done = shell("run", shell.file(BOWL), "--json", *flags)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_max_entries(shell):
    done = shell("run", shell.file("var x[100]\nminimize sumsq(x)"), "--max-entries", "50")
    assert done.status == 2
    assert "--max-entries" in done.err


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(MemoryError, 2, "out of memory"), (KeyboardInterrupt, 130, "interrupted"), (KeyError, 1, "report it")],
)
def test_no_traceback_reaches_the_user(shell, monkeypatch, error, status, words):
    def fail(self):
        raise error

    monkeypatch.delenv("SYMOPT_TRACEBACK")
    monkeypatch.setattr("symopt.problem.TextProblem.compile", fail)
    done = shell("run", shell.file(BOWL))
    assert done.status == status
    assert words in done.err


def test_output_in_each_format(shell):
    for name in ("r.json", "r.csv", "r.TXT"):
        assert shell("run", shell.file(BOWL), "--output", name).out.startswith("optimal")
    assert json.loads(Path("r.json").read_text())["variables"]["x"] == approx(3)
    assert Path("r.csv").read_text().startswith("kind,name,value\nstatus,optimal,\n")
    assert Path("r.TXT").read_text().startswith("optimal")


@pytest.mark.parametrize(
    ("flag", "path", "words"),
    [
        ("--output", "absent/r.json", "does not exist"),
        ("--output", "r.xml", ".json, .csv or .txt"),
        ("--output", "", ".json, .csv or .txt"),
        ("--output", "folder.json", "is a folder"),
        ("--output", "r" * 300 + ".json", "cannot write"),
        ("--output", "examples/../examples/decay.csv", "is an input"),
        ("--plot", "absent/p.png", "does not exist"),
        ("--plot", "p.bmp", ".png, .svg or .pdf"),
    ],
    ids=range(8),
)
def test_a_bad_output_is_refused_before_the_solve(shell, flag, path, words):
    Path("folder.json").mkdir()
    done = shell("run", "examples/decay_fit.opt", "--trace", flag, path)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_the_problem_file_is_never_overwritten(shell):
    file = shell.file(BOWL, "problem.txt")
    assert shell("run", file, "-o", file).status == shell("export", file, "-o", file).status == 2
    assert Path(file).read_text() == BOWL


@pytest.mark.parametrize(("name", "mark"), [("p.png", b"\x89PNG"), ("p.svg", b"<?xml"), ("p.pdf", b"%PDF")])
def test_plot_formats(shell, name, mark):
    assert shell("run", shell.file(BOWL), "--plot", name).status == 0
    assert Path(name).read_bytes().startswith(mark)


def test_version_help_and_unknown_commands(shell):
    assert shell("--version") == (0, f"symopt {symopt.__version__}\n", "")
    assert "--multistart" in shell("run", "--help").out
    assert shell().status == 2
    assert "did you mean `compare`" in shell("compar").err
    assert "symopt run fit.opt" in shell("fit.opt").err
