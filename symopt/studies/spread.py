"""The starts of a multistart, which fill the space."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.limits import check_entries
from symopt.model import Model, Vector
from symopt.solvers.start import starting_point

if TYPE_CHECKING:
    from symopt.graph.dynamics.collocation import Collocation

_REACH = 5.0  # With no bound, starts lie within this many times max(1, |start|) of the start.
_WIDEST_BOX = 1e6  # in those units; bounds further apart stand for "none"


def spread_starts(model: Model, start: Any, count: int, seed: int) -> tuple[list[Any], Vector]:
    """`start` and `count` others, with the widths against which two solutions are told apart."""
    if collocation := getattr(getattr(model, "formulation", None), "collocation", None):
        return [start, *_starts_in_time(collocation, model, count, seed)], np.ones(1)
    first = starting_point(model, start).x
    low, high = search_box(model, first)
    return [first, *(low + (high - low) * _unit_points(count, model.n, model, seed))], high - low


def search_box(model: Model, centre: Vector) -> tuple[Vector, Vector]:
    """The corners of the box that the starts fill: the bounds, or else a range round `centre`."""
    size = np.maximum(1, np.abs(centre))
    with np.errstate(over="ignore"):
        boxed = model.upper - model.lower <= _WIDEST_BOX * size
    reach = np.where(boxed, np.inf, _REACH * size)
    return np.maximum(model.lower, centre - reach), np.minimum(model.upper, centre + reach)


def _starts_in_time(collocation: Collocation, model: Model, count: int, seed: int) -> list[Any]:
    """Values drawn node by node would be no function, so each function gets one number."""
    from symopt.dynamics import scattering

    statics = len(collocation.start.statics)
    low, high = (corner[:statics] for corner in search_box(model, model.x0))
    return [
        scattering.start_at(collocation, low + (high - low) * point[:statics], point[statics:])
        for point in _unit_points(count, scattering.dimensions(collocation), model, seed)
    ]


def _unit_points(count: int, n: int, model: Model, seed: int) -> np.ndarray:
    """Scrambled Sobol points, or a Latin hypercube in more dimensions than those have."""
    if not count or not n:
        return np.zeros((count, n))
    check_entries(count * n, model.max_entries, "the starts")
    from scipy.stats import qmc

    if n > qmc.Sobol.MAXDIM:
        return qmc.LatinHypercube(n, seed=seed).random(count)
    return qmc.Sobol(n, seed=seed).random_base2(math.ceil(math.log2(count)))[:count]
