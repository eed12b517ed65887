"""What the formulas say of the mesh before anything is solved: times at which to break, and to look."""

from __future__ import annotations

import numpy as np

from symopt.graph import build
from symopt.graph.dynamics.copies import frontier
from symopt.graph.dynamics.mesh import DEGREE, RADAU, Mesh, distinct
from symopt.graph.dynamics.nodes import Sample, Table, every_node, known_functions
from symopt.graph.dynamics.system import DynamicSystem
from symopt.graph.expr import Apply, Expr, is_op, operation_of
from symopt.graph.ops import Smoothness

_FIRST_INTERVALS = 16
_MOST_SAMPLES = 200  # times that become edges; more, as in a long record of data, are interpolated
_SCANNED, _MOST_SCANNED_ENTRIES = 20_000, 2_000_000  # times at which a known function is looked at
_BISECTIONS = 45  # from a step of the scan to rounding error
_EXACT = 1e-12  # of the change over a step of the scan
_SEEN = 0.05  # of its range: a known function is seen well enough for the refinement to take over
_MOST_HALVINGS = 10  # which bring an interval down to a few steps of the scan


def switches(system: DynamicSystem) -> np.ndarray:
    """The times at which a known function jumps or kinks, as `if t < 1` and `interp(t, ...)` do."""
    if not system.domain.is_fixed:
        return np.zeros(0)
    tests = [test for node in known_functions(_nodes(system)) if (test := _switching_function(node))]
    first, length = system.ends(system.written.start)
    corners = [(node.corners - first) / length for node in _nodes(system) if isinstance(node, Table)]
    found = np.concatenate([np.zeros(0), *corners, *(_roots(system, test) for test in tests)])
    return found[(found > 0) & (found <= 1)]


def breaks(system: DynamicSystem, switching: np.ndarray) -> np.ndarray:
    """The times that should be edges: the `switching` ones, and those of samples."""
    sampled = [node.fractions for node in system.nodes if isinstance(node, Sample)]
    few = [fractions for fractions in map(distinct, sampled) if len(fractions) <= _MOST_SAMPLES]
    return distinct(np.concatenate([switching, *few]))


def first_mesh(system: DynamicSystem, edges: np.ndarray) -> Mesh:
    """A coarse mesh with these edges, on which no pulse of a known function falls between the points."""
    mesh, nodes = Mesh.uniform(_FIRST_INTERVALS).through(edges), _nodes(system)
    known = frontier(nodes, known_functions(nodes), system.path.body)
    if not known:
        return mesh
    root, statics = build.concatenate(known), system.written.start
    grid = _grid(root)
    grid = (grid[1:] + grid[:-1]) / 2
    exact = system.formula(root, statics, grid)
    with np.errstate(all="ignore"):
        allowed = _SEEN * np.ptp(exact, axis=1, keepdims=True) + _EXACT * np.abs(exact)
        for _ in range(_MOST_HALVINGS):
            at_points = system.formula(root, statics, mesh.inside(RADAU.points * (1 - 1e-6)))
            intervals, places = mesh.locate(grid)
            pieces = at_points.reshape(root.size, mesh.count, DEGREE)[:, intervals]
            is_missed = np.abs(np.einsum("ctk,tk->ct", pieces, RADAU.values(places)) - exact) > allowed
            if not is_missed.any():
                break
            mesh = mesh.split(1 + (np.bincount(intervals, is_missed.any(axis=0), mesh.count) > 0))
    return mesh


def _nodes(system: DynamicSystem) -> list[Expr]:
    return every_node([system.written.objective, system.path.body, *(r.body for r in system.point_rows)])


def _grid(root: Expr) -> np.ndarray:
    steps = max(_FIRST_INTERVALS, min(_SCANNED, _MOST_SCANNED_ENTRIES // max(1, root.size)))
    return np.linspace(0, 1, steps + 1)


def _switching_function(node: Expr) -> Expr | None:
    """What changes its sign where a node is not smooth."""
    record = operation_of(node)
    if not (record and isinstance(node, Apply)) or is_op(node, "select", "and", "or", "not"):
        return None
    if record.smoothness is Smoothness.SMOOTH and not record.is_condition:
        return None
    if node.op in ("floor", "ceil", "mod"):
        whole = Apply("div", node.args) if node.op == "mod" else node.args[0]
        return Apply("sin", [build.multiply(build.number(np.pi), whole)])
    return build.subtract(*node.args) if len(node.args) == 2 else node.args[0]


def _roots(system: DynamicSystem, test: Expr) -> np.ndarray:
    def at(entries: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        return system.formula(test, system.written.start, fractions)[entries, np.arange(len(entries))]

    grid = _grid(test)
    values = system.formula(test, system.written.start, grid)
    signs = np.sign(values)
    entries, steps = np.nonzero((signs[:, 1:] != signs[:, :-1]) & np.isfinite(np.diff(values)))
    if not 0 < len(entries) * test.size <= 10 * _MOST_SCANNED_ENTRIES:
        return np.zeros(0)
    low, high = grid[steps], grid[steps + 1]
    before, after = values[entries, steps], values[entries, steps + 1]
    roots = low + (high - low) * before / (before - after)  # exact where the test is linear in time
    rest = np.flatnonzero(np.abs(at(entries, roots)) > _EXACT * np.abs(before - after))
    low, high = low[rest], high[rest]
    for _ in range(_BISECTIONS if len(rest) else 0):
        roots[rest] = middle = (low + high) / 2
        is_before = np.sign(at(entries[rest], middle)) == np.sign(before[rest])
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return roots
