"""Labels in reports, saved results, starts, plots and exports. A label stays text everywhere."""

import csv
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import symopt
from symopt.cli import main
from symopt.report.export import export_module
from symopt.report.formulas import show

TEXT = """
set S = {"rice", "milk", "tea"}
set Arcs = {("a", 1), ("b", 2)}
param goal[S] = {"rice": 1, "milk": 2, "tea": 3}
var buy[S], flow[Arcs], stock[S, 0..1], plain[2..3]
minimize sumsq(buy - goal) + sumsq(flow - [4, 5]) + sum((stock[s, t] - t*goal[s])^2 for s in S, t in 0..1)
  + sumsq(plain - 7)
subject to cap: buy[s] <= 2.5 for s in S
show big[s in S if buy[s] > 1.5] = buy[s]
"""
HOSTILE = [
    "=1+1",
    "@SUM(A1)",
    "<script>x</script>",
    r"$\input{a}$ 50% & _",
    'say "hi", twice',
    "two\nlines\x1b[2J",
]


@pytest.fixture(scope="module")
def result():
    return symopt.parse(TEXT).solve()


def test_tables_by_label_survive_saving_and_pickling(result, tmp_path):
    result.save(tmp_path / "r.json")
    for each in (result, symopt.Result.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(result))):
        assert each.table("buy") == pytest.approx({"rice": 1, "milk": 2, "tea": 2.5}, abs=1e-6)
        assert each.table("flow") == pytest.approx({("a", 1): 4, ("b", 2): 5})
        assert each.table("stock")["tea", 1] == pytest.approx(3)
        assert each.table("cap") == pytest.approx({"rice": 0, "milk": 0, "tea": 1}, abs=1e-6)
        assert list(each.table("big")) == ["milk", "tea"]
        assert "buy[milk]" in str(each) and "flow[a, 1]" in str(each)
    assert list(result.table("plain")) == [2, 3]


def test_a_csv_file_is_ready_for_a_pivot_table(result, tmp_path):
    result.save(tmp_path / "r.csv")
    frame = pd.read_csv(tmp_path / "r.csv")
    stock = frame.query("kind == 'variable' and name == 'stock'").pivot(
        index="S", columns="index", values="value"
    )
    assert stock.loc["milk"].tolist() == pytest.approx([0, 2], abs=1e-6)
    assert frame.query("name == 'cap'").set_index("S")["value"]["tea"] == pytest.approx(1, abs=1e-6)


def first_point(problem, start):
    rows = []
    problem.solve("ipm", start=start, callback=rows.append, max_iter=1)
    return rows[0]["x"].tolist()


def test_a_start_goes_by_label(tmp_path):
    text = "set S\nvar x[S] start 9\nminimize sum((x[s] - position(s, S))^2 for s in S)"
    saved = symopt.parse(text, {"S": ["a", "b", "c"]}).solve()
    saved.save(tmp_path / "r.json")
    other = symopt.parse(text, {"S": ["c", "new", "a"]})
    as_json = json.loads((tmp_path / "r.json").read_text())
    for start in (saved, as_json, {"x": {"a": 1, "c": 3}}, {"x": pd.Series([1, 3], ["a", "c"])}):
        assert first_point(other, start) == pytest.approx([3, 9, 1])
    with pytest.raises(symopt.ModelError, match="did you mean `new`"):
        other.solve(start={"x": {"New": 1}})


def test_damaged_labels_are_not_a_result(result, tmp_path):
    saved = result.to_dict()
    saved["labels"]["sets"][0]["columns"][0].pop()
    (tmp_path / "r.json").write_text(json.dumps(saved))
    with pytest.raises(symopt.DataError, match="not a saved result"):
        symopt.Result.load(tmp_path / "r.json")


@pytest.mark.parametrize(("every", "phrase"), [(25, "the other 96 are 0"), (3, "more that are not 0")])
def test_a_long_array_of_mostly_zeros_lists_the_rest(every, phrase):
    text = f"set S = 1..100\nvar x[S] in [0, 1]\nminimize sum((s mod {every} - 0.5)*x[s] for s in S)"
    report = str(symopt.parse(text).solve())
    assert f"x[{every}]" in report and "x[1]" not in report and phrase in report
    assert len(report.splitlines()) < 30


def test_a_label_stays_text(tmp_path):
    text = "set S\nvar x[S], y[S, S]\nminimize sumsq(x - 1) + sumsq(y)"
    problem = symopt.parse(text, {"S": HOSTILE})
    result = problem.solve()
    result.save(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", newline="", encoding="utf-8") as file:
        written = [row["S"] for row in csv.DictReader(file) if row["name"] == "x"]
    assert written == ["'=1+1", "'@SUM(A1)", *HOSTILE[2:]]
    assert "<script>" not in result._repr_html_() and "\x1b" not in str(result)
    bars = next(axes for axes in result.plot(tmp_path / "r.png").axes if "x[S]" in axes.get_title("left"))
    assert bars.get_yticklabels()[3].get_text() == r"\$\input{a}\$ 50% & _"
    assert [bar.get_width() for bar in bars.patches] == pytest.approx(np.ones(6))
    module = {}
    exec(export_module(problem), module)
    assert module["labels"]["x"] == [HOSTILE]
    written = symopt.parse(f'set S = {{"{HOSTILE[3]}"}}\nvar x[S]\nminimize x["{HOSTILE[3]}"]^3')
    assert r"\input" not in show(written, latex=True)


def test_the_command_line_replaces_and_sweeps_a_set(tmp_path, capsys):
    path = tmp_path / "p.opt"
    path.write_text('set S = {"a"}\nparam top = "a"\nvar x[S] >= 1\nminimize sum(x) + 10*position(top, S)')
    assert main(["run", str(path), "--json", "--set", 'S={"b", "c"}', "--set", "top=c"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(22)
    assert main(["sweep", str(path), "--json", "--over", 'S={"a"},{"b","a"}']) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert [run["objective"] for run in runs] == pytest.approx([11, 22])
    assert main(["check", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sets"] == {"S": 1}


def test_an_empty_set_reports_an_empty_array():
    result = symopt.parse("set S = {}\nvar x[S], y\nminimize y^2 + sum(x)").solve()
    assert result.table("x") == {} and "more" not in str(result)


def test_a_small_table_gets_a_line_for_each_row():
    text = """set S = {"rice", "milk", "tea"}
    var stock[S, 0..7]
    minimize sum((stock[s, t] - t - position(s, S))^2 for s in S, t in 0..7)"""
    lines = [" ".join(line.split()) for line in str(symopt.parse(text).solve()).splitlines()]
    assert "stock[milk, :] [2, 3, 4, 5, 6, 7, 8, 9]" in lines
