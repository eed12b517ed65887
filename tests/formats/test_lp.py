"""LP files. The expected values are worked by hand from the format's definition."""

import numpy as np
import pytest
from flat_files import PLAN_LP

import symopt

INF = np.inf


def file(objective="x + y", rows="x + y >= 1", rest=""):
    return f"Minimize\n {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAN_LP,
        PLAN_LP.replace("Maximize\n", "MAX").replace("Subject To", "s.t.").replace("<=", "=<").rstrip(),
        PLAN_LP.replace(" + ", "+").replace("3 c", "3c").replace("2 tables", "\n 2 \\ two\n tables"),
        "\\* written\nby Pyomo *\\\n" + PLAN_LP.replace(" + ", "\n+"),
    ],
)
def test_results_have_the_names_and_the_sense_of_the_file(load, text):
    result = load(text, "plan.lp").solve()
    assert result.objective == pytest.approx(34)
    assert result.variables == pytest.approx({"chairs": 4, "tables": 3})
    assert result.multipliers == pytest.approx({"wood": -2.5, "labour": 0})


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("0 x + 0 y", 0),
        ("x - - 2 y + - x + 1e1 x - .5", 25.5),
        ("2e-1x + 3E+1y", 90.4),
        ("x + [ 4 x ^ 2 - 2 x * y ] / 2", 2 + 2),
        ("- [x^2 + 3 y*y] + 1", -30),
        ("obj: x[1,a] + y(2).e/3", 5),
    ],
)
def test_sums(load, objective, value):
    assert load(file(objective, ""), "m.lp").compile().objective([2, 3]) == pytest.approx(value)


def test_rows(load):
    rows = "c2: x + 1 >= 3\n x - y = -1\n 1: -2 <= y <= 5\n end: 7 >= x >= -inf\n q: [ x * y ] - x < 1e30"
    flat = load(file(rows=rows), "m.lp").flat
    assert flat.row_names == ["c2", "c2_2", "1", "end", "q"]
    assert flat.row_lower.tolist() == [2, -1, -2, -INF, -INF]
    assert flat.row_upper.tolist() == [INF, -1, 5, 7, INF]


@pytest.mark.parametrize(
    ("rest", "lower", "upper", "whole"),
    [
        ("Bounds\n x Free", -INF, INF, False),
        ("Bounds\n -Infinity <= x <= -1", -INF, -1, False),
        ("Bounds\n 3 >= x\n y >= 1\n 2 <= x", 2, 3, False),
        ("Bounds\n x = 2", 2, 2, False),
        ("Generals\n y x", 0, INF, True),
        ("Binary\n x\nSOS", 0, 1, True),
        ("Bounds\n 2 <= x <= 5\nSemi-continuous\n x", 0, 5, False),
    ],
)
def test_bounds_and_kinds(load, rest, lower, upper, whole):
    found = load(file(rest=rest), "m.lp").formulation()
    assert (found.lower[0], found.upper[0], found.integer[0]) == (lower, upper, whole)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max: 3x;\n", "1:1: this is not an LP file"),
        (PLAN_LP[:-6], "the file ends here without End"),
        (PLAN_LP + "x >= 1\n", "10:1: this comes after End"),
        (file("x y"), "2:4: `y` is out of place"),
        (file("3 * x"), "2:4: `*` is out of place; write a coefficient"),
        (file("x + y\n c: x >= 1"), "3:2: `c:` is out of place"),
        (file("x ^ 2"), "write a square in brackets"),
        (file("[ x ^ 3 ]"), "2:8: the only power is 2, not `3`"),
        (file("[ x ^ 2 + y ]"), "2:14: `]` is out of place"),
        (file("1e999 x"), "past double precision"),
        (file(rows="x >= 2 y\n - x >= 0"), "4:9: `y` is out of place"),
        (file(rows="a: x + y\n b: x >= 0"), "4:9: the statement ends at `y` before it is complete"),
        (file(rows="x >= y"), "4:7: `y` is out of place"),
        (file(rows="a: x >= 0\n a: y >= 0"), "5:2: there is already a row `a:`"),
        (file(rows="1 <= x >= 0"), "must both be <="),
        (file(rows="y = 1 -> x >= 3"), "`y` switches the constraint `c1`, but is not binary"),
        (file(rest="Bounds\n x"), "6:2: `x` needs a comparison"),
        (file(rest="SOS\n s: S1:: x:1 y:2"), "5:1: symopt cannot represent special ordered sets"),
        (file(rest="General Constraints\n g: x = ABS ( y )"), "cannot represent general constraints"),
        ("Minimize multi-objectives\n a: Priority=1\n x\nEnd", "cannot represent several objectives"),
    ],
)
def test_mistakes_have_a_place_and_a_cause(load, text, message):
    with pytest.raises(symopt.SymoptError) as raised:
        load(text, "m.lp")
    assert message in str(raised.value)
