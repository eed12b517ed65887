"""The Hessian of a weighted sum of functions.

With W the second derivatives of all the terms with respect to z, each weighted by its adjoint, and G the
Jacobian of z, the Hessian is GᵀWG. The unknowns' own block of G is the identity, so that block of W is
assembled directly, and only the rest goes through matrix products.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.assembly import Assembly, FixedPattern, Slot
from symopt.compiler.function import Function
from symopt.compiler.jacobians import is_dense, without_zeros
from symopt.compiler.sparsity import Sparsity
from symopt.limits import check_entries
from symopt.linalg.matrices import all_finite, dense, entry_rows
from symopt.model import Matrix, Vector

_BLOCK_ENTRIES = 1 << 19


class _Part:
    """One function's share."""

    def __init__(self, sparsity: Sparsity) -> None:
        self.sparsity = sparsity
        self.slots: list[Slot] = []
        for term in (term for stage in sparsity.stages for term in stage.terms):
            for i, j in term.kernel.pairs:
                # Both triangles, so that two placeholders that meet on one unknown count twice.
                for row, column in dict.fromkeys([(i, j), (j, i)]):
                    self.slots.append(Slot(term.variables[row], term.variables[column], term.count))
        n, hidden = sparsity.n, range(sparsity.n, sparsity.output.start)
        self.is_chained = False
        if hidden:
            self.inner = Assembly(self.slots, hidden, hidden, False)
            self.mixed = Assembly(self.slots, hidden, range(n), False)
            self.is_chained = not (self.inner.is_empty and self.mixed.is_empty)

    def chained_entries(self) -> float:
        """A bound on the nonzeros of the part that goes through G."""
        fill = self.sparsity.fill[self.sparsity.n :]
        return float(fill @ (self.inner.pattern @ fill) + 2 * fill @ np.diff(self.mixed.pattern.indptr))

    def chained_pattern(self) -> FixedPattern:
        return FixedPattern(_through(self.sparsity.hidden_pattern, self.inner.pattern, self.mixed.pattern))

    def curvatures(self, function: Function, x: Vector, seed: Vector) -> list[np.ndarray]:
        """The values for the slots."""
        values = []
        z = function.state(x)
        adjoint = function.adjoint(x, seed) if any(stage.terms for stage in function.hidden) else z
        for stage in function.stages:
            weights = seed if stage is function.output else adjoint[stage.entries]
            for term in (term for term in stage.terms if term.kernel.pairs):
                factor = term.weight * weights[term.rows.selector]
                found = term.run(term.kernel.hessian, z, factor, term.has_scalar_variables)
                for (i, j), value in zip(term.kernel.pairs, found, strict=True):
                    values += [value] if i == j else [value, value]
        return values

    def chained(self, function: Function, x: Vector, values: Sequence[np.ndarray]) -> Matrix:
        jacobian = function.hidden_jacobian(x)
        inner, mixed = self.inner.assemble(values), self.mixed.assemble(values)
        result = _through(jacobian, inner, mixed)
        if not all_finite(result):  # a value that is not used may be NaN, and does no harm
            result = _through(sparse.csr_array(jacobian), without_zeros(inner), without_zeros(mixed))
        return result


def _through(jacobian: Matrix, inner: Any, mixed: Any) -> Matrix:
    """Gᵀ·inner·G + Gᵀ·mixed + mixedᵀ·G"""
    is_diagonal = inner.nnz == inner.shape[0] and (inner.indices == entry_rows(inner)).all()
    if isinstance(jacobian, np.ndarray) and is_diagonal and (inner.data >= 0).all():
        result = _weighted_gram(jacobian, inner.data)
    else:
        result = jacobian.T @ (inner @ jacobian)
        result = (result + result.T) / 2  # symmetric to the last bit
    if mixed.nnz:
        cross = mixed.T @ jacobian
        result = result + (cross + cross.T)
    return result


def _weighted_gram(matrix: np.ndarray, weights: Vector) -> np.ndarray:
    """AᵀWA as BᵀB, which NumPy hands to `syrk` at half the cost of a general product."""
    if weights.min() == weights.max() and matrix.flags.forc:
        return weights[0] * (matrix.T @ matrix)
    n = matrix.shape[1]
    gram, height = np.zeros((n, n)), max(n, _BLOCK_ENTRIES // n)
    for start in range(0, len(matrix), height):
        scaled = matrix[start : start + height] * np.sqrt(weights[start : start + height, None])
        gram += scaled.T @ scaled
    return gram


class Hessian:
    """The second derivatives of several functions, assembled into one matrix of fixed pattern."""

    def __init__(self, sparsities: list[Sparsity]) -> None:
        self.sparsities, self._parts = sparsities, [_Part(sparsity) for sparsity in sparsities]
        n, limit = sparsities[0].n, sparsities[0].max_entries
        chained = [part for part in self._parts if part.is_chained]
        slots = [slot for part in self._parts for slot in part.slots]
        through = sum(part.chained_entries() for part in chained)
        entries = min(n * n, through + sum({(s.rows.key, s.columns.key): s.length for s in slots}.values()))
        self.dense = is_dense(n, n, entries) or any(part.sparsity.hidden_is_dense for part in chained)
        check_entries(n * n if self.dense else entries, limit, "the Hessian")
        self._patterns = {} if self.dense else {part: part.chained_pattern() for part in chained}
        slots += [pattern.slot() for pattern in self._patterns.values() if pattern.pattern.nnz]
        self._direct = Assembly(slots, range(n), range(n), self.dense)

    def evaluate(self, functions: Sequence[Function], x: Vector, seeds: Sequence[Vector]) -> Matrix:
        """The Hessian at x of Σ seeds[k]·functions[k]."""
        values, through = [], {}
        for part, function, seed in zip(self._parts, functions, seeds, strict=True):
            curvatures = part.curvatures(function, x, seed)
            values += curvatures
            if part.is_chained:
                through[part] = part.chained(function, x, curvatures)
        if not self.dense:
            extra = [
                fixed.values(through[part]) for part, fixed in self._patterns.items() if fixed.pattern.nnz
            ]
            return self._direct.assemble(values + extra)
        hessian = self._direct.assemble(values)
        for matrix in through.values():
            hessian += dense(matrix)
        return hessian
