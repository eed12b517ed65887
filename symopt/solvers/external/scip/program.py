"""A compiled model as a program for SCIP, and the calls that run it."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.graph.analysis.intervals import Bounds
from symopt.graph.evaluate import evaluate_all
from symopt.linalg.matrices import nearest_power_of_two, row_maxima, scale_columns
from symopt.model import Model, Vector
from symopt.model.sampling import nearby
from symopt.solvers.external.progress import Goal, Progress, State
from symopt.solvers.external.scip import session
from symopt.solvers.external.scip.formulas import Extra, Formulas, Row, Untranslatable
from symopt.solvers.external.scip.session import INFINITY
from symopt.solvers.external.scip.translation import Translation
from symopt.solvers.external.worker import run_apart

# SCIP's tolerances are absolute, 1e-6 for a row and 1e-9 for zero. Other sizes are scaled into this range.
_SMALLEST_SIZE, _LARGEST_SIZE = 2.0**-7, 2.0**20
_NONLINEAR_WIDTH = 2.0**5  # that of a scaled unknown: its fifth power stays below 1e9
_LARGEST_IMPLIED_BOUND = 1e12  # a looser one helps no proof, and harms the linear programs
_WHOLE = 1e-9  # how far rounding may leave an implied bound from the whole number that it stands for
_TOO_LARGE = re.compile(r"inf|nan|e\+(?:[2-9]\d|\d\d\d)")


def explore(
    model: Model,
    goal: Goal,
    start: Vector | None = None,
    integer: np.ndarray | None = None,
    exclusions: Iterable[Any] = (),
) -> Generator[Progress, None, None]:
    """SCIP's reports on the model, within the bounds of this view. Raises `Untranslatable` at once.

    `start` is a feasible point to beat, and `integer` marks the unknowns that must be whole. Of each pair of
    unknowns in `exclusions`, one must be 0.
    """
    if not isinstance(model, CompiledModel):
        raise Untranslatable("SCIP needs formulas, and these functions are Python's")
    integer = np.zeros(model.n, dtype=bool) if integer is None else integer
    with np.errstate(all="ignore"):
        program = _program(model, start, integer, exclusions)
    return _vetted(run_apart(session.solve, program, goal), model, program)


def _vetted(
    reports: Generator[Progress, None, None], model: CompiledModel, program: session.Program
) -> Generator[Progress, None, None]:
    """SCIP lets no value pass its infinity, and so would prove that the largest n² is 1e20.

    Where unknowns can run that far, its bound therefore counts only if it meets a point of moderate size.
    """
    x, can_run_away = program.start, program.lacks_bounds and program.floor == -math.inf
    with contextlib.closing(reports):
        for report in reports:
            x = x if report.x is None else report.x
            if (
                report.state is not State.RUNNING
                and x is not None
                and _has_huge_values(model, x, can_run_away)
            ):
                cause = "the values grow too large for SCIP"
                report = Progress(State.UNSOUND, nodes=report.nodes, x=report.x, cause=cause)
            elif can_run_away and report.state is not State.SOLVED:
                report = report._replace(bound=-math.inf)
            yield report


def _has_huge_values(model: CompiledModel, x: Vector, can_run_away: bool) -> bool:
    values = evaluate_all(model.formulation.roots, x)
    varying = np.concatenate([np.zeros(0), *(each for node, each in values.items() if node.degree)])
    return bool(
        (
            np.isfinite(varying)
            & (np.abs(varying) >= (_LARGEST_IMPLIED_BOUND if can_run_away else session.HUGE))
        ).any()
    )


def _program(
    model: CompiledModel, start: Vector | None, integer: np.ndarray, exclusions: Iterable[Any]
) -> session.Program:
    box = _box(model, integer)
    scales = np.where(integer, 1.0, _column_scales(box, start, model.nonlinear))
    unknowns = Formulas([f"<x{k}>" for k in range(model.n)])
    translation = Translation(model.formulation.roots, unknowns.where(scales == 1, unknowns * scales), box)
    objective, *bodies = translation.formulas
    level = math.inf if start is None else model.objective(start)
    unit = 1.0 if start is None else max(1.0, float(nearest_power_of_two(abs(level))) / _LARGEST_SIZE)
    factors = _row_factors(model, model.x0 if start is None else start, scales)
    body = Formulas(np.concatenate([np.zeros(0, dtype=object), *(each.texts for each in bodies)]))
    limits = (factors * model.constraint_lower).tolist(), (factors * model.constraint_upper).tolist()
    rows = [Row(*row) for row in zip(body.where(factors == 1, body * factors).texts, *limits, strict=True)]
    rows = [row for row in rows if row.low > -math.inf or row.high < math.inf]
    rows.append(Row((objective / unit - Formulas("<t>")).texts[0], -math.inf, 0.0))
    columns = {
        f"x{k}": Extra(low, high, is_integer, [])
        for k, (low, high, is_integer) in enumerate(zip(*np.divide(box, scales), integer, strict=True))
    }
    floor = float(translation.bounds[0].low[0]) / unit
    floor = floor if abs(floor) < _LARGEST_IMPLIED_BOUND else -math.inf
    columns |= {"t": Extra(floor, math.inf, False, [])} | translation.extras.reached_from(rows)
    rows += [row for column in columns.values() for row in column.rows]
    lacks_bounds = bool((np.isinf(box).any(axis=0) & model.nonlinear).any())
    return session.Program(_text(columns, rows, exclusions), scales, unit, floor, lacks_bounds, start, level)


def _box(model: CompiledModel, integer: np.ndarray) -> Bounds:
    """The bounds that the constraints imply. If they imply a conflict, that is left for SCIP to find."""
    low, high = model.implied_bounds()
    low = np.where(np.abs(low) > _LARGEST_IMPLIED_BOUND, model.lower, low)
    high = np.where(np.abs(high) > _LARGEST_IMPLIED_BOUND, model.upper, high)
    whole = np.ceil(low - _WHOLE), np.floor(high + _WHOLE)
    rounds = integer & (whole[0] <= whole[1])
    return Bounds(np.where(rounds, whole[0], low), np.where(rounds, whole[1], high))


def _column_scales(box: Bounds, start: Vector | None, nonlinear: np.ndarray) -> Vector:
    """A unit for each unknown that is sure to be tiny, is known to be huge, or is wide and nonlinear.

    SCIP writes (x/3000)³ as 4e-11·x³, and a coefficient below 1e-9 is then lost from its cuts.
    """
    least, most = box.magnitude()
    least = least if start is None else np.maximum(least, np.abs(start))
    huge = np.maximum(1.0, nearest_power_of_two(least) / _LARGEST_SIZE)
    wide = np.clip(nearest_power_of_two(most) / _NONLINEAR_WIDTH, 1.0, 1 / _SMALLEST_SIZE)
    large = np.where(nonlinear & (most <= _LARGEST_SIZE), wide, huge)
    return np.where(most < _SMALLEST_SIZE, nearest_power_of_two(most), large)


def _row_factors(model: Model, x: Vector, scales: Vector) -> Vector:
    """A factor for each row that is very flat, or is very steep both at x and near it; 1 for the others."""
    slopes = [
        row_maxima(scale_columns(model.jacobian_matrix(point), scales))
        for point in (x, nearby(model, x, 0.5))
    ]
    flat, steep = nearest_power_of_two(np.maximum(*slopes)), nearest_power_of_two(np.minimum(*slopes))
    return np.where(flat < _SMALLEST_SIZE, 1 / flat, np.minimum(1.0, _LARGEST_SIZE / steep))


def _text(columns: dict[str, Extra], rows: list[Row], exclusions: Iterable[Any]) -> str:
    limits = np.array([(c.low, c.high) for c in columns.values()] + [(row.low, row.high) for row in rows])
    if (limits * [1, -1] >= INFINITY).any() or any(_TOO_LARGE.search(row.formula) for row in rows):
        raise Untranslatable(f"the problem has a number past {INFINITY:g}, which SCIP takes for infinity")
    lines = ["STATISTICS", "  Problem name : problem", "OBJECTIVE", "  Sense : minimize", "VARIABLES"]
    lines += [
        f"  [{'integer' if column.is_integer else 'continuous'}] <{name}>: obj={int(name == 't')}, "
        f"original bounds=[{_limit(column.low)},{_limit(column.high)}]"
        for name, column in columns.items()
    ]
    lines.append("CONSTRAINTS")
    lines += [
        f"  [nonlinear] <c{k}>: {_limit(row.low)} <= {row.formula} <= {_limit(row.high)};"
        for k, row in enumerate(rows)
    ]
    lines += [f"  [SOS1] <s{k}>: <x{i}> (1), <x{j}> (2);" for k, (i, j) in enumerate(exclusions)]
    return "\n".join([*lines, "END", ""])


def _limit(value: float) -> str:
    return repr(float(min(max(value, -INFINITY), INFINITY)))
