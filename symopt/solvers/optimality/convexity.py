"""Whether a problem is known to be convex, so that a local answer is a global one."""

from weakref import WeakKeyDictionary

import numpy as np

from symopt.errors import LimitError
from symopt.linalg.factorisations import cholesky
from symopt.linalg.matrices import add_diagonal, row_maxima
from symopt.model import Model

_KNOWN: WeakKeyDictionary[Model, bool] = WeakKeyDictionary()


def is_convex(model: Model) -> bool:
    """By the composition rules, or by factorising the constant Hessian of a quadratic objective."""
    structure = model.structure
    if structure.convex or not structure.convex_constraints or structure.objective != "quadratic":
        return structure.convex
    if model not in _KNOWN:
        try:
            hessian = model.hessian_matrix(model.x0)
            sizes = row_maxima(hessian)
            cholesky(add_diagonal(hessian, np.where(sizes > 0, 1e-13 * sizes, 1.0)), model.max_entries)
            _KNOWN[model] = True
        except (np.linalg.LinAlgError, LimitError):
            _KNOWN[model] = False
    return _KNOWN[model]
