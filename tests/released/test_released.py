"""What version 0.1.0 offered and saved must keep working. It wrote the files here: never renew them.

Each `NAME.json` is from `symopt run NAME.opt --output`, and `interface.json` lists the arguments, flags and
options. `objects.pickle` holds a result with its problem, a SymPy problem and a study.
"""

import inspect
import json
import pickle
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import symopt
from symopt.cli import main

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
# The status and the objective of each problem, as its comment derives them.
ANSWERS = {
    "fit": ("optimal", 0.2),
    "shares": ("optimal", -10),
    "wells": ("optimal", 0),
    "conflict": ("infeasible", None),
}
DOCUMENTED_PATHS = [
    "symopt.solvers.driver:Run",
    "symopt.solvers.method:Method",
    "symopt.solvers.method:Point",
    "symopt.solvers.options:Options",
    "symopt.solvers.options:option",
    "symopt.solvers.options:POSITIVE",
    "symopt.report.formulas:show",
    "symopt.report.export:export_module",
]


def saved(name):
    return json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ANSWERS)
def test_a_saved_result_opens_whole(name):
    result, stored = symopt.Result.load(HERE / f"{name}.json"), saved(name)
    opened = result.to_dict(history=True)
    del stored["format_version"]
    assert {key: opened[key] for key in stored} == stored
    assert str(result).startswith(f"{ANSWERS[name][0]}: ")


@pytest.mark.parametrize("name", ANSWERS)
def test_a_saved_result_is_a_start_and_its_keys_are_still_written(name, capsys):
    (status, objective), before = ANSWERS[name], saved(name)
    flags = ["--trace", *(["--multistart", "4", "--jobs", "1"] if "multistart" in before else [])]
    code = main(["run", str(HERE / f"{name}.opt"), "--start", str(HERE / f"{name}.json"), "--json", *flags])
    after = json.loads(capsys.readouterr().out)
    assert (after["status"], code) == (status, 0 if status == "optimal" else 1)
    assert before.keys() - {"details"} <= after.keys()
    if objective is not None:
        assert after["objective"] == approx(objective, abs=1e-7)
        for group in ("variables", "multipliers", "bound_multipliers", "shown", "standard_errors"):
            for key, value in before.get(group, {}).items():
                assert np.array(after[group][key]) == approx(np.array(value), abs=1e-5)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="NumPy 2 pickled the arrays")
def test_pickles_open_and_solve():
    objects = pickle.loads((HERE / "objects.pickle").read_bytes())
    result = objects["result"]
    assert result.success and result["slope"] == approx(1.6)
    assert "slope" in str(result) and result.to_dict()["status"] == "optimal"
    assert result.problem.solve(start=result)["at_five"] == approx(7.5)
    assert objects["sympy"].solve().multipliers["edge"] == approx(2)
    assert [row["objective"] for row in objects["study"].rows()] == approx([0.2, 0.2])


def test_a_status_is_the_plain_string_wherever_it_goes():
    result = symopt.load(HERE / "fit.opt").solve()
    assert (result.status, f"{result.status}", repr(result.status)) == ("optimal", "optimal", "'optimal'")
    assert {"optimal": 1}[pickle.loads(pickle.dumps(result)).status]
    assert type(result.to_dict()["status"]) is str


def test_functions_keep_their_arguments_in_order():
    for path in DOCUMENTED_PATHS:
        assert pkgutil.resolve_name(path) is not None
    for label, names in INTERFACE["signatures"].items():
        member = pkgutil.resolve_name(f"symopt:{label}")
        if names:
            assert [name for name in inspect.signature(member).parameters if name in names] == names, label


def test_commands_keep_their_flags_and_methods_their_options(capsys):
    for command, flags in INTERFACE["flags"].items():
        main([command, "--help"])
        assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out)), command
    main(["methods", "--json"])
    methods = json.loads(capsys.readouterr().out)
    for name, options in INTERFACE["options"].items():
        assert set(options) <= methods[name]["options"].keys(), name
