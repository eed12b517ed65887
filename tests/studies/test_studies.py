import pickle

import numpy as np
import pytest
from command_line import BOWL, EXAMPLES
from pytest import approx

import symopt
from symopt.studies.spread import search_box
from symopt.studies.variants import split_outside_brackets

# The slope 4x³ - 4x + 0.3 vanishes at two minima, with a maximum between them.
TILTED = "(x^2 - 1)^2 + 0.3*x"
LOW, _, HIGH = sorted(np.roots([4, 0, -4, 0.3]))


@pytest.mark.parametrize("objective", [f"minimize {TILTED}", f"maximize -({TILTED})"])
def test_multistart_leaves_the_nearer_optimum_for_the_better(objective):
    problem = symopt.parse(f"var x start 1\n{objective}")
    assert problem.solve()["x"] == approx(HIGH)
    result = symopt.multistart(problem, 9)
    assert (result["x"], result.problem) == (approx(LOW), problem)
    assert [minimum["variables"]["x"] for minimum in result.multistart["minima"]] == approx([LOW, HIGH])


def test_starts_fill_the_box_and_follow_the_seed():
    def starts(seed):
        # Every point minimises a constant, so the minima are the starts.
        found = symopt.multistart(symopt.parse("var x in [0, 8]\nminimize 0*x"), 9, "gradient", seed=seed)
        return [minimum["variables"]["x"] for minimum in found.multistart["minima"][1:]]

    assert sorted(map(int, starts(1))) == list(range(8))
    assert starts(1) == starts(1) != starts(2)


def test_the_box_where_bounds_are_missing_or_vast():
    model = symopt.parse(
        "var a in [0, 100]\nvar b >= 1, start 2\nvar c in [-1e20, 1e20]\nminimize a+b+c"
    ).compile()
    assert np.array(search_box(model, model.x0)).tolist() == [[0, 1, -5], [100, 12, 5]]


def test_multistart_owns_up_to_failures():
    problem = symopt.parse("var x start 1\nminimize x^3 - 3*x")
    result = symopt.multistart(problem, 9, "gradient")
    assert result["x"] == approx(1)
    assert "better objective" in result.warnings[-1]
    result = symopt.multistart(symopt.parse("var x\nminimize x\ns.t. x^2 <= -1"), 3)
    assert (result.success, result.multistart["minima"]) == (False, [])


@pytest.mark.parametrize("wrong", [{"starts": 0}, {"starts": 2.5}, {"seed": -1}, {"jobs": 0}])
def test_multistart_refuses_what_is_no_count(wrong):
    with pytest.raises(symopt.SymoptError, match="whole number"):
        symopt.multistart(symopt.parse(BOWL), **{"starts": 2} | wrong)


def test_a_sweep_takes_arrays_and_gives_rows():
    problem = symopt.parse("param y\nvar status\nminimize sumsq(y - status)")
    study = symopt.sweep(problem, {"y": [np.arange(3), [4, 6]], "tol": np.array([1e-7])})
    assert [(row["y"], row["status"], row["value.status"]) for row in study.rows()] == [
        ("#1", "optimal", approx(1)),
        ("#2", "optimal", approx(5)),
    ]
    assert pickle.loads(pickle.dumps(study)).to_dict() == study.to_dict()


def test_shared_options_go_to_the_methods_that_have_them():
    study = symopt.compare(symopt.load(EXAMPLES / "uzawa.opt"), ["kkt", "uzawa"], options={"tau": 3})
    assert [trial.status for trial in study] == ["optimal", "diverged"]


def test_a_setting_stays_text_in_html_and_csv(tmp_path):
    study = symopt.sweep(symopt.parse(BOWL), {"step": ["armijo", "=<b>"]}, "gradient")
    study.save(tmp_path / "s.csv")
    assert "<b>" not in study._repr_html_()
    assert "\n'=<b>,error" in (tmp_path / "s.csv").read_text()


def test_ctrl_c_keeps_what_is_finished():
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    study = symopt.sweep(symopt.parse(BOWL), {"a": range(5)}, progress=interrupt)
    assert (len(study), study.interrupted) == (2, True)
    result = symopt.multistart(symopt.parse(BOWL), 5, progress=interrupt)
    assert (result.status, result["x"]) == ("interrupted", approx(3))


def test_splitting_respects_brackets_and_quotes():
    assert split_outside_brackets('f(a, b), [1, 2],"x,(" ,') == ["f(a, b)", "[1, 2]", '"x,("']
