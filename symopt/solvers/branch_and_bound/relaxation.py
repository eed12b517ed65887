"""A problem as a branch and bound sees it."""

from __future__ import annotations

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.graph.transform import fixing
from symopt.graph.transform.logic import LARGEST_SAFE_M, MixedIntegerForm
from symopt.model import Model, Vector


class Relaxation:
    """`model` is continuous, and its first unknowns are those of the user's problem, the `original`.

    The two are the same problem if the unknowns marked `integer` are whole, and one of each pair in
    `exclusions` is 0. A row of logic whose big M would pass `largest_m` becomes such a pair.
    """

    def __init__(self, original: Model, largest_m: float = LARGEST_SAFE_M) -> None:
        self.original = self.model = original
        self.integer = np.zeros(original.n, dtype=bool)
        self.exclusions = np.zeros((0, 2), dtype=np.intp)
        self.form: MixedIntegerForm | None = None
        if isinstance(original, CompiledModel) and original.is_discrete:
            self._formulation, self._continuous = original.as_formulation(), original.continuous()
            self.form = MixedIntegerForm(self._formulation, largest_m)
            self.integer, self.exclusions = self.form.integer, self.form.exclusions
            has_grown = self._formulation.logical_rows or self._formulation.choices
            self.model = CompiledModel(self.form.formulation) if has_grown else self._continuous

    def fixed(self, x: Vector) -> Model | None:
        """The user's problem with each discrete choice made as near x as it can be, and x as its start.

        Its first rows are the user's plain constraints. It is None if that breaks a bound.
        """
        model = self.original
        x = model.project(x[: model.n])
        if self.form is None:
            return model.view(start=x)
        x, is_discrete = fixing.rounded(self._formulation, x), model.discrete
        if (x != model.project(x)).any():
            return None
        rest: Model = self._continuous
        if self._formulation.logical_rows:
            plain = fixing.without_discreteness(self._formulation)
            rest = CompiledModel(fixing.with_rows(plain, fixing.rows_in_force(self._formulation, x)))
        return rest.view(np.where(is_discrete, x, model.lower), np.where(is_discrete, x, model.upper), x)

    def extended(self, x: Vector) -> Vector:
        """The user's point x as a point of `model`."""
        return self.form.extended(x) if self.form else x
