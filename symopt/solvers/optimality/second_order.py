"""Looks beside a stationary point for a better one.

A point is denied `optimal` only when a better one is in hand: one that keeps the active constraints, and is
reached by a path that never climbs noticeably. The paths tried are the directions of least curvature, which
expose saddles, maxima and inflections, and the way outward, which exposes a slope that is small only because
the variables are large, as on −log(x). A point just short of a jump is tried on the jump itself.
"""

from __future__ import annotations

from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import all_finite, dense, largest
from symopt.model import Model, Vector
from symopt.solvers.optimality.tangent_space import TangentSpace

_LENGTHS = 1e-5 * 4.0 ** np.arange(9)  # relative to the variables' sizes
_LOGARITHMIC_LENGTHS = 0.5 * np.arange(1, 21)
_TAKES_PART = 0.1  # in a direction of length 1
_MOST_DENSE = 200  # unknowns, for which all the Hessian's eigenvectors are cheap
_LARGE = 1e3  # with unknowns past it, a small gradient may still add up to a large fall
_OBJECTIVE_DIGITS = 1e-8  # a relative gain that nobody would miss
_BESIDE_JUMP, _LEAST_JUMP = 1e-7, 1e-3  # relative: as near as a barrier comes, and what no slope explains
_MOST_SNAPPED = 50  # unknowns, one at a time


class Descent(NamedTuple):
    """A better point that was found beside a stationary one."""

    x: Vector
    curved: bool  # a saddle or a maximum, as opposed to a point on a long gentle slope


def find_descent(
    model: Model, x: Vector, multipliers: Vector, lagrangian_gradient: Vector, limit: float
) -> Descent | None:
    """A better point beside x, if there is one. `limit` is the tolerance that the gradient has met."""
    if model.structure.objective == "constant":
        return None
    if (beyond := _on_jump(model, x)) is not None:
        return Descent(beyond, curved=True)
    objective = model.objective(x)
    size = np.maximum(1, np.abs(x))
    free_gradient = np.where((x > model.lower) & (x < model.upper), lagrangian_gradient, 0)
    worthwhile = 100 * max(limit, _OBJECTIVE_DIGITS * abs(objective))
    drifts = largest(x) > _LARGE and np.abs(free_gradient) @ size > 10 * worthwhile
    if model.structure.convex and not drifts:
        return None
    tangent = TangentSpace(model, x, multipliers, lagrangian_gradient, limit)
    if drifts:
        for direction in (tangent.project(-free_gradient * size**2), tangent.project(x - model.x0)):
            trial = tangent.move(0.1 * direction / (largest(direction / size) or 1))
            if trial is not None and tangent.gain(trial) > worthwhile + 10 * model.objective_rounding(x):
                return Descent(trial, curved=False)
        if (lower := _along_valley(model, tangent, worthwhile)) is not None:
            return Descent(lower, curved=False)
    for direction in () if model.structure.convex else tangent.flattest_directions():
        reach = np.minimum(size, model.upper - model.lower)
        direction = direction / (largest(direction[reach > 0] / reach[reach > 0]) or 1)
        # Of two ways off a saddle, the positive one first: most quantities that people fit are positive.
        for signed in (direction, -direction) if direction.sum() >= 0 else (-direction, direction):
            if (better := _follow(tangent, signed, limit)) is not None:
                return Descent(better, curved=True)
    return None


def _on_jump(model: Model, x: Vector) -> Vector | None:
    """A fixed charge, `if x > 0 then 50 else 0`, is paid at x = 10⁻¹², but not at the bound itself."""
    if not (model.structure.jumps or "if" in model.structure.kinks):
        return None
    snapped = x
    for edge in (np.zeros(model.n), model.lower, model.upper):
        snapped = np.where(np.abs(x - edge) <= _BESIDE_JUMP * np.maximum(1, np.abs(x)), edge, snapped)
    snapped, objective = model.project(snapped), model.objective(x)
    allowed = np.abs(model.violation(x)) + _BESIDE_JUMP * np.maximum(1, np.abs(model.constraints(x)))
    alone = (np.where(np.arange(model.n) == k, snapped, x) for k in np.flatnonzero(snapped != x))
    for trial in chain([snapped], islice(alone, _MOST_SNAPPED)):
        falls = model.objective(trial) < objective - _LEAST_JUMP * max(1.0, abs(objective))
        if falls and (np.abs(model.violation(trial)) <= allowed).all():
            return trial
    return None


def _along_valley(model: Model, tangent: TangentSpace, worthwhile: float) -> Vector | None:
    """A valley to infinity, such as a·k = constant, is straight in the logarithms of the unknowns.

    Its far end is no minimum: it comes back from infinity with the signs reversed, and goes on falling.
    """
    x = tangent.x
    if model.m or model.n > _MOST_DENSE or not all_finite(hessian := dense(model.hessian_matrix(x))):
        return None
    curvatures, directions = np.linalg.eigh(hessian * np.outer(x, x))
    flattest, noise = directions[:, np.abs(curvatures).argmin()], 10 * tangent.objective_rounding
    mirrored = np.where(np.abs(flattest) > _TAKES_PART, -x, x)
    for origin, direction in product((x, mirrored), (flattest, -flattest)):
        for length in _LOGARITHMIC_LENGTHS:
            trial = model.project(origin * np.exp(length * direction))
            if not (gain := tangent.gain(trial)) >= -noise:
                break
            if gain > worthwhile + noise + 10 * model.objective_rounding(trial):
                return trial
    return None


def _follow(tangent: TangentSpace, direction: Vector, limit: float) -> Vector | None:
    best, most = None, 0.0
    for length in _LENGTHS:
        trial = tangent.move(length * direction)
        if trial is None:
            break
        gain = tangent.gain(trial)
        if abs(gain) <= limit:
            continue
        noise = limit + 10 * tangent.objective_rounding
        if not gain >= most - noise:
            break
        # What the slope that the tolerance allows would gain by itself proves nothing.
        if gain > max(most, noise + 2 * max(0.0, -tangent.lagrangian_gradient @ (trial - tangent.x))):
            best, most = trial, gain
    return best
