"""Looks beside a stationary point for a better one.

A point is denied `optimal` only when a better one is in hand: one that keeps the active constraints, and is
reached by a path that never climbs noticeably. The paths tried are the directions of least curvature, which
expose saddles, maxima and inflections, and the way outward, which exposes a slope that is small only because
the variables are large, as on −log(x). A variable that has ceased to matter is followed far.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import largest
from symopt.model import Model, Vector
from symopt.solvers.optimality.tangent_space import TangentSpace

_LENGTHS = 1e-5 * 4.0 ** np.arange(9)  # relative to the variables' sizes
_FAR_LENGTHS = np.append(_LENGTHS, 1.1 ** np.arange(73))  # up to 1000
_SHARES = np.append(1 - _LENGTHS[:-1], 0.75 ** np.arange(1, 200))  # down to 1e-25
_MOST_UNKNOWNS = 12
_LARGE = 1e3  # with unknowns past it, a small gradient may still add up to a large fall
_OBJECTIVE_DIGITS = 1e-8  # a relative gain that nobody would miss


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
    for direction in () if model.structure.convex else tangent.flattest_directions():
        reach = np.minimum(size, model.upper - model.lower)
        direction = direction / (largest(direction[reach > 0] / reach[reach > 0]) or 1)
        # Of two ways off a saddle, the positive one first: most quantities that people fit are positive.
        for signed in (direction, -direction) if direction.sum() >= 0 else (-direction, direction):
            if (better := _follow(tangent, signed, limit)) is not None:
                return Descent(better, curved=True)
    return _off_plateau(model, tangent, limit)


def _off_plateau(model: Model, tangent: TangentSpace, limit: float) -> Descent | None:
    """A smooth function is level over a stretch only to working precision, as exp(−(x − 30)²) is near 0."""
    x, structure = tangent.x, model.structure
    if model.m or model.n > _MOST_UNKNOWNS or structure.convex or structure.kinks or structure.jumps:
        return None
    size, noise = np.maximum(1, np.abs(x)), limit + 10 * tangent.objective_rounding
    level = np.eye(model.n)[tangent.level_variables(noise / size**2)]
    for axis in [*level, level.sum(axis=0)] if len(level) > 1 else level:
        inwards = (np.where(axis, share * x, x) for share in _SHARES if (axis * x).any())
        outwards = (x + np.outer(_FAR_LENGTHS, sign * size * axis) for sign in (1, -1))
        for path in (inwards, *outwards):
            for trial in map(model.project, path):
                if not (gain := tangent.gain(trial)) >= -noise:
                    break
                if gain > 100 * noise and gain > 10 * model.objective_rounding(trial):
                    return Descent(trial, curved=True)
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
