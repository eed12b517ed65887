"""Finds the `if`s that are a `max` or a `min` in disguise, such as a tariff in tiers or a pinball loss.

`if g >= 0 then a else b` is max(a, b) when a − b = k·g for a constant k ≥ 0. Written that way, its kink
can be given a variable of its own. The pieces are polynomials, so a few points in general position settle
such an identity.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Apply, Expr, is_op

_SCALES = (1.0, 1e4, 1e8)  # so that neither a small slope nor a small jump hides in the rounding of the other
_POINTS_AT_EACH_SCALE = 3
_ROUNDING = 1e-13
_MOST_PIECES = 20


def trial_points(size: int) -> np.ndarray:
    """Fixed points in general position, by scale, point and unknown."""
    points = np.random.default_rng(0).standard_normal((len(_SCALES), _POINTS_AT_EACH_SCALE, size))
    return points * np.reshape(_SCALES, (-1, 1, 1))


def as_extremum(node: Expr, points: np.ndarray) -> Expr:
    """The `max` or `min` of the branches of an `if`, if that equals it everywhere; else the node itself."""
    if not (is_op(node, "select") and node.size and is_op(node.args[0], "<", "<=", ">", ">=")):
        return node
    condition, then, otherwise = node.args
    sides = condition.args if is_op(condition, ">", ">=") else condition.args[::-1]
    for op, sign in (("max", 1), ("min", -1)):
        taken, left = _pieces(then, op), _pieces(otherwise, op)
        parts = [*sides, *taken, *left]
        if len(parts) > _MOST_PIECES or any(part.degree > 2 for part in parts):
            continue
        high, low, *values = _sampled(parts, points, node.size)
        first, second = sign * np.array(values[: len(taken)]), sign * np.array(values[len(taken) :])
        if _covers(first, second, high, low) and _covers(second, first, low, high):
            extremum = Apply(op, [then, otherwise])
            return extremum if extremum.size == node.size else node
    return node


def _pieces(node: Expr, op: str) -> list[Expr]:
    found: list[Expr] = []
    pending = [node]
    while pending and len(found) <= _MOST_PIECES:
        if is_op(node := pending.pop(), op):
            pending += node.args
        else:
            found.append(node)
    return found


def _sampled(parts: Sequence[Expr], points: np.ndarray, size: int) -> np.ndarray:
    """Values by part, scale, point and entry."""
    table = np.empty((len(parts), *points.shape[:2], size))
    for scale, k in np.ndindex(points.shape[:2]):
        values = evaluate_all(parts, points[scale, k])
        for row, part in zip(table, parts, strict=True):
            row[scale, k] = values[part]
    return table


def _covers(winners: np.ndarray, losers: np.ndarray, high: np.ndarray, low: np.ndarray) -> bool:
    """Whether, wherever high ≥ low, each loser has a winner that is no smaller."""
    return all(
        np.any([_stays_above(winner, loser, high, low) for winner in winners], axis=0).all()
        for loser in losers
    )


def _stays_above(winner: np.ndarray, loser: np.ndarray, high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """For each entry, whether winner − loser = slope·(high − low) + offset, with neither constant below 0."""
    with np.errstate(all="ignore"):
        lead, margin = winner - loser, high - low
        rise, run = lead[-1] - lead[0], margin[-1] - margin[0]
        slope = np.maximum(np.nan_to_num((rise * run).sum(axis=0) / (run * run).sum(axis=0)), 0)
        offsets = lead - slope * margin
        sizes = np.abs(winner) + np.abs(loser) + slope * (np.abs(high) + np.abs(low))
        errors = _ROUNDING * sizes.max(axis=1, keepdims=True)
        is_constant = np.abs(offsets - np.maximum(offsets[0, 0], 0)) <= errors
    return (is_constant & np.isfinite(errors)).all(axis=(0, 1))
