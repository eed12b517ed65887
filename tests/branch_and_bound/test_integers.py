"""Whole numbers and logic: exact answers, their multipliers, the hard cases, and every command."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest

import symopt
from symopt.cli import main
from symopt.report.export import export_module
from symopt.solvers import registry
from symopt.solvers.branch_and_bound.tabu import tabu_search
from symopt.solvers.driver import Run

KNAPSACK = """param room = 10
var take[4] binary
maximize dot([10, 13, 7, 8], take)
subject to fits: dot([4, 6, 3, 5], take) <= room"""


def solve(text, method=None, **options):
    return symopt.parse(text).solve(method, **options)


def test_a_knapsack_has_exact_binaries_and_a_bound_above_it():
    result = solve(KNAPSACK)
    assert (result.status, result.method, result.objective) == ("optimal", "highs", 23)
    assert result["take"].tolist() == [1, 1, 0, 0] and 23 <= result.bound <= 23.003
    assert "at lower bound" not in str(result)


def test_multipliers_are_those_of_the_problem_with_the_integers_fixed():
    result = solve("var n integer\nvar x\nminimize (n - 1.4)^2 + x^2\nsubject to least: x + n >= 3")
    assert (result["n"], result["x"]) == (2, pytest.approx(1))
    assert result.multipliers["least"] == pytest.approx(-2) and result.bound_multipliers["n"] == 0


@pytest.mark.parametrize("big_m", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("extra", ["", " + 1e-3*sumsq(made)"])
def test_a_tiny_binary_beside_a_big_m_opens_nothing(big_m, extra):
    result = solve(
        f"""var open[3] binary
        var made[3] >= 0
        minimize dot([100, 150, 90], open) + dot([2, 1, 30], made){extra}
        subject to made <= {big_m}*open; made[1] + made[2] - made[3] >= 1; sum(made) >= 2"""
    )
    assert result.status == "optimal" and result["open"].tolist() == [1, 0, 0]
    assert result.objective == pytest.approx(104.004 if extra else 104)


@pytest.mark.parametrize("bounds", ["", "in [-1e12, 1e12]"])
@pytest.mark.parametrize("tree", ["auto", "ipm"])
def test_logic_needs_no_bounds(bounds, tree):
    text = f"var x, y {bounds}\nminimize abs(x - 1) + abs(y)\nsubject to x >= y + 3 or y >= x + 3"
    result = solve(
        text.replace("abs(x - 1) + abs(y)", "(x - 1)^2 + y^2") if tree == "ipm" else text, "global", tree=tree
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def test_highs_names_the_unknown_that_needs_a_bound():
    text = (
        "var b binary\nvar x >= 0\nvar y in [0, 1]\nminimize b - y + x\nsubject to b = 0 implies x + y <= 0"
    )
    with pytest.raises(symopt.MethodError, match="needs bounds on x;"):
        solve(text, "highs")


def test_a_row_that_is_switched_off_need_have_no_value():
    result = solve("var x in [-5, 5]\nminimize (x + 2)^2\nsubject to x <= -1 or log(x) >= 1")
    assert (result.status, result["x"]) == ("optimal", pytest.approx(-2))


def test_an_unbounded_problem_and_one_whose_relaxation_only_is():
    assert solve("var n, m integer\nmaximize n\nsubject to n - 2*m = 1").status == "unbounded"
    assert solve("var n integer\nvar x\nmaximize x\nsubject to 0.2 <= n <= 0.8").status == "infeasible"


def test_a_conflict_is_named_by_label():
    result = solve(
        """set Staff = {"Ann", "Bo", "Cy"}
        var on[Staff] binary
        subject to
          cover: sum(on) >= 1
          pair: on["Ann"] + on["Bo"] = 1
          alike: on[s] = on["Bo"] for s in Staff if s != "Bo\""""
    )
    assert result.status == "infeasible" and "Ann" in result.message
    assert result.message.startswith("pair and alike[") and "Cy" not in result.message


def test_our_tree_proves_a_convex_problem_and_only_searches_another():
    text = "var n integer, in [1, 9]\nvar x in [0.1, 9]\nminimize 2*n + 3*x\nsubject to n^0.4*x^0.5 >= 2.2"
    least = min(2 * n + 3 * (2.2 / n**0.4) ** 2 for n in range(1, 10))
    result = solve(text, "global", tree="ipm")
    assert result.status == "optimal" and "convex relaxation" in result.message
    assert result.objective == pytest.approx(least) and result.bound <= least + 1e-6
    result = solve("var n integer, in [0, 20]\nvar x\nmaximize 40*erf((n - 6)/3) - 3*n - (x - n)^2")
    assert (result.status, result.bound) == ("feasible", None) and "`erf`" in result.message
    assert result.objective == pytest.approx(max(40 * math.erf((n - 6) / 3) - 3 * n for n in range(21)))


def test_tabu_search_finds_the_best_cut():
    weights = np.triu(np.random.default_rng(0).integers(-5, 9, (12, 12)), 1).astype(float)
    text = "param W\nvar b[12] binary\nvar t\nmaximize t\nsubject to t <= dot(b, W @ (1 - b)); sum(b) = 5"
    model = symopt.parse(text, {"W": weights}).compile()
    found = tabu_search(model.continuous(), model.discrete, model.x0, math.inf)[:12]
    points = [np.isin(range(12), chosen) for chosen in itertools.combinations(range(12), 5)]
    assert found.sum() == 5 and found @ weights @ (1 - found) == max(b @ weights @ ~b for b in points)


def test_no_time_leaves_the_start_if_that_is_feasible():
    problem = symopt.parse(KNAPSACK + "; sum(take) >= 2")
    assert problem.solve(time_limit=0).status == "time_limit"
    result = problem.solve(start={"take": [0, 0, 1, 1]}, time_limit=0)
    assert (result.status, result.objective) == ("feasible", 15)


@pytest.mark.parametrize("name", sorted(set(registry.NAMES) - {"auto", "global", "highs"}))
def test_no_other_method_solves_the_relaxation(name):
    with pytest.raises(symopt.MethodError, match="takes no whole numbers.*use `auto`"):
        solve(KNAPSACK, name)


def test_nor_does_anything_else():
    problem, ipm = symopt.parse(KNAPSACK), registry.find("ipm")
    for call in (
        export_module,
        lambda p: symopt.multistart(p, 3),
        lambda p: Run(p.compile(), ipm, ipm.options()),
    ):
        with pytest.raises(symopt.SymoptError, match="whole numbers"):
            call(problem)


def test_studies_and_pickling():
    problem = pickle.loads(pickle.dumps(symopt.parse(KNAPSACK)))
    compared = symopt.compare(problem).results
    assert {label: each.objective for label, each in compared.items()} == {
        "auto": 23,
        "global": 23,
        "highs": 23,
    }
    swept = symopt.sweep(problem, {"room": [3, 7, 18]}).results.values()
    assert [pickle.loads(pickle.dumps(each)).objective for each in swept] == [7, 17, 38]


def test_the_commands(tmp_path, capsys):
    path, saved = tmp_path / "pack.opt", tmp_path / "best.json"
    path.write_text(KNAPSACK + "; take[1] = 1 implies take[2] = 0")
    assert main(["check", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["class"], found["auto"]["method"]) == ("integer linear program", "highs")
    assert (found["discrete_variables"], found["logical_constraints"], found["warnings"]) == (4, 1, [])
    assert main(["run", str(path), "--output", str(saved), "--trace", "--plot", str(tmp_path / "p.png")]) == 0
    assert main(["run", str(path), "--start", str(saved), "--option", "gap=0"]) == 0
    assert symopt.Result.load(saved).objective == 20
