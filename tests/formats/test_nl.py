"""`.nl` files, against values worked by hand and against Pyomo's own evaluation of what it writes."""

import gzip
import math

import numpy as np
import pytest
from flat_files import CURVE_NL, as_binary, entry_names, nl_file

import symopt
from symopt.graph.expr import bottom_up


@pytest.mark.parametrize(
    "content",
    [
        CURVE_NL,
        CURVE_NL.replace("\n", "\r\n"),
        as_binary(CURVE_NL),
        gzip.compress(as_binary(CURVE_NL, ">")),
    ],
    ids=["text", "Windows", "binary", "big-endian and gzipped"],
)
def test_every_segment(load, content):
    problem = load(content, "curve.nl")
    model, (x, y, z) = problem.compile(), (0.5, 3.0, 2.0)
    assert model.objective([x, y, z]) == (x * y + 2 * x - 3) ** 2 + 2 * y + z
    assert model.unpack_multipliers(model.constraints([x, y, z])) == {"c0": math.exp(x) + x + y, "c1": y + z}
    assert (model.constraint_lower.tolist(), model.constraint_upper.tolist()) == ([1, -np.inf], [8, 9])
    assert (model.lower.tolist(), model.upper.tolist()) == ([-1, 0.5, -np.inf], [2, np.inf, np.inf])
    assert model.x0.tolist() == [0.25, 0.5, 0] and not model.warnings
    assert problem.formulation().integer.tolist() == [False, False, True]


def test_names_come_from_the_files_beside_it_unless_they_do_not_fit(load, tmp_path):
    (tmp_path / "curve.col").write_text("x[1,'a b']\n007\nz\n")
    (tmp_path / "curve.row").write_text("only one\n")
    model = load(gzip.compress(CURVE_NL.encode()), "curve.nl.gz").compile()
    assert list(model.unpack(model.x0)) == ["x[1,'a b']", "007", "z"]
    assert "curve.row does not hold 2 distinct names" in model.warnings[0]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("o4 v0 v1", math.fmod(-7.5, 2)),
        ("o55 v0 v1", -3),
        ("o6 v1 v0", 9.5),
        ("o6 v0 v1", 0),
        ("o57 o3 v0 n7 n2", -1.07),
        ("o58 v0 n0", -7),
        ("o48 v0 v1", math.atan2(-7.5, 2)),
        ("o11 3 v1 v0 n1", -7.5),
        ("o12 6 v1 v0 n1 o77 v1 n0 o16 v1", 4),
        ("o2 v1 o2 v1 o2 v0 o2 n3 o2 v1 v1", -360),
        ("o1 v0 o1 v1 o16 o0 v0 n1", -3),
        ("o5 v0 o16 n2", 7.5**-2),
        ("o5 n2 v1", 4),
        ("o35 o21 o22 v0 n0 o34 o24 v1 n2 n1 n5", 5),
        ("o35 o71 3 o29 v0 n0 o30 v1 n2 o28 v1 n2 v1 o43 v0", 2),
        ("o59 3 o22 v0 n0 o23 v1 n2 o29 v0 v1", 2),
        ("o35 o73 o22 v0 n0 o22 v1 n0 n1 n5", 5),
        ("o64 3 n-1 n-2 n3 n1 n5 v0", 3 * -2 + 5.5),
        ("o64 3 n-1 n-2 n3 n1 n5 v1", 3 + 5),
    ],
)
def test_operators(load, expression, value):
    model = load(nl_file(expression), "m.nl").compile()
    assert model.objective([-7.5, 2]) == pytest.approx(value)
    assert np.isfinite(model.gradient([-7.5, 2])).all()


def test_a_model_has_the_values_that_pyomo_gives_it(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    names = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp log log10 sqrt floor ceil"
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), bounds=(0, 1), initialize=lambda m, i: 0.1 + 0.09 * i)
    m.k = pyo.Var(range(4), within=pyo.Integers, initialize=lambda m, i: i + 1)
    m.b = pyo.Var(within=pyo.Binary, initialize=1)
    m.e = pyo.Expression(range(7), rule=lambda m, i: m.x[i] * m.x[i + 1] ** i + (i - 2) * m.x[0])
    m.f = pyo.Expression(expr=sum(pyo.exp(-m.e[i]) for i in range(7)))
    m.each = pyo.Constraint(names.split(), rule=lambda m, f: getattr(pyo, f)(m.x[1] / 2 + m.x[2] ** 1.5) <= 5)
    m.chain = pyo.Constraint(range(7), rule=lambda m, i: abs(m.e[i]) * m.k[0] / m.f + m.k[3] + m.b >= 0)
    m.whole = pyo.Constraint(expr=m.k[1] ** m.x[3] + pyo.Expr_if(m.x[4] <= 0.5, m.x[5], m.k[1]) == 2)
    m.goal = pyo.Objective(expr=m.f**2 - m.k[2] * m.k[0] + 4, sense=pyo.maximize)
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    problem = symopt.load(tmp_path / "m.nl")
    model = problem.compile()
    assert -model.objective(model.x0) == pytest.approx(pyo.value(m.goal))
    bodies = {row.name: pyo.value(row.body) for row in m.component_data_objects(pyo.Constraint)}
    assert model.unpack_multipliers(model.constraints(model.x0)) == pytest.approx(bodies)
    whole = np.array(entry_names(model.variable_blocks))[problem.formulation().integer]
    assert sorted(whole) == ["b", "k[0]", "k[1]", "k[2]", "k[3]"]


def test_terms_of_one_pattern_share_their_nodes_and_keep_their_structure(load):
    n = 3000
    terms = " ".join(f"o0 o2 n{k + 1} o5 o1 v{k} v{k + 1} n2" for k in range(n - 1))
    problem = load(nl_file(f"{terms} o5 o0 v0 n-1 n2", n), "chain.nl")
    assert len(bottom_up(problem.formulation().roots)) < 20
    model = problem.compile()
    assert model.objective(np.arange(n)) == n * (n - 1) / 2 + 1
    assert model.structure.convex and model.least_squares.size == n


def test_a_long_chain_of_defined_variables(load):
    definitions = [f"o41 v{k}" for k in range(300)] + ["o43 n1"]
    value = 1.0
    for _ in range(300):
        value = math.sin(value)
    assert load(nl_file("v300", 1, definitions), "m.nl").compile().objective([1]) == pytest.approx(value)


def test_a_failure_names_the_function_and_the_row(load):
    model = load(CURVE_NL.replace("o44", "o43"), "m.nl").compile()
    assert model.explain_failure(-np.ones(3)).startswith("`log` is not a real number in `c0`")


@pytest.mark.parametrize("content", [CURVE_NL.encode(), as_binary(CURVE_NL)], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(load, content):
    for length in range(len(content)):
        with pytest.raises((symopt.ParseError, symopt.DataError)):
            load(content[:length], "cut.nl")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("var x\n", "1:1: this is not an .nl file"),
        (CURVE_NL.replace(" 3 2 1 1 0", " 3000000000 2 1 1 0"), "2:1: the file is too short for these sizes"),
        (CURVE_NL.replace(" 3 2 1 1 0", " 3 2 1 1 0 1"), "cannot represent logical constraints"),
        (CURVE_NL.replace("1 9\n", "5 1 2\n"), "38:1: symopt cannot represent complementarity"),
        (CURVE_NL.replace("sstatus", "sosno"), "cannot represent special ordered sets"),
        (CURVE_NL.replace("S0 1 s", "F0 1 -1 gsl_sf_erf\nS0 1 s"), "the imported function `gsl_sf_erf`"),
        (CURVE_NL.replace("o54", "o74"), "19:1: symopt cannot represent `alldiff`"),
        (as_binary(CURVE_NL.replace("o54", "o74")), "symopt cannot represent `alldiff`"),
        (CURVE_NL.replace("o44", "o99"), "21:1: there is no operator 99"),
        (CURVE_NL.replace("v3", "v4"), "30:1: a variable must be a whole number from 0 to 3"),
        (CURVE_NL.replace("v1", "v3"), "17:1: this defined variable is used before its definition"),
        (CURVE_NL.replace("l3", "n3,5"), "31:2: expected a number, but found `3,5`"),
        (CURVE_NL.replace("l3\n", ""), "31:1: the expression ends here before it is complete"),
        (CURVE_NL.replace("l3", "l3\nn1"), "33:1: the expression is complete before this line"),
        (CURVE_NL.replace("J0 2", "J0 3"), "47:1: this segment should have 3 entries, but has 2"),
        (CURVE_NL.replace("C1", "C0"), "25:1: this segment is repeated"),
        (nl_file("o41 " * 201 + "v0"), "nested past the limit of 200"),
        (nl_file("o0 v0 o43 n-1"), "`log` of constants has no finite value in the objective"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_mistakes_have_a_place_and_a_cause(load, content, message):
    with pytest.raises(symopt.SymoptError) as raised:
        load(content, "m.nl")
    assert message in str(raised.value)
