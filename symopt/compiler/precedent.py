"""What the last compilation of a problem can give the next, for other data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symopt.compiler.function import Function
from symopt.compiler.hessian import Hessian
from symopt.compiler.implicit_stage import ImplicitStage
from symopt.compiler.sparsity import Sparsity
from symopt.compiler.stage import Stage
from symopt.compiler.stages import stages_for
from symopt.graph.analysis.structure import structure_of
from symopt.graph.expr import Expr
from symopt.graph.formulation import Formulation
from symopt.model import Structure


class _Compiled(NamedTuple):
    outputs: list[Expr]
    stages: Sequence[Stage]
    sparsity: Sparsity


class Precedent:
    """The parts of the latest model of one problem. A part is reused only where it would come out the same.

    No part holds the values at a point, so models in several threads may share them.
    """

    def __init__(self) -> None:
        self._functions: dict[str, _Compiled] = {}
        self._hessian: Hessian | None = None
        self._structure: tuple[tuple[object, ...], Structure] | None = None
        self.of_rewrites: defaultdict[bool | str, Precedent] = defaultdict(Precedent)

    def function(self, role: str, outputs: list[Expr], formulation: Formulation) -> Function:
        """The same graph keeps its stages, and one with other constants its sparsity."""
        n, limit = len(formulation.start), formulation.max_entries
        last = self._functions.get(role)
        if last and (last.sparsity.n, last.sparsity.max_entries) != (n, limit):
            last = None
        if last and last.outputs == outputs:
            return Function(outputs, last.stages, last.sparsity)
        stages = stages_for(outputs, n)
        sparsity = last.sparsity if last and last.sparsity.fits(stages) else Sparsity(stages, n, limit)
        if not any(isinstance(stage, ImplicitStage) for stage in stages):  # which keeps its latest factors
            self._functions[role] = _Compiled(outputs, stages, sparsity)
        return Function(outputs, stages, sparsity)

    def hessian(self, functions: Sequence[Function]) -> Hessian:
        """The assembly of the functions' second derivatives."""
        last, sparsities = self._hessian, [function.sparsity for function in functions]
        if last is None or last.sparsities != sparsities:
            last = self._hessian = Hessian(sparsities)
        return last

    def structure(self, formulation: Formulation) -> Structure:
        """It rests on the graph, the bounds, and which limits of the rows are finite."""
        limits = (np.isinf(limit) for rows in formulation.constraints for limit in (rows.lower, rows.upper))
        arrays = (each.tobytes() for each in (formulation.lower, formulation.upper, *limits))
        last, grounds = self._structure, (*formulation.roots, *arrays)
        if last is None or last[0] != grounds:
            last = self._structure = grounds, structure_of(formulation)
        return last[1]
