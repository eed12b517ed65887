"""The derivatives of the `show` values by the unknowns."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.compiled import CompiledModel
from symopt.compiler.function import Function
from symopt.errors import LimitError
from symopt.graph.expr import Expr
from symopt.limits import room_to_recurse
from symopt.linalg.matrices import EPS
from symopt.model import Matrix, Model, Vector

_MOST_DIFFERENCED = 200  # unknowns, each of which costs two evaluations of every `show`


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

    def jacobians(self) -> Iterator[tuple[str, Matrix | None]]:
        """Each name, with a row for each of its entries; None where that is too large to form."""
        for name, value in self.values.items():
            formula = self.formulas.get(name)
            if not np.size(value) or (formula and not formula.degree):
                yield name, sparse.csr_array((np.size(value), self._model.n))
            elif formula:
                yield name, jacobian_of(formula, self._model, self._x)
            else:
                yield name, self._differenced.get(name)

    @cached_property
    def _differenced(self) -> dict[str, np.ndarray]:
        model, x = self._model, self._x
        if model.n > _MOST_DIFFERENCED:
            return {}
        steps = EPS ** (1 / 3) * np.where(x == 0, 1.0, np.abs(x))
        sides = [(model.shown(x + step), model.shown(x - step)) for step in np.diag(steps)]
        return {
            name: np.transpose([np.ravel(above[name] - below[name]) for above, below in sides]) / (2 * steps)
            for name, value in self.values.items()
            if all(np.shape(side[name]) == np.shape(value) for pair in sides for side in pair)
        }

    def shaped(self, name: str, flat: np.ndarray, extra: tuple[int, ...] = ()) -> Any:
        """Numbers for each entry of a value, in its shape and then `extra`; a float if that is empty."""
        shape = (*np.shape(self.values[name]), *extra)
        return flat.reshape(shape) if shape else float(flat.item())


def jacobian_of(formula: Expr, model: Model, x: Vector) -> Matrix | None:
    """The derivatives of a formula in the model's unknowns; None if they are too many to form."""
    try:
        with room_to_recurse(), np.errstate(all="ignore"):
            return Function([formula], model.n, model.max_entries).jacobian(x)
    except LimitError:
        return None
