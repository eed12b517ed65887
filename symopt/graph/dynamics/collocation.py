"""Radau collocation: a problem in continuous time as an ordinary one, whose size is linear in the mesh."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from symopt.graph import build
from symopt.graph.dynamics.copies import Copies, frontier, origin_at
from symopt.graph.dynamics.layout import Layout
from symopt.graph.dynamics.mesh import DEGREE, RADAU, SAME_TIME
from symopt.graph.dynamics.nodes import Integral, Sample, Time, known_functions, varying
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.expr import Constant, Expr, Shared, bottom_up, operation_of
from symopt.graph.formulation import Formulation, Rows
from symopt.limits import check_entries
from symopt.model.blocks import ConstraintBlock

# A Radau point on a switch is evaluated this much earlier, relative to its interval, so as to stay inside.
_BEFORE_SWITCH = 1e-9


@dataclass(frozen=True, eq=False)
class PathBlock(ConstraintBlock):
    """Row k is row entries[k] of a `constraint`, at times[k]."""

    constraint: ConstraintBlock = ConstraintBlock("", 0)
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0))
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))
    variable: str = "t"

    def entry_name(self, position: int) -> str:
        name = self.constraint.entry_name(int(self.rows[position]))
        return f"{name} at {self.variable} = {self.times[position]:.6g}"


@dataclass(frozen=True, eq=False)
class Collocated(Formulation):
    """A formulation that stands for a problem in continuous time, on one mesh."""

    collocation: Collocation = field(kw_only=True)


class Collocation:
    """The problem on the mesh of a `start`, whose `moving` edges are unknowns too.

    The rows are the point constraints, and then each path constraint: at the start, and point by point. A
    differential equation is multiplied by the length of its interval, which gives it the units of its state.
    """

    def __init__(
        self, start: Trajectory, switches: np.ndarray, moving: Sequence[float] | np.ndarray = ()
    ) -> None:
        self.start, self.system, self.mesh, self.switches = start, start.system, start.mesh, switches
        self._allow(start.values.size + self.system.path.body.size * len(self.mesh.nodes))
        self.layout = Layout(start, np.flatnonzero(np.isin(self.mesh.edges, moving)))
        self.trajectory = self.layout.trajectory
        domain = self.system.domain
        self._length = Shared(build.subtract(domain.last, domain.first))
        # An interval lasts its width, times `_unit`, times those of its `_growths` that there are.
        self._unit = start.length if domain.is_fixed else 1.0
        self._growths: list[Expr] = [] if domain.is_fixed else [self._length]
        if len(moving):
            self._growths.append(build.apply("add", build.number(1), self.layout.stretches()))
        self._once: dict[Expr, Expr] = {}
        self._points = self.mesh.nodes[1:]
        self._at_points, self._at_start = self._copies(self._points), self._copies(np.zeros(1))

    def formulation(self) -> Collocated:
        """The problem on this mesh."""
        system, written = self.system, self.system.written
        constraints, offset = [], 0
        for rows in [*map(self._point_rows, system.point_rows), *self._path_rows()]:
            constraints.append(rows._replace(block=dataclasses.replace(rows.block, offset=offset)))
            offset += rows.block.size
        changes: dict[str, Any] = {
            "variables": self.layout.blocks(),
            **dict(zip(("start", "lower", "upper"), self.layout.attributes(), strict=True)),
            "objective": self._collocated(written.objective),
            "constraints": constraints,
            "shown": lambda x: system.shown(self.trajectory(x)),
            "show_formulas": dict,  # The written ones still hold the leaves of time.
            "implications": [
                each._replace(rows=self._point_rows(each.rows)) for each in written.implications
            ],
            "disjunctions": [
                each._replace(alternatives=[list(map(self._point_rows, one)) for one in each.alternatives])
                for each in written.disjunctions
            ],
        }
        kept = {each.name: getattr(written, each.name) for each in dataclasses.fields(written)}
        return Collocated(**kept | changes, collocation=self)

    def written_out(self, root: Expr) -> Expr:
        """An expression that does not change with time, in the unknowns of the formulation."""
        return self._collocated(root)

    def _point_rows(self, rows: Rows) -> Rows:
        return rows._replace(body=self._collocated(rows.body))

    def _path_rows(self) -> list[Rows]:
        found, system = [], self.system
        for rows, place in zip(system.path_rows, _places(system.path_rows), strict=True):
            size, count = rows.body.size, len(self._points)
            body, limits = self._at(rows.body, self._points, self._at_points), [rows.lower, rows.upper]
            if (is_differential := system.path.is_differential[place]).any():
                level = np.where(is_differential, rows.lower, 0.0)
                if level.any():
                    body = build.subtract(body, Constant(np.tile(level, count)))
                body, limits = self._weighted(body, is_differential), [each - level for each in limits]
            early = np.flatnonzero(system.holds_at_start[place])
            if len(early):
                first = build.gather(self._at(rows.body, np.zeros(1), self._at_start), early)
                body = build.concatenate([first, body])
            entries = np.append(early, np.tile(np.arange(size), count))
            block = PathBlock(
                rows.block.name,
                0,
                (len(entries),),
                span=rows.block.span,
                constraint=rows.block,
                rows=entries,
                times=np.repeat(self.start.times, [len(early), *[size] * count]),
                variable=system.domain.name,
            )
            found.append(Rows(block, body, limits[0][entries], limits[1][entries]))
        return found

    def _weighted(self, body: Expr, is_differential: np.ndarray) -> Expr:
        intervals = np.arange(body.size) // (DEGREE * len(is_differential))
        is_weighted = np.tile(is_differential, len(self._points))
        weights = Constant(np.where(is_weighted, self._unit * self.mesh.widths[intervals], 1.0))
        return build.multiply(weights, *self._growth(intervals, is_weighted), body)

    def _growth(self, intervals: np.ndarray, applies: np.ndarray | bool = True) -> list[Expr]:
        """The factors in the length of each interval that hold unknowns; they are 1 where none `applies`."""
        if np.all(applies):
            return [each if each.size == 1 else build.gather(each, intervals) for each in self._growths]
        with_one = [build.concatenate([build.number(1), each]) for each in self._growths]
        return [build.gather(each, applies * (1 + intervals % (each.size - 1))) for each in with_one]

    def densities(self, multipliers: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of the point rows; and those of the path rows per unit of time, as functions."""
        points, places, scales = self._multiplier_layout(length)
        return multipliers[:points], multipliers[places] / scales

    def multipliers(self, of_points: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """The inverse of `densities`, with 0 for the rows at the start."""
        points, places, scales = self._multiplier_layout(self.start.length)
        found = np.zeros(points + places.size + np.count_nonzero(self.system.holds_at_start))
        found[:points], found[places] = of_points, densities * scales
        return found

    def _multiplier_layout(self, length: float) -> tuple[int, np.ndarray, np.ndarray]:
        system, count = self.system, len(self._points)
        points = offset = sum(rows.block.size for rows in system.point_rows)
        places = np.zeros((system.path.body.size, count), dtype=np.intp)
        for place in _places(system.path_rows):
            offset += int(np.count_nonzero(system.holds_at_start[place]))
            places[place] = offset + np.arange(places[place].size).reshape(count, -1).T
            offset += places[place].size
        own = np.tile(RADAU.weights, self.mesh.count)
        scales = np.where(system.path.is_differential[:, None], own, length * self.mesh.weights(RADAU))
        return points, places, scales

    def _copies(self, fractions: np.ndarray) -> Copies:
        return Copies(len(fractions), self._collocated)

    def _collocated(self, root: Expr) -> Expr:
        """An expression that does not change with time, with its samples and integrals written out."""
        done = self._once
        for node in () if root in done else bottom_up([root]):
            if node in done:
                continue
            args = [done[arg] for arg in node.args]
            if isinstance(node, Sample | Integral):
                done[node] = self._sample(node) if isinstance(node, Sample) else self._integral(node)
            elif any(new is not old for new, old in zip(args, node.args, strict=True)):
                done[node] = node.with_args(args)
                done[node].origin = node.origin
            else:
                done[node] = node
        return done[root]

    def _sample(self, node: Sample) -> Expr:
        fractions, which = np.unique(node.fractions, return_inverse=True)
        if (codes := self.system.channels.codes(node.source)) is not None:
            return self._polynomials(codes[node.entries], node.fractions)
        copies = self._at(node.source, fractions, self._copies(fractions))
        return build.gather(copies, which * node.source.size + node.entries)

    def _integral(self, node: Integral) -> Expr:
        copies = self._at(node.source, self._points, self._at_points)
        weights = Constant(np.repeat(self._unit * self.mesh.weights(RADAU), node.size))
        terms = build.multiply(weights, *self._growth(np.arange(copies.size) // (DEGREE * node.size)), copies)
        return build.total(terms, np.tile(np.arange(node.size), len(self._points)), node.size)

    def _at(self, root: Expr, fractions: np.ndarray, copies: Copies) -> Expr:
        """An expression at each of the times in turn."""
        system, nodes, count = self.system, bottom_up([root]), len(fractions)
        times, changing = self.start.first + self.start.length * fractions, varying(nodes)
        self._allow(count * max(node.size for node in nodes))
        if system.domain.is_fixed and (known := known_functions(nodes)):
            for node in frontier(nodes, known, root):
                if node not in copies.made:
                    copies.made[node] = self._known(node, fractions, copies is self._at_points)
            changing -= set(known)
        origin = partial(origin_at, name=system.domain.name, times=times)
        for node in nodes:
            if node not in changing or node in copies.made:
                continue
            if isinstance(node, Time):
                shifts = [self.layout.shifts(fractions)] if len(self.layout.moving) else []
                shares = build.apply("add", Constant(fractions), *shifts) if shifts else Constant(fractions)
                copies.made[node] = build.apply(
                    "add", system.domain.first, build.multiply(shares, self._length)
                )
            elif (codes := system.channels.codes(node)) is not None:
                copies.made[node] = self._polynomials(np.tile(codes, count), np.repeat(fractions, node.size))
            elif (made := copies.add(node)).args:
                made.origin = origin(node.origin)
        return copies.of(root)

    def _known(self, node: Expr, fractions: np.ndarray, is_at_points: bool) -> Expr:
        """A function of time alone is numbers. It follows a moving edge to first order."""
        inside = self._before_switches(fractions) if is_at_points else fractions
        values = self.system.formula(node, self.start.statics, inside)
        if not (is_at_points and len(self.layout.moving) and np.isfinite(values).all()):
            return Constant(values.T.ravel())
        pieces = values.reshape(node.size, self.mesh.count, DEGREE)
        slopes = (pieces - pieces[..., :1]) @ RADAU.slopes(RADAU.points).T / self.mesh.widths[:, None]
        record = operation_of(node)
        if not slopes.any() or (record and record.is_condition):
            return Constant(values.T.ravel())
        shifts = build.gather(self.layout.shifts(fractions), np.repeat(np.arange(len(fractions)), node.size))
        changes = build.multiply(Constant(slopes.reshape(node.size, -1).T.ravel()), shifts)
        return build.apply("add", Constant(values.T.ravel()), changes)

    def _before_switches(self, points: np.ndarray) -> np.ndarray:
        intervals, places = self.mesh.locate(self.switches)
        ending = np.unique(np.where(places > 0.5, intervals, intervals - 1))
        ending = ending[ending >= 0]
        moved = points.copy()
        moved[DEGREE * ending + DEGREE - 1] -= _BEFORE_SWITCH * self.mesh.widths[ending] + SAME_TIME / 100
        return moved

    def _polynomials(self, codes: np.ndarray, fractions: np.ndarray) -> Expr:
        """The value of each code at its time."""
        linear = self.layout.polynomials(codes, fractions, self._unit)
        if not (self._growths and (is_slope := codes >= self.system.channels.count).any()):
            return linear
        return build.apply(
            "div", linear, build.multiply(*self._growth(self.mesh.locate(fractions)[0], is_slope))
        )

    def _allow(self, count: float) -> None:
        what = f"the problem, on a mesh of {self.mesh.count:,} intervals,"
        check_entries(count, self.system.written.max_entries, what, self.system.domain.span)


def _places(constraints: Sequence[Rows]) -> list[slice]:
    """Where the rows of each constraint are, among those of them all."""
    ends = np.cumsum([0, *(rows.body.size for rows in constraints)])
    return [slice(*pair) for pair in zip(ends[:-1], ends[1:], strict=True)]
