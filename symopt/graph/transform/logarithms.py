"""Takes logarithms of products apart, so that a likelihood cannot underflow before its logarithm is taken."""

from __future__ import annotations

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.intervals import Bounds, enclose
from symopt.graph.expr import Apply, Constant, Expr, Fold, Gather, Shared, bottom_up, is_op
from symopt.graph.formulation import Formulation
from symopt.graph.transform.rebuilding import rebuilt

_BASES = {"log": 1.0, "log2": np.log(2), "log10": np.log(10)}
_POWERS = ("pow", "ipow")
_MOST_PARTS = 200  # of one logarithm: a chain of `let`s may double them at each link


def with_logarithms_apart(formulation: Formulation) -> Formulation:
    """The same problem, with log(a·b^p·exp(u)) written as log(a) + p·log(b) + u where the signs allow."""
    nodes = bottom_up(formulation.roots)
    chosen = [node for node in nodes if is_op(node, *_BASES) and _may_underflow(node.args[0])]
    if not chosen:
        return formulation
    splitter = _Splitter(enclose([node.args[0] for node in chosen], formulation.lower, formulation.upper))
    wanted = set(chosen)

    def replace(old: Expr, done: dict[Expr, Expr]) -> Expr:
        if old not in wanted:
            return done[old]
        assert isinstance(old, Apply)
        apart = splitter.logarithm(old, done)
        return apart if old.op == "log" else build.multiply(build.number(1 / _BASES[old.op]), apart)

    return rebuilt(formulation, nodes, replace)


def _may_underflow(root: Expr) -> bool:
    """Whether it is a product that holds an exponential, a power or a `prod`."""
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if is_op(node, "exp", *_POWERS) or (isinstance(node, Fold) and node.op == "mul"):
            return True
        if node not in seen and (
            isinstance(node, Shared | Gather) or is_op(node, "mul", "div", "sqrt", "add")
        ):
            seen.add(node)
            pending += [arg for arg in node.args if not is_op(node, "add") or not is_op(arg, *_POWERS)]
    return False


class _Splitter:
    """Builds the logarithm of a node from those of its factors."""

    def __init__(self, bounds: dict[Expr, Bounds]) -> None:
        self._bounds = bounds

    def logarithm(self, written: Expr, done: dict[Expr, Expr]) -> Expr:
        """The natural logarithm of the argument of `written`. `done` holds each node as rebuilt so far."""
        self._written, self._done, self._parts_left = written, done, _MOST_PARTS
        return self._of(written.args[0])

    def _of(self, node: Expr) -> Expr:
        self._parts_left -= 1
        found = self._apart(node) if self._parts_left > 0 else None
        if found is None:
            found = build.apply("log", self._done[node])
            found.origin = self._written.origin if node.size == self._written.size else node.origin
        return found

    def _apart(self, node: Expr) -> Expr | None:
        args = node.args
        if isinstance(node, Constant):
            return Constant(np.log(node.values)) if (node.values > 0).all() else None
        if is_op(node, "exp"):
            return self._done[args[0]]
        if not _may_underflow(node):
            return None
        if isinstance(node, Shared):
            return self._of(args[0])
        if isinstance(node, Gather):
            return None if not self._is_nonnegative(args[0]) else build.gather(self._of(args[0]), node.index)
        if isinstance(node, Fold) and self._is_nonnegative(args[0]):
            return build.total(self._of(args[0]), node.rows, node.size)
        if is_op(node, "sqrt"):
            return build.multiply(build.number(0.5), self._of(args[0]))
        if is_op(node, *_POWERS) and self._is_nonnegative(args[0]):
            return build.apply("times", self._done[args[1]], self._of(args[0]))  # 0⁰ is 1
        # One factor of unknown sign is positive exactly where the product is.
        if is_op(node, "mul", "div") and sum(not self._is_nonnegative(arg) for arg in args) <= 1:
            first, *rest = map(self._of, args)
            return build.subtract(first, rest[0]) if is_op(node, "div") else build.apply("add", first, *rest)
        if is_op(node, "add") and len(args) == 2 and all(map(_is_exponential, args)):
            return build.apply("logaddexp", *map(self._of, args))
        return None

    def _is_nonnegative(self, node: Expr) -> bool:
        return bool((self._bounds[node].low >= 0).all())


def _is_exponential(node: Expr) -> bool:
    """Whether it is c·exp(u) or c, with c > 0. A term that may be 0 has a logarithm with no derivative."""
    if isinstance(node, Constant):
        return bool((node.values > 0).all())
    if isinstance(node, Shared) or is_op(node, "mul", "div"):
        return node.cost <= _MOST_PARTS and all(map(_is_exponential, node.args))
    return is_op(node, "exp")
