"""Units for a collocation. A function has one for all its nodes, which no single node's value could tell."""

from __future__ import annotations

import numpy as np

from symopt.model import Model
from symopt.model.point import Point
from symopt.solvers.reductions.lifted import general_reductions
from symopt.solvers.reductions.presolve import Presolve
from symopt.solvers.reductions.reduction import Reduction
from symopt.solvers.reductions.scaling import Scaling
from symopt.solvers.reductions.units import units_for

_LOPSIDED = 100.0  # between the sizes of two unknowns, as of a height in feet and an angle
_LARGEST_OBJECTIVE = 1e4  # in the new units


def is_lopsided(sizes: np.ndarray) -> bool:
    """Whether the unknowns differ so much in size that other units will help."""
    return bool(sizes.max(initial=1) > _LOPSIDED * sizes.min(initial=np.inf))


def reductions_for(model: Model, start: Point, sizes: np.ndarray) -> list[Reduction]:
    """Those that `auto` gives `ipm`, and then the `sizes` as units if they are lopsided."""
    reductions = general_reductions(model, start, kinks=True)
    if not is_lopsided(sizes):
        return reductions
    for each in reductions:
        model, start = each.model, each.apply(start)
        if isinstance(each, Presolve):
            sizes = sizes[each.model.columns]
        else:
            sizes = np.append(sizes, np.ones(model.n - len(sizes)))
    if not model.n:
        return reductions
    with np.errstate(all="ignore"):
        units = units_for(model, sizes, [start.x])
    # The check is made in the user's units, so a large objective keeps as many digits as it can.
    return [
        *reductions,
        Scaling(
            model,
            units._replace(objective=min(max(1.0, units.objective / _LARGEST_OBJECTIVE), units.objective)),
        ),
    ]
