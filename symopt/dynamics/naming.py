"""The fields of a result in which a problem in continuous time differs from its collocation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symopt.dynamics.refinement import Answer
from symopt.graph.dynamics.mesh import DEGREE, RADAU
from symopt.graph.dynamics.nodes import Integral, every_node
from symopt.graph.formulation import Rows
from symopt.model.labels import LabelSet
from symopt.model.result_labels import ResultLabels


def is_fit_to_data(answer: Answer) -> bool:
    """An integral of squares is an effort or a distance, and has no noise to give standard errors."""
    objective = answer.solution.trajectory.system.written.objective
    return not any(isinstance(node, Integral) for node in every_node([objective]))


def named_fields(answer: Answer, fields: dict[str, Any], tolerance: float) -> dict[str, Any]:
    """The `fields` of the collocation's result, with functions along time and none of our own unknowns.

    The multiplier of a constraint or a bound that holds at all times is a function too, per unit of time.
    """
    solution, trajectory = answer.solution, answer.solution.trajectory
    system, mesh = trajectory.system, trajectory.mesh
    functions = [each.block for each in system.functions]
    statics = [block.name for block in system.written.variables]
    values, lengths = trajectory.table(mesh.nodes), trajectory.length * mesh.weights(RADAU)
    variables = {name: fields["variables"][name] for name in statics} | {system.domain.name: trajectory.times}
    on_bounds = {name: fields["bound_multipliers"][name] for name in statics}
    for block in functions:
        variables[block.name] = values[block.entries].reshape(*block.shape, len(mesh.nodes)) + 0.0
        pressures = fields["bound_multipliers"][block.name].reshape(block.size, len(mesh.nodes))[:, 1:]
        lines = system.is_linear_control[block.entries]  # whose bounds are held at the ends of each interval
        totals = pressures[lines].reshape(-1, mesh.count, DEGREE).sum(axis=2)
        pressures[lines] = np.kron(totals, RADAU.weights)
        on_bounds[block.name] = _from_start(pressures / lengths).reshape(variables[block.name].shape)
    multipliers, paths = _multipliers(answer, fields["multipliers"])
    errors, accuracy = fields["standard_errors"], answer.accuracy
    return fields | {
        "variables": variables,
        "multipliers": multipliers,
        "bound_multipliers": on_bounds,
        "standard_errors": errors and {name: errors[name] for name in variables if name in errors},
        "labels": _labels(fields["labels"], paths, len(mesh.nodes)),
        "mesh": {
            "domain": system.domain.name,
            "intervals": mesh.count,
            "degree": DEGREE,
            "error": accuracy.worst if math.isfinite(accuracy.worst) else None,
            "tolerance": tolerance,
            "reached": solution.is_solved and accuracy.worst <= tolerance,
            "variables": [block.name for block in functions],
            "multipliers": [rows.block.name for rows in paths],
            "shown": list(getattr(fields["shown"], "functions", ())),
        },
    }


def _from_start(at_points: np.ndarray) -> np.ndarray:
    """With a value at the start too, from the first interval's polynomial, if that keeps its sign."""
    first = at_points[..., :DEGREE] @ RADAU.values(np.zeros(1)).T
    return np.concatenate([np.where(first * at_points[..., :1] > 0, first, 0.0), at_points], axis=-1)


def _multipliers(answer: Answer, of_rows: dict[str, Any]) -> tuple[dict[str, Any], list[Rows]]:
    """Those of the user's own constraints, and which of these hold at all times."""
    system = answer.solution.trajectory.system
    start = answer.solution.as_start()
    assert start.multipliers
    densities = system.written.sense * _from_start(start.multipliers[1]) + 0.0
    ends = np.cumsum([0, *(rows.body.size for rows in system.path_rows)])
    by_name = {rows.block.name: densities[ends[k] : ends[k + 1]] for k, rows in enumerate(system.path_rows)}
    found = {}
    for block, *_ in system.written.constraints:
        if block.name in by_name:
            found[block.name] = (
                by_name[block.name].reshape(block.parts, *block.shape, densities.shape[1]).sum(axis=0)
            )
        else:
            found[block.name] = of_rows[block.name]
    return found, [rows for rows in system.written.constraints if rows.block.name in by_name]


def _labels(labels: ResultLabels | None, paths: list[Rows], times: int) -> ResultLabels | None:
    labelled = {
        block.name: (*block.axes, LabelSet.counting(1, times))
        for block, *_ in paths
        if block.family or block.labels
    }
    if not labelled:
        return labels
    labels = labels or {"variables": {}, "multipliers": {}, "shown": {}}
    return labels | {"multipliers": labels["multipliers"] | labelled}
