import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import symopt

MEAN = "param y\nvar level\nminimize sumsq(y - level)"


@pytest.mark.parametrize(
    "y",
    [
        [1, 2, 6],
        (1.0, 2.0, 6.0),
        np.array([1, 2, 6], dtype=np.uint8),
        pd.Series([1, 2, 6], index=[9, 3, 5]),
        pd.Series([1, 2, 6], dtype="Int64"),
        pd.DataFrame({"y": [1, 2, 6]}),
        sparse.csr_array([[1, 2, 6]]),
    ],
    ids=lambda y: type(y).__name__,
)
def test_kinds_of_params(y):
    assert symopt.parse(MEAN, {"y": y}).solve()["level"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Series([1, None, 6]), r"`y\[2\]` is NaN or missing"),
        (pd.Series([1, None, 6], dtype="Int64"), "`y"),
        (np.ma.masked_equal([1, 2, 6], 2), r"`y\[2\]` is NaN or missing"),
        (pd.Series(["1", "a"]), "real number"),
        ([[1, 2], [3]], "rectangular"),
        ([1j], "real number"),
        ("3", "real number"),
        (None, "real number"),
    ],
    ids=range(8),
)
def test_bad_params(y, message):
    with pytest.raises(symopt.ModelError, match=message):
        symopt.parse(MEAN, {"y": y})


def test_a_misspelt_param():
    with pytest.raises(symopt.ModelError, match="no `param yy`"):
        symopt.parse(MEAN, {"yy": 1})


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.dia_array, sparse.lil_matrix])
def test_a_sparse_matrix_stays_sparse(kind):
    n = 20_000  # dense, it would pass the limit on entries
    A = sparse.diags_array([np.full(n, 2.0), np.ones(n - 1)], offsets=[0, 1])
    text = "param A\nvar x[size(A, 2)]\nminimize x' @ A @ x + A[1, 2]\nsubject to (2*A' - A/2) @ x = 1"
    model, x = symopt.parse(text, {"A": kind(A)}).compile(), np.linspace(0, 1, n)
    assert model.objective(x) == pytest.approx(x @ A @ x + 1)
    assert abs(model.hessian(x) - (A + A.T)).max() == 0
    assert abs(model.jacobian(x) - (2 * A.T - A / 2)).max() == 0


def test_params_are_copied():
    y = np.array([1.0, 2, 6])
    problem = symopt.parse(MEAN + "\nparam z = 0", {"y": y})
    y[:] = 0
    for each in (problem, problem.with_params(z=1), pickle.loads(pickle.dumps(problem))):
        assert each.compile().objective([0]) == 41


def test_with_params_leaves_the_original_alone():
    waiting = symopt.parse(MEAN)
    first = waiting.with_params(y=[1, 3])
    assert first.with_params(y=[5, 7, 9]).solve()["level"] == pytest.approx(7)
    assert first.solve()["level"] == pytest.approx(2)
    with pytest.raises(symopt.ModelError, match="`param y` has no value"):
        waiting.solve()


def test_a_pickle_needs_none_of_the_files(tmp_path):
    (tmp_path / "y.csv").write_text("y\n1\n2\n6\n")
    (tmp_path / "mean.opt").write_text('param k = 1\nparam y = k*read("y.csv")\nvar a\nminimize sumsq(y - a)')
    problem = symopt.load(tmp_path / "mean.opt")
    saved = pickle.dumps((problem, problem.solve()))
    for path in list(tmp_path.iterdir()):
        path.unlink()
    copy, result = pickle.loads(saved)
    assert [result["a"], copy.solve()["a"], copy.with_params(k=2).solve()["a"]] == pytest.approx([3, 3, 6])


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda: symopt.load("var x\nminimize x^2"), "symopt.parse"),
        (lambda: symopt.parse(None), "symopt.load"),
        (lambda: symopt.parse("var x", params=[1]), "by name"),
        (lambda: symopt.parse("var x").solve(callback=3), "must be a function"),
        (lambda: symopt.parse("var x; min x^2"), "write `minimize`"),
    ],
)
def test_a_slip_in_a_call_gets_its_fix(call, fix):
    with pytest.raises(symopt.SymoptError, match=fix):
        call()
