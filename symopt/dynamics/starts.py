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
_UNEXPLAINED = 0.05  # of the variance of the data
_UNSTABLE = 1e4  # a state that grows so many times over, with its controls held, is no guide
_LEVEL, _OPEN_LEVEL = (
    0.7,
    2.0,
)  # for a control: the share of the way to a bound, and the step where it has none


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
    is_tame = found and _is_tame(found, guess)
    if found and (is_tame or is_determined):
        yield Start(found)
    if len((data := measurements(system, guess.statics)).values):
        yield Start(first_guess(system, guess.mesh, guess.statics, data=data))
    if integrates_first:
        yield Start(guess)
    if found and not (is_tame or is_determined):
        yield Start(found)


def away_from_zero(guess: Trajectory, tolerance: float, deadline: float) -> Iterator[Start]:
    """The same, with 1 for each static that has no start: a rate or a divisor of 0 may lead nowhere."""
    written, statics = guess.system.written, guess.statics.copy()
    for block in written.variables:
        own = statics[block.entries]
        own[(own == 0) & (not block.has_start)] = 1.0
    statics = np.clip(statics, written.lower, written.upper)
    if (statics != guess.statics).any() and guess.system.ends(statics)[1] > 0:
        yield from own_starts(first_guess(guess.system, guess.mesh, statics), tolerance, deadline)


def close_fit(guess: Trajectory) -> float | None:
    """A sum of squares that leaves little of the data unexplained; None if the problem has no data."""
    channels, _, values = measurements(guess.system, guess.statics)
    if not len(values):
        return None
    means = np.bincount(channels, values)[channels] / np.bincount(channels)[channels]
    return _UNEXPLAINED * float(np.square(values - means).sum())


def other_levels(guess: Trajectory, deadline: float) -> Iterator[Start]:
    """Integrations with the controls held high, and then low, unless the problem gives a function's start."""
    system = guess.system
    is_control = ~system.channels.is_state
    is_control[system.determined[1]] = False
    if not is_control.any() or any(each.start for each in system.functions):
        return
    lower, upper = system.bounds(guess.mesh.nodes)
    for bound, sign in ((upper, 1), (lower, -1)):
        room = np.where(np.isfinite(bound), _LEVEL * (bound - guess.values), sign * _OPEN_LEVEL)
        held = Trajectory(system, guess.mesh, guess.statics, guess.values + is_control[:, None] * room)
        found = integrated(held, _ROUGHLY, deadline)
        yield Start(found if found and _is_tame(found, guess) else held)


def _is_tame(found: Trajectory, guess: Trajectory) -> bool:
    return bool(np.abs(found.values).max() <= _UNSTABLE * max(1.0, np.abs(guess.values).max()))


def freedom(guess: Trajectory) -> int:
    """The number of channels that no equation determines: the controls."""
    path = guess.system.path
    return max(0, guess.system.channels.count - int(np.count_nonzero(path.lower == path.upper)))
