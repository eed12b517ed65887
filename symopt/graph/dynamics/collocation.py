"""Radau collocation: a problem in continuous time as an ordinary one, whose size is linear in the mesh."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import ModelError
from symopt.graph import build
from symopt.graph.dynamics.layout import Layout
from symopt.graph.dynamics.mesh import DEGREE, RADAU, SAME_TIME
from symopt.graph.dynamics.stiffness import places_of_equations
from symopt.graph.dynamics.trajectory import Trajectory
from symopt.graph.dynamics.transcription import Transcription
from symopt.graph.expr import Constant, Expr
from symopt.graph.formulation import Formulation, Rows
from symopt.model.blocks import ConstraintBlock


@dataclass(frozen=True, eq=False)
class PathBlock(ConstraintBlock):
    """Row k is row rows[k] of a `constraint`, at times[k]."""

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


def refuse_export(formulation: Formulation) -> None:
    """Raises if the formulation is only the first, coarse mesh of a problem."""
    if isinstance(formulation, Collocated):
        cause = "a problem with a `domain` cannot be exported: its mesh is chosen as it is solved"
        fix = "`problem.compile()` gives its functions on the first, coarse mesh"
        raise ModelError(cause, formulation.collocation.system.domain.span, fix)


class _Imposed(NamedTuple):
    """A path constraint, and where it is imposed."""

    rows: Rows
    place: slice  # among all the path rows
    early: np.ndarray  # those of its rows that hold at the start too
    fractions: np.ndarray  # as many in each interval
    shares: np.ndarray  # of an interval, that each of those stands for


class Collocation:
    """The problem on the mesh of a `start`, whose `moving` edges are unknowns too.

    The rows are the point constraints, and then each path constraint: at the start, and point by point. A
    differential equation is multiplied by the length of its interval, which gives it the units of its state.
    """

    def __init__(
        self, start: Trajectory, switches: np.ndarray, moving: Sequence[float] | np.ndarray = ()
    ) -> None:
        self.start, self.system, self.mesh, self.switches = start, start.system, start.mesh, switches
        self.layout = Layout(start, np.flatnonzero(np.isin(self.mesh.edges, moving)))
        self.trajectory = self.layout.trajectory
        self._writer = Transcription(self.layout, switches)
        self._writer.allow(start.values.size + self.system.path.body.size * len(self.mesh.nodes))
        self._imposed = self._placed()

    def _placed(self) -> list[_Imposed]:
        """A limit on linear controls alone holds throughout an interval if it holds at both ends."""
        system, mesh, path = self.system, self.mesh, self.system.path
        leaning = places_of_equations(self.start)
        lefts = mesh.edges[:-1] + np.maximum(1e-7 * mesh.widths, 10 * SAME_TIME * mesh.edges[:-1])
        others = np.append(~system.is_linear_control, np.ones(system.channels.count))
        is_on_lines = (path.holds @ others == 0) & path.has_control
        found, ends = [], np.cumsum([0, *(rows.body.size for rows in system.path_rows)])
        for k, rows in enumerate(system.path_rows):
            place, fractions, shares = slice(ends[k], ends[k + 1]), mesh.nodes[1:], RADAU.weights
            if is_on_lines[place].all():
                fractions, shares = np.column_stack([lefts, mesh.edges[1:]]).ravel(), np.full(2, 0.5)
            elif leaning is not None and path.is_differential[place].any():
                fractions = mesh.inside(leaning)
            found.append(
                _Imposed(rows, place, np.flatnonzero(system.holds_at_start[place]), fractions, shares)
            )
        return found

    def formulation(self) -> Collocated:
        """The problem on this mesh."""
        system, written = self.system, self.system.written
        constraints, offset = [], 0
        for rows in [*map(self._point_rows, system.point_rows), *map(self._path_rows, self._imposed)]:
            constraints.append(rows._replace(block=dataclasses.replace(rows.block, offset=offset)))
            offset += rows.block.size
        changes: dict[str, Any] = {
            "variables": self.layout.blocks(),
            **dict(zip(("start", "lower", "upper"), self.layout.attributes(), strict=True)),
            "objective": self._writer.once(written.objective),
            "constraints": constraints,
            "shown": lambda x: system.shown(self.trajectory(x)),
            "show_formulas": dict,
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
        """An expression that does not change with time, in the unknowns of this mesh."""
        return self._writer.once(root)

    def _point_rows(self, rows: Rows) -> Rows:
        return rows._replace(body=self._writer.once(rows.body))

    def _path_rows(self, imposed: _Imposed) -> Rows:
        (rows, place, early, fractions, _), writer = imposed, self._writer
        body, level = writer.at(rows.body, fractions), np.zeros(rows.body.size)
        if (is_differential := self.system.path.is_differential[place]).any():
            level[is_differential] = rows.lower[is_differential]
            if level.any():
                body = build.subtract(body, Constant(np.tile(level, len(fractions))))
            body = writer.weighted(body, is_differential)
        if len(early):
            body = build.concatenate([build.gather(writer.at(rows.body, np.zeros(1)), early), body])
        entries = np.append(early, np.tile(np.arange(rows.body.size), len(fractions)))
        elapsed = np.append(np.zeros(len(early)), np.repeat(fractions, rows.body.size))
        block = PathBlock(
            rows.block.name,
            0,
            (len(entries),),
            span=rows.block.span,
            constraint=rows.block,
            rows=entries,
            times=self.start.first + self.start.length * elapsed,
            variable=self.system.domain.name,
        )
        return Rows(block, body, (rows.lower - level)[entries], (rows.upper - level)[entries])

    def densities(self, multipliers: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of the point rows; and those of the path rows per unit of time, at each point."""
        points, _, places, scales = self._multiplier_layout(length)
        return multipliers[:points], multipliers[places] / scales

    def multipliers(self, of_points: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """The inverse of `densities`, with 0 for the rows at the start."""
        points, total, places, scales = self._multiplier_layout(self.start.length)
        found = np.zeros(total)
        found[:points], found[places] = of_points, densities * scales
        return found

    def _multiplier_layout(self, length: float) -> tuple[int, int, np.ndarray, np.ndarray]:
        """The point rows, all the rows, and for each path row at each Radau point its place and its scale."""
        system, count = self.system, self.mesh.count
        points = offset = sum(rows.block.size for rows in system.point_rows)
        shape = system.path.body.size, count * DEGREE
        places, scales = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        for rows, place, early, fractions, shares in self._imposed:
            nearest = np.arange(count * DEGREE) * len(shares) // DEGREE
            places[place] = (
                offset + len(early) + nearest * rows.body.size + np.arange(rows.body.size)[:, None]
            )
            scales[place] = shares[nearest % len(shares)]
            offset += len(early) + len(fractions) * rows.body.size
        scales[~system.path.is_differential] *= length * np.repeat(self.mesh.widths, DEGREE)
        return points, offset, places, scales
