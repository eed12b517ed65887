"""Writes expressions of continuous time in the unknowns of a mesh."""

from __future__ import annotations

import numpy as np

from symopt.graph import build
from symopt.graph.dynamics.copies import Copies, frontier, origin_at
from symopt.graph.dynamics.layout import Layout
from symopt.graph.dynamics.mesh import RADAU, SAME_TIME
from symopt.graph.dynamics.nodes import Integral, Sample, Time, known_functions, varying
from symopt.graph.expr import Constant, Expr, Shared, bottom_up, operation_of
from symopt.limits import check_entries

# A point on a switch is evaluated this much earlier, relative to its interval, so as to stay inside that.
_BEFORE_SWITCH = 1e-9
_DIFFERENCE = 1e-6  # of an interval, for the slope of a known function


class Transcription:
    """Each node is written once for each list of times, so a `let` stays shared."""

    def __init__(self, layout: Layout, switches: np.ndarray) -> None:
        self.layout, self.start, self.system, self.mesh = layout, layout.start, layout.system, layout.mesh
        domain = self.system.domain
        self._switches = switches
        self._length = Shared(build.subtract(domain.last, domain.first))
        # An interval lasts its width, times `_unit`, times those of its `_growths` that there are.
        self._unit = self.start.length if domain.is_fixed else 1.0
        self._growths: list[Expr] = [] if domain.is_fixed else [self._length]
        if len(layout.moving):
            self._growths.append(build.apply("add", build.number(1), layout.stretches()))
        self._once: dict[Expr, Expr] = {}
        self._copies: dict[tuple[bytes, bool], Copies] = {}

    def once(self, root: Expr) -> Expr:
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

    def at(self, root: Expr, fractions: np.ndarray, is_inside: bool = True) -> Expr:
        """An expression at each of the times in turn. `is_inside` takes an edge as part of its interval."""
        system, nodes, count = self.system, bottom_up([root]), len(fractions)
        copies = self._copies.setdefault((fractions.tobytes(), is_inside), Copies(count, self.once))
        times, changing = self.start.first + self.start.length * fractions, varying(nodes)
        self.allow(count * max(node.size for node in nodes))
        if system.domain.is_fixed and (known := known_functions(nodes)):
            for node in frontier(nodes, known, root):
                if node not in copies.made:
                    copies.made[node] = self._known(node, fractions, is_inside)
            changing -= set(known)
        for node in nodes:
            if node not in changing or node in copies.made:
                continue
            if isinstance(node, Time):
                copies.made[node] = self._times(fractions)
            elif (codes := system.channels.codes(node)) is not None:
                copies.made[node] = self._polynomials(np.tile(codes, count), np.repeat(fractions, node.size))
            elif (made := copies.add(node)).args:
                made.origin = origin_at(node.origin, system.domain.name, times)
        return copies.of(root)

    def weighted(self, body: Expr, applies: np.ndarray, shares: np.ndarray | float = 1.0) -> Expr:
        """Copies, as many in each interval, times a share of its length in the rows where that `applies`."""
        intervals = np.arange(body.size) * self.mesh.count // max(1, body.size)
        is_weighted = np.resize(applies, body.size)
        weights = self._unit * self.mesh.widths[intervals] * np.resize(shares, body.size)
        growth = self._growth(intervals, is_weighted)
        return build.multiply(Constant(np.where(is_weighted, weights, 1.0)), *growth, body)

    def allow(self, count: float) -> None:
        """Refuses `count` entries if that is past the limit."""
        what = f"the problem, on a mesh of {self.mesh.count:,} intervals,"
        check_entries(count, self.system.written.max_entries, what, self.system.domain.span)

    def _growth(self, intervals: np.ndarray, applies: np.ndarray) -> list[Expr]:
        """The factors in the length of each interval that hold unknowns; they are 1 where none `applies`."""
        if applies.all():
            return [each if each.size == 1 else build.gather(each, intervals) for each in self._growths]
        with_one = [build.concatenate([build.number(1), each]) for each in self._growths]
        return [build.gather(each, applies * (1 + intervals % (each.size - 1))) for each in with_one]

    def _sample(self, node: Sample) -> Expr:
        if (codes := self.system.channels.codes(node.source)) is not None:
            return self._polynomials(codes[node.entries], node.fractions)
        fractions, which = np.unique(node.fractions, return_inverse=True)
        return build.gather(self.at(node.source, fractions, False), which * node.source.size + node.entries)

    def _integral(self, node: Integral) -> Expr:
        copies = self.at(node.source, self.mesh.nodes[1:])
        terms = self.weighted(copies, np.array([True]), np.repeat(RADAU.weights, node.size))
        return build.total(terms, np.resize(np.arange(node.size), copies.size), node.size)

    def _times(self, fractions: np.ndarray) -> Expr:
        shares: Expr = Constant(fractions)
        if len(self.layout.moving):
            shares = build.apply("add", shares, self.layout.shifts(fractions))
        return build.apply("add", self.system.domain.first, build.multiply(shares, self._length))

    def _known(self, node: Expr, fractions: np.ndarray, is_inside: bool) -> Expr:
        """A function of time alone is numbers. It follows a moving edge to first order."""
        intervals, places = self.mesh.locate(fractions)
        widths, inside = self.mesh.widths[intervals], fractions
        if is_inside and len(self._switches):
            ending, near = self.mesh.locate(self._switches)
            is_switch = np.isin(intervals, ending - (near < 0.5)) & (places > 1 - _DIFFERENCE)
            inside = fractions - is_switch * (_BEFORE_SWITCH * widths + SAME_TIME / 100)
        values = self.system.formula(node, self.start.statics, inside)
        numbers, record = Constant(values.T.ravel()), operation_of(node)
        if not len(self.layout.moving) or (record and record.is_condition):
            return numbers
        steps = _DIFFERENCE * widths * np.where(places < 0.5, 1, -1)
        with np.errstate(all="ignore"):
            slopes = (self.system.formula(node, self.start.statics, inside + steps) - values) / steps
        if not (slopes := np.nan_to_num(slopes, posinf=0, neginf=0)).any():
            return numbers
        shifts = build.gather(self.layout.shifts(fractions), np.repeat(np.arange(len(fractions)), node.size))
        return build.apply("add", numbers, build.multiply(Constant(slopes.T.ravel()), shifts))

    def _polynomials(self, codes: np.ndarray, fractions: np.ndarray) -> Expr:
        """The value of each code at its time."""
        linear = self.layout.polynomials(codes, fractions, self._unit)
        if not (self._growths and (is_slope := codes >= self.system.channels.count).any()):
            return linear
        return build.apply(
            "div", linear, build.multiply(*self._growth(self.mesh.locate(fractions)[0], is_slope))
        )
