"""The caller's start, which may come from another mesh, or from none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.dynamics.solution import Start
from symopt.errors import ModelError
from symopt.graph.dynamics.collocation import Collocation
from symopt.graph.dynamics.guess import first_guess
from symopt.graph.dynamics.mesh import DEGREE, Mesh, distinct, interpolated
from symopt.model import Model
from symopt.model.blocks import VariableBlock
from symopt.model.labels import LabelSet
from symopt.model.result_labels import from_plain
from symopt.solvers.start import starting_point

# Of the times of an earlier result, so many make one interval. That mesh was halved to check it, and is
# coarsened once more so that a chain of warm starts does not grow.
_TIMES_IN_INTERVAL = 4 * DEGREE


def read_start(collocation: Collocation, model: Model, start: Any, breaks: np.ndarray) -> tuple[Start, bool]:
    """The start, and whether it gives any function. `model` is that of the collocation."""
    system, mesh = collocation.system, collocation.mesh
    if not isinstance(start, Mapping):
        return Start(collocation.trajectory(starting_point(model, start).x)), True
    is_saved = isinstance(start.get("variables"), Mapping)
    values = dict(start["variables"] if is_saved else start)
    fractions = _fractions(values.pop(system.domain.name, None), system.domain.name)
    given = [each.block for each in system.functions if each.block.name in values]
    if given and fractions is not None:
        mesh = _graded(fractions, mesh).through(breaks)
        collocation = Collocation(collocation.start.on(mesh), collocation.switches)
        model = CompiledModel(collocation.formulation())
    for block in given:
        values[block.name] = _resampled(values[block.name], block, fractions, collocation)
    placed = {"variables": values, "labels": _labels(start, given, mesh)} if is_saved else values
    found = collocation.trajectory(starting_point(model, placed).x)
    if not 0 < found.length < np.inf:
        raise ModelError("the start leaves the domain empty", system.domain.span)
    guess = first_guess(system, mesh, found.statics, {b.name: found.values[b.entries] for b in given})
    saved = start.get("multipliers") if is_saved and given else None
    if not isinstance(saved, Mapping) or fractions is None:
        return Start(guess), bool(given)
    return Start(guess, _multipliers(saved, fractions, collocation)), True


def _fractions(times: Any, name: str) -> np.ndarray | None:
    if times is None:
        return None
    times = _numbers(times, name)
    if times.ndim != 1 or len(times) < 2 or not ((np.diff(times) >= 0).all() and 0 < np.ptp(times) < np.inf):
        raise ModelError(f"the times `{name}` of the start must be a rising list of numbers")
    return (times - times[0]) / np.ptp(times)


def _numbers(value: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"`{name}` must be numbers") from None


def _graded(fractions: np.ndarray, coarsest: Mesh) -> Mesh:
    """A mesh that is fine where the given times are close."""
    return coarsest.through(distinct(fractions[::_TIMES_IN_INTERVAL]))


def _resampled(
    value: Any, block: VariableBlock, fractions: np.ndarray | None, onto: Collocation
) -> np.ndarray:
    """A function's values at the nodes: from a Python function of time, a constant, or values along time."""
    nodes = onto.mesh.nodes
    if callable(value):
        value, fractions = value(onto.start.times), nodes
    values = _numbers(value, block.name)
    if values.shape in ((), block.shape):
        return np.multiply.outer(np.broadcast_to(values, block.shape), np.ones(len(nodes)))
    count = values.shape[-1]
    if (
        values.ndim != len(block.shape) + 1
        or not count
        or (fractions is not None and count != len(fractions))
    ):
        wanted = ", ".join([*map(str, block.shape), "times" if fractions is None else str(len(fractions))])
        raise ModelError(f"the start of `{block.name}` must have the shape ({wanted}), not {values.shape}")
    places = np.linspace(0, 1, count) if fractions is None else fractions
    return interpolated(nodes, places, values.reshape(-1, count)).reshape(*values.shape[:-1], len(nodes))


def _labels(saved: Mapping[str, Any], functions: list[VariableBlock], mesh: Mesh) -> Any:
    """Those of the saved variables, with the new times along each function."""
    labels = saved.get("labels")
    try:
        labels = labels and (from_plain(labels) if "sets" in labels else labels)
        variables = dict(labels["variables"]) if labels else {}
    except (LookupError, TypeError, ValueError, AttributeError):
        raise ModelError("the labels of the start are damaged") from None
    for name in variables.keys() & {block.name for block in functions}:
        variables[name] = (*variables[name][:-1], LabelSet.counting(1, len(mesh.nodes)))
    return {"variables": variables, "multipliers": {}}


def _multipliers(
    saved: Mapping[str, Any], fractions: np.ndarray, onto: Collocation
) -> tuple[np.ndarray, np.ndarray]:
    """Those that still fit; they are only a guess, so the rest start at 0."""
    system = onto.system

    def fitting(rows: Any, columns: int) -> np.ndarray:
        try:
            values = np.asarray(saved[rows.block.name], dtype=float).reshape(rows.body.size, columns)
        except (KeyError, TypeError, ValueError):
            return np.zeros((rows.body.size, columns))
        return system.written.sense * np.nan_to_num(values, posinf=0, neginf=0)

    points = np.concatenate([np.zeros(0), *(fitting(rows, 1).ravel() for rows in system.point_rows)])
    paths = np.vstack(
        [np.zeros((0, len(fractions))), *(fitting(r, len(fractions)) for r in system.path_rows)]
    )
    return points, interpolated(onto.mesh.nodes[1:], fractions, paths)
