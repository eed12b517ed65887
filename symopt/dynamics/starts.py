"""The starts to try on the first mesh, the most promising first."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symopt.dynamics.integration import integrated
from symopt.dynamics.solution import Start
from symopt.graph.dynamics.conditions import boundary_values, measurements
from symopt.graph.dynamics.guess import first_guess
from symopt.graph.dynamics.stiffness import graded_for_layers
from symopt.graph.dynamics.trajectory import Trajectory

_ROUGHLY = 1e-3  # the tolerance of an integration whose controls or parameters are yet to be found
_UNSTABLE = 1e4  # a state that grows so many times over, with its controls held, is no guide


def own_starts(guess: Trajectory, tolerance: float, deadline: float) -> Iterator[Start]:
    """From the guess of the problem itself. An initial value problem is best integrated, and a fit may be."""
    system, count = guess.system, guess.system.channels.count
    pins, is_state = boundary_values(system, guess.statics), system.channels.is_state
    is_determined = not freedom(guess) and system.written.objective.degree == 0
    is_given = all(start or not is_state[block.entries].any() for block, _, _, start in system.functions)
    is_forward = pins.at(0.0, count)[is_state].all() or not (pins.fractions > 0).any()
    integrates_first = is_forward and not (pins.fractions > 0).any() and (is_determined or not is_given)
    if not integrates_first:
        guess = guess.on(graded_for_layers(guess))
        yield Start(guess)
    found = integrated(guess, tolerance if is_determined and integrates_first else _ROUGHLY, deadline)
    is_tame = found and np.abs(found.values).max() <= _UNSTABLE * max(1.0, np.abs(guess.values).max())
    if found and (is_tame or is_determined):
        yield Start(found)
    if len((data := measurements(system, guess.statics)).values):
        yield Start(first_guess(system, guess.mesh, guess.statics, data=data))
    if integrates_first:
        yield Start(guess)
    if found and not (is_tame or is_determined):
        yield Start(found)


def freedom(guess: Trajectory) -> int:
    """The number of channels that no equation determines: the controls."""
    path = guess.system.path
    return max(0, guess.system.channels.count - int(np.count_nonzero(path.lower == path.upper)))
