"""Results as files, pickles and HTML."""

import csv
import os
import pickle
import stat

import numpy as np
import pytest
from command_line import HS71
from pytest import approx

import symopt
from symopt.records.result import plain
from symopt.report import files
from symopt.report.saving import csv_text


@pytest.fixture(scope="module")
def result():
    return symopt.parse(HS71).solve()


def test_json_loads_back_exactly(result, tmp_path):
    result.save(tmp_path / "r.json", history=True)
    loaded = symopt.Result.load(tmp_path / "r.json")
    assert loaded.to_dict(history=True) == result.to_dict(history=True)
    assert loaded["x"].shape == (4,)
    assert "x[4]" in str(loaded)


def test_values_by_name_are_no_result(tmp_path):
    (tmp_path / "r.json").write_text('{"x": 1}')
    with pytest.raises(symopt.DataError, match="not a saved result"):
        symopt.Result.load(tmp_path / "r.json")


def test_csv_and_text_hold_every_entry(tmp_path):
    text = "var X[0..9, 10]\nminimize sumsq(X)\ns.t. pin: X[i, 2] = i/3 for i in 1..2"
    solved = symopt.parse(text).solve("kkt")
    solved.save(tmp_path / "r.csv")
    solved.save(tmp_path / "r.txt")
    rows = {
        (kind, name): value for kind, name, value in csv.reader((tmp_path / "r.csv").read_text().splitlines())
    }
    assert sum(kind == "variable" for kind, _ in rows) == 100
    assert float(rows["variable", "X[2, 2]"]) == solved["X"][2, 1] == approx(2 / 3)
    assert float(rows["multiplier", "pin[i = 2]"]) == approx(-4 / 3)
    assert (tmp_path / "r.txt").read_text().count("\nX[") == 100


def test_text_never_becomes_a_spreadsheet_formula():
    (cells,) = csv.reader([csv_text([["=1+1", " @SUM(A1)", "+a", "-a", -1.5, "a,b"]])])
    assert cells == ["'=1+1", "' @SUM(A1)", "'+a", "'-a", "-1.5", "a,b"]


def test_what_is_not_finite_becomes_none():
    assert plain({"a": np.array([[1, np.inf]]), "b": np.float32("nan"), "c": (np.int64(2), "s")}) == {
        "a": [[1.0, None]],
        "b": None,
        "c": [2, "s"],
    }


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), symopt.DataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path, failure, raised):
    path = tmp_path / "r.json"
    path.write_text("earlier")
    with pytest.raises(raised), files.replacing(path) as file:
        file.write(b"half")
        raise failure
    assert (path.read_text(), os.listdir(tmp_path)) == ("earlier", ["r.json"])


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_and_a_mode_survive(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.touch(0o600)
    link.symlink_to(real)
    files.write_text(link, "new")
    assert (link.is_symlink(), real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (True, "new", 0o600)


def test_a_result_pickles_with_its_problem(result):
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert copy.problem.solve(start=copy).objective == approx(17.0140173)


def test_a_result_pickles_though_its_problem_cannot():
    solved = symopt.from_callables(lambda x: (x - 2) ** 2, 0.0).solve("gradient")
    assert pickle.loads(pickle.dumps(solved))["x"] == approx(2, abs=1e-5)
    assert solved.problem is not None


def test_html_is_a_table_and_escapes_a_files_name():
    solved = symopt.parse("var x, idle\nminimize (x - 1)^2", name="<script>.opt").solve()
    page = solved._repr_html_()
    assert ">idle</td>" in page
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_repr_is_one_line(result):
    assert repr(result).startswith(f"<Result of {result.method}: optimal, objective 17.01401")
