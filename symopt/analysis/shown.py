"""The derivatives of the `show` values by the unknowns."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.analysis.active_set import sizes_at
from symopt.compiler.compiled import CompiledModel
from symopt.compiler.function import Function
from symopt.errors import LimitError
from symopt.graph.expr import Expr
from symopt.limits import room_to_recurse
from symopt.linalg.matrices import EPS, largest
from symopt.model import Matrix, Model, Vector

_MOST_DIFFERENCED = 200  # directions, each of which costs two evaluations of every `show`
_STEP = EPS ** (1 / 3)  # relative: it balances rounding against the error of a central difference


class ShownValues:
    """The `show` values of a model at one point."""

    def __init__(self, model: Model, x: Vector) -> None:
        self._model, self._x = model, x
        self.values: dict[str, Any] = model.shown(x)

    @cached_property
    def formulas(self) -> dict[str, Expr]:
        """Of the values that have one. A `show` may also use the solution as an index, or in a filter."""
        found = self._model.formulation.show_formulas() if isinstance(self._model, CompiledModel) else {}
        return {name: each for name, each in found.items() if each.size == np.size(self.values[name])}

    def jacobian(self, name: str) -> Matrix | None:
        """A row for each entry of a value; None if it has no formula, or that is too large to form."""
        size, formula = np.size(self.values[name]), self.formulas.get(name)
        if not size or (formula and not formula.degree):
            return sparse.csr_array((size, self._model.n))
        return jacobian_of(formula, self._model, self._x) if formula else None

    def differences(self, name: str, directions: np.ndarray, forbidden: np.ndarray) -> np.ndarray:
        """For a value with no Jacobian, its central differences along each column of `directions`.

        An entry that changes along any column of `forbidden` is NaN.
        """
        value, count = np.ravel(self.values[name]), directions.shape[1]
        found = np.full((len(value), count), np.nan)
        if count + forbidden.shape[1] > _MOST_DIFFERENCED:
            return found
        sizes = sizes_at(self._model, self._x)
        for k, direction in enumerate(np.hstack([directions, forbidden]).T):
            length = _STEP / (largest(direction / sizes) or 1.0)
            above, below = (
                np.ravel(self._model.shown(self._x + way * length * direction)[name]) for way in (1, -1)
            )
            change = above - below if above.shape == below.shape == value.shape else value * np.nan
            if k < count:
                found[:, k] = change / (2 * length)
            else:
                found[~(np.abs(change) <= _STEP**2 * np.abs(value))] = np.nan
        return found

    def shaped(self, name: str, flat: np.ndarray) -> Any:
        """Numbers for each entry of a value, in its shape; a float for a scalar."""
        shape = np.shape(self.values[name])
        return flat.reshape(shape) if shape else float(flat.item())


def jacobian_of(formula: Expr, model: Model, x: Vector) -> Matrix | None:
    """The derivatives of a formula in the model's unknowns; None if they are too many to form."""
    try:
        with room_to_recurse(), np.errstate(all="ignore"):
            return Function.of([formula], model.n, model.max_entries).jacobian(x)
    except LimitError:
        return None
