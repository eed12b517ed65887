"""A start, and a mesh to go with it, from integrating the equations forward with the controls held.

Each step is one interval of the collocation, so implicit, algebraic and stiff equations need nothing more.
"""

from __future__ import annotations

import time
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from symopt.graph import build
from symopt.graph.dynamics.mesh import CONTINUOUS, DEGREE, RADAU, SAME_TIME, Mesh
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import bottom_up

_MOST_CHANNELS = 250  # each step factorises a dense matrix of DEGREE times as many rows
_MOST_STEPS = 20_000
_NEWTON_STEPS, _NEWTON_ACCURACY = 10, 1e-2  # the latter is a share of a step's own tolerance
_DIFFERENCE = 1e-7  # about √ε
_SHORTEST = 1e-18  # of the domain
_LARGEST = 1e30  # past it, the solution has blown up
# Where the equations jump back and forth, nearly every other step fails, and the rest are very short.
_WINDOW, _CHATTERING = 200, 0.25  # steps, and the share of them that fail
_BLOWN_UP = 1e6  # times the initial values, once the steps have shrunk to nothing
_MINOR = 1e-3  # a function counts as at least this share of the largest, so that one may rise from 0
_GROWS = "it grows without limit; end the domain before that"
_ENDS = "the equations are singular or have no value; end the domain before that"
_SWITCHES = "a jump in the equations sends it back and forth"
_SLOPES = CONTINUOUS.slopes(RADAU.points)
_INSIDE = RADAU.points * (1 - 1e-9)  # so that a step which ends on a switch stays before it


class DeadEnd(NamedTuple):
    """The share of the domain past which no step could be taken, and words that follow "where"."""

    fraction: float
    cause: str

    @property
    def is_chatter(self) -> bool:
        """Whether the equations jump back and forth there, so that no mesh can follow them."""
        return self.cause == _SWITCHES


def integrated(guess: Trajectory, tolerance: float, deadline: float) -> Trajectory | None:
    """The guess, with what the equations determine found from its initial values; None if that fails."""
    found = _run(guess, tolerance, deadline)
    return found if isinstance(found, Trajectory) else None


def dead_end(guess: Trajectory, tolerance: float, deadline: float) -> DeadEnd | None:
    """What stops the same integration, unless that is only a limit of ours."""
    found = _run(guess, tolerance, deadline)
    return found if isinstance(found, DeadEnd) else None


def _run(guess: Trajectory, tolerance: float, deadline: float) -> Trajectory | DeadEnd | None:
    rows, channels = guess.system.determined
    if not 0 < len(channels) <= _MOST_CHANNELS or not guess.system.channels.is_state[channels].any():
        return None
    with np.errstate(all="ignore"):
        return _Integrator(guess, rows, channels, tolerance).run(deadline)


def _chatters(tries: deque[tuple[float, bool]]) -> bool:
    """By the time of each recent step, and whether it failed. At this pace, the steps would run out."""
    is_slow = len(tries) == _WINDOW and tries[-1][0] - tries[0][0] < _WINDOW / _MOST_STEPS
    return is_slow and sum(failed for _, failed in tries) > _CHATTERING * _WINDOW


class _Integrator:
    """Radau IIA, with the step chosen by the last Legendre coefficient of each state."""

    def __init__(self, guess: Trajectory, rows: np.ndarray, channels: np.ndarray, tolerance: float) -> None:
        self.guess, self.system, self.channels = guess, guess.system, channels
        self.root, self.targets = build.gather(self.system.path.body, rows), self.system.path.lower[rows]
        self.nodes = bottom_up([self.root])
        self.closed = guess.closed(self.nodes)
        self.is_state = self.system.channels.is_state[channels]
        self.codes = np.append(channels, self.system.channels.count + channels)
        self.holds_others = len(channels) < self.system.channels.count
        # The error of a polynomial is about the coefficient that would come after its last.
        self.tolerance = tolerance ** (DEGREE / (DEGREE + 1))
        self.sizes = np.abs(guess.values[channels, 0])
        self.largest = float(self.sizes[self.is_state].max())

    def run(self, deadline: float) -> Trajectory | DeadEnd | None:
        guess = self.guess
        edges, pieces = [0.0], [guess.values[self.channels, :1]]
        width, trend = guess.mesh.widths[0], np.zeros((len(self.channels), 1))
        initial, tries = self.largest or 1.0, deque[tuple[float, bool]](maxlen=_WINDOW)
        for stop in guess.mesh.edges[1:]:
            while (now := edges[-1]) < stop:
                steps_left = np.ceil((stop - now) / width * (1 - 1e-3))
                width, last = (stop - now) / steps_left, pieces[-1][:, -1:]
                if width < max(_SHORTEST, 100 * SAME_TIME * now):
                    return DeadEnd(now, _GROWS if self.largest > _BLOWN_UP * initial else _ENDS)
                if _chatters(tries):
                    return DeadEnd(now, _SWITCHES)
                if time.perf_counter() > deadline or self.largest > _LARGEST or len(edges) > _MOST_STEPS:
                    return None
                found = self._step(now, width, last, last + trend * width * RADAU.points)
                tries.append((now, found is None))
                error = np.inf if found is None else self._error(last, found)
                if found is not None and error <= 1:
                    edges.append(stop if steps_left == 1 else now + width)
                    pieces.append(found)
                    self.sizes = np.maximum(self.sizes, np.abs(found).max(axis=1))
                    trend = self.is_state[:, None] * (np.hstack([last, found]) @ _SLOPES[-1:].T) / width
                width *= np.clip(0.8 * error ** (-1 / DEGREE), 0.2, 4)
        found_on = guess.on(Mesh(np.array(edges)))
        values = found_on.values.copy()
        values[self.channels] = np.hstack(pieces)
        algebraic = self.channels[~self.is_state]
        values[algebraic, 0] = values[algebraic, 1]
        return Trajectory(self.system, found_on.mesh, guess.statics, values)

    def _scales(self, found: np.ndarray) -> np.ndarray:
        floor = _MINOR * self.largest or 1.0
        return np.maximum(np.maximum(self.sizes, np.abs(found).max(axis=1)), floor)[:, None]

    def _error(self, last: np.ndarray, found: np.ndarray) -> np.floating:
        """As a share of the tolerance."""
        self.largest = self.largest or float(np.abs(found[self.is_state]).max())
        tails = np.abs(np.hstack([last, found]) @ CONTINUOUS.coefficients[-1:].T) / self._scales(found)
        error = tails[self.is_state].max() / self.tolerance
        if error <= 1:
            self.largest = max(self.largest, float(np.abs(found[self.is_state]).max()))
        return error

    def _step(self, now: float, width: float, last: np.ndarray, found: np.ndarray) -> np.ndarray | None:
        """The values at the Radau points by Newton's method, from a prediction of them."""
        guess, count = self.guess, len(self.channels)
        fractions, step = now + width * _INSIDE, guess.length * width
        times = np.tile(guess.first + guess.length * fractions, 1 + 2 * count)
        held = guess.table(fractions) if self.holds_others else np.zeros((2 * count, DEGREE))
        trials = np.arange(2 * count)
        for _ in range(_NEWTON_STEPS):
            held[self.codes] = own = np.vstack([found, np.hstack([last, found]) @ _SLOPES.T / step])
            scales = self._scales(found)
            changes = _DIFFERENCE * np.maximum(np.abs(own), np.vstack([_MINOR * scales, scales / step]))
            table = np.repeat(held[:, None], 1 + 2 * count, axis=1)
            table[self.codes, 1 + trials] += changes
            values = self.system.evaluate(
                self.nodes, guess.statics, times, table.reshape(len(held), -1), self.closed
            )
            rows = np.broadcast_to(values[self.root], (count, len(times))).reshape(count, -1, DEGREE)
            by_value, by_slope = np.split(((rows[:, 1:] - rows[:, :1]) / changes).swapaxes(1, 2), 2, axis=2)
            jacobian = by_value[..., None] * np.eye(DEGREE)[:, None] + by_slope[..., None] * (
                _SLOPES[:, None, 1:] / step
            )
            residuals = (rows[:, 0] - self.targets[:, None]).ravel()
            *_, change, failed = lapack.dgesv(jacobian.reshape(len(residuals), -1), residuals)
            if failed or not np.isfinite(change).all():
                return None
            change = change.reshape(count, DEGREE)
            found = found - change
            if (np.abs(change) <= _NEWTON_ACCURACY * self.tolerance * scales)[self.is_state].all():
                return found
        return None
