"""The stage of an `Implicit` node, differentiated by the implicit function theorem.

Its entries w satisfy R(w, u) = 0, where u is all that comes before them in z. With K = ∂R/∂w,

    dw = −K⁻¹·(∂R/∂u)·du,    and the adjoint is λ = −K⁻ᵀ·seed.

The Hessian is then GᵀWG as for any stage, with λ for the weights of R's second derivatives. K is sparse, and
triangular for a recurrence, so each solve costs about as much as one evaluation.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.assembly import Assembly, Slot
from symopt.compiler.stage import Stage
from symopt.graph.expr import Implicit
from symopt.graph.implicit import unknowns_under
from symopt.linalg.ordering import OrderedSystem, dependency_order


@dataclass(eq=False, kw_only=True)
class ImplicitStage(Stage):
    """The entries of `node`, then those of the sums and products inside its residual, which are `depth` deep.

    As a `Stage` it gives the residual for the first, and the values themselves for the rest.
    """

    node: Implicit
    inputs: np.ndarray  # the places in z of the node's arguments
    depth: int

    def __post_init__(self) -> None:
        self._factored: tuple[np.ndarray, OrderedSystem] | None = None

    def value(self, z: np.ndarray) -> np.ndarray:
        values = z[self.entries]
        values[: self.node.size], values[self.node.size :] = self.node.routine(z[self.inputs]), 0.0
        for _ in range(self.depth):
            values[self.node.size :] = super().value(z)[self.node.size :]
        return values

    def pull_back(self, z: np.ndarray, seed: np.ndarray, adjoint: np.ndarray) -> None:
        """It also leaves λ in the stage's own part of `adjoint`."""
        multipliers = -self.system(z).solve_transposed(seed)
        super().pull_back(z, multipliers, adjoint)
        adjoint[self.entries] = multipliers

    def system(self, z: np.ndarray) -> OrderedSystem:
        """K at z, ready for solving."""
        if self._factored is None or (self.terms and self._factored[0] is not z):
            slopes = [
                slope for term in self.terms for slope in term.run(term.kernel.gradient, z, term.weight)
            ]
            self._factored = z, OrderedSystem(self._own_columns.assemble(slopes), *self._order)
        return self._factored[1]

    @cached_property
    def _slots(self) -> list[Slot]:
        return [
            Slot(term.rows, term.variables[k], term.count) for term in self.terms for k in term.kernel.slopes
        ]

    @cached_property
    def _own_columns(self) -> Assembly:
        inner = np.arange(self.node.size, self.size)
        minus_identity = sparse.csr_array(
            (-np.ones(len(inner)), (inner, self.start + inner)), self.linear.shape
        )
        own = range(self.start, self.reach)
        return Assembly(self._slots, range(self.size), own, False, self.linear + minus_identity)

    @cached_property
    def _order(self) -> tuple[np.ndarray, bool]:
        return dependency_order(self._own_columns.pattern)

    @cached_property
    def groups(self) -> Any:
        """A matrix with a 1 for each entry, in the column of its group. No equation links two groups."""
        from scipy.sparse import csgraph

        count, labels = csgraph.connected_components(self._own_columns.pattern, directed=False)
        return sparse.csr_array((np.ones(self.size), labels, np.arange(self.size + 1)), (self.size, count))

    def fill(self, earlier: np.ndarray) -> np.ndarray:
        """For each entry, a bound on the number of unknowns that it depends on, from the same for z."""
        reads = Assembly(self._slots, range(self.size), range(self.start), False, self.linear).pattern
        by_group = (self.groups.T @ reads).astype(bool) @ earlier[: self.start]
        return np.minimum(self.groups @ by_group, len(unknowns_under([self.node])))

    def tangents(self, z: np.ndarray, partial: Any) -> Any:
        """The Jacobian of its entries, from that of R with the entries held. It is sparse if that is."""
        if isinstance(partial, np.ndarray):
            return -self.system(z).solve(partial)
        # The groups are independent, so they share the columns of one dense solve.
        by_group = sparse.csr_array(self.groups.T @ (partial != 0))
        by_group.sort_indices()
        counts, group, links = np.diff(by_group.indptr), self.groups.indices, sparse.coo_array(partial)
        links.eliminate_zeros()
        keys = np.repeat(np.arange(len(counts)), counts) * partial.shape[1] + by_group.indices
        owners = group[links.row].astype(np.int64)
        columns = np.searchsorted(keys, owners * partial.shape[1] + links.col) - by_group.indptr[owners]
        packed = np.zeros((self.size, counts.max(initial=0)))
        packed[links.row, columns] = links.data
        result = by_group[group]
        result.data = -self.system(z).solve(packed)[np.arange(packed.shape[1]) < counts[group, None]]
        return result
