"""The shape of the syntax tree: precedence, where statements end, and places."""

import dataclasses
import subprocess
import sys

import pytest

from symopt.errors import LimitError, ParseError
from symopt.language import syntax, tables
from symopt.language.parser import parse_expression, parse_program
from symopt.language.text import make_source


def expression(text):
    return parse_expression(make_source(text, "test"))


def statements(text):
    return parse_program(make_source(text, "test")).statements


def shape(node):
    """The tree without its places."""
    if isinstance(node, syntax.Node):
        parts = [field.name for field in dataclasses.fields(node) if field.name not in ("span", "meaning")]
        return type(node).__name__, *(shape(getattr(node, part)) for part in parts)
    return tuple(map(shape, node)) if isinstance(node, tuple) else node


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("-x^2", "-(x^2)"),
        ("-2^2", "-(2^2)"),
        ("2^-x", "2^(-x)"),
        ("a^b**c", "a^(b^c)"),
        ("-a*b", "(-a)*b"),
        ("a + b*c", "a + (b*c)"),
        ("i mod n + 1", "(i mod n) + 1"),
        ("x' @ Q @ x", "(x') @ Q @ x"),
        ("x[i]'^2", "((x[i])')^2"),
        ("i+1..n-1 by 2*k", "(i+1)..(n-1) by (2*k)"),
        ("not a < b and c or d", "((not (a < b)) and c) or d"),
        ("if a then b else if c then d else e + 1", "if a then b else (if c then d else (e + 1))"),
        ("x = if a then b else c", "x == (if a then b else c)"),
        ("[1, 2; 3, 4;]", "[[1, 2], [3, 4],]"),
        ("[1 - 2, a -b, 3-4]", "[(1 - 2), a - b, 3 - 4]"),
        ("1.e3 + .5 + 2E−1", "1000 + 0.5 + 0.2"),
        ("(x − 1)² × y⁻¹ · π ÷ z¹⁰", "(x - 1)^2 * y^-1 * pi / z^10"),
        ("a ≤ b ≥ c ≠ d", "a <= b >= c != d"),
        ("x’ @ Aᵀ\xa0@\u200b x", "x' @ A' @ x"),
        ("read(“a#b.csv”, ‘t’, 'y')", 'read("a#b.csv", "t", "y")'),
        ("IF a MOD b THEN c ELSE d", "if a mod b then c else d"),
        ("sum(a for i in S for j ∈ T)", "sum(a for i in S, j in T)"),
        ("e\u0301", "é"),
    ],
)
def test_same_tree(typed, meant):
    assert shape(expression(typed)) == shape(expression(meant))


def test_chains_are_flat():
    a, b, c = (("Name", name) for name in "abc")
    assert shape(expression("a - b + c")) == ("Sum", (a, b, c), (1, -1, 1))
    assert shape(expression("a / b mod c")) == ("Product", (a, b, c), ("/", "mod"))
    assert shape(expression("a(b, c=a)")) == ("Call", a, (b,), ((c, a),))
    assert shape(expression("[a for b in c if a]")) == (
        "ArrayLiteral",
        (("Iteration", a, (("Loop", (b,), c, a),)),),
    )


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("minimize\n  x +  # more\n\n y\n # more\n * z\n - w", "minimize x + y*z - w"),
        ("minimize: (x\n)", "minimize x"),
        ("MAXIMISE f:\n x", "maximize f: x"),
        ("minimize x, s.t. x >= 0", "minimize x; subject to; x >= 0"),
        ("Subject  To:\n a <= 1\n -b <= 2", "s.t. a <= 1; -b <= 2"),
        ("subject to\n -a <= 1\n - b", "s.t. -a <= 1 - b"),
        ("s.t. a\n - b <= 2", "s.t. a - b <= 2"),
        ("s.t. a <=\n - b <= 2", "s.t. a <= -b <= 2"),
        ("s.t. a <= 1\n -(b +\n c) +\n d <= 2", "s.t. a <= 1; -(b + c) + d <= 2"),
        ("s.t. a <= b\n   - c\n   <= 2", "s.t. a <= b - c <= 2"),
        ("s.t. a <= 1\n - b for i in S if i > 1", "s.t. a <= 1 - b for i in S if i > 1"),
        ("s.t. a <= 1\n - b; c = 2", "s.t. a <= 1 - b; c = 2"),
        ("s.t. a = 1,\n for i in S\n if i > 1\n -b = 2", "s.t. a = 1 for i in S if i > 1; -b = 2"),
        ("let a = b\n - c", "let a = b - c"),
        ("let a = if b\n then c\n else d", "let a = if b then c else d"),
        ("var x, y >= 0, z <= 1", "var x >= 0; var y >= 0; var z <= 1"),
        ("var x in [0, 1]\n start = 2", "var x start 2 <= 1, >= 0"),
        ("var x start if c then 1 else 2 >= 0", "var x >= 0, start (if c then 1 else 2)"),
    ],
)
def test_same_statements(typed, meant):
    assert shape(statements(typed)) == shape(statements(meant))


NAMES = "start by to with s t min max show solve subject lambda E θ x₁ x̄ integer"


@pytest.mark.parametrize("name", NAMES.split())
def test_ordinary_names(name):
    declared, objective, constraint = statements(f"var {name} start 1\nminimize {name}\ns.t.\n{name} >= 0")
    assert declared.name.name == objective.value.name == constraint.relation.operands[0].name == name


def test_places_refer_to_the_text_as_typed():
    *_, constraint, solve = statements("var x\r\ns.t. cap: (x − 1)² ≤ ∞\r\nsolve with scipy(method=L-BFGS-B)")
    power = constraint.relation.operands[0]
    assert (power.span.text, power.span.place) == ("(x − 1)²", "test:2:11")
    assert solve.options[0][1].span.text == "L-BFGS-B"


@pytest.mark.parametrize("text", ["", "1 2", "1; 2", "1...5", "f(a=1, a=2)", "var x"])
def test_not_one_expression(text):
    with pytest.raises(ParseError):
        expression(text)


NESTINGS = [("(", ")"), ("[", "]"), ("f(", ")"), ("-", ""), ("x^", ""), ("not ", ""), ("", "'"), ("", "[1]")]


@pytest.mark.parametrize(("before", "after"), [*NESTINGS, ("if a then b else ", "")])
def test_nesting_limit(before, after):
    assert expression(before * 200 + "x" + after * 200).span.start == 0
    for depth in (201, 100_000):
        with pytest.raises(LimitError, match="test:1:.*200"):
            expression(before * depth + "x" + after * depth)


def test_length_costs_no_depth():
    assert len(expression(" + ".join(["2*x"] * 5000)).terms) == 5000
    assert len(statements("s.t.\n" + "-x <= 1\n" * 2000)) == 2000


def test_the_grammar_has_no_conflicts(caplog):
    import lark

    grammar = tables.grammar_path().read_text(encoding="utf-8")
    with caplog.at_level(10, "lark"):
        lark.Lark(grammar, parser="lalr", lexer="basic", start=["program", "lone_expression"], debug=True)
    assert "conflict" not in caplog.text


def test_tables_survive_a_damaged_stale_or_unwritable_cache(tmp_path):
    first, second = ('program: "a"\nlone_expression: "b"\n', 'program: "c"\nlone_expression: "b"\n')
    (tmp_path / "file").touch()
    unwritable = tmp_path / "file" / "cache"

    def accepts(grammar, *folders):
        found = tables.cached_tables(grammar, [*folders])
        return found.actions[found.first_state["program"]].keys() - {"program"}

    assert accepts(first, unwritable) == accepts(first, unwritable, tmp_path / "cache") == {"a"}
    assert accepts(second, tmp_path / "cache") == {"c"}
    [saved] = (tmp_path / "cache").iterdir()
    saved.write_text(saved.read_text()[:50])
    assert accepts(second, tmp_path / "cache") == {"c"}


def test_parsing_imports_nothing_heavy():
    code = (
        "import sys; from symopt.language import parser, text;"
        "parser.parse_program(text.make_source('var x', 'test'));"
        "print({'numpy', 'sympy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
