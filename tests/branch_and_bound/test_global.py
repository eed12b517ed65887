"""The method `global`: what it proves, and what it says when it cannot."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import symopt
from symopt.cli.progress import Progress
from symopt.graph.ops import OPERATIONS
from symopt.solvers.branch_and_bound.hopping import hop_basins
from symopt.solvers.branch_and_bound.incumbent import Incumbent
from symopt.solvers.branch_and_bound.methods import GLOBAL
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.driver import Run
from symopt.solvers.external.progress import Goal, State
from symopt.solvers.external.scip import program
from symopt.solvers.external.scip.functions import FORMS
from symopt.solvers.external.scip.program import explore

CAMEL = """var x in [-3, 3], start 1.7
var y in [-2, 2], start -0.8
minimize (4 - 2.1*x^2 + x^4/3)*x^2 + x*y + (4*y^2 - 4)*y^2"""
CAMEL_MINIMUM = -1.0316284535  # Dixon and Szegő (1978)


def solve(text, **options):
    return symopt.parse(text).solve("global", **options)


def test_the_six_hump_camel_is_proved_from_a_start_in_the_wrong_valley():
    result = solve(CAMEL)
    assert result.status == "optimal" and "global minimum, proved by SCIP" in result.message
    assert result.objective == pytest.approx(CAMEL_MINIMUM, abs=1e-9)
    assert CAMEL_MINIMUM - 1.1e-4 <= result.bound <= CAMEL_MINIMUM + 1e-9
    assert result.gap == pytest.approx((result.objective - result.bound) / abs(result.objective))


def test_the_bound_of_a_maximum_is_above_it():
    result = solve("var x, y in [-1, 2]\nmaximize x^2 + y^2\nsubject to x + y <= 1", gap=0.01)
    assert result.objective == pytest.approx(5) and 5 - 1e-6 <= result.bound <= 5.05


FORMULAS = [
    *(
        f"{name}(x)"
        for name in sorted(FORMS)
        if OPERATIONS[name].public and len(OPERATIONS[name].arguments) == 1
    ),
    "max(x, 0.3) + min([x, 1 - x, 0.2])",
    "max(x, -inf)",
    "atan2(x, x - 0.5)",
    "2^x + (x + 2)^x",
    "x*log(x) + x*log2(x + 2)",
    "log(1 + exp(3*x)) + 1/(1 + exp(x))",
    "prod([x, x - 1, x + 1]) + norm([x, 1])",
    "sumsq([[1, 2], [3, -1]] @ [x, x^2])",
    "(3*x) mod 1",
    "(if x > 0.2 then sqrt(x) else 1 + x)",
    "(if x <= 0 or not x < 1 then -1 else log(x + 0.5))",
]


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("sign", [1, -1])
def test_scip_gets_each_function_exactly(formula, sign):
    low, high = (-0.7, 0.9) if "acosh" not in formula else (0.5, 3)
    text = f"var x in [{low}, {high}]\nminimize {sign}*({formula} - 0.7*x)"
    if "lambertw" in formula:
        text += "\nsubject to x >= -0.35"
    if formula.startswith(("log(x", "log2", "log10")):
        text += "\nsubject to x >= 0.01"
    model = symopt.parse(text).compile()
    grid = [x for x in np.linspace(low, high, 1601).round(9) if not model.violation([x]).any()]
    least = np.nanmin([model.objective([x]) for x in grid])
    *_, last = explore(model, Goal(1e-4))
    assert last.state is State.SOLVED
    assert least - 0.01 <= last.bound <= least + 1e-5


def test_a_function_that_scip_lacks_leaves_a_point_and_no_claim():
    result = solve("var x in [-2, 2]\nminimize x^2 + erf(x)")
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert "nothing is proved: `erf(x)` on line 2" in result.message
    root = optimize.brentq(lambda x: x + math.exp(-(x**2)) / math.sqrt(math.pi), -2, 2)
    assert result["x"] == pytest.approx(root)


def test_a_proof_that_needs_bounds_names_the_unknowns():
    result = solve("var x, y\nvar z in [0, 1]\nminimize x^4 + y^4 - 3*x^3*y/4 + x*y^2 + x*z", max_iter=20)
    assert result.status == "feasible" and result.message.endswith("a proof needs bounds on x and y")


def test_a_convex_problem_is_its_own_proof():
    result = solve("var x\nminimize exp(x) - x")
    assert result.status == "optimal" and "convexity" in result.message
    assert (result.bound, result.gap) == (pytest.approx(1), 0)


def test_infeasibility_is_proved_where_a_local_method_can_only_suspect_it():
    result = solve("var x, y in [-1, 1]\nminimize x\nsubject to x^2 + y^2 >= 1.5; x*y = 0")
    assert result.status == "infeasible" and "proved" in result.message


def test_an_objective_with_no_limit_has_no_bound():
    result = solve("var x start 1\nminimize -x^3")
    assert (result.status, result.bound) == ("unbounded", None)


def test_the_better_side_of_a_jump_is_returned():
    # Just below 3 the value is 2 − 4.5 + 0.9.
    result = solve("var x in [0, 10]\nminimize floor(x) - 1.5*x + 0.1*x^2")
    assert result.status == "optimal" and result["x"] < 3
    assert result.objective == pytest.approx(-1.6, abs=1e-4)


@pytest.mark.parametrize("objective", ["n^2", "log(n)", "n^3 - 50*n^2"])
def test_scips_infinity_is_no_bound(objective):
    result = solve(f"var n integer, >= 1\nmaximize {objective}", max_iter=200)
    assert result.status in ("feasible", "unbounded") and result.bound is None


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_proof_holds_in_other_units(unit):
    text = f"var u in [-3*{unit}, 3*{unit}], start 2*{unit}\nlet x = u/{unit}\nminimize x^4 - 4*x^2 + x"
    least = min(np.polyval([1, 0, -4, 1, 0], np.roots([4, 0, -8, 1]).real))
    result = solve(text)
    assert result.objective == pytest.approx(least) and result.bound <= least + 1e-6


def test_a_limit_leaves_a_feasible_point_with_an_open_gap():
    result = solve(CAMEL, max_iter=3)
    assert result.status == "feasible" and "max_iter = 3" in result.message
    assert result.bound < CAMEL_MINIMUM and result.gap > 1e-4


def test_ctrl_c_returns_the_best_point_and_the_bound():
    def press(row):
        if row["inner"] >= 5:
            raise KeyboardInterrupt

    result = symopt.parse(CAMEL).solve("global", callback=press)
    assert result.status == "interrupted" and result.bound < result.objective < 0


def test_scip_under_a_node_limit_repeats_exactly():
    model = symopt.parse(CAMEL).compile()
    first, second = (list(explore(model, Goal(nodes=200), None))[-1].x for _ in range(2))
    assert (first == second).all() and model.objective(first) == pytest.approx(CAMEL_MINIMUM, abs=1e-3)


def test_bound_and_gap_are_saved_drawn_and_shown(tmp_path):
    result = solve(CAMEL)
    result.save(tmp_path / "r.json", history=True)
    loaded = symopt.Result.load(tmp_path / "r.json")
    assert (loaded.bound, loaded.gap) == (result.bound, result.gap)
    for each in (result, loaded):
        assert {"best point", "bound"} <= {line.get_label() for a in each.plot().axes for line in a.lines}
    progress = Progress(None)
    progress.show_iteration(result.history[-1])
    assert "best -1.0316285, bound -1.031" in progress.activity


def test_only_the_json_reaches_the_streams(tmp_path):
    (tmp_path / "camel.opt").write_text(CAMEL)
    command = [sys.executable, "-m", "symopt", "run", tmp_path / "camel.opt", "--global", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert json.loads(done.stdout)["gap"] <= 1e-4 and done.stderr == ""


def test_a_problem_whose_jacobian_is_sparse():
    """The rows force every x up to y, and y - y² is least at the end y = 3."""
    text = "var y in [-1, 3]; var x[300] in [-5, 5]\nminimize mean(x) - y^2\ns.t. x >= y"
    result = symopt.parse(text).solve("global")
    assert result.status == "optimal" and result.bound == pytest.approx(-6, rel=1e-3)


def test_scip_goes_on_from_its_tree_after_a_pause():
    model = symopt.parse(CAMEL).compile()
    *_, paused = explore(model, Goal(nodes=80, may_be_resumed=True))
    *_, resumed = explore(model, Goal(nodes=1, resumes=True), np.array([0.0898420, -0.7126564]))
    *_, fresh = explore(model, Goal(nodes=1, resumes=True))
    assert paused.state is State.STOPPED and resumed.nodes == 1
    assert fresh.bound < paused.bound <= resumed.bound <= CAMEL_MINIMUM


def test_basin_hopping_leaves_a_poor_valley():
    run = Run(symopt.parse(CAMEL).compile(), GLOBAL, GLOBAL.options())
    incumbent = Incumbent(run, Relaxation(run.original))
    incumbent.offer(run.start.x)
    assert incumbent.objective > -0.3
    incumbent.prove(CAMEL_MINIMUM, "a publication")  # so that it stops there
    hop_basins(incumbent, math.inf)
    assert incumbent.objective == pytest.approx(CAMEL_MINIMUM)


def test_scip_gets_a_wide_unknown_in_a_unit_that_keeps_its_powers():
    """(x/3000)³ has the coefficient 4e-11, and SCIP takes what is below 1e-9 for 0."""
    model = symopt.parse("var x, y in [0, 3000]\nminimize y - (x/3000)^3").compile()
    x_unit, y_unit = program._program(model, None, np.zeros(2, dtype=bool), ()).scales
    assert (x_unit / 3000) ** 3 > 1e-6 and y_unit == 1
