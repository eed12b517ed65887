"""Sets, and arrays over them."""

import itertools
import pickle
import random

import numpy as np
import pandas as pd
import pytest
from printed_derivatives import assert_matches_model

import symopt
from symopt.report.formulas import show

HEAD = """
set S = {"b", "a", "c"}
set Years = {2025, 2020}
set Arcs = {("a", "b"), ("b", "c"), ("c", "b")}
param p[S] = {"a": 1, "b": 2, "c": 3}
param M[S, Years] = [1, 2; 3, 4; 5, 6]
param cap[Arcs] = [10, 20, 30]
param home = "a"
var x[S], flow[Arcs], X[S, Years]
"""


def value(expression, more=""):
    model = symopt.parse(f"{HEAD}{more}\nshow it = {expression}").compile()
    return np.asarray(model.shown(np.arange(model.n, dtype=float))["it"]).tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("p", [2, 1, 3]),
        ('p["a"] + p[home] + p[" c "]', 5),
        ('M["a", 2020] + M["c", "2025"]', 9),
        ("M[:, 2020][S[1]]", 2),
        ('(2*M - 1)\'[2025, "c"]', 9),
        ("(p' @ M)[2020]", 26),
        ('p[{"c", "a"}]', [3, 1]),
        ('p[["c", "c"]]', [3, 3]),
        ('cap["c", "b"] + cap[Arcs[1]] + flow[("b", "c")]', 44),
        ("[len(S), len(Arcs), len({}), len(union(S, {1, S[2]}))]", [3, 3, 0, 4]),
        ('[position("c", S), position(("b", "c"), Arcs)]', [3, 2]),
        ("[p[S[position(m, S) - 1]] for m in S if m != S[1]]", [2, 1]),
        ("Years - 2000", [25, 20]),
        ("[y for y in {2*(k mod 3) for k in 1..9}]", [2, 4, 0]),
        ('[p[m] for m in S if m not in {"a"} and not m = "c"]', [2]),
        ("[k for k in 1..5 if k in [2, 4] or k in 5..9]", [2, 4, 5]),
        ("[sum(j for j in 1..5 if j in {i - 1, i + 1}) for i in 1..3]", [2, 4, 6]),
        ("[len({i for (i, j) in Arcs if j = v}) for v in S]", [2, 0, 1]),
        ("[sum(cap[i, v] for i in S if (i, v) in Arcs) for v in S]", [40, 0, 20]),
        ('sum(cap[i, j] for (i, j) in Arcs if (i, j) != ("a", "b"))', 50),
        ('[p[if k = 1 then "a" else "c"] for k in 1..2]', [1, 3]),
        ("sum(M[:, y] for y in Years)[home]", 7),
        ("max(p, 2, x)[home]", 2),
        ('[p[m] for m in S - {"a"}]', [2, 3]),
        ("[len(S - S), len(S - {}), len(Years - {2020} - {7}), sum(Years - {2020})]", [0, 3, 1, 2025]),
        ('sum(cap[i, j] for (i, j) in Arcs - {("b", "c")})', 40),
        ("[sum(p[k] for k in S - {m}) for m in S]", [4, 5, 3]),
        ('[sum(p[k] for k in {j for (i, j) in Arcs if i = m} - {"c"}) for m in S]', [0, 2, 2]),
        ('sum(p[S - {"c"}])', 3),
    ],
)
def test_value(expression, expected):
    assert value(expression) == expected


@pytest.mark.parametrize(
    ("declaration", "expression", "expected"),
    [
        ("param q[i in S, j in S if i != j] = 10*p[i] + p[j]", "q", [21, 23, 12, 13, 32, 31]),
        ("param q[i in 1..3, j in i+1..3] = 10*i + j", "[q[2, 3], len(q)]", [23, 3]),
        ("let q[(i, j) in Arcs, t in 0..1] = t*cap[i, j] + x[i]", 'q["c", "b", 1]', 32),
        ('param q[S, 2] = {"c": [5, 6], "a": [1, 2], "b": [3, 4]}', "q[:, 2]", [4, 2, 6]),
        ('param q = {"é": 1, "u": 2}', 'q["e\u0301"]', 1),
        ("set F = {k/10 for k in 1..5}; param q[f in F] = f", "q[0.1*3]", 0.3),
        ("param n = 2; param q[n in 1..n, j in 1..n] = n", "q", [[1, 1], [2, 2]]),
        ("let into(v) = sum(cap[i, j] for (i, j) in Arcs if j = v)", "[into(v) for v in S]", [40, 0, 20]),
        ("let twice(v) = 2*v", "[twice(p)[m] for m in S] + [sum(twice(M[m, :])) for m in S]", [10, 16, 28]),
        ("param set = 2; param union = 3", "set*union", 6),
    ],
)
def test_declaration(declaration, expression, expected):
    assert value(expression, declaration) == expected


@pytest.mark.parametrize(
    ("statement", "phrases"),
    [
        ('set T = {"a", "b", "a"}', ["`a` is in this set twice"]),
        ('set T = {"a", ("b", "c")}', ["2 labels", "the first has 1"]),
        ('minimize x["A"]', ["`A` is not in `x[S]`", "did you mean `a`?"]),
        ("minimize x[1]", ["`1` is not in `x[S]`"]),
        ("minimize x[milk]", ['`"milk"`']),
        (
            "minimize sum(flow[i, j] for i in S, j in S)",
            ["`b, b` is not in `flow[Arcs]`", "i = b", "in Arcs"],
        ),
        ('minimize flow["a"]', ["2 indices"]),
        ('minimize sum(flow["a", :])', ["no rows or columns"]),
        ("minimize sum(flow[a] for a in Arcs)", ["`(i, j) in Arcs`"]),
        ("minimize sum(m*x[m] for m in S)", ["the text `b`"]),
        ("param c = [1, 2, 3]; minimize sum(c[m]*x[m] for m in S)", ["declared over its set"]),
        ('minimize sum(x[m] for m in S if m < "c")', ["not a number"]),
        ('set T = {"a", "b", "c"}; param q[T] = 1; minimize sum(q*x)', ["labels differ", "`a` and `b`"]),
        ('set T = {"a", "b", "c"}; param q[T] = 1; minimize q @ x', ["labels differ"]),
        ('set T = {"a", "b", "c"}; param q[T] = 1; subject to x <= q', ["labels differ"]),
        ('set T = {"a", "b", "c"}; var y[T] <= p', ["labels differ"]),
        ('param q[S] = {"a": 1, "b": 2}', ["no value for `c`"]),
        ('param q[S] = {"a": 1, "b": 2, "C": 3}', ["`C` is not in `S`", "did you mean `c`?"]),
        ('param q[S] = {"a": 1, "b": 2, "c": 3, "a": 4}', ["`a` is given twice"]),
        ("var y[S] >= p, <= 2", ["bounds of `y[c]` cross"]),
        ("subject to need: p[m] <= x[m] <= 2 for m in S", ["`need[c]` cross"]),
        ("set T = S * Years", ["`{(i, j) for i in S, j in Years}`"]),
        ("set T = S + Years", ["`union(S, Years)`"]),
        ("set T = S - Arcs", ["same number of labels"]),
        ('param q[S] = {"a": "meat", "b": "fish", "c": "meat"}', ['`set Kinds = {("a", "meat"), ...}`']),
        ("var y in S", ["the text `b`"]),
        ("set T = {x[home]}", ["holds a variable"]),
    ],
)
def test_mistake(statement, phrases):
    with pytest.raises(symopt.ModelError) as caught:
        symopt.parse(HEAD + statement).compile()
    assert [phrase for phrase in phrases if phrase not in str(caught.value).split("\n")[0]] == [], (
        caught.value
    )


def test_the_derivatives_over_a_difference_of_sets():
    goal = 'sum(x[m]^3 for m in S - {"a"}) + sum(flow[i, j]^2 for (i, j) in Arcs - {("a", "b")})'
    problem = symopt.parse(f"{HEAD}minimize {goal}")
    assert "∂" in (text := show(problem))
    assert_matches_model(problem, text, np.arange(1.0, problem.compile().n + 1))


def test_a_shown_set_lists_its_members():
    result = symopt.parse(
        f"""{HEAD}minimize sumsq(x - p) + sumsq(flow - cap) + sumsq(X)
        show big = {{m for m in S if x[m] > 1.5}}
        show used = {{(i, j) for (i, j) in Arcs if flow[i, j] > 25}}
        show none = {{(i, j) for (i, j) in Arcs if flow[i, j] > 99}}
        show count = len(big)
        show totals = [sum(p[m] for m in big), sum(p[m] for m in S if m in big), sum(p[big])]
        show carried = sum(cap[i, j] for (i, j) in used)"""
    ).solve()
    assert [result.table(name) for name in ("big", "used", "none")] == [{"b": 1, "c": 1}, {("c", "b"): 1}, {}]
    assert result.shown["count"] == 2 and list(result.shown["totals"]) == [5, 5, 5]
    assert result.shown["carried"] == 30
    assert all(each in str(result) for each in ("{b, c}", "{(c, b)}", "{}"))


def test_a_test_for_a_label_of_no_set_is_a_warning():
    text = 'set M = {"April", "May"}; var x[M]; minimize sum(x[m]^2 for m in M if m != "Apirl")'
    assert "did you mean `April`?" in symopt.parse(text).compile().warnings[0]


CONDITIONS = {
    "h[k] = v": lambda k, v, h, t: h[k] == v,
    "v = t[k] + 1 and k != v": lambda k, v, h, t: v == t[k] + 1 and k != v,
    "k > 1 and h[k - 1] = v": lambda k, v, h, t: k > 1 and h[k - 1] == v,
    "k > v and h[k - 1] = v": lambda k, v, h, t: k > v and h[k - 1] == v,
    "v > 1 and h[k] = t[v - 1] and t[k] = v": lambda k, v, h, t: v > 1 and h[k] == t[v - 1] and t[k] == v,
    "h[k] = v or t[k] = v": lambda k, v, h, t: v in (h[k], t[k]),
    "h[k] = v or k < v": lambda k, v, h, t: h[k] == v or k < v,
    "h[k] = 2": lambda k, v, h, t: h[k] == 2,
    "h[k]/3 = v/3 + 1e-12": lambda k, v, h, t: False,
    "(h[k], t[k]) = (v, v)": lambda k, v, h, t: h[k] == t[k] == v,
    "(t[k], v) in P": lambda k, v, h, t: (t[k], v) in zip(h[1:], t[1:], strict=True),
    "v in {h[k], t[k], 5}": lambda k, v, h, t: v in (h[k], t[k], 5),
    "v in {h[k], t[k]}": lambda k, v, h, t: v in (h[k], t[k]),
    "v in {j for j in 1..h[k]}": lambda k, v, h, t: v <= h[k],
    "v in {}": lambda k, v, h, t: False,
    "not h[k] = v": lambda k, v, h, t: h[k] != v,
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_join_keeps_what_testing_every_pair_would(condition):
    text = "param h; param t; set P = {(h[k], t[k]) for k in 1..12}; var x\n"
    text += f"show it = [100*v + k for v in 1..5, k in 1..12 if {condition}]"
    for seed in range(10):
        h, t = ([0, *random.Random(seed + 99 * k).choices(range(7), k=12)] for k in range(2))
        pairs = itertools.product(range(1, 6), range(1, 13))
        expected = [100 * v + k for v, k in pairs if CONDITIONS[condition](k, v, h, t)]
        model = symopt.parse(text, {"h": h[1:], "t": t[1:]}).compile()
        assert model.shown(model.x0)["it"].tolist() == expected


@pytest.mark.parametrize(
    "inflow",
    [
        "sum(f[k] for k in 1..n if head[k] = v)",
        "sum(f[i] for (i, j) in Arcs if j = v)",
        "sum(f[i] for i in 1..n if (i, v) in Arcs)",
        "sum(f[i] for (i, j) in Arcs, t in 1..2 if j = v and t > 1)",
        "sum(f[i] for (i, j) in Arcs if v in {j, -i})",
        "sum(f[i] for (i, j) in Arcs if j = v or i = v + n)",
    ],
)
def test_a_filtered_sum_never_holds_nodes_times_arcs(inflow):
    text = "param n = 3000; param head[k in 1..n] = k mod n + 1; set Arcs = {(k, head[k]) for k in 1..n}\n"
    model = symopt.parse(
        f"{text}var f[n]\nsubject to {inflow} = 1 for v in 1..n", max_entries=20_000
    ).compile()
    assert (model.constraints(np.arange(3000.0)) == np.roll(np.arange(3000), 1)).all()


OPEN = "set S; set T = {1, 2}; param p[S]; param M[S, T]; var x; show q = p; show N = M"
FRAME = pd.DataFrame({2: [4, 2, 0], "1": [3, 1, 0], "note": "-"}, index=["b", "a", "z"])


@pytest.mark.parametrize(
    ("members", "vector", "matrix"),
    [
        (["a", "b"], {"b": 6, "a": 5, "z": None}, {"a": {1: 1, 2: 2}, "b": {2: 4, 1: 3}}),
        ({"a": 0, "b": 0}, pd.Series([6, 5], ["b", "a"]), FRAME),
        (pd.Index(["a", "b"]), [5, 6], FRAME.stack()),
        ({"b", "a"}, pd.DataFrame({"p": [6, 5]}, ["b", "a"]), FRAME.stack().to_dict()),
        (np.array(["a", "b", "a"]), np.array([5, 6]), [[1, 2], [3, 4]]),
    ],
)
def test_the_callers_values_are_matched_by_label(members, vector, matrix):
    problem = symopt.parse(OPEN).with_params(S=members, p=vector, M=matrix)
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        shown = each.compile().shown(np.zeros(1))
        assert (shown["q"].tolist(), shown["N"].tolist()) == ([5, 6], [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("given", "phrase"),
    [
        ({"rice": 1, "mlik": 2}, "nothing for `milk`; the nearest is `mlik`"),
        (pd.Series([1, 2]), "to go by position"),
        (pd.Series([1, 2, 3], ["rice", "milk", "rice"]), "`rice` twice"),
        (pd.Series([1, np.nan], ["rice", "milk"]), r"`p\[milk\]` is NaN"),
        ({("rice", 1): 1}, "takes 1 label"),
    ],
)
def test_a_mistake_in_the_callers_values(given, phrase):
    with pytest.raises(symopt.ModelError, match=phrase):
        symopt.parse("set S; param p[S]; var x", {"S": ["rice", "milk"], "p": given})


@pytest.mark.parametrize(
    "statements",
    [
        'minimize sum(p*x^3) + x["a"]*x[home]^2 + sumsq(flow - cap)',
        "minimize sum(flow[i, j]^2*x[j] for (i, j) in Arcs) + prod(x[m] for m in S)",
        "minimize sumsq(X' @ x) + sum(y*X[m, y]^2 for m in S, y in Years) + sumsq(x - [1, 2, 3])",
        "subject to sum(flow[i, j]^2 for (i, j) in Arcs if j = v) = x[v]^2 for v in S",
        "subject to flow^2 <= cap; X[:, 2020]*x >= 0; flow[i, j]*x[i] = 1 for (i, j) in Arcs",
        "var y[i in S, j in S if i != j]; let d[(i, j) in Arcs] = y[i, j]*x[i]\nminimize sumsq(d) + sumsq(y)",
        "let r = x*p\nminimize sum(r[m]*r[S[position(m, S) - 1]] for m in S if m != S[1])",
        'minimize sum(x[i]*x[j] for i in S, j in {"a", "c"} if (i, j) not in Arcs)',
        "minimize sumsq([x[m] for m in S])",
        "minimize sum(x[v]*sum(flow[i, v] for i in {i for (i, j) in Arcs if j = v}) for v in S)",
    ],
)
def test_printed_derivatives_are_the_models(statements):
    problem = symopt.parse(HEAD + statements)
    text = show(problem)
    assert "left out" not in text and "\\in" in show(problem, latex=True)
    assert_matches_model(problem, text, np.random.default_rng(0).uniform(0.5, 1.5, problem.compile().n))
