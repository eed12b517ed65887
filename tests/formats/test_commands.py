"""The command line on files in the field's formats."""

import json
import runpy
from pathlib import Path

import pytest
from flat_files import PLAN_LP, PLAN_MPS, nl_file


@pytest.fixture(params=["plan.mps", "plan.lp", "plan.nl"])
def plan(request, shell):
    if request.param != "plan.nl":
        return shell.file(PLAN_MPS if request.param == "plan.mps" else PLAN_LP, request.param)
    assert shell("export", shell.file(PLAN_LP, "first.lp"), "-o", "plan.nl").status == 0
    return "plan.nl"


def test_run_saves_and_starts_by_name(shell, plan):
    assert "chairs" in shell("run", plan, "-o", "plan.json", "--plot", "plan.svg").out
    assert json.loads(Path("plan.json").read_text())["variables"] == pytest.approx({"chairs": 4, "tables": 3})
    assert shell("run", plan, "--start", "plan.json", "--method", "ipm", "-o", "plan.csv").status == 0
    assert "multiplier,wood,-2.5" in Path("plan.csv").read_text().replace("2.4999", "2.5")


def test_check_compare_sweep_and_show(shell, plan):
    assert shell("check", plan, "--derivatives", "--json").json["class"] == "linear program"
    assert shell("compare", plan, "--methods", "ipm,highs").out.count(" optimal ") == 2
    assert shell("sweep", plan, "--over", "tol=1e-4,1e-8", "--jobs", "1").out.count(" optimal ") == 2
    assert "wood: chairs + 2*tables <= 10" in shell("show", plan).out
    assert r"\begin{document}" in shell("show", plan, "--latex").out


def test_there_are_no_params_to_set(shell, plan):
    assert "has no params to set" in shell("run", plan, "--set", "n=3").err
    assert shell("sweep", plan, "--over", "n=1,2").status == 2


def test_export_to_python_keeps_the_names(shell, plan):
    assert shell("export", plan, "-o", "plan.py").status == 0
    assert list(runpy.run_path("plan.py")["variables"]) == ["chairs", "tables"]


def test_export_never_replaces_its_input(shell, plan):
    assert "is an input of this problem" in shell("export", plan, "-o", plan).err


def test_multistart_sends_the_problem_to_other_processes(shell):
    wells = shell.file(nl_file("o5 o1 o5 v0 n2 n1 n2", 1), "wells.nl")
    minima = shell("run", wells, "--multistart", 8, "--jobs", 2, "--json").json["multistart"]["minima"]
    assert sorted(each["variables"]["v0"] for each in minima) == pytest.approx([-1, 1], abs=1e-5)
