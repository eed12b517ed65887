"""A compiled vector function of the unknowns, with its first derivatives."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.assembly import FixedPattern
from symopt.compiler.jacobians import StageJacobian, estimated_entries, is_dense
from symopt.compiler.stage import extent
from symopt.compiler.stages import stages_for
from symopt.graph.expr import Expr
from symopt.limits import check_entries
from symopt.linalg.matrices import stack_rows, with_values
from symopt.model import Matrix, Vector


class Function:
    """The entries of `outputs`, end to end. Work is remembered for as long as x is the same object."""

    def __init__(self, outputs: list[Expr], n: int, max_entries: int) -> None:
        self.n, self.max_entries = n, max_entries
        self.degree = max((node.degree for node in outputs if node.size), default=0)
        self.stages = stages_for(outputs, n)
        *self.hidden, self.output = self.stages
        self._x: Vector | None = None
        self._z = np.zeros(0)
        self._hidden_jacobian: Any = None
        self._linear_jacobian: Any = None

    def state(self, x: Vector) -> Vector:
        """z: the unknowns, then the values of the hidden stages."""
        if not self.hidden:
            return x
        if x is not self._x:
            z = np.empty(self.output.start)
            z[: self.n] = x
            for stage in self.hidden:
                z[stage.entries] = stage.value(z)
            if any(stage.terms for stage in self.hidden):
                self._hidden_jacobian = None
            self._x, self._z = x, z
        return self._z

    def value(self, x: Vector) -> Vector:
        """Every output at x."""
        return self.output.value(self.state(x))

    def adjoint(self, x: Vector, seed: Vector) -> Vector:
        """The gradient of seed·value with respect to all of z, by one backward pass."""
        z = self.state(x)
        adjoint = np.zeros(len(z))
        self.output.pull_back(z, seed, adjoint)
        for stage in reversed(self.hidden):
            stage.pull_back(z, adjoint[stage.entries], adjoint)
        return adjoint

    def jacobian(self, x: Vector) -> Matrix:
        """The Jacobian at x, dense or with one sparsity pattern for all x. Do not write to it."""
        if self._linear_jacobian is not None:
            return self._linear_jacobian
        jacobian = self._output_jacobian.evaluate(
            self.state(x), self.hidden_jacobian(x) if self.hidden else None
        )
        if self._output_pattern:
            jacobian = with_values(self._output_pattern.pattern, self._output_pattern.values(jacobian))
        if self.degree <= 1:
            self._linear_jacobian = jacobian
        return jacobian

    def hidden_jacobian(self, x: Vector) -> Matrix:
        """The Jacobian of z[n:]."""
        z = self.state(x)
        if self._hidden_jacobian is None:
            first, *later = self._hidden_jacobians
            known = first.evaluate(z, None)
            if later and first.dense:
                known = np.concatenate([known, np.empty((len(z) - later[0].stage.start, self.n))])
            for part in later:
                done = part.stage.start - self.n
                if first.dense:
                    known[done : done + part.stage.size] = part.evaluate(z, known[:done])
                else:
                    known = stack_rows([known, part.evaluate(z, known)])
            self._hidden_jacobian = known
        return self._hidden_jacobian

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
        for part in self._hidden_jacobians:
            pattern = stack_rows([pattern, part.pattern(pattern)])
        return pattern

    def _choose_dense(self, rows: int, entries: float) -> bool:
        dense = is_dense(rows, self.n, entries)
        check_entries(rows * self.n if dense else entries, self.max_entries, "the Jacobian")
        return dense

    @cached_property
    def _hidden_jacobians(self) -> list[StageJacobian]:
        return [StageJacobian(stage, self.n, self.hidden_is_dense) for stage in self.hidden]

    @cached_property
    def _output_jacobian(self) -> StageJacobian:
        entries = estimated_entries(self.output, self.n, self.fill).sum()
        return StageJacobian(self.output, self.n, self._choose_dense(self.output.size, entries))

    @cached_property
    def _output_pattern(self) -> FixedPattern | None:
        part = self._output_jacobian
        return None if part.dense or part.is_direct else FixedPattern(part.pattern(self.hidden_pattern))
