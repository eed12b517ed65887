import io

import numpy as np
import pytest
from command_line import BOWL, EXAMPLES
from pytest import approx

import symopt


def panels(figure):
    """By title. Every panel must have labelled axes."""
    titled = {axes.get_title("left"): axes for axes in figure.axes if axes.get_title("left")}
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in titled.values())
    return titled


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def line(axes, label):
    (found,) = (line for line in axes.lines if line.get_label() == label)
    return found.get_xydata()


def example(name):
    return symopt.load(EXAMPLES / f"{name}.opt")


@pytest.fixture(autouse=True)
def coarse_grid(monkeypatch):
    monkeypatch.setattr("symopt.report.plots.landscape._MOST_SAMPLES", 25**2)


def test_convergence_mu_and_the_path():
    result = example("nls_ala").solve()
    drawn = panels(result.plot())
    assert legend(drawn["Convergence"]) == ["feasibility residual", "optimality residual", "step length"]
    assert drawn["Convergence"].get_yscale() == "log"
    inner, mu = line(drawn["Parameter μ"], "μ").T
    assert (list(mu[:4]), inner[-1]) == ([1, 2, 4, 4], result.history[-1]["inner"])
    path = line(drawn["Contours and iterates"], "iterates")
    assert path[[0, -1]] == approx(np.array([[0.5, -0.5], [0, 0]]), abs=1e-4)
    assert "g" in legend(drawn["Contours and iterates"])


def test_the_infeasible_side_is_the_one_shaded():
    result = symopt.parse("var x, y start -1\nminimize (x - 2)^2 + (y - 2)^2\ns.t. x + y <= 1").solve()
    axes = panels(result.plot())["Contours and iterates"]
    (shade,) = (drawn for drawn in axes.collections if getattr(drawn, "filled", False))
    assert shade.get_paths()[0].vertices.sum(axis=1).min() == approx(1)
    assert "infeasible" in legend(axes)


def test_one_unknown_is_drawn_in_the_users_sense():
    result = symopt.parse("var x\nmaximize 5 - (x - 2)^2\ns.t. cap: x^3 <= 1").solve()
    axes = panels(result.plot())["Objective and iterates"]
    x, y = line(axes, "objective").T
    assert y == approx(5 - (x - 2) ** 2)
    assert line(axes, "cap")[0, 0] == approx(1, abs=1e-3)


def test_a_multistart_marks_every_optimum():
    result = symopt.multistart(symopt.parse("var x in [-2, 2]\nminimize (x^2 - 1)^2"), 5, "lm")
    axes = panels(result.plot())["Objective and iterates"]
    assert sorted(line(axes, name)[0, 0] for name in ("solution", "other optima")) == approx([-1, 1])


def test_a_vector_with_its_bounds_and_a_matrix():
    text = "var u[0..4] in [0, 2]\nvar X[2, 3]\nminimize sum((u[i] - i)^2 for i in 0..4) + sumsq(X - 1)"
    drawn = panels(symopt.parse(text).solve().plot())
    vector = drawn["Variable u[0..4]"]
    assert line(vector, "u") == approx(np.array([[0, 0], [1, 1], [2, 2], [3, 2], [4, 2]]), abs=1e-3)
    assert legend(vector) == ["u", "lower bound", "upper bound"]
    assert drawn["Variable X[1..2, 1..3]"].images[0].get_array().data == approx(np.ones((2, 3)))


def test_a_fit_is_drawn_against_its_abscissa():
    text = "param t = [3, 0, 1, 2]\nparam y = [7, 1, 2, 6]\nvar a, b\nminimize sumsq(y - (a + b*t))"
    drawn = panels(symopt.parse(text).solve().plot())
    assert drawn["Data and fit"].get_xlabel() == "t"
    assert line(drawn["Data and fit"], "data").tolist() == [[0, 1], [1, 2], [2, 6], [3, 7]]
    # The regression line is 0.7 + 2.2 t.
    assert line(drawn["Residuals"], "data − fit")[:, 1] == approx([0.3, -0.9, 0.9, -0.3])


def test_boolean_shows_its_rounded_objective():
    result = example("boolean_10").solve("boolean", search="ala")
    rounded = line(panels(result.plot())["Rounded objective"], "iterate rounded to ±1")
    assert rounded[:, 1].min() >= result.objective - 1e-9


def test_studies():
    drawn = panels(symopt.sweep(symopt.parse(BOWL), {"a": [1, 10, 100]}, "lm").plot())
    assert legend(drawn["Convergence"]) == ["a=1", "a=10", "a=100"]
    assert line(drawn["double against a"], "double")[:, 1] == approx([2, 20, 200])
    assert {"objective against a", "iterations against a"} < drawn.keys()
    drawn = panels(symopt.compare(example("uzawa"), "uzawa,uzawa(tau=3)").plot())
    assert legend(drawn["Convergence"]) == ["uzawa", "uzawa(tau=3) (diverged)"]


def test_a_users_text_is_never_mathematics():
    result = symopt.parse("var _v[3]\nminimize sum((_v - 1)^4)", name=r"$\nosuch{$.opt").solve()
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="svg")  # Mathtext would raise.
    assert legend(panels(figure)["Variable _v[1..3]"]) == [" _v"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("var x, y start -1\nminimize sqrt(x) + y", "gradient"),
        ("var x, y start 1\nminimize x^4 + y^4", "gradient(step=fixed, alpha0=10)"),
        ("var x\nminimize x", "auto"),
        ("var x, y\nminimize x^2 + y^2", "gradient"),
        ("var x, y\ns.t. x + y = 1; x + y = 2", "auto"),
    ],
    ids=["no value", "diverged", "unbounded", "no step", "infeasible"],
)
def test_any_ending_can_be_drawn(text, method):
    problem = symopt.parse(text)
    (result,) = symopt.compare(problem, [method]).results.values()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
