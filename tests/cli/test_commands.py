"""`check`, `methods`, `show` and `export`."""

import runpy
from argparse import _SubParsersAction
from pathlib import Path

from command_line import BOWL, EXAMPLES, HS71

import symopt
from symopt.cli.arguments import build_parser
from symopt.compiler.compiled import CompiledModel
from symopt.solvers.registry import NAMES

TRIDIAGONAL = "var x[100] >= 0\nminimize sum((x[i+1] - x[i])^4 for i in 1..99)\nsubject to x[1] + x[100] = 1"


def test_check_counts_sizes_and_nonzeros(shell):
    found = shell("check", shell.file(TRIDIAGONAL), "--json").json
    assert (found["variables"], found["bounded_variables"], found["equalities"]) == (100, 100, 1)
    assert (found["jacobian_nonzeros"], found["hessian_nonzeros"]) == (2, 3 * 100 - 2)
    assert found["auto"]["method"] in NAMES
    assert "100 x 100, 298 nonzeros" in shell("check", "problem.opt").out


def test_check_copes_with_a_hessian_too_large_to_form(shell):
    file = shell.file("var x[2000] start 1\nminimize log(sum(exp(x)))")
    done = shell("check", file, "--max-entries", "1e5")
    assert done.status == 0
    assert "too large to form" in done.out


def test_check_compares_derivatives(shell, monkeypatch):
    done = shell("check", shell.file(HS71), "--derivatives")
    assert (done.status, done.out.count("agrees with finite differences")) == (0, 3)
    right = CompiledModel._gradient
    monkeypatch.setattr(CompiledModel, "_gradient", lambda self, x: 1.01 * right(self, x))
    done = shell("check", "problem.opt", "--derivatives")
    assert done.status == 1
    assert "gradient DIFFERS" in done.out


def test_check_warns_and_refuses_as_run_would(shell):
    done = shell("check", shell.file("var x, unused\nminimize x - log(x)"))
    assert done.status == 0
    assert "unused" in done.err
    assert "at the start" in done.err
    assert shell("check", shell.file(HS71), "--method", "gradient").status == 2
    assert shell("check", shell.file(BOWL), "--option", "rho=1").status == 2


def test_methods(shell):
    listed = [line.split()[0] for line in shell("methods").out.splitlines() if line[:1].strip()]
    assert listed[: len(NAMES)] == list(NAMES)
    assert "decay=0.2" in shell("methods", "gradient").out
    assert shell("methods", "ala", "--json").json["ala"]["options"]["mu0"]["default"] == 1
    assert shell("methods", "newtno").status == 2


def test_show(shell):
    text, latex = shell("show", shell.file(HS71)), shell("show", "problem.opt", "--latex")
    assert (text.status, latex.status) == (0, 0)
    assert "x[4]" in text.out
    assert "\\begin" in latex.out


def test_export(shell):
    assert shell("export", shell.file(BOWL), "--set", "a=5", "-o", "model.py") == (0, "", "")
    module = runpy.run_path("model.py")
    assert module["objective"](module["x0"]) == 25
    assert shell("export", "problem.opt", "--set", "a=5").out == Path("model.py").read_text(encoding="utf-8")


def test_the_references_name_every_flag_and_export():
    docs = EXAMPLES.parent / "docs"
    (chooser,) = (action for action in build_parser()._actions if isinstance(action, _SubParsersAction))
    flags = {flag for command in chooser.choices.values() for flag in command._option_string_actions}
    reference = (docs / "cli.md").read_text(encoding="utf-8")
    assert [
        word for word in {*flags, *chooser.choices} - {"-h", "--help"} if f"`{word}" not in reference
    ] == []
    reference = (docs / "python.md").read_text(encoding="utf-8")
    assert [name for name in symopt.__all__ if name not in reference] == []
