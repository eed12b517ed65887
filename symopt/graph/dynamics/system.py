"""A problem in continuous time, and what follows from its formulas on any mesh."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import Span
from symopt.graph import build
from symopt.graph.batch import Values, evaluate_batch
from symopt.graph.dynamics.channels import Channels
from symopt.graph.dynamics.nodes import (
    Domain,
    Function,
    Rate,
    Sample,
    Signal,
    Table,
    Time,
    every_node,
    incidence,
    varies,
)
from symopt.graph.dynamics.roles import in_curved_terms, matching
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Constant, Expr, Unknown, bottom_up, spread
from symopt.graph.formulation import Formulation, Rows
from symopt.model.blocks import ConstraintBlock


class Path(NamedTuple):
    """The rows of all the constraints that hold at all times, end to end."""

    body: Expr
    lower: np.ndarray
    upper: np.ndarray
    holds: Any  # a sparse matrix: the codes that each row holds
    is_differential: np.ndarray  # an equation with a slope in it
    has_slope: np.ndarray
    has_control: np.ndarray  # it holds a channel that is no state


class DynamicSystem:
    """`written` has the unknowns that are plain numbers, the *statics*, and formulas with leaves of time."""

    def __init__(
        self,
        written: Formulation,
        domain: Domain,
        functions: Sequence[Function],
        shown: Callable[[Any], dict[str, Any]],
    ) -> None:
        self.written, self.domain, self.functions = written, domain, functions
        self.shown = shown  # the values of the `show` statements, given a `Trajectory`
        self.declared = sum(each.block.size for each in functions)
        self.nodes = every_node([*written.roots, *(rows.body for rows in written.logical_rows)])
        self.channels = Channels(self.declared, self.nodes)
        if len(steering := self._steering()):
            self.channels = Channels(self.declared, self.nodes, steering)
        constraints = [*written.constraints, *self._implied_rows()]
        self.point_rows = [rows for rows in constraints if not varies(rows.body)]
        self.path_rows = [rows for rows in constraints if varies(rows.body)]

    def _steering(self) -> np.ndarray:
        """The functions whose highest derivative has limits and no equation, as in `-1 <= x'' <= 1`."""
        is_limited, is_set = np.zeros((2, 2 * self.channels.count), dtype=bool)
        for _, body, lower, upper in self.written.constraints if self.channels.is_state.any() else ():
            holds = self.codes_in(body)
            is_limited |= (lower < upper) @ holds > 0
            is_set |= (lower == upper) @ holds > 0
        for _, body in self.channels.definitions:
            is_set[self.codes_in(body).indices] = True
        return self.channels.ending_in_slope[(is_limited & ~is_set)[self.channels.last_slopes]]

    def _implied_rows(self) -> list[Rows]:
        """Constraints that are not written as such. No label of the user's can be the same as theirs."""
        domain = self.domain
        rows: list[Rows] = []
        for rate, body in self.channels.definitions:
            span = rate.origin.span if rate.origin else domain.span
            rows.append(_rows(f"derivative {len(rows) + 1}", span, body, 0.0, 0.0))
        for block, lower, upper, _ in self.functions:
            own = Signal(np.arange(block.offset, block.offset + block.size))
            for side, bound, limits in (("lower", lower, (0.0, np.inf)), ("upper", upper, (-np.inf, 0.0))):
                if bound and not self._is_known(bound):
                    name = f"the {side} bound of {block.name}"
                    rows.append(_rows(name, block.span, build.subtract(own, bound), *limits))
        if not (domain.is_fixed or self._ends_are_in_order()):
            length = build.subtract(domain.last, domain.first)
            rows.append(_rows("the order of the domain's ends", domain.span, length, 0.0, np.inf))
        return rows

    def _is_known(self, bound: Expr) -> bool:
        moving = Unknown if self.domain.is_fixed else Unknown | Time
        return not any(isinstance(node, moving) for node in bottom_up([bound]))

    def _ends_are_in_order(self) -> bool:
        first, last = self.domain.first, self.domain.last
        if not (isinstance(first, Constant) and isinstance(last, Unknown)):
            return False
        return bool(self.written.lower[last.index[0]] >= first.values[0])

    @cached_property
    def path(self) -> Path:
        """The path constraints together."""
        rows, count = self.path_rows, self.channels.count
        body = build.concatenate([each.body for each in rows])
        lower = np.concatenate([np.zeros(0), *(each.lower for each in rows)])
        upper = np.concatenate([np.zeros(0), *(each.upper for each in rows)])
        holds = self.codes_in(body)
        has_slope = holds @ np.repeat([0.0, 1.0], count) > 0
        has_control = holds @ np.append(~self.channels.is_state, np.zeros(count)) > 0
        return Path(body, lower, upper, holds, has_slope & (lower == upper), has_slope, has_control)

    def codes_in(self, root: Expr) -> Any:
        """A sparse matrix of the codes that each entry holds."""
        return incidence(root, self.channels.codes, 2 * self.channels.count)

    @cached_property
    def begins(self) -> np.ndarray:
        """Whether each channel has an unknown of its own at the start of the domain.

        A state has. So has an algebraic function whose value there is used, and then its equation holds there
        too: if it were extrapolated, a consistent initial value would be one condition too many.
        """
        path, count, is_state = self.path, self.channels.count, self.channels.is_state
        used = np.zeros(count, dtype=bool)
        for node in self.nodes:
            if isinstance(node, Sample) and len(entries := node.entries[node.fractions == 0]):
                used |= self.codes_in(node.source)[entries].sum(axis=0)[:count] > 0
        equations = path.holds[np.flatnonzero((path.lower == path.upper) & ~path.has_slope)][:, :count]
        tied = used & ~is_state & (equations.sum(axis=0) > 0)
        while (more := (equations.T @ (equations @ (1.0 * tied)) > 0) & ~is_state & ~tied).any():
            tied |= more
        return is_state | tied

    @cached_property
    def holds_at_start(self) -> np.ndarray:
        """Whether each path row is imposed at the start of the domain, which is no Radau point."""
        return self.path.holds @ np.append(~self.begins, np.ones(self.channels.count)) == 0

    @cached_property
    def determined(self) -> tuple[np.ndarray, np.ndarray]:
        """Path equations, and the channels that they determine: states first, then those with no bounds."""
        path, count = self.path, self.channels.count
        equations = np.flatnonzero(path.lower == path.upper)
        holds, is_free = path.holds[equations], np.isinf(self.bounds(np.zeros(1))[0][:, 0])
        preference = 1 + is_free + 2 * count * self.channels.is_state
        rows, channels = matching(holds[:, :count] + holds[:, count:], preference)
        return equations[rows], channels

    @cached_property
    def is_linear_control(self) -> np.ndarray:
        """Whether each channel is a control that enters linearly, and so is bang-bang or singular.

        With a value at every Radau point, a singular control would chatter to gain from the error of the
        quadrature. So these are straight in each interval, unless they must follow a limit that moves.
        """
        path, count, is_state = self.path, self.channels.count, self.channels.is_state
        is_linear = ~is_state
        if is_linear.any():
            has_state = path.holds @ np.append(is_state, np.ones(count)) > 0
            ties = np.flatnonzero(~path.is_differential & (has_state | (path.lower == path.upper)))
            is_linear &= path.holds[ties].sum(axis=0)[:count] == 0
            is_linear &= ~in_curved_terms(every_node([path.body, *self.nodes]), self.channels)
        if is_linear.any():
            is_linear[self.determined[1]] = False
        return is_linear

    def ends(self, statics: np.ndarray) -> tuple[float, float]:
        """The first time, and the length of the domain."""
        values = evaluate_all([self.domain.first, self.domain.last], statics)
        first = float(values[self.domain.first][0])
        return first, float(values[self.domain.last][0]) - first

    def evaluate(
        self, nodes: Sequence[Expr], statics: np.ndarray, times: np.ndarray, table: Any, known: Values
    ) -> Values:
        """The nodes, with a column for each time. `table` has a row for each code; `known`, other leaves."""
        values = dict(known)
        for node in nodes:
            if isinstance(node, Time):
                values[node] = (node.function(times) if isinstance(node, Table) else times)[None]
            elif isinstance(node, Signal | Rate) and node not in values:
                values[node] = table[self.channels.codes(node)]
        with np.errstate(all="ignore"):
            return evaluate_batch(
                nodes, np.broadcast_to(statics[:, None], (len(statics), len(times))), values
            )

    def formula(self, root: Expr, statics: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """The values of an expression in time and the statics alone, with a column for each time."""
        first, length = self.ends(statics)
        values = self.evaluate(bottom_up([root]), statics, first + length * fractions, None, {})
        return np.broadcast_to(values[root], (root.size, len(fractions)))

    def bounds(self, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those bounds of each channel that are numbers. One that moves with an unknown is a path row."""
        limits = np.multiply.outer([-np.inf, np.inf], np.ones((self.channels.count, len(fractions))))
        for block, *sides, _ in self.functions:
            for side, bound in zip(limits, sides, strict=True):
                if bound and self._is_known(bound):
                    side[block.entries] = self.formula(bound, self.written.start, fractions)
        return limits[0], limits[1]


def _rows(name: str, span: Span | None, body: Expr, lower: float, upper: float) -> Rows:
    block = ConstraintBlock(name, 0, (body.size,) * (body.size != 1), span=span)
    return Rows(block, body, *(spread(np.array([limit]), body.size) for limit in (lower, upper)))
