"""symopt as a solver for AMPL and Pyomo."""

import math
import os
import sys
from pathlib import Path

import pytest
from command_line import EXAMPLES, HS71
from flat_files import PLAN_LP


@pytest.fixture
def pyo():
    return pytest.importorskip("pyomo.environ")


@pytest.fixture
def solver(pyo, tmp_path, monkeypatch):
    """Through a `symopt` on the path that runs this checkout, installed or not."""
    script = tmp_path / ("symopt.bat" if os.name == "nt" else "symopt")
    call = f'"{sys.executable}" -m symopt'
    script.write_text(f"@{call} %*\n" if os.name == "nt" else f'#!/bin/sh\nexec {call} "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES.parent), prepend=os.pathsep)
    pytest.importorskip("pyomo.common").Executable("symopt").rehash()
    return pyo.SolverFactory("asl:symopt")


def test_pyomo_solves_a_nonlinear_model(pyo, solver):
    """Hock and Schittkowski's problem 71. Its duals solve the KKT equations at the published optimum."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    m.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(each**2 for each in x.values()) == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solver.available() and solver.version()[:2] >= (0, 1)
    pyo.assert_optimal_termination(solver.solve(m, options={"tol": 1e-8, "method": "ipm"}))
    assert pyo.value(m.cost) == pytest.approx(17.0140173)
    assert (m.dual[m.product], m.dual[m.sphere]) == pytest.approx((0.55229366, -0.16146856), rel=1e-5)


def test_pyomo_solves_an_integer_model(pyo, solver):
    m = pyo.ConcreteModel()
    m.n, m.b = pyo.Var(within=pyo.Integers, bounds=(0, 10)), pyo.Var(within=pyo.Binary)
    m.gain = pyo.Objective(expr=3 * m.b - (m.n - 4.4) ** 2, sense=pyo.maximize)
    m.room = pyo.Constraint(expr=m.n + 2 * m.b <= 5.5)
    pyo.assert_optimal_termination(solver.solve(m))
    assert (m.n.value, m.b.value) == (3, 1)


def test_pyomo_is_told_of_an_infeasible_model(pyo, solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=m.x)
    m.disc, m.far = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1), pyo.Constraint(expr=m.x + m.y >= 3)
    assert solver.solve(m, load_solutions=False).solver.termination_condition == "infeasible"


def test_the_manuals_example(solver):
    page, namespace = (EXAMPLES.parent / "docs" / "formats.md").read_text(encoding="utf-8"), {}
    exec(page.partition("```py\n")[2].partition("```")[0], namespace)
    assert namespace["model"].x.value == pytest.approx(math.log(2))


def answer(shell, text, name, *words):
    assert shell("export", shell.file(text, name), "-o", "stub.nl").status == 0
    finished = shell("stub", "-AMPL", *words)
    assert finished.status == 0, finished.err
    return Path("stub.sol").read_text().partition("\n\nOptions\n")[2].splitlines()


def test_the_duals_of_a_maximum_are_its_slopes(shell):
    *numbers, last = answer(shell, PLAN_LP, "plan.lp")
    assert list(map(float, numbers)) == pytest.approx([3, 1, 1, 0, 2, 2, 2, 2, 2.5, 0, 4, 3])
    assert last == "objno 0 0"


@pytest.mark.parametrize(
    ("text", "environment", "words", "code"),
    [
        (HS71, "max_iter 1  method='ipm' wantsol=1", [], 400),
        (HS71, "max_iter = 1", ["max_iter=100", "trace=1"], 0),
        ("var x\nminimize x", "", [], 300),
        ("var x start 1\ns.t. x^3 = 8", "", [], 0),
    ],
)
def test_options_and_codes(shell, monkeypatch, text, environment, words, code):
    monkeypatch.setenv("symopt_options", environment)
    assert answer(shell, text, "model.opt", *words)[-1] == f"objno 0 {code}"


def test_crossed_bounds_are_infeasible_and_a_wrong_option_is_an_error(shell):
    shell("export", shell.file("var x in [1, 2]\nminimize x"), "-o", "stub.nl")
    assert "tol" in shell("stub.nl", "-AMPL", "toll=1").err and not Path("stub.sol").exists()
    shell.file(Path("stub.nl").read_text().replace("0 1 2", "0 3 2"), "stub.nl")
    assert shell("stub.nl", "-AMPL").status == 0
    assert Path("stub.sol").read_text().endswith("objno 0 200\n")
