"""Cuts expressions into linear pieces and small scalar patterns over index arrays.

All that is computed lives in one vector z: the unknowns, then the values of the nodes that are too big to
sit inside a pattern, such as sums and matrix products. Each such node, and the output, is a `Target`: its
entries are a constant, plus a linear map of z, plus weighted patterns.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symopt.compiler.patterns import Pattern
from symopt.compiler.terms import LONG
from symopt.graph.expr import (
    LARGEST_INLINE,
    Apply,
    Constant,
    Expr,
    Fold,
    Gather,
    Implicit,
    MatVec,
    Scatter,
    Shared,
    Unknown,
    exponent,
    linear_factor,
    pick,
    spread,
)
from symopt.graph.implicit import substituted

_ONE = np.ones(1)
_TALLEST_INLINE_LET = 12
_SMALLEST_DENSE_BLOCK = 2000


class Use(NamedTuple):
    """target[rows] += weight * node[selection], `count` times. Arrays of one entry stand for all."""

    node: Expr
    selection: np.ndarray | None
    rows: np.ndarray
    weight: np.ndarray
    count: int  # type: ignore[assignment]


@dataclass(eq=False, slots=True)
class Instance:
    """One use of a pattern: the places in z of its variables, and the values of its constants."""

    use: Use
    variables: list[np.ndarray] = field(default_factory=list)
    constants: list[np.ndarray] = field(default_factory=list)
    pattern: Pattern = ()


class DenseBlock(NamedTuple):
    """target[row : row + height] += weight * (matrix @ z[column : column + width])"""

    row: int
    column: int
    matrix: np.ndarray
    weight: np.ndarray


@dataclass(eq=False)
class Target:
    """An array to compute, as a sum of constants, linear pieces and instances of patterns."""

    size: int
    offset: int = 0  # in z
    constants: list[Use] = field(default_factory=list)
    linear: list[tuple[np.ndarray, np.ndarray, np.ndarray, int]] = field(default_factory=list)
    blocks: list[DenseBlock] = field(default_factory=list)
    instances: list[Instance] = field(default_factory=list)
    inputs: set[Expr] = field(default_factory=set)


class Staging:
    """Cuts the `outputs` into one `output` target, and the `hidden` ones that it depends on."""

    def __init__(self, outputs: list[Expr], unknowns: int) -> None:
        self.size = unknowns
        self.hidden: dict[Expr, Target] = {}
        self.output = self._target = Target(sum(node.size for node in outputs))
        # For each implicit node, the hidden nodes of its residual, and the places of its arguments.
        self.inside: dict[Expr, list[Expr]] = {}
        self.arguments: dict[Expr, np.ndarray] = {}
        self._waiting: list[Expr] = []
        self._is_in_residual = False
        row = 0
        for node in outputs:
            self._emit(Use(node, None, np.arange(row, row + node.size), _ONE, node.size))
            row += node.size
        self._define_waiting()

    def _define_waiting(self) -> None:
        while self._waiting:
            node = self._waiting.pop()
            self._target = self.hidden[node]
            if isinstance(node, Implicit):
                self._define_implicit(node)
            else:
                whole = node.args[0] if isinstance(node, Shared) else node
                self._emit(Use(whole, None, np.arange(node.size), _ONE, node.size))

    def _define_implicit(self, node: Implicit) -> None:
        """Its target is its residual, whose unknowns become places in z."""
        self.arguments[node] = np.concatenate([self._places(arg, None) for arg in node.args])
        places = np.append(self.arguments[node], self._target.offset + np.arange(node.size))
        residual = substituted(node.residual, lambda index: Unknown(places[index]))
        known, waiting, self._waiting, self._is_in_residual = len(self.hidden), self._waiting, [], True
        self._emit(Use(residual, None, np.arange(node.size), _ONE, node.size))
        self._define_waiting()
        self.inside[node], self._waiting, self._is_in_residual = list(self.hidden)[known:], waiting, False

    def _places(self, node: Expr, selection: np.ndarray | None) -> np.ndarray:
        """Where in z these entries of a node are, giving the node a place there if it has none."""
        if isinstance(node, Unknown):
            return pick(node.index, selection)
        if node not in self.hidden:
            self.hidden[node] = Target(node.size, self.size)
            self.size += node.size
            self._waiting.append(node)
        self._target.inputs.add(node)
        entries = np.arange(node.size) if selection is None or node.size == 1 else selection
        return self.hidden[node].offset + entries

    def _emit(self, first: Use) -> None:
        pending = [first]
        while pending:
            use = pending.pop()
            if use.count:
                pending += reversed(self._split(use))

    def _split(self, use: Use) -> list[Use]:
        """Records a use, or returns the smaller uses that it is the sum of."""
        node, selection, rows, weight, count = use
        if isinstance(node, Constant):
            self._target.constants.append(use)
        elif isinstance(node, Apply):
            if node.op == "add" and not (count >= LONG and node.degree > 1 and _is_one_pattern(node)):
                return [Use(arg, selection, rows, weight, count) for arg in node.args]
            if scaled := linear_factor(node):
                return [Use(scaled[1], selection, rows, weight * pick(scaled[0], selection), count)]
            instance = Instance(use)
            instance.pattern = self._operation(node, selection, instance)
            self._target.instances.append(instance)
        elif isinstance(node, Gather):
            return [Use(node.args[0], pick(node.index, selection), rows, weight, count)]
        elif isinstance(node, Fold):
            return [use._replace(node=node.tree)]
        elif isinstance(node, Shared) and node.cost <= LARGEST_INLINE and node.height <= _TALLEST_INLINE_LET:
            return [use._replace(node=node.args[0])]
        elif isinstance(node, Scatter) and selection is None and count == node.size:
            parts = zip(node.args, node.rows, strict=True)
            return [Use(part, None, pick(rows, at), pick(weight, at), len(at)) for part, at in parts]
        elif isinstance(node, MatVec) and selection is None and count == node.size:
            return self._split_product(node, use)
        else:
            self._add_linear(use)
        return []

    def _add_linear(self, use: Use) -> None:
        self._target.linear.append((use.rows, self._places(use.node, use.selection), use.weight, use.count))

    def _split_product(self, node: MatVec, use: Use) -> list[Use]:
        matrix, source = node.matrix, node.args[0]
        if len(use.rows) == 1:
            return [Use(source, None, use.rows, spread(use.weight, use.count) @ matrix, source.size)]
        if not isinstance(matrix, np.ndarray) or matrix.size < _SMALLEST_DENSE_BLOCK or self._is_in_residual:
            from scipy import sparse

            entries = sparse.coo_array(matrix)
            weight = pick(use.weight, entries.row) * entries.data
            self._target.linear.append(
                (use.rows[entries.row], self._places(source, entries.col), weight, entries.nnz)
            )
        elif not _consecutive(use.rows):
            self._add_linear(use)
        else:
            if isinstance(source, Unknown) and not _consecutive(source.index):
                source = Shared(source)
                source.height = 0  # it must be computed before the product, whose height is 1
            column = int(self._places(source, None)[0])
            self._target.blocks.append(DenseBlock(int(use.rows[0]), column, matrix, use.weight))
        return []

    def _operation(self, node: Apply, selection: np.ndarray | None, instance: Instance) -> Pattern:
        if node.op == "ipow":
            return ("ipow", self._pattern(node.args[0], selection, instance), exponent(node.args[1]))
        return (node.op, *[self._pattern(arg, selection, instance) for arg in node.args])

    def _pattern(self, node: Expr, selection: np.ndarray | None, instance: Instance) -> Pattern:
        if isinstance(node, Constant):
            instance.constants.append(pick(node.values, selection))
            return ("c", len(instance.constants) - 1)
        if node.cost <= LARGEST_INLINE:
            if isinstance(node, Apply):
                return self._operation(node, selection, instance)
            if isinstance(node, Shared):
                return self._pattern(node.args[0], selection, instance)
        if isinstance(node, Gather):
            return self._pattern(node.args[0], pick(node.index, selection), instance)
        places = self._places(node, selection)
        for k, known in enumerate(instance.variables):
            if known[0] == places[0] and len(known) == len(places) and (known == places).all():
                return ("v", k)
        instance.variables.append(places)
        return ("v", len(instance.variables) - 1)


def _is_one_pattern(node: Expr) -> bool:
    """Whether a node can run as one kernel, which over long arrays shares work and memory traffic."""
    if isinstance(node, Apply | Gather | Shared):
        return node.cost <= LARGEST_INLINE and all(_is_one_pattern(arg) for arg in node.args)
    return isinstance(node, Constant | Unknown)


def _consecutive(index: np.ndarray) -> bool:
    return bool((np.diff(index) == 1).all())
