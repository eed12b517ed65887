"""A compiled vector function of the unknowns, with its first derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symopt.compiler.sparsity import Sparsity
from symopt.compiler.stage import Stage
from symopt.compiler.stages import stages_for
from symopt.graph.expr import Expr
from symopt.linalg.matrices import stack_rows, with_values
from symopt.model import Matrix, Vector


class Function:
    """The entries of `outputs`, end to end. Work is remembered for as long as x is the same object."""

    def __init__(self, outputs: list[Expr], stages: Sequence[Stage], sparsity: Sparsity) -> None:
        self.stages, self.sparsity, self.n = stages, sparsity, sparsity.n
        self.degree = max((node.degree for node in outputs if node.size), default=0)
        *self.hidden, self.output = self.stages
        self._x: Vector | None = None
        self._z = np.zeros(0)
        self._hidden_jacobian: Any = None
        self._linear_jacobian: Any = None

    @classmethod
    def of(cls, outputs: list[Expr], n: int, max_entries: int) -> Function:
        """The outputs, compiled afresh."""
        stages = stages_for(outputs, n)
        return cls(outputs, stages, Sparsity(stages, n, max_entries))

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
        hidden = self.hidden_jacobian(x) if self.hidden else None
        jacobian = self.sparsity.output_jacobian.evaluate(self.output, self.state(x), hidden)
        if fixed := self.sparsity.output_pattern:
            jacobian = with_values(fixed.pattern, fixed.values(jacobian))
        if self.degree <= 1:
            self._linear_jacobian = jacobian
        return jacobian

    def hidden_jacobian(self, x: Vector) -> Matrix:
        """The Jacobian of z[n:]."""
        z = self.state(x)
        if self._hidden_jacobian is None:
            first, *later = self.sparsity.hidden_jacobians
            known = first.evaluate(self.hidden[0], z, None)
            if later and first.dense:
                known = np.concatenate([known, np.empty((len(z) - self.hidden[1].start, self.n))])
            for part, stage in zip(later, self.hidden[1:], strict=True):
                done = stage.start - self.n
                if first.dense:
                    known[done : done + stage.size] = part.evaluate(stage, z, known[:done])
                else:
                    known = stack_rows([known, part.evaluate(stage, z, known)])
            self._hidden_jacobian = known
        return self._hidden_jacobian
