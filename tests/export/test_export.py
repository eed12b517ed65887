"""Exported modules, run in a process that cannot import symopt or SymPy."""

import ast
import pickle
import subprocess
import sys

import numpy as np
import pytest
from function_samples import UNARY
from random_models import random_model

import symopt
from symopt.report.export import export_module
from symopt.report.export.literals import Literals
from symopt.report.export.runtime import unzip

ALONE = "import sys; sys.modules.update(symopt=None, sympy=None, lark=None); sys.path.insert(0, '.')\n"
EVALUATE = """
import importlib, pickle
found = {}
for name, (x, multipliers) in pickle.load(open("points", "rb")).items():
    m = importlib.import_module(name)
    found[name] = [m.x0, m.lower, m.upper, m.constraint_lower, m.constraint_upper]
    found[name] += [m.objective(x), m.gradient(x), m.constraints(x), m.jacobian(x)]
    found[name] += [m.hessian(x, multipliers), m.hessian(x), *m.unpack(x).values()]
pickle.dump(found, open("found", "wb"))
"""
HS71 = """
var x[4] in [1, 5], start [1, 5, 5, 1]
minimize x[1]*x[4]*(x[1] + x[2] + x[3]) + x[3]
subject to prod(x) >= 25; sumsq(x) = 40
"""
WRITTEN = {
    "hs71": HS71,
    "functions": "var s, t\nsubject to\n"
    + "\n".join(f"{name}(s*t/9 + {1.5 if name == 'acosh' else 0.5}) = 0" for name in UNARY)
    + "\n(s mod 0.3)*(if s < t and not t = 0 or s != 1 then s^5 else t) <= 1",
    "linear": "var x[3] >= 0, y\nmaximize sum(x) - y + 2\nsubject to x + y <= [1, 2, 3]",
    "blocks": "param A = randn(60, 50, seed=1)\nvar x[50]\nminimize logsumexp(A @ x)\n"
    "subject to (1..60)*(A @ sin(x)) <= 1; A @ x = 0",
    "unused_nan": "var x[30]\nminimize if x[1] > 5 then sum(log(x - 9))^2 else x[2]^2",
    "nothing": "var x[2, 0..1] start 3",
}


def run_alone(folder, code):
    run = subprocess.run([sys.executable, "-c", ALONE + code], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    problems = {name: symopt.parse(text) for name, text in WRITTEN.items()}
    for seed, n in enumerate([4] * 9 + [45, 80, 500]):
        case = random_model(seed, n, 2 if n > 100 else 3)
        problems[f"random_{seed}"] = symopt.parse(case.text, case.params)
    numbers, points = np.random.default_rng(0), {}
    for name, problem in problems.items():
        (folder / f"{name}.py").write_text(export_module(problem))
        points[name] = numbers.uniform(-1, 1, problem.compile().n), numbers.normal(size=problem.compile().m)
    (folder / "points").write_bytes(pickle.dumps(points))
    run_alone(folder, EVALUATE)
    found = pickle.loads((folder / "found").read_bytes())
    return {name: (problems[name].compile(), *points[name], found[name]) for name in problems}


@pytest.mark.parametrize("name", [*WRITTEN, *(f"random_{seed}" for seed in range(12))])
def test_values_and_derivatives_are_the_models(evaluated, name):
    m, x, multipliers, found = evaluated[name]
    expected = [m.x0, m.lower, m.upper, m.constraint_lower, m.constraint_upper, m.objective(x), m.gradient(x)]
    expected += [
        m.constraints(x),
        m.jacobian(x),
        m.hessian(x, multipliers),
        m.hessian(x),
        *m.unpack(x).values(),
    ]
    for ours, theirs in zip(expected, found, strict=True):
        assert type(theirs) is type(ours) and np.shape(theirs) == np.shape(ours)
        if hasattr(ours, "toarray"):
            ours, theirs = ours.toarray(), theirs.toarray()
        np.testing.assert_allclose(theirs, ours, rtol=1e-10, atol=1e-11, equal_nan=False)


def test_solving_with_scipy(tmp_path):
    problems = {"hs71": HS71, "valley": "var x start -1.2, y start 1\nmaximize 3 - (1-x)^2 - 100*(y-x^2)^2"}
    for name, text in problems.items():
        (tmp_path / f"{name}.py").write_text(export_module(symopt.parse(text)))
    code = "import hs71, runpy\nprint(hs71.solve().fun, hs71.solve('trust-constr').fun)\n"
    first, _, objective, x, y = run_alone(
        tmp_path, code + "runpy.run_path('valley.py', run_name='__main__')"
    ).splitlines()
    assert list(map(float, first.split())) == pytest.approx(
        [17.0140173] * 2, abs=1e-3
    )  # Hock and Schittkowski
    assert [float(line.split("=")[1]) for line in (objective, x, y)] == pytest.approx([3, 1, 1], abs=1e-6)


def test_a_users_text_stays_in_comments_and_strings(tmp_path):
    (tmp_path / "d.csv").write_text("a;marker = 1\n2;3\n")
    text = 'var marker, θ\nsubject to marker_2: (θ - # marker = 2\n read("d.csv", "marker = 1"))^2 = marker'
    name = '"""\nmarker = 3\r\x00\u2028 coding: utf-7 \\'
    module = export_module(symopt.parse(text, name=name, folder=tmp_path))
    tree = ast.parse(module)
    assert module.isascii() and "line 2: " in module
    assert not [node for node in ast.walk(tree) if "marker" in getattr(node, "id", "")]
    assert {"marker", "θ"} <= {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}


def test_a_long_chain_is_a_short_module():
    text = "param n = 50000\nvar x[n] start 1\nminimize sumsq(x[2..n] - x[1..n-1]^2)\n"
    module = export_module(symopt.parse(text + "subject to x[i] + 2*x[i+1] <= 1 for i in 1..n-1"))
    assert len(module) < 16_000 and "np.arange(1, 50000)" in module


@pytest.mark.parametrize(
    "values",
    [
        np.array([0.1 + 0.2, -np.inf, np.inf, 5e-324]),
        np.arange(30, 2, -3),
        np.r_[0:20, 5, 5, 40:10:-2],
        np.repeat([0.5, -np.inf, 2.0], [10, 1, 20]),
        np.arange(12.0),
        np.array([1e300, 2e300, 3e300]),
        np.random.default_rng(0).normal(size=100),
        np.random.default_rng(0).normal(size=1000),
        np.random.default_rng(0).integers(0, 2**40, 1000),
    ],
)
def test_arrays_are_embedded_exactly(values):
    literals, names = Literals(), {"np": np, "unzip": unzip}
    source = f"found = {literals.array(values)}"
    exec("\n".join([*literals.definitions, source]), names)
    assert np.array_equal(names["found"], values) and names["found"].dtype.kind == values.dtype.kind


def test_callables_have_no_formulas():
    with pytest.raises(symopt.SymoptError, match="no formulas"):
        export_module(symopt.from_callables(lambda x: x @ x, [1.0]))
