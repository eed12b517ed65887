"""How steep a model's functions are, measured at and near its own start."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from symopt.linalg.matrices import row_maxima
from symopt.model import Model, Vector


class Slopes(NamedTuple):
    """The largest finite first derivative of the objective, and of each row."""

    objective: float
    rows: Vector

    @classmethod
    def at(cls, model: Model, x: Vector) -> "Slopes":
        return cls(float(row_maxima(model.gradient(x)[None])[0]), row_maxima(model.jacobian_matrix(x)))

    @property
    def together(self) -> Vector:
        """The rows', then the objective's."""
        return np.append(self.rows, self.objective)

    def with_larger(self, other: "Slopes") -> "Slopes":
        return Slopes(max(self.objective, other.objective), np.maximum(self.rows, other.rows))


_AT_START: WeakKeyDictionary[Model, Slopes] = WeakKeyDictionary()
_TYPICAL: WeakKeyDictionary[Model, Slopes] = WeakKeyDictionary()
# Functions flatter than this get a tolerance in proportion, or any point would pass for their optimum.
_FLAT = 1e-2


def scattered(size: int, stream: int = 0) -> Vector:
    """Fixed values in (-1, 1) with no symmetry among them: a Weyl sequence, so runs repeat exactly."""
    k = np.arange(1, size + 1)
    return 2 * ((k * k * 0.7548776662466927 + k * stream * 0.5698402909980532 + stream * 0.4142) % 1) - 1


def nearby(model: Model, x: Vector, radius: float, stream: int = 0) -> Vector:
    """A point in general position within `radius` of x, relative to its size, and inside the bounds."""
    step = (
        radius * scattered(len(x), stream) * np.minimum(np.maximum(1, np.abs(x)), model.upper - model.lower)
    )
    outside = (x + step <= model.lower) | (x + step >= model.upper)
    return model.project(np.where(outside, x - step, x + step))


def start_slopes(model: Model) -> Slopes:
    if model not in _AT_START:
        _AT_START[model] = Slopes.at(model, model.x0)
    return _AT_START[model]


def typical_slopes(model: Model) -> Slopes:
    """At the start or near it, whichever is steeper."""
    if model not in _TYPICAL:
        _TYPICAL[model] = start_slopes(model).with_larger(Slopes.at(model, nearby(model, model.x0, 0.5)))
    return _TYPICAL[model]


def tolerance_factors(model: Model, x: Vector) -> tuple[float, Vector]:
    """What `tol` is multiplied by for the objective and for each row: 1, but for very flat functions."""
    slopes = start_slopes(model)
    if model.structure.objective == "constant":
        slopes = slopes._replace(objective=1.0)
    if slopes.together.min() < _FLAT:
        slopes = slopes.with_larger(typical_slopes(model)).with_larger(Slopes.at(model, x))
    factors = np.minimum(1, slopes.together / _FLAT)
    factors[factors == 0] = 1
    return float(factors[-1]), factors[:-1]
