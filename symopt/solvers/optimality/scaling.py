"""The tolerance for each function, given how steep it is."""

import numpy as np

from symopt.model import Model, Vector

# Functions flatter than this get a tolerance in proportion, or any point would pass for their optimum.
_FLAT = 1e-2


def tolerance_factors(model: Model, x: Vector) -> tuple[float, Vector]:
    """What `tol` is multiplied by for the objective and for each row: 1, but for very flat functions."""
    slopes = model.start_slopes
    if model.structure.objective == "constant":
        slopes = slopes._replace(objective=1.0)
    if slopes.together.min() < _FLAT:
        slopes = slopes.with_larger(model.typical_slopes).with_larger(model.slopes(x))
    factors = np.minimum(1, slopes.together / _FLAT)
    factors[factors == 0] = 1
    return float(factors[-1]), factors[:-1]
