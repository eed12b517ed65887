"""A solution on its last mesh, rebuilt so that its errors and its derivatives by a param can be found.

The unknowns of a collocation are not quite the values that a result reports. So the times and the functions
join the `show` values, as formulas in those unknowns, and the chain rule does the rest.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.dynamics.solution import Solution
from symopt.errors import AnalysisError
from symopt.graph import build
from symopt.graph.dynamics.collocation import Collocated, Collocation
from symopt.graph.dynamics.mesh import Mesh
from symopt.graph.dynamics.nodes import Rate, Sample, Signal, Time, every_node, varies, varying
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Expr, Unknown, bottom_up, operation_of
from symopt.graph.formulation import Formulation
from symopt.graph.ops import Smoothness
from symopt.graph.transform.logarithms import with_logarithms_apart
from symopt.lowering.varied import VariedParam
from symopt.model.point import Point
from symopt.solvers.start import starting_point

_SAME_VALUE = 1e-3  # relative: a `show` integrates more finely than the collocation does


class FinalMesh(NamedTuple):
    """All that the last solve knew, as plain arrays, so that it can be pickled."""

    edges: np.ndarray
    moving: np.ndarray  # the edges that were free to move
    switches: np.ndarray
    values: np.ndarray  # of the channels, where that solve began
    unknowns: dict[str, Any]  # where it ended, by the names of the collocation
    multipliers: dict[str, Any]

    @classmethod
    def of(cls, solution: Solution) -> FinalMesh:
        """Of a solution that has just been found."""
        collocation, model, outcome, _ = solution
        edges = collocation.mesh.edges
        return cls(
            edges,
            edges[collocation.layout.moving],
            collocation.switches,
            collocation.start.values,
            model.unpack(outcome.point.x),
            model.unpack_multipliers(model.sense * outcome.verdict.multipliers),
        )

    def rebuilt(
        self, own: Formulation, varied: tuple[Formulation, VariedParam] | None = None
    ) -> tuple[CompiledModel, Point]:
        """The model on this mesh and its solution: of the problem's `own` formulation, or a `varied` one."""
        system = _system_of(varied[0] if varied else own)
        if varied:
            # Unknowns in place of constants must not change how the functions are represented.
            system.begins, system.is_linear_control = (
                _system_of(own).begins,
                _system_of(own).is_linear_control,
            )
            _refuse_moving_jumps(system, varied[1])
            _spread_bounds(varied[1], system, len(Mesh(self.edges).nodes))
        statics = system.written.start.copy()
        for block in system.written.variables:
            statics[block.entries] = np.ravel(self.unknowns.get(block.name, statics[block.entries]))
        start = Trajectory(system, Mesh(self.edges), statics, self.values)
        collocation = Collocation(start, self.switches, self.moving)
        formulation = dataclasses.replace(
            collocation.formulation(),
            shown=lambda x: _reported(collocation, x),
            show_formulas=lambda: _formulas(collocation, point.x),
        )
        model = CompiledModel(with_logarithms_apart(formulation))
        point = starting_point(model, {"variables": self.unknowns, "multipliers": self.multipliers})
        return model, point


def _system_of(formulation: Formulation) -> DynamicSystem:
    assert isinstance(formulation, Collocated)
    return formulation.collocation.system


def _reported(collocation: Collocation, x: np.ndarray) -> dict[str, Any]:
    system, trajectory = collocation.system, collocation.trajectory(x)
    table = trajectory.table(trajectory.mesh.nodes)
    functions = {block.name: table[block.entries].reshape(*block.shape, -1) for block, *_ in system.functions}
    return {system.domain.name: trajectory.times, **functions, **system.shown(trajectory)}


def _formulas(collocation: Collocation, x: np.ndarray) -> dict[str, Expr]:
    system, nodes, values = collocation.system, collocation.mesh.nodes, _reported(collocation, x)
    written: dict[str, Expr] = {system.domain.name: Time()}
    for block, *_ in system.functions:
        written[block.name] = Signal(np.arange(block.offset, block.offset + block.size))
    found = {}
    for name, root in (written | system.written.show_formulas()).items():
        if any(isinstance(node, Rate) and system.channels.codes(node) is None for node in every_node([root])):
            continue
        if varies(root):
            entries, fractions = np.repeat(np.arange(root.size), len(nodes)), np.tile(nodes, root.size)
            found[name] = collocation.written_out(Sample(root, entries, fractions))
            continue
        formula = collocation.written_out(root)  # It has another value if it holds a `max` over time.
        own, shown = evaluate_all([formula], x)[formula], np.ravel(values[name])
        if own.shape == shown.shape and np.allclose(own, shown, _SAME_VALUE):
            found[name] = formula
    return found


def _spread_bounds(param: VariedParam, system: DynamicSystem, nodes: int) -> None:
    """A function's bound holds at each of the nodes."""
    functions = {block.name for block, *_ in system.functions}
    param.bounds = [
        each._replace(formula=build.gather(each.formula, np.repeat(np.arange(each.formula.size), nodes)))
        if each.variable in functions
        else each
        for each in param.bounds
    ]


def _refuse_moving_jumps(system: DynamicSystem, param: VariedParam) -> None:
    """The time of a jump has a derivative too, which a fixed mesh would miss."""
    moving = Unknown | Signal | Rate | (Unknown if system.domain.is_fixed else Time)
    for node in varying(system.nodes):
        record = operation_of(node)
        jumps = record and record.smoothness is Smoothness.JUMP and not record.is_seam
        if jumps and any(isinstance(leaf, moving) for leaf in bottom_up([node])):
            raise AnalysisError(
                f"there is no derivative by `{param.name}` on one mesh: it may move the time of this jump",
                node.origin.span if node.origin else None,
                "write it with `max`, `min` or `tanh`, or compare solves with `symopt sweep`",
            )
