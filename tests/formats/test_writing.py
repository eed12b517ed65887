"""What is exported means the same to our own readers, to HiGHS and to SCIP."""

import highspy
import numpy as np
import pyscipopt
import pytest
from command_line import EXAMPLES, HS71
from flat_files import entry_names, excesses
from random_models import random_model

import symopt
from symopt.formats.lp.writer import spell
from symopt.formats.writing import listing
from symopt.graph.dynamics.collocation import Collocated
from symopt.graph.expr import Implicit, bottom_up
from symopt.graph.ops import FUNCTIONS

# The optimum is 37.5, at n = 3, b = 1, x = (-2, 2.5) and f = -1.5.
MIXED = """
var n integer, >= -4; var b binary; var x[2] <= [-2, 9]; var f; var unused in [1, 2]
maximize 4*n + 10*b + x[1] + 3*x[2] + 10
subject to
  2*n + b <= 7.5
  1 <= x[2] - x[1] + 3 <= 7.5
  f + x[2] = 1
  f <= inf
"""
# The nearest point to (3, 1) with x + y ≤ 2 is (2, 0).
NEAREST = "var x, y\nminimize (x - 3)^2 + (y - 1)^2 + (x + y - 2)^2 + 5\ns.t. x + y <= 2"
DISC = "var x, y\nmaximize x + y\ns.t. 0.5 <= x^2 + x*y + y^2 <= 3"
# The optimum is 2.5 + 4 + 1, at d = 2.5, x = 4, y = 1 and b = 1.
LOGIC = """
var d in {0.5, 2.5, 4}; var x in [0, 10]; var y in [0, 5]; var b binary
minimize d + x + y
subject to
  d >= 1
  x >= 4 or x + y >= 7
  b = 0 implies x >= 8
  b = 1 implies y >= 1
"""
UNBOUNDED_LOGIC = LOGIC.replace("var y in [0, 5]", "var y").replace(
    "x + y >= 7", "x >= 9\n  y >= -1 or y >= 3"
)
# The entries of s are 1, 1.5, 1.75 ... times u, so the least u is 4.
RECURRENCE = "var u\nlet s[k in 0..3] = if k = 0 then u else s[k-1]/2 + u\nminimize u\ns.t. s[2] >= 7"


def again(problem, path):
    problem.export(path)
    return symopt.load(path)


def in_order_of(copy, model, suffix):
    """For each unknown of the copy, its place in the model."""
    if suffix in (".opt", ".mps"):
        return np.arange(model.n)
    names = listing.entry_names(model.variable_blocks)
    names = listing.respelled(names, spell) if suffix == ".lp" else names
    return np.array(list(map(names.index, entry_names(copy.variable_blocks))))


def assert_same(problem, path, x):
    copied = again(problem, path)
    model, copy = problem.compile(), copied.compile()
    order = in_order_of(copy, model, path.suffix)
    assert copy.sense == model.sense
    assert (copy.lower == model.lower[order]).all() and (copy.upper == model.upper[order]).all()
    assert (copied.formulation().integer == problem.formulation().integer[order]).all()
    assert path.suffix in (".mps", ".lp") or (copy.x0 == model.x0[order]).all()
    assert copy.objective(x[order]) == pytest.approx(model.objective(x), rel=1e-9, abs=1e-9)
    np.testing.assert_allclose(excesses(copy, x[order]), excesses(model, x), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.opt")), ids=lambda path: path.stem)
def test_every_example_survives_each_format_that_holds_it(path, tmp_path):
    problem = symopt.load(path, {"n": 20} if path.stem == "boolean_500" else None)
    model, formulation = problem.compile(), problem.formulation()
    x = model.project(model.x0 + np.random.default_rng(0).uniform(0.1, 0.5, model.n))
    is_quadratic = "nonlinear" not in (model.structure.objective, model.structure.constraints)
    is_implicit = any(isinstance(node, Implicit) for node in bottom_up(formulation.roots))
    for suffix in (".nl", ".opt", ".mps", ".lp"):
        target = tmp_path / f"model{suffix}"
        if isinstance(formulation, Collocated):
            with pytest.raises(symopt.ModelError, match="a problem with a `domain` cannot be exported"):
                problem.export(target)
        elif suffix in (".mps", ".lp") and not is_quadratic:
            with pytest.raises(symopt.ModelError, match="holds only linear and quadratic terms"):
                problem.export(target)
        elif formulation.choices or formulation.logical_rows or is_implicit:  # It gets more unknowns.
            assert again(problem, target).solve().objective == pytest.approx(problem.solve().objective, 1e-4)
        else:
            assert_same(problem, target, x)


@pytest.mark.parametrize("seed", range(40))
def test_random_models_keep_their_values(seed, tmp_path):
    case = random_model(seed, 4)
    problem = symopt.parse(case.text, case.params)
    assert_same(problem, tmp_path / "model.opt", case.point)
    try:
        assert_same(problem, tmp_path / "model.nl", case.point)
    except symopt.ModelError as error:
        assert "an .nl file has no form for" in str(error)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_written_exactly_or_refused_by_name(name, tmp_path):
    arguments = ", ".join(["x", "y"][: len(FUNCTIONS[name].arguments)])
    problem = symopt.parse(f"var x, y\nminimize {name}({arguments})")
    point = np.array([1.4 if name == "acosh" else 0.4, 0.3])
    assert_same(problem, tmp_path / "model.opt", point)
    if name in ("erf", "erfc", "erfinv", "lambertw", "gamma", "lgamma", "normcdf", "norminv"):
        with pytest.raises(symopt.ModelError, match=f"2:10: an .nl file has no form for `{name}`"):
            problem.export(tmp_path / "model.nl")
    else:
        assert_same(problem, tmp_path / "model.nl", point)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_quadratics_are_multiplied_out(suffix, tmp_path):
    problem = symopt.parse(
        "param A = rand(5, 3, seed=1); var x[3], y\nlet r = A @ x - y + 1\n"
        "maximize sumsq(r)/2 + prod(x[1..2]) + 3*y*sum(r)\ns.t. -1 <= y*x - (r[1] - 2)^2 <= 4"
    )
    assert_same(problem, tmp_path / f"model{suffix}", np.array([0.3, -1.2, 2.0, 0.7]))


@pytest.mark.parametrize("suffix", [".nl", ".opt"])
def test_a_long_formula_that_is_used_often_is_written_once(suffix, tmp_path):
    problem = symopt.parse("var x[300]\nlet c = mean(exp(x))\nminimize sum((x - c)^4)\ns.t. c*x[1] <= 2")
    assert_same(problem, tmp_path / f"model{suffix}", np.linspace(-1, 1, 300))
    assert (tmp_path / f"model{suffix}").stat().st_size < 50_000


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-6)
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit")
    return scip.getObjVal()


def by_symopt(path):
    result = symopt.load(path).solve()
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize(
    ("text", "optimum", "for_highs", "for_scip"),
    [
        (MIXED, 37.5, "mps lp", "mps lp nl mps.gz"),
        (NEAREST, 7, "mps lp", "mps lp nl"),
        (DISC, 2, "", "mps lp nl"),
        (HS71, 17.0140173, "", "nl"),
        (LOGIC, 7.5, "mps lp", "mps lp nl"),
        (UNBOUNDED_LOGIC, 7.5, "", "mps lp"),
        (RECURRENCE, 4, "mps lp", "mps lp nl"),
    ],
    ids=["mixed", "nearest", "disc", "hs71", "logic", "unbounded logic", "recurrence"],
)
def test_other_solvers_reach_the_optimum(text, optimum, for_highs, for_scip, tmp_path):
    problem = symopt.parse(text)
    for solve, suffixes in ((by_highs, for_highs), (by_scip, for_scip), (by_symopt, f"{for_scip} opt")):
        for suffix in suffixes.split():
            problem.export(tmp_path / f"model.{suffix}")
            assert solve(tmp_path / f"model.{suffix}") == pytest.approx(optimum, rel=1e-5), (solve, suffix)


@pytest.mark.parametrize("suffix", ["mps", "lp", "nl", "opt"])
def test_awkward_names_are_respelled_and_stay_distinct(suffix, load, tmp_path):
    names = [
        "1",
        "_1",
        "e1",
        "inflow",
        "st",
        "RHS",
        "BND",
        "obj",
        "a-b",
        "a_b",
        "exp",
        "for",
        "é",
        "*",
        "max",
    ]
    lines = [f" {name} cost {k + 1} {name} 1" for k, name in enumerate(names)]
    rows, sides = [f" G {name}" for name in names], [f" b {name} 1" for name in names]
    problem = load("\n".join(["ROWS", " N cost", *rows, "COLUMNS", *lines, "RHS", *sides, "ENDATA"]), "m.mps")
    problem.export(path := tmp_path / f"out.{suffix}")
    for solve in {"opt": [by_symopt], "nl": [by_symopt, by_scip]}.get(suffix, [by_symopt, by_scip, by_highs]):
        assert solve(path) == pytest.approx(15 * 16 / 2)


def test_a_limit_that_would_be_read_as_none_is_refused(tmp_path):
    with pytest.raises(symopt.ModelError, match="`x` has a limit past 1e\\+20"):
        symopt.parse("var x <= 1e25\nmaximize x").export(tmp_path / "model.lp")
