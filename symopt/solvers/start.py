"""The point that a run starts from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symopt.errors import ModelError
from symopt.linalg.matrices import finite_part
from symopt.model import Model, Vector
from symopt.model.scalars import Scalars, values_by_name
from symopt.solvers.labelled_start import by_position
from symopt.solvers.method import Point


def starting_point(model: Model, start: Any) -> Point:
    """From None, a flat vector, values by name, or a result in its `to_dict` form."""
    if start is None:
        return Point(model.x0.copy())
    multipliers = None
    if isinstance(start, Mapping):
        start = by_position(model, start)
        if isinstance(start.get("variables"), Mapping):
            multipliers = _multipliers(model, start.get("multipliers"))
            start = start["variables"]
        x = model.pack(start)
    else:
        x = model.pack(model.unpack(start))
    if not np.isfinite(x).all():
        raise ModelError(
            f"the start is not finite at {model.variable_names(np.flatnonzero(~np.isfinite(x)))}"
        )
    return Point(model.project(x), multipliers)


def _multipliers(model: Model, saved: Any) -> Vector | None:
    """The saved multipliers that still fit; they are only a guess, so the rest start at 0."""
    if not isinstance(saved, Mapping):
        return None
    multipliers = np.zeros(model.m)
    for block in model.constraint_blocks:
        try:
            zeros = multipliers[block.entries]
            given = values_by_name(block, saved, zeros) if isinstance(block, Scalars) else saved[block.name]
            values = finite_part(np.asarray(given, dtype=float).ravel())
        except (KeyError, TypeError, ValueError):
            continue
        if len(values) * block.parts == block.size:
            multipliers[block.entries] = model.sense * np.tile(values, block.parts)
    signed = np.isfinite(np.where(multipliers > 0, model.constraint_upper, model.constraint_lower))
    return np.where(signed, multipliers, 0.0)
