"""Whole numbers, sets of values, `implies` and `or`, as they reach the formulation."""

import itertools

import numpy as np
import pytest

import symopt
from symopt.graph.evaluate import evaluate_all
from symopt.report.formulas import show


@pytest.mark.parametrize(
    ("declaration", "integer", "lower", "upper"),
    [
        ("var n integer, >= 0.5", [1], [1], [np.inf]),
        ("var n >= 0, integer, <= 0.1*30", [1], [0], [3]),
        ("var a, b binary start 1, c", [1, 1, 0], [0, 0, -np.inf], [1, 1, np.inf]),
        ("var a Bin, b Int in [-2.5, 2]", [1, 1], [0, -2], [1, 2]),
        ("var a >= 0\n  integer", [1], [0], [np.inf]),
        ("var a in {1, 0}, b in 2..5", [1, 1], [0, 2], [1, 5]),
        ("var a in {0.5, 2, 7}, <= 5", [0], [0.5], [2]),
        ("var integer, binary[2] in [0, 1]", [0, 0, 0], [0, 0, 0], [1, 1, 1]),
    ],
)
def test_attributes(declaration, integer, lower, upper):
    found = symopt.parse(declaration).formulation()
    assert (list(found.integer), list(found.lower), list(found.upper)) == (integer, lower, upper)


def test_each_entry_may_have_its_own_values():
    choices = symopt.parse("var a; var s[i in 1..3] in {2 + i mod 2, -1}").formulation().choices
    assert [(list(each.unknowns), list(each.values)) for each in choices] == [
        ([2], [-1, 2]),
        ([1, 3], [-1, 3]),
    ]


def holds(formulation, x):
    def met(rows):
        body = evaluate_all([rows.body], x)[rows.body]
        return (rows.lower <= body) & (body <= rows.upper)

    found = [met(each.rows) | (x[each.binaries] != each.values) for each in formulation.implications]
    for block, alternatives in formulation.disjunctions:
        by_case = [np.vstack([met(rows).reshape(-1, block.size) for rows in each]) for each in alternatives]
        found.append(np.any([each.all(axis=0) for each in by_case], axis=0))
    return np.concatenate(found).all()


@pytest.mark.parametrize(
    ("constraint", "meaning"),
    [
        ("b[i] = 0 implies x[i] = 0 for i in 1..2", lambda b, x: (b | (x == 0)).all()),
        ("b implies x >= 1", lambda b, x: (~b | (x >= 1)).all()),
        ("not b[1]\n implies x[1]\n + x[2] <= 1", lambda b, x: b[0] or x.sum() <= 1),
        ("1 = b[1] implies b[2] <= x <= 1", lambda b, x: not b[0] or ((b[1] <= x) & (x <= 1)).all()),
        ("b[1] and b[2] != 1 implies x = 2", lambda b, x: not (b[0] and not b[1]) or (x == 2).all()),
        ("b[1] or b[2] implies x[1] = 0 and x[2] = 1", lambda b, x: not b.any() or list(x) == [0, 1]),
        ("b[1] = 1 implies x[1] = 0 or x[2] = 0", lambda b, x: not b[0] or not x.all()),
        ("x <= 0 or x >= 2", lambda b, x: (x != 1).all()),
        ("x[1] = 0 and x[2] = 1 or sum(b) = 2", lambda b, x: list(x) == [0, 1] or b.all()),
        ("b[1] implies b[2]", lambda b, x: not b[0] or b[1]),
        ("b[1] implies not b[2]", lambda b, x: not b.all()),
        ("b[1] or not b[2]", lambda b, x: b[0] or not b[1]),
        ("not (b[1] and b[2])", lambda b, x: not b.all()),
        ("x > 0 implies b", lambda b, x: (b | (x <= 0)).all()),
        ("b[1] and 0 < x[1] < 2 implies x[2] = 1", lambda b, x: not (b[0] and x[0] == 1) or x[1] == 1),
        ("sum(b) = 1 implies x = 2", lambda b, x: b.sum() != 1 or (x == 2).all()),
    ],
)
def test_the_records_mean_what_is_written(constraint, meaning):
    problem = symopt.parse(f"var b[2] binary, x[2]\nsubject to {constraint}")
    for point in map(np.array, itertools.product((0, 1), (0, 1), range(3), range(3))):
        assert holds(problem.formulation(), point.astype(float)) == meaning(point[:2] > 0, point[2:]), point
    assert " ".join(constraint.split(" for")[0].split()) in show(problem)
    assert "binary" in show(problem, latex=True)


@pytest.mark.parametrize(
    "constraint",
    [
        "m != n",
        "m != 1",
        "m != 0.5",
        "m < n",
        "m + n > 0.1*30",
        "2*m < 2.5",
        "-1 < m <= n",
        "abs(m - n) != 2",
        "m*n > max(m, 1)",
        "m != 0 or n > 2",
        "not m == n",
        "not 0 <= m <= 1",
        "not (m != n or m < 0)",
        "m == 2 implies n != 1 and n != 3",
        "m >= 1 and n != 0 implies m + n < 3",
    ],
)
def test_whole_numbers_compare_as_in_python(constraint):
    problem = symopt.parse(f"var m integer, n in {{-2, 0, 1, 3}}\nsubject to {constraint}")
    premise, _, conclusion = constraint.replace("0.1*30", "3").rpartition(" implies ")
    for m, n in itertools.product(range(-3, 4), (-2, 0, 1, 3)):
        expected = eval(f"not ({premise or True}) or ({conclusion})", {"m": m, "n": n})
        assert holds(problem.formulation(), np.array([m, n], dtype=float)) == expected, (m, n)
    assert show(problem, latex=True)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("x != n", "only on whole numbers"),
        ("n/2 < a", "write `<=`"),
        ("d > n", "write `>=`"),
        ("x >= 1 implies a", "write `>`"),
        ("n implies a", "is not a binary"),
        ("n = a or b", "write `b = 1`"),
        ("n = 1 or 2", "`2` compares nothing"),
        ("1 > 2 implies a", "holds no unknown"),
        ("alldifferent([a, b])", "v[i] != v[j]"),
        ("a implies " + " and ".join(f"n != {k}" for k in range(9)), "more than 256 alternatives"),
    ],
)
def test_logic_that_has_no_exact_form_is_refused(constraint, message):
    with pytest.raises(symopt.SymoptError) as caught:
        symopt.parse(f"var a, b binary, n integer, d in {{0.5, 1}}, x\nsubject to {constraint}").compile()
    assert message in str(caught.value)


def test_send_more_money():
    result = symopt.parse(
        """var S, M in 1..9, E, N, D, O, R, Y in 0..9
        let v = [S, E, N, D, M, O, R, Y]
        subject to
          v[i] != v[j] for i in 1..8, j in i+1..8
          1000*(S + M) + 100*(E + O) + 10*(N + R) + D + E = 10000*M + 1000*O + 100*N + 10*E + Y"""
    ).solve()
    assert [result[letter] for letter in "MONEY"] == [1, 0, 6, 5, 2]


def test_a_fixed_charge_by_implication():
    result = symopt.parse(
        """var x[3] in [0, 100], on[3] binary
        minimize sum(50*i*on[i] + (4 - i)*x[i] for i in 1..3)
        subject to sum(x) >= 120; x > 0 implies on"""
    ).solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(50 + 3 * 20 + 150 + 100))


def test_the_new_words_are_still_names():
    text = "var implies, int\nminimize int\nsubject to\n  int <= 1\n  implies - int <= 2"
    assert symopt.parse(text).compile().m == 2


@pytest.mark.parametrize(
    ("statement", "warned"),
    [
        ("subject to s' = -s", True),
        ("subject to s'' = -s", True),
        ("subject to x' = -x", True),
        ("let r = x - 1\nsubject to r[1]' = 0", True),
        ("minimize 2*(x - 1)' @ x", False),
        ("let r = x'\nlet q = 2*r\nminimize q @ x", False),
        ("subject to x = [1, 2]'", False),
        ("subject to X' = X", False),
    ],
)
def test_a_prime_that_does_nothing_is_a_warning(statement, warned):
    warnings = symopt.parse(f"var s, x[2], X[2, 2]\n{statement}").compile().warnings
    assert sum("not a derivative" in each for each in warnings) == warned


def test_jumps_attribute_after_a_comma_is_a_warning():
    assert "write `integer`" in symopt.parse("var x >= 0, Int\nminimize x").compile().warnings[0]
