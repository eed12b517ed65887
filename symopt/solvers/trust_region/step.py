"""The step that minimises a quadratic model within a trust region and a box."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from symopt.linalg.matrices import clipped, length
from symopt.model import Vector
from symopt.model.sampling import scattered
from symopt.solvers.trust_region.quadratic_model import Damped, Quadratic

_MOST_FACTORISATIONS = 30
_MOST_FACES = 4
_SAFEGUARD = 1e-3  # Moré's: a shift outside its bracket is replaced by at least this share of the upper end
_FIRST_SHIFT = 1e-8  # of the largest curvature, when nothing else suggests one


class Step(NamedTuple):
    """A move within the trust region, with what is needed to correct it."""

    move: Vector
    decrease: float  # what the model predicts
    shift: float = 0.0  # the multiplier of the trust region: 0 for a whole Newton step
    free: np.ndarray | None = None  # the variables that no bound holds
    solve: Callable[[Vector], Vector] | None = None  # with the damped matrix, in those variables
    model: Quadratic | None = None


def step_in_box(
    model: Quadratic,
    room: tuple[Vector, Vector],
    free: np.ndarray,
    scale: Vector,
    radius: float,
    guess: float,
) -> Step:
    """The best move found with room[0] ≤ move ≤ room[1] and ‖scale·move‖ about `radius` at most.

    Variables that the step carries past a bound are set on it, and the step is found again for the rest.
    """
    best, offset = Step(np.zeros(len(free)), 0.0), np.zeros(len(free))
    for _ in range(_MOST_FACES):
        if not free.any():
            break
        try:
            moves, guess, solve = _in_region(model.restricted(free, offset), scale[free], radius, guess)
        except LinAlgError:
            break
        for partial in moves:
            move = offset.copy()
            move[free] = partial
            inside = clipped(move, *room)
            blocked = inside != move
            if (decrease := model.decrease(inside)) > best.decrease:
                best = Step(inside, decrease, guess, free, solve, model)
        if not blocked.any():
            break
        # Those that sit on their bound already go first: without them, the rest may not reach theirs.
        resting = blocked & (inside == 0)
        free = free & ~(resting if resting.any() else blocked)
        offset = np.where(free, 0.0, inside)
    return best


def _in_region(
    model: Quadratic, scale: Vector, radius: float, guess: float
) -> tuple[list[Vector], float, Callable[[Vector], Vector]]:
    """Moré and Sorensen's search for the shift λ at which (B + λ·scale²)p = −g has ‖scale·p‖ = radius."""
    weights = scale**2
    shift, low, high = 0.0, 0.0, math.inf
    enough = length(model.gradient / scale) / radius  # if B is semidefinite
    inside: Damped | None = None
    for _ in range(_MOST_FACTORISATIONS):
        try:
            found = model.damped(shift * weights)
            size = length(scale * found.step)
        except LinAlgError:
            size = math.nan
        if size <= 1.1 * radius and (shift == 0 or size >= 0.9 * radius):
            return [found.step], shift, found.solve
        proposal = math.nan
        if size < radius:
            high, inside = shift, found
        else:
            low = shift
        if 0 < size < math.inf:
            pull = weights * found.step / size
            proposal = shift + (size / radius - 1) / (pull @ found.solve(pull))
        if low >= 0.7 * high and not low < proposal < high:
            break
        if shift == 0 and guess > 0 and not guess < proposal:
            proposal = min(guess, enough) if model.hessian is None else guess
        if not low < proposal < high:
            if high < math.inf:
                proposal = max(math.sqrt(low * high), _SAFEGUARD * high)
            else:
                proposal = (
                    max(10 * low, enough, _FIRST_SHIFT * np.max(model.diagonal / weights)) or _FIRST_SHIFT
                )
        shift = proposal
    if inside is None:
        raise LinAlgError("no shift makes the model convex")
    if model.hessian is None:
        return [inside.step], high, inside.solve
    # The hard case: the gradient has no part along the most negative curvature, so the step adds one.
    direction = scattered(len(scale)) / scale
    for _ in range(8):
        direction = inside.solve(weights * direction)
        direction /= length(scale * direction)
    direction *= math.sqrt(radius**2 - length(scale * inside.step) ** 2)
    return [inside.step + direction, inside.step - direction, inside.step], high, inside.solve
