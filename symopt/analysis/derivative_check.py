"""Compares a model's derivatives with finite differences, for `symopt check --derivatives`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.matrices import EPS, all_finite, row_maxima
from symopt.model import Matrix, Model, Vector
from symopt.model.blocks import entry_name
from symopt.model.sampling import nearby, scattered

_TOLERANCE = 1e-6  # relative, on top of the differences' own error
_MOST_ENTRYWISE = 60  # variables; a larger model is compared along a few directions
_DIRECTIONS = 3
_FIRST_STEP, _SHRINKAGE, _LEVELS = 1e-2, 4.1, 10
_RADII = (0.1, 0.03, 0.01, 1e-3, 1e-4, 0.5, 1.0, 3.0)


class Comparison(NamedTuple):
    """One derivative, held against finite differences."""

    what: str  # "gradient", "Jacobian" or "Hessian"
    error: float  # the largest relative error among the entries that differences can resolve
    entry: str  # where that is
    ok: bool
    note: str = ""


@dataclass(frozen=True)
class DerivativeReport:
    """The comparisons for all of a model's derivatives."""

    ok: bool
    comparisons: list[Comparison]


class _Subject(NamedTuple):
    """A vector function, its claimed derivative at a point, and the rounding error of its values there."""

    function: Callable[[Vector], Vector]
    derivative: Matrix
    rounding: Vector
    row_name: Callable[[int], str]


def check_derivatives(model: Model) -> DerivativeReport:
    """Compares at a point in general position near the start, where no symmetry hides a wrong term."""
    kinds = ["gradient", "Jacobian", "Hessian"] if model.m else ["gradient", "Hessian"]
    with np.errstate(all="ignore"):
        points = _points(model)
        first = next(points, None)
        if first is None:
            note = f"not compared: near the start, {model.explain_failure(model.x0)}"
            return DerivativeReport(False, [Comparison(what, math.nan, "", False, note) for what in kinds])
        comparisons = [_compare(model, what, first) for what in kinds]
        may_be_on_a_kink = model.structure.kinks or model.structure.jumps
        if may_be_on_a_kink and not all(found.ok for found in comparisons):
            second = next(points, first)
            comparisons = [
                found if found.ok else _second_opinion(model, found, second) for found in comparisons
            ]
    return DerivativeReport(all(found.ok for found in comparisons), comparisons)


def _second_opinion(model: Model, first: Comparison, x: Vector) -> Comparison:
    second = _compare(model, first.what, x)
    return second._replace(note=f"a kink at the first point tried, in {first.entry}") if second.ok else first


def _points(model: Model) -> Iterator[Vector]:
    for centre in (model.x0, model.project(np.abs(model.x0) + 1)):
        for stream, radius in enumerate(_RADII):
            x = nearby(model, centre, radius, stream + 1)
            values = np.append(model.constraints(x), model.objective(x))
            moving = model.lower < model.upper
            slopes = np.append(
                model.gradient(x)[moving], (np.ones(model.m) @ model.jacobian_matrix(x))[moving]
            )
            if all_finite(values) and all_finite(slopes):
                yield x


def _subject(model: Model, what: str, x: Vector) -> _Subject:
    if what == "gradient":
        rounding = np.array([model.objective_rounding(x)])
        return _Subject(
            lambda y: np.array([model.objective(y)]), model.gradient(x)[None], rounding, lambda _: ""
        )
    if what == "Jacobian":
        return _Subject(
            model.constraints,
            model.jacobian_matrix(x),
            model.constraint_rounding(x),
            lambda row: entry_name(model.constraint_blocks, row),
        )
    # Each row is weighed so that no function's curvature drowns another's.
    slopes = np.maximum(row_maxima(model.jacobian_matrix(x)), 1e-3)
    weights = (1 + scattered(model.m, 7) / 2) / slopes
    own = 1 / max(float(row_maxima(model.gradient(x)[None])[0]), 1e-3)
    return _Subject(
        lambda y: own * model.gradient(y) + weights @ model.jacobian_matrix(y),
        model.hessian_matrix(x, weights, own),
        model.gradient_rounding(x, weights, own),
        lambda row: entry_name(model.variable_blocks, row),
    )


def _directions(model: Model, x: Vector) -> Iterator[tuple[str, Vector]]:
    """Named directions, of a length that stays within the bounds for steps up to the first."""
    room = np.minimum(x - model.lower, model.upper - x)
    sizes = np.minimum(np.maximum(1, np.abs(x)), 0.9 * room / _FIRST_STEP)
    if model.n > _MOST_ENTRYWISE:
        for k in range(_DIRECTIONS):
            yield f"along direction {k + 1}", sizes * scattered(model.n, 11 + k)
        return
    for k in np.flatnonzero(sizes).tolist():
        yield entry_name(model.variable_blocks, k), np.where(np.arange(model.n) == k, sizes, 0.0)


def _compare(model: Model, what: str, x: Vector) -> Comparison:
    try:
        subject = _subject(model, what, x)
    except LimitError as refusal:
        return Comparison(what, math.nan, "", True, f"not compared: {refusal.cause}")
    worst, unresolved, total = (False, 0.0, ""), 0, 0
    magnitudes, counted = abs(subject.derivative), np.isfinite(subject.function(x))
    for name, direction in _directions(model, x):
        used = np.flatnonzero(direction)
        claimed = subject.derivative[:, used] @ direction[used]
        estimate, doubt = _slope(subject, x, direction)
        size = np.fmax(magnitudes[:, used] @ np.abs(direction[used]), np.abs(estimate))
        error = np.where(np.isfinite(claimed), np.abs(claimed - estimate), np.inf)
        wrong = counted & (error > _TOLERANCE * np.nan_to_num(size, posinf=0) + 10 * doubt)
        resolved = counted & (doubt <= _TOLERANCE * size)
        relative = np.where(wrong | resolved, np.nan_to_num(error / size, nan=0.0, posinf=np.inf), 0.0)
        row = int(np.argmax(np.where(wrong, relative, 0) if wrong.any() else relative))
        entry = ", ".join(filter(None, [subject.row_name(row), name]))
        worst = max(worst, (bool(wrong.any()), float(relative[row]), entry))
        unresolved += int((counted & (claimed != 0) & ~(doubt <= 1e-2 * size)).sum())
        total += int((claimed != 0).sum())
    note = (
        f"differences cannot resolve {unresolved} of {total} values (a kink, or rounding)"
        if unresolved
        else ""
    )
    return Comparison(what, worst[1], worst[2] if worst[1] else "", not worst[0], note)


def _slope(subject: _Subject, x: Vector, direction: Vector) -> tuple[Vector, Vector]:
    """Central differences at shrinking steps, extrapolated; for each row the best value and its error."""
    centre = subject.function(x)
    steps = _FIRST_STEP / _SHRINKAGE ** np.arange(_LEVELS)[:, None]
    ahead, behind = (np.array([subject.function(x + s * h * direction) for h in steps]) for s in (1, -1))
    slopes = _extrapolated((ahead - behind) / (2 * steps), _SHRINKAGE**2)
    # At a kink the slopes on the two sides differ by an amount that does not shrink with the step.
    jumps = np.abs(_extrapolated((ahead + behind - 2 * centre) / steps, _SHRINKAGE))
    rounding = np.nan_to_num(subject.rounding, posinf=0) + EPS * np.abs(centre)
    changes = np.abs(np.diff(slopes, axis=0))
    # Values may be noisier than their bound says, which shows at the shortest steps.
    rounding = np.fmax(rounding, (changes * steps[2:])[-2:].max(axis=0))
    doubts = np.maximum(changes[:-1], changes[1:]) + 4 * rounding / steps[2:-1] + jumps[1:-1] / 10
    best = np.argmin(np.nan_to_num(doubts, nan=np.inf, posinf=np.inf), axis=0)[None]
    return np.take_along_axis(slopes[1:-1], best, 0)[0], np.take_along_axis(doubts, best, 0)[0]


def _extrapolated(values: np.ndarray, ratio: float) -> np.ndarray:
    """Richardson's step, for an error that falls by `ratio` from each row to the next."""
    return (ratio * values[1:] - values[:-1]) / (ratio - 1)
