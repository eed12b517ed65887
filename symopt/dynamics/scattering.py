"""What a multistart needs where there are functions: smooth starts, and a way to tell solutions apart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symopt.graph.dynamics.collocation import Collocation
from symopt.graph.dynamics.conditions import measurements
from symopt.graph.dynamics.guess import first_guess
from symopt.graph.dynamics.mesh import interpolated

_REACH = 5.0  # With no bound, a start lies within this many times max(1, its size) of the problem's own.
_PLACES = np.array([0.13, 0.31, 0.53, 0.71, 0.89])  # of the domain; no round ones, where controls often jump


def dimensions(collocation: Collocation) -> int:
    """Of the space of starts: each static, and each function, unless those are best integrated for a fit."""
    system, statics = collocation.system, collocation.start.statics
    is_fit = len(statics) and len(measurements(system, statics).values)
    return len(statics) + (0 if is_fit else system.declared)


def start_at(collocation: Collocation, statics: np.ndarray, shares: np.ndarray) -> dict[str, Any]:
    """A start by name. Each share, from 0 to 1, sets the level of a control or the bulge of a state."""
    system, mesh = collocation.system, collocation.mesh
    if not system.ends(statics)[1] > 0:
        statics = collocation.start.statics
    start = {block.name: statics[block.entries] for block in system.written.variables}
    if not len(shares):
        return start
    own = first_guess(system, mesh, statics).values[: system.declared]
    lower, upper = (side[: system.declared] for side in system.bounds(mesh.nodes))
    reach = _REACH * np.maximum(1.0, np.abs(own).max(axis=1, keepdims=True))
    low, high = np.maximum(lower, own - reach), np.minimum(upper, own + reach)
    bulge = np.where(system.channels.is_state[: system.declared, None], np.sin(np.pi * mesh.nodes), 1.0)
    values = own + bulge * (low + shares[:, None] * (high - low) - own)
    return start | {
        b.name: values[b.entries].reshape(*b.shape, len(mesh.nodes)) for b, *_ in system.functions
    }


def place_of(variables: Mapping[str, Any], mesh: Mapping[str, Any]) -> np.ndarray:
    """A solution as a vector whose length does not depend on its mesh."""
    times = variables[mesh["domain"]]
    fractions = (times - times[0]) / np.ptp(times)
    parts = [
        interpolated(_PLACES, fractions, np.reshape(value, (-1, len(times))))
        if name in mesh["variables"]
        else value
        for name, value in variables.items()
        if name != mesh["domain"]
    ]
    return np.concatenate([np.ravel(part) for part in parts])
