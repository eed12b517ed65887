"""The `domain` statement, and the functions that are declared on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symopt.errors import ModelError
from symopt.graph.dynamics.nodes import Domain, Function, Operator, Signal, Time, varies
from symopt.graph.expr import Constant, Expr, Unknown, bottom_up
from symopt.graph.formulation import Formulation
from symopt.language import syntax
from symopt.lowering.axes import Axes
from symopt.lowering.scope import Scope
from symopt.lowering.shows import Shows
from symopt.lowering.values import Value
from symopt.model.blocks import VariableBlock

_CHECKED_TIMES = np.linspace(0, 1, 257)  # fractions of the domain, at which bounds must not cross


class Timeline:
    """The domain, and the functions declared so far."""

    def __init__(self, node: syntax.Domain, scope: Scope) -> None:
        self.scope, self.node = scope, node
        self.domain = Domain(node.name.name, self._end(node.first), self._end(node.last), node.span)
        self.functions: list[Function] = []
        self._count = 0
        scope.declared.domain, scope.declared.values[node.name.name] = self.domain, Value(Time())

    def _end(self, node: syntax.Node) -> Expr:
        value = self.scope.lower(node).settled()
        if value.shape:
            raise ModelError(f"an end of the domain is one number, not {value.describe()}", node.span)
        if value.is_constant and not np.isfinite(value.data[0]):
            fix = "take a long finite one: the mesh is coarse where nothing happens"
            raise ModelError("the domain is infinite", node.span, fix)
        return value.expression()

    def declare(self, node: syntax.Var) -> Value:
        """Adds the functions of one `var`, and returns them as a value."""
        name, axes = node.name.name, Axes(node.name, node.axes, self.scope)
        if node.kind or node.among:
            fix = f"give it bounds, as `var {name}({self.domain.name}) in [0, 1]`"
            raise ModelError("a function of time cannot be held to whole numbers or a set", node.span, fix)
        block = VariableBlock(name, self._count, axes.shape, axes.origins, node.name.span, labels=axes.labels)
        self._count += block.size
        self.scope.allow(self._count, "the functions together", node.name.span)
        written = (node.lower, "the lower bound"), (node.upper, "the upper bound"), (node.start, "the start")
        self.functions.append(Function(block, *(self._attribute(axes, *each) for each in written)))
        signal = Signal(np.arange(block.offset, self._count))
        return Value(signal, axes.shape, 1, axes.origins, labels=axes.labels)

    def _attribute(self, axes: Axes, node: syntax.Node | None, what: str) -> Expr | None:
        """A formula in time, and in the unknowns that the ends of the domain hold."""
        if node is None:
            return None
        value = self.scope.dense(axes.evaluate(node, what), node.span)
        if value.shape != axes.shape:
            fix = f"declare `var {axes.name}[{', '.join(map(str, value.shape))}]({self.domain.name})`"
            raise ModelError(f"`{axes.name}` is a scalar, but {what} is {value.describe()}", node.span, fix)
        allowed = _unknowns(self.domain.first, self.domain.last)
        if varied := self.scope.declared.varied:
            value = varied.attribute(axes.name, what, value)
            allowed |= set(range(varied.offset, varied.entries.stop))
        root = value.expression()
        if (
            any(isinstance(each, Signal | Operator) for each in bottom_up([root]))
            or _unknowns(root) - allowed
        ):
            advice = None if what == "the start" else "write it as a constraint, under `subject to`"
            raise ModelError(f"{what} of `{axes.name}` holds a variable", node.span, advice)
        return root

    def collocated(self, written: Formulation, shows: Shows) -> Formulation:
        """The problem on its first mesh."""
        from symopt.graph.dynamics import forcing
        from symopt.graph.dynamics.collocation import Collocation
        from symopt.graph.dynamics.guess import first_guess
        from symopt.graph.dynamics.system import DynamicSystem

        for rows in written.logical_rows:
            if varies(rows.body):
                fix = "multiply by a binary instead, as in `u <= 5*open`"
                raise ModelError("`implies` and `or` cannot hold at all times", rows.block.span, fix)
        first, last = self.domain.first, self.domain.last
        if isinstance(first, Constant) and isinstance(last, Unknown):  # A bound serves better than a row.
            k = last.index[0]
            written.lower[k] = min(max(written.lower[k], first.values[0]), written.upper[k])
            written.start[k] = max(written.start[k], written.lower[k])
        system = DynamicSystem(
            written, self.domain, self.functions, lambda found: shows.at_solution(found.statics, found)
        )
        self._check_bounds(*system.bounds(_CHECKED_TIMES))
        statics, switches = self._start(written, system.ends), forcing.switches(system)
        guess = first_guess(system, forcing.first_mesh(system, forcing.breaks(system, switches)), statics)
        shows.evaluate(statics, guess)
        return Collocation(guess, switches).formulation()

    def _start(self, written: Formulation, ends: Callable[[np.ndarray], tuple[float, float]]) -> np.ndarray:
        """That of the statics. A free end with no start of its own begins one unit from the other."""
        statics, domain = written.start.copy(), self.domain
        open_ends = [(end, sign) for end, sign in ((domain.last, 1), (domain.first, -1)) if _unknowns(end)]
        for end, sign in open_ends:
            k = max(_unknowns(end))
            block = next(each for each in written.variables if each.offset <= k < each.offset + each.size)
            if not block.has_start and not ends(statics)[1] >= 1:
                moved = statics.copy()
                step = sign * (1 - np.nan_to_num(ends(statics)[1], posinf=0, neginf=0))
                moved[k] = np.clip(moved[k] + step, written.lower[k], written.upper[k])
                statics = moved if not ends(moved)[1] <= ends(statics)[1] else statics
        first, length = ends(statics)
        if not 0 < length < np.inf:
            fix = "give the unknown end a `start`" if open_ends else "put the earlier end first"
            when = " at the start" * bool(open_ends)
            cause = f"the domain is empty{when}: it runs from {first:.10g} to {first + length:.10g}"
            raise ModelError(cause, self.node.span, fix)
        return statics

    def _check_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        for block, *_ in self.functions:
            low, high = lower[block.entries], upper[block.entries]
            if (crossed := ~(low <= high) | (low == np.inf) | (high == -np.inf)).any():
                k = np.unravel_index(crossed.argmax(), crossed.shape)
                limits = f"it must be at least {low[k]:.15g} and at most {high[k]:.15g}"
                raise ModelError(f"the bounds of `{block.entry_name(int(k[0]))}` cross: {limits}", block.span)


def _unknowns(*roots: Expr) -> set[int]:
    return {k for node in bottom_up(roots) if isinstance(node, Unknown) for k in node.index.tolist()}
