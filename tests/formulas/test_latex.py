import re
import shutil
import subprocess
from pathlib import Path

import pytest

import symopt
from symopt.report.formulas import show

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.opt"))
HEADER = r"\input{x} $%&#_^~ <b>"
AWKWARD = f"""
param y = read("a_b%.csv", "{HEADER}")
param M = [1, 2; -3, 1e-9]
var lambda, θ, x_max_1, x₁, café, 温度, Omega_ij[2, 0..1] in [0, 1]
let input[i in 1..2] = if i > 1 and not θ < 0 then θ^2^i else (-θ)^2
maximize net_gain: sumsq(y - lambda*θ) + x_max_1*x₁^-2*café/温度 + Omega_ij[1, 0]^2 + norm(M' @ input, 1)
subject to end_document: max(Omega_ij[i, :]')^2 mod 3 <= gamma(θ)*sum(input[j] for j in 1..2 by 1)
  for i in [1, 2]
"""


@pytest.fixture
def awkward(tmp_path):
    (tmp_path / "a_b%.csv").write_text(f'"{HEADER}",other\n1,2\n3,4\n')
    return symopt.parse(AWKWARD, folder=tmp_path)


def test_names_and_text_never_become_markup(awkward):
    latex = show(awkward, latex=True)
    assert latex.isascii()
    assert not re.search(r"\\input|(?<!\\)[%#]|<b>", latex.partition(r"\begin{document}")[2])
    assert latex.count(r"\end{document}") == 1
    for wanted in (r"\lambda", r"\theta", r"x_{\mathrm{max\_1}}", r"\acute{e}", r"\mathrm{end\_document}"):
        assert wanted in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_document_compiles(awkward, tmp_path):
    documents = [show(each, latex=True) for each in (awkward, *map(symopt.load, EXAMPLES[::3]))]
    head, opening = documents[0].partition("\\begin{document}")[:2]
    bodies = [each.partition(opening)[2].removesuffix("\\end{document}\n") for each in documents]
    (tmp_path / "all.tex").write_text(head + opening + "".join(bodies) + "\\end{document}\n")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1000:]


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("x - (y - 1)", r"x - \left(y - 1\right)"),
        ("(-x)^2", r"{\left(- x\right)}^{2}"),
        ("x/y/2", r"\frac{\frac{x}{y}}{2}"),
        ("x*2*(x + y)", r"x \cdot 2\,\left(x + y\right)"),
        ("sum(x*i for i in 1..3)*y", r"\left(\sum_{i=1}^{3} x\,i\right)\,y"),
        ("sumsq([x, y])^2", r"{\left({\left\|\left[x,\, y\right]\right\|^2}\right)}^{2}"),
    ],
)
def test_brackets_keep_the_meaning(formula, latex):
    assert latex in symopt.parse(f"var x, y\nminimize {formula}")._repr_latex_()


def test_a_problem_in_a_notebook():
    problem = symopt.parse("var x[2]\nminimize sumsq(x)\nsubject to sum(x) = 1", name="plane.opt")
    assert repr(problem) == "<Problem plane.opt: 2 unknowns, 1 constraint>"
    assert re.fullmatch(r"\$\$[^$]*minimize[^$]*subject to[^$]*\$\$", problem._repr_latex_())


def test_a_problem_that_waits_for_a_param_in_a_notebook():
    problem = symopt.parse("param a\nparam b\nvar x\nminimize (x - a - b)^2", {"b": 1})
    assert "waiting for params" in repr(problem)
    assert "minimize" in problem._repr_latex_()


@pytest.mark.parametrize("label", ["max load", "50% & up", "2nd", "for"])
def test_a_sympy_label_need_not_be_a_name(label):
    import sympy

    x = sympy.Symbol("x")
    problem = symopt.from_sympy(x, [x], {label: x**2 <= 4})
    assert r"\frac{\partial" in show(problem, latex=True)
    (name,) = problem.labels
    assert f"∂{name}/∂x = 2*x" in show(problem)
    assert problem.solve().multipliers[label] == pytest.approx(0.25)
