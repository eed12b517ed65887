"""MPS and QPS files. The expected values are worked by hand from the format's definition."""

import gzip
import pickle

import numpy as np
import pytest
from flat_files import PLAN_MPS as PLAN

import symopt


@pytest.fixture
def load(load):
    return lambda text, name="model.mps", **keywords: load(text, name, **keywords)


def file(rows=" E r", columns=" x obj 1 r 1", rest=""):
    return f"NAME\nROWS\n N obj\n{rows}\nCOLUMNS\n{columns}\n{rest}\nENDATA\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plan.mps", PLAN),
        ("PLAN.QPS.GZ", gzip.compress(PLAN.encode())),
        ("plan.mps", PLAN.replace("\n", "\r\n").encode("utf-16")),
        ("plan.mps", PLAN.replace("\n    MAX", " MAXIMIZE").replace("\n    ", "\n").replace("  ", "\t")),
    ],
)
def test_results_have_the_names_and_the_sense_of_the_file(load, name, content):
    result = load(content, name).solve()
    assert result.status == "optimal" and result.objective == pytest.approx(34)
    assert result.variables == pytest.approx({"chairs": 4, "tables": 3})
    assert abs(result.multipliers["wood"]) == pytest.approx(2.5)
    assert "chairs" in str(result) and "wood" in str(result)


def test_a_problem_pickles_and_takes_a_start_by_name(load):
    problem = pickle.loads(pickle.dumps(load(PLAN)))
    assert problem.compile().pack({"tables": 2}).tolist() == [0, 2]
    assert problem.solve(start=problem.solve()).objective == pytest.approx(34)


def test_names_that_are_numbers_stay_text(load):
    text = "ROWS\n N 0\n G 1\n G 2\nCOLUMNS\n 1 0 1 1 1\n 01 0 1 2 1\nRHS\n 1 1 3 2 4\nENDATA\n"
    assert load(text).solve().variables == pytest.approx({"1": 3, "01": 4})


def test_fixed_columns_allow_blanks_in_names_and_sets_with_no_name(load):
    text = PLAN.replace("chairs", "ch air").replace("wood", "w  d").replace("    RHS", " " * 7)
    result = load(text.replace("BND", "   ")).solve()
    assert result["ch air"] == pytest.approx(4) and "w  d" in result.multipliers


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("E", 2, (5, 7)), ("E", -2, (3, 5)), ("L", -2, (3, 5)), ("G", -2, (5, 7)), ("L", 1e30, (-np.inf, 5))],
)
def test_ranges(load, kind, width, limits):
    model = load(file(f" {kind} r", rest=f"RHS\n b r 0.5D1\nRANGES\n w r {width}")).compile()
    assert (model.constraint_lower[0], model.constraint_upper[0]) == limits


@pytest.mark.parametrize(
    ("lines", "lower", "upper", "whole"),
    [
        ("UP b x 4", 0, 4, False),
        ("UP x -4", -np.inf, -4, False),
        ("UP b x -4\n LO b x -6", -6, -4, False),
        ("LO b x -1e30", -np.inf, np.inf, False),
        ("FX b x 2", 2, 2, False),
        ("FR x", -np.inf, np.inf, False),
        ("FR b x 0", -np.inf, np.inf, False),
        ("MI b x", -np.inf, np.inf, False),
        ("UP b x 4\n PL b x", 0, np.inf, False),
        ("BV b x", 0, 1, True),
        ("BV x 1", 0, 1, True),
        ("LI b x 1.5", 2, np.inf, True),
        ("UI b x 7", 0, 7, True),
    ],
)
def test_bounds(load, lines, lower, upper, whole):
    found = load(file(rest=f"BOUNDS\n {lines}")).formulation()
    assert (found.lower[0], found.upper[0], found.integer[0]) == (lower, upper, whole)


def test_a_marked_column_with_no_bounds_is_binary_with_a_warning(load):
    columns = " m 'MARKER' 'INTORG'\n x r 1\n y r 1\n m 'MARKER' 'INTEND'\n z r 1"
    found = load(file(columns=columns, rest="BOUNDS\n LO b y 1")).formulation()
    assert found.integer.tolist() == [True, True, False] and found.upper.tolist() == [1, np.inf, np.inf]
    assert "is binary; this applies to `x`" in found.warnings[0]


@pytest.mark.parametrize(
    ("section", "objective", "row"),
    [
        ("QUADOBJ\n x x 2\n x y 3", 4 + 18, 0),
        ("QMATRIX\n x x 2\n x y 3\n y x 3", 4 + 18, 0),
        ("QSECTION obj\n x x 2\n y x 3", 4 + 18, 0),
        ("ENDATA\nNAME again\nQMATRIX\n x x 2 y 3\n y x 3", 4 + 18, 0),
        ("QCMATRIX r\n x x 2\n x y 3\n y x 3", 0, 8 + 36),
        ("QSECTION r\n x x 2\n y x 3", 0, 4 + 18),
    ],
)
def test_quadratic_sections(load, section, objective, row):
    model = load(file(columns=" x obj 0\n y obj 0", rest=section)).compile()
    assert (model.objective([2, 3]), model.constraints([2, 3])[0]) == (objective, row)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1:1: this is not an MPS file"),
        (PLAN[:-7], "16:25: the file ends here without ENDATA"),
        (file(rows=" X r"), "4:2: the type of a row is N, E, L or G, not `X`"),
        (file(rows=" E r\n L r"), "5:4: there is already a row `r`"),
        (file(columns=" é obj 1 q 1"), "6:10: the row `q` is not in ROWS"),
        (file(columns=" x obj 1,5"), "6:8: expected a number, but found `1,5`"),
        (file(columns=" x obj nan"), "expected a number"),
        (file(columns=" x obj 1e999"), "past double precision"),
        (file(columns=" x obj 1 r"), "6:2: a line of COLUMNS has"),
        (file(columns=" x r 1 r 2"), "6:8: this column already has an entry"),
        (file(rest="RHS\n a r 1\n b r 2"), "9:2: `b` is a second set of right-hand sides"),
        (file(rest="BOUND\n UP b x 1"), "7:1: there is no section `BOUND` in an MPS file; did you mean"),
        (file(rest="BOUNDS\n UP b y 1"), "the column `y` is not in COLUMNS"),
        (file(rest="BOUNDS\n UP b x 1\n LO b x 2"), "the limits of the unknown `x` cross"),
        (file(rest="SOS\n S1 SOS s 1\n x 1"), "7:1: symopt cannot represent special ordered sets"),
        (file(rest="CSECTION k 0 QUAD\n x"), "cannot represent cones"),
        (file(columns=" x r 1\n y r 1", rest="QMATRIX\n x y 1"), "no mirror image"),
        (file(columns=" x r 1\n y r 1", rest="QUADOBJ\n x y 1\n y x 1"), "holds one triangle"),
        (gzip.compress(PLAN.encode())[:-20], "is cut short"),
    ],
)
def test_mistakes_have_a_place_and_a_cause(load, text, message):
    with pytest.raises(symopt.SymoptError) as raised:
        load(text)
    assert message in str(raised.value)


def test_limits_hold_after_decompression(load):
    with pytest.raises(symopt.LimitError, match="once decompressed"):
        load(gzip.compress(b" " * 1_000_000) * 51, "large.mps.gz")
    with pytest.raises(symopt.LimitError, match="the terms of"):
        load(PLAN, max_entries=3)


def test_a_sense_that_is_only_a_comment_gets_a_warning(load):
    assert "is only a comment" in load("*SENSE:Maximize\n" + file()).compile().warnings[0]


@pytest.mark.parametrize(("demand", "cost"), [(1, 3), (2, 5), (7, 9)])
def test_a_semicontinuous_column_is_zero_or_within_its_bounds(load, demand, cost):
    """x costs 1 a unit, but comes only in amounts from 5 to 6. y costs 3."""
    rest = f"RHS\n b r {demand}\nBOUNDS\n LO b x 5\n SC b x 6"
    assert load(file(" G r", " x obj 1 r 1\n y obj 3 r 1", rest)).solve().objective == pytest.approx(cost)


@pytest.mark.parametrize(("value", "cost"), [(0, 1), (1, 0)])
def test_an_indicator_switches_its_row(load, value, cost):
    rest = f"RHS\n b r 4\nBOUNDS\n BV b on\nINDICATORS\n IF r on {value}"
    assert load(file(" G r", " x obj 1 r 1\n on obj 1", rest)).solve().objective == pytest.approx(cost)
