"""Where the first derivatives of some stages can be nonzero. It does not depend on their constants."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from symopt.compiler.assembly import FixedPattern
from symopt.compiler.implicit_stage import ImplicitStage
from symopt.compiler.jacobians import StageJacobian, estimated_entries, is_dense
from symopt.compiler.stage import Stage, extent
from symopt.compiler.terms import Term
from symopt.limits import check_entries
from symopt.linalg.matrices import stack_rows


class Sparsity:
    """Each part is found when it is first needed, and serves any stages that it `fits`."""

    def __init__(self, stages: Sequence[Stage], n: int, max_entries: int) -> None:
        self.stages, self.n, self.max_entries = stages, n, max_entries
        *self.hidden, self.output = stages

    def fits(self, stages: Sequence[Stage]) -> bool:
        """Whether these stages have the same kernels on the same places."""
        return len(stages) == len(self.stages) and all(map(_is_like_stage, stages, self.stages))

    @cached_property
    def used(self) -> np.ndarray:
        """Whether each unknown appears."""
        used = np.zeros(self.output.start, dtype=bool)
        for stage in self.stages:
            used[stage.linear.indices] = True
            for block in stage.blocks:
                used[extent(block)[1]] = True
            for term in stage.terms:
                for places in term.variables:
                    used[places.selector] = True
        return used[: self.n]

    @cached_property
    def fill(self) -> np.ndarray:
        """For each entry of z, a bound on the number of unknowns that it depends on."""
        fill = np.ones(self.output.start)
        for stage in self.hidden:
            fill[stage.entries] = estimated_entries(stage, self.n, fill)
        return fill

    @cached_property
    def hidden_is_dense(self) -> bool:
        """Whether the Jacobian of the hidden stages is stored whole."""
        return self._choose_dense(self.output.start - self.n, self.fill[self.n :].sum())

    @cached_property
    def hidden_pattern(self) -> sparse.csr_array:
        """Where the Jacobian of the hidden stages can be nonzero."""
        if self.hidden_is_dense:
            return sparse.csr_array(np.ones((self.output.start - self.n, self.n)))
        pattern = sparse.csr_array((0, self.n))
        for part in self.hidden_jacobians:
            pattern = stack_rows([pattern, part.pattern(pattern)])
        return pattern

    @cached_property
    def hidden_jacobians(self) -> list[StageJacobian]:
        """One for each hidden stage."""
        return [StageJacobian(stage, self.n, self.hidden_is_dense) for stage in self.hidden]

    @cached_property
    def output_jacobian(self) -> StageJacobian:
        """That of the last stage."""
        entries = estimated_entries(self.output, self.n, self.fill).sum()
        return StageJacobian(self.output, self.n, self._choose_dense(self.output.size, entries))

    @cached_property
    def output_pattern(self) -> FixedPattern | None:
        """The pattern of a sparse Jacobian that comes from products, which may leave entries out."""
        part = self.output_jacobian
        return None if part.dense or part.is_direct else FixedPattern(part.pattern(self.hidden_pattern))

    def _choose_dense(self, rows: int, entries: float) -> bool:
        dense = is_dense(rows, self.n, entries)
        check_entries(rows * self.n if dense else entries, self.max_entries, "the Jacobian")
        return dense


def _is_like_stage(first: Stage, second: Stage) -> bool:
    # The pattern of a dense block, and the order of an implicit stage, do depend on values.
    if any(stage.blocks or isinstance(stage, ImplicitStage) for stage in (first, second)):
        return False
    return (
        first.linear.shape == second.linear.shape
        and np.array_equal(first.linear.indptr, second.linear.indptr)
        and np.array_equal(first.linear.indices, second.linear.indices)
        and list(map(_places_of, first.terms)) == list(map(_places_of, second.terms))
    )


def _places_of(term: Term) -> tuple[object, ...]:
    return term.kernel, term.count, term.rows.key, *(places.key for places in term.variables)
