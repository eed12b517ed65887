"""Walks the table of operations, and checks each field of each record against the function's values."""

import functools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy
from printed_derivatives import assert_matches_model
from sympy.codegen import cfunctions

import symopt
from symopt.compiler.kernels import kernel_for
from symopt.graph.ops import FUNCTIONS, OPERATIONS, Algebra, Curvature, Interval, Monotonicity, Smoothness
from symopt.report.export import export_module
from symopt.report.formulas import show

REACH = 6.0  # how far from 0 the arguments go
MARGIN = 0.05  # how far inside a domain derivatives are compared
STEP = 1e-6
# Arguments that keep clear of poles, and of the cut of atan2.
SMOOTH_BETWEEN = {"tan": Interval(-1.5, 1.5), "atan2": Interval(0.0, REACH)}
for name in ("div", "mod", "ipow", "digamma", "trigamma", "reciprocal_or_zero"):
    SMOOTH_BETWEEN[name] = Interval(0.0, REACH)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def each(wanted=lambda record: True):
    records = [record for record in OPERATIONS.values() if wanted(record)]
    return pytest.mark.parametrize("record", records, ids=lambda record: record.name)


class Numbers(Algebra):
    pi = np.pi

    def __init__(self, accurate=False):
        self.accurate = accurate

    def call(self, name, *arguments):
        return OPERATIONS[name](*arguments)

    def stable(self, textbook, accurate):
        return accurate if self.accurate else textbook


def domains(record):
    return [record.domain_of(k) for k in range(len(record.arguments))]


def safe_box(record):
    """Where it is finite, with derivatives of moderate size."""
    box = domains(record)
    box[0] = record.main_branch or box[0]
    box = [SMOOTH_BETWEEN.get(record.name, limits) for limits in box]
    return [(max(low, -REACH) + MARGIN, min(high, REACH) - MARGIN) for low, high in box]


def points(box, count=2000, seed=0):
    random = np.random.default_rng(seed)
    return [random.uniform(max(low, -REACH), min(high, REACH), count) for low, high in box]


def arguments_for(record, box, **how):
    arguments = points(box, **how)
    return [arguments[0] > 0, *arguments[1:]] if record.name == "select" else arguments


def moved(arguments, k, by):
    return [argument + by if j == k else argument for j, argument in enumerate(arguments)]


def central_difference(function, arguments, k):
    return (function(*moved(arguments, k, STEP)) - function(*moved(arguments, k, -STEP))) / (2 * STEP)


def varying(record):
    return range(record.name == "select", len(record.arguments))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5, equal_nan=False)


@each(lambda record: record.differential and not record.is_condition)
@pytest.mark.parametrize("accurate", [False, True])
def test_the_rule_is_the_derivative(record, accurate):
    at = arguments_for(record, safe_box(record), count=200)
    for k in varying(record):
        direction = [3.0 * (j == k) for j in range(len(at))]
        found = record.differential(Numbers(accurate), record(*at), *at, *direction)
        assert_close(found, 3 * central_difference(record, at, k))


@each(lambda record: record.differential and not record.is_condition and record.name != "digamma")
def test_kernels_have_its_first_and_second_derivatives(record):
    at = arguments_for(record, safe_box(record), count=200)
    kernel = kernel_for((record.name, *(("v", k) for k in range(len(at)))), len(at), 0)

    def slope(k, *arguments):
        return dict(zip(kernel.slopes, kernel.gradient(*arguments), strict=True)).get(k, 0.0)

    second = dict(zip(kernel.pairs, kernel.hessian(*at), strict=True))
    assert_close(kernel.value(*at)[0], record(*at))
    for i in varying(record):
        assert_close(slope(i, *at), central_difference(record, at, i))
        for j in range(i, len(at)):
            assert_close(second.get((i, j), 0.0), central_difference(functools.partial(slope, i), at, j))


@each(lambda record: record.name != "ipow")
def test_it_has_a_value_inside_its_domain_and_none_outside(record):
    box = domains(record)
    assert np.isfinite(record(*points([record.main_branch or box[0], *box[1:]]))).all()
    for k, (low, high) in enumerate(box):
        for end, outward in ((low, -1), (high, 1)):
            if np.isfinite(end):
                at = points(box)
                at[k] = end + outward * np.geomspace(1e-9, 1e3, len(at[k]))
                assert not np.isfinite(record(*at)).any()


@each()
def test_its_values_lie_in_its_range_and_come_near_each_end(record):
    at = points(domains(record), 20_000)
    far = [np.clip(x**7, *limits) for x, limits in zip(at, domains(record), strict=True)]
    ends = np.clip(domains(record), -REACH, REACH)
    values = np.concatenate([record(*at), record(*far), record(*np.round(at)), record(*ends)]).astype(float)
    least, most = np.nanmin(values), np.nanmax(values)
    assert record.range.low <= least and most <= record.range.high
    for end, nearest in zip(record.range, (least, most), strict=True):
        assert np.isinf(end) or nearest == pytest.approx(end, abs=0.05)


@each(lambda record: record.monotonicity is not Monotonicity.UNKNOWN)
def test_monotonicity(record):
    at, other = points(domains(record)), points(domains(record), seed=1)
    for k in range(len(at)):
        trend = record.monotonicity_in(k)
        if trend is Monotonicity.AWAY_FROM_ZERO:
            other[k] = np.copysign(other[k], at[k])
        rise = (record(*at[:k], other[k], *at[k + 1 :]) - record(*at)) * np.sign(other[k] - at[k])
        expected = {Monotonicity.INCREASING: 1, Monotonicity.DECREASING: -1, Monotonicity.UNKNOWN: 0}
        assert (rise * expected.get(trend, np.sign(at[k])) >= -1e-14).all()


@each(lambda record: record.curvature is not Curvature.UNKNOWN)
def test_curvature(record):
    first, second = points(domains(record)), points(domains(record), seed=1)
    middle = [(a + b) / 2 for a, b in zip(first, second, strict=True)]
    sign = 1 if record.curvature is Curvature.CONVEX else -1
    assert (sign * (record(*first) + record(*second) - 2 * record(*middle)) >= -1e-12).all()
    # The composition rules need it to stay monotone when taken as ±∞ outside its domain (Boyd and
    # Vandenberghe, section 3.2.4).
    for k, (low, high) in enumerate(domains(record)):
        way = {Monotonicity.INCREASING: sign, Monotonicity.DECREASING: -sign}.get(record.monotonicity_in(k))
        assert way is None or np.isinf(low if way > 0 else high)


def has_jump(values):
    """Whether one step along a fine grid dwarfs those on both sides of it."""
    steps = np.abs(np.diff(values))
    return bool((steps[2:-2] > 20 * (steps[:-4] + steps[4:]) + 1e-6 * (1 + np.abs(values[2:-3]))).any())


@each(lambda record: record.name != "select" and not record.is_condition)
def test_smoothness(record):
    box, found = safe_box(record), Smoothness.SMOOTH
    for k, (low, high) in enumerate(box):
        at, (grid, spacing) = points(box, 1), np.linspace(low, high, 20_000, retstep=True)
        at[k] = grid
        if record.name == "root":  # its argument is a sum of squares
            at[k] = (grid - grid.mean() + spacing / 3) ** 2
        if record.name == "hypot":  # its only kink is at the origin
            at[1 - k] = 0.0
        values = record(*at)
        if has_jump(values):
            found = Smoothness.JUMP
        elif found is Smoothness.SMOOTH and has_jump(np.diff(values) / spacing):
            found = Smoothness.KINK
    assert found is record.smoothness


@each(lambda record: record.pieces)
def test_it_is_the_extreme_of_its_pieces(record):
    at = points(domains(record))
    extreme = {Curvature.CONVEX: np.max, Curvature.CONCAVE: np.min}[record.curvature]
    assert (extreme(record.pieces(Numbers(), *at), axis=0) == record(*at)).all()


@each(lambda record: record.fold)
def test_folding(record):
    (values,) = points([record.domain], 7)
    expected = [functools.reduce(record, run) for run in (values[:3], values[3:])]
    assert_close(record.reduce_runs(values, [0, 3]), expected)


@each(lambda record: record.singular)
def test_a_derivative_fails_just_where_it_is_singular(record):
    at = [each.ravel() for each in np.meshgrid(*[[-1.0, 0.0, 1.0]] * len(record.arguments))]
    slope = record.differential(Numbers(), record(*at), *at, *np.ones(len(at)))
    has_value = np.isfinite(record(*at))
    assert (record.singular(*at) == ~np.isfinite(slope))[has_value].all()


@each(lambda record: record.is_logarithm)
def test_a_logarithm_turns_ratios_into_differences(record):
    values = record(record.domain.low + 2.0 ** np.arange(5))
    assert_close(np.diff(values), values[1] - values[0])


@each()
def test_only_a_condition_is_true_or_false(record):
    assert (record(*points(domains(record), 3)).dtype == bool) == record.is_condition


@each(lambda record: record.accepts_infinity)
def test_an_infinite_argument_leaves_a_value(record):
    assert not np.isnan(record(*points(domains(record), 9)[:-1], np.inf)).any()


def call_of(record):
    """A problem that calls it of s and t, which start at a point well inside its domain."""
    at = [low + 0.6 * (high - low) for low, high in safe_box(record)]
    formulas = [f"{value!r}*{formula}" for value, formula in zip(at, ["s*t", "t/s", "s"], strict=False)]
    return symopt.parse(f"var s start 1, t start 1\nminimize {record.name}({', '.join(formulas)})"), at


@each(lambda record: record.public)
def test_it_shows_and_exports(record):
    problem, at = call_of(record)
    model, exported = problem.compile(), {"__name__": __name__}
    assert model.objective(model.x0) == pytest.approx(record(*at))
    assert_matches_model(problem, show(problem), model.x0)
    notation = record.latex or rf"\operatorname{{{record.name}}}"
    assert all(part in show(problem, latex=True) for part in np.atleast_1d(notation))
    exec(export_module(problem), exported)
    assert_close(exported["objective"](model.x0), model.objective(model.x0))
    assert_close(exported["hessian"](model.x0).toarray(), model.hessian(model.x0).toarray())


@each(lambda record: record.sympy)
def test_sympy_has_the_same_function(record):
    counterpart = getattr(sympy, record.sympy, None) or getattr(cfunctions, record.sympy)
    symbols = sympy.symbols(f"u:{len(record.arguments)}")
    model = symopt.from_sympy(counterpart(*symbols), symbols).compile()
    for at in zip(*points(safe_box(record), 5), strict=True):
        expected = float(counterpart(*map(sympy.Float, at)).evalf(30))
        assert [record(*at), model.objective(np.array(at))] == pytest.approx([expected] * 2, rel=1e-12)


def test_the_manual_lists_every_function():
    manual = (Path(__file__).parents[2] / "docs" / "language.md").read_text(encoding="utf-8")
    assert set(FUNCTIONS) <= set(re.findall(r"`(\w+)[`(]", manual))


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import symopt.graph.ops", {"numpy", "scipy", "sympy"}),
        ("import symopt.compiler.differentiation", {"numpy", "scipy"}),  # all that the SymPy worker imports
        ("import symopt; symopt.parse('var x\\nminimize exp(x)').compile().gradient([0])", {"scipy.special"}),
    ],
)
def test_what_is_not_imported(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not unwanted & set(subprocess.check_output(command, text=True).split())
