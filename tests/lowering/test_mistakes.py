"""A mistake is reported with its place, its cause in the user's names, and the fix."""

import pytest

import symopt

HEAD = "param n = 10\nparam A = ones(3, 2)\nvar x[n], v[3], lambda\n"


@pytest.mark.parametrize(
    ("statement", "column", "phrases"),
    [
        ("minimize 4lambda^2", 11, ["4*lambda^2"]),
        ("minimize 2(lambda+1)", 11, ["2*(lambda+1)"]),
        ("minimize lamda", 10, ["not declared", "did you mean `lambda`?"]),
        ("min lambda^2", 1, ["minimize"]),
        ("subject to lambda < 1", 19, ["strict", "`<=`"]),
        ("minimize sum(x[i+1] for i in 1..n)", 16, ["index 11 is outside `x[1..10]`, at i = 10"]),
        ("minimize sum(A * v)", 14, ["3×2 matrix", "3-vector", "`@`"]),
        ("minimize sum(A @ v)", 14, ["3×2 matrix", "3-vector"]),
        ("minimize sum(v' * v)", 14, ["transposed", "`@`"]),
        ("minimize x^2", 10, ["10-vector", "`sum(...)`", "`sumsq(...)`"]),
        ("var y >= 2, <= 1", 5, ["bounds of `y` cross"]),
        ("var y[3] >= [0, 2, 0], <= 1", 5, ["bounds of `y[2]` cross"]),
        ("var y integer, in [0.2, 0.8]", 5, ["`y` has no value to take"]),
        ("var integer y", 13, ["`var y integer`"]),
        ("var y in [1, 2, 5]", 7, ["`in {1, 2, 5}`"]),
        ("subject to lambda = 1 implies x = 0", 12, ["`binary`"]),
        ("subject to lambda >= 0 implies x = 0", 12, ["write `>`"]),
        ("subject to lambda = 1 ==> x = 0", 25, ["`implies`"]),
        ("minimize sum(x\n", 13, ["("]),
        ('param d = read("absent.csv")', 11, ["absent.csv"]),
        ("param big = 9^9^9^9", 15, ["overflows"]),
        ("param root = sqrt(-1)", 14, ["not a real number"]),
        ("minimize lambda/(n - 10)", 10, ["divides by zero"]),
        ("minimize lambda mod 0", 10, ["divides by zero"]),
        ("minimize x[0]", 12, ["indices start at 1"]),
        ("minimize x[1.5]", 12, ["not a whole number"]),
        ("minimize x[lambda]", 12, ["must be a constant"]),
        ("minimize x[end]", 12, ["`x[len(x)]`"]),
        ("minimize x^T @ x", 12, ["the transpose is `x'`"]),
        ("minimize x(1)", 10, ["`x[1]`"]),
        ("minimize A[1]", 10, ["2 indices"]),
        ("minimize sum(x + v)", 14, ["10-vector", "3-vector"]),
        ("minimize max(x[i] for i in 1..0)", 10, ["no entries"]),
        ("minimize sum(x[i] for i in 1..n if x[i] > 0)", 36, ["constants"]),
        ("minimize sum(y for i in 1..0)", 14, ["`y` is not declared"]),
        ("param p = lambda", 1, ["`let p = ...`"]),
        ("let x = 1", 5, ["already declared", "line 3"]),
        ("var y >= lambda", 10, ["subject to"]),
        ("subject to 2 <= lambda <= 1", 12, ["cross"]),
        ("var y[1e5, 1e5]", 5, ["limit", "--max-entries"]),
    ],
)
def test_message(statement, column, phrases):
    with pytest.raises(symopt.SymoptError) as caught:
        symopt.parse(HEAD + statement, name="p.opt").compile()
    first, line, marks = str(caught.value).split("\n")
    assert first.startswith(f"p.opt:4:{column}: ")
    assert line.strip() == statement.strip() and marks.index("^") == 4 + column - 1
    assert [phrase for phrase in phrases if phrase not in first] == []


def test_likely_slips_are_warnings_that_name_the_place():
    text = "var x, idle\nminimize floor(x)\nsubject to\n  always: 1 <= 2"
    model = symopt.parse(text, name="p.opt").compile()
    unused, constant = model.warnings
    assert unused.startswith("p.opt:1:8: `idle` appears in no")
    assert constant.startswith("p.opt:4:11: the constraint `always` holds no variable")
    assert model.structure.jumps == ("p.opt:2:10: `floor` of a variable",)
    assert list(model.unused) == [False, True]


def test_a_variable_that_is_partly_used_is_no_slip():
    assert not symopt.parse("var x[3]\nminimize x[1]^2").compile().warnings


@pytest.mark.parametrize(
    ("statement", "phrases"),
    [
        (
            "minimize sum(log(x[i] + 3 - i) for i in 1..4)",
            ["`log(x[i] + 3 - i)` on line 2", "i = 3", "logarithm of 0"],
        ),
        ("minimize sum(sqrt(x + [1, 1, -4, 1]))", ["line 2", "entry [3]", "`sqrt` is given -4"]),
        (
            "subject to\n\n 1/(x[i] + i - j) = 1 for i in 2..3, j in 1..2",
            ["line 4", "i = 2, j = 2", "by zero"],
        ),
        ("minimize exp(1000 + x[1])", ["overflows", "`exp` is given 1000"]),
        ("minimize (x[1] - 2)^0.3", ["raises -2 to the power 0.3"]),
        ("let r = asin(x[2] + 2)\nminimize r^2", ["`asin(x[2] + 2)` on line 2", "given 2"]),
        ("minimize if x[1] > 1 then log(-1 + x[1]) else sqrt(x[1] - 9)", ["`sqrt` is given -9"]),
        ("minimize x[1] + sqrt(x[2])", ["`sqrt(x[2])` on line 2", "no finite derivative"]),
    ],
)
def test_a_failure_is_traced_to_its_line_index_operation_and_argument(statement, phrases):
    model = symopt.parse("var x[4]\n" + statement).compile()
    explanation = model.explain_failure(model.x0)
    assert [phrase for phrase in phrases if phrase not in explanation] == [], explanation
