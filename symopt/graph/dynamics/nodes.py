"""The leaves that a graph gains with a domain. Until it is collocated, a node stands for any one time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import Span
from symopt.graph.expr import Constant, Expr, Fold, Gather, Implicit, MatVec, Scatter, Unknown, bottom_up
from symopt.model.blocks import VariableBlock


class Time(Expr):
    """The variable of the domain."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__(1, (), 1)


class Table(Time):
    """`interp` or `spline` of constants at the time itself, in a fixed domain, where it needs no derivative.

    As a formula, every piece would be computed at every time.
    """

    __slots__ = ("function", "corners")

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], corners: np.ndarray) -> None:
        super().__init__()
        self.function, self.corners = function, corners


class Signal(Expr):
    """The unknown scalar functions with these numbers."""

    __slots__ = ("index",)

    def __init__(self, index: np.ndarray) -> None:
        super().__init__(len(index), (), 1)
        self.index = index


class Operator(Expr):
    """A linear operator of a whole function. It is a leaf, as its `source` is needed at other times."""

    __slots__ = ("source",)

    def __init__(self, source: Expr, size: int | None = None) -> None:
        super().__init__(source.size if size is None else size, (), max(1, source.degree))
        self.source = source


class Rate(Operator):
    """The derivative by time."""

    __slots__ = ()


class Integral(Operator):
    """The integral over the domain."""

    __slots__ = ()


class Sample(Operator):
    """Entry k is source[entries[k]], at the time fractions[k]."""

    __slots__ = ("entries", "fractions")

    def __init__(self, source: Expr, entries: np.ndarray, fractions: np.ndarray) -> None:
        super().__init__(source, len(entries))
        self.entries, self.fractions = entries, fractions


class Domain(NamedTuple):
    """`domain name in [first, last]`"""

    name: str
    first: Expr
    last: Expr
    span: Span

    @property
    def is_fixed(self) -> bool:
        """Whether both ends are constants."""
        return isinstance(self.first, Constant) and isinstance(self.last, Constant)


class Function(NamedTuple):
    """One `var x(t)`. The offset of its block is the number of its first scalar function."""

    block: VariableBlock
    lower: Expr | None
    upper: Expr | None
    start: Expr | None


def varying(nodes: Sequence[Expr]) -> set[Expr]:
    """Those of the nodes, each of which follows its arguments, that change with time."""
    found: set[Expr] = set()
    for node in nodes:
        if isinstance(node, Time | Signal | Rate) or not found.isdisjoint(node.args):
            found.add(node)
    return found


def varies(root: Any) -> bool:
    """Whether it is an expression that changes with time."""
    return isinstance(root, Expr) and root in varying(bottom_up([root]))


def known_functions(nodes: Sequence[Expr]) -> list[Expr]:
    """Those of the nodes, each of which follows its arguments, that change with time and hold no unknown."""
    unknown: set[Expr] = set()
    for node in nodes:
        if isinstance(node, Unknown | Signal | Operator) or not unknown.isdisjoint(node.args):
            unknown.add(node)
    changing = varying(nodes)
    return [node for node in nodes if node in changing and node not in unknown]


def every_node(roots: Iterable[Expr]) -> list[Expr]:
    """The nodes under the roots, those inside operators too. Each follows all that it is made of."""
    found: dict[Expr, None] = {}
    pending = [(root, False) for root in roots][::-1]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            found[node] = None
        elif node not in found:
            parts = (node.source,) if isinstance(node, Operator) else node.args
            pending += [(node, True), *((part, False) for part in parts[::-1])]
    return list(found)


def incidence(root: Expr, columns_of: Callable[[Expr], np.ndarray | None], width: int) -> Any:
    """A sparse matrix with a row for each entry of the root, which is nonzero for what that entry holds.

    `columns_of` gives a column for each entry of a leaf, or None for a leaf that does not count.
    """
    from scipy import sparse

    return sparse.csr_array(incidences(bottom_up([root]), columns_of, width).get(root, (root.size, width)))


def incidences(
    nodes: Sequence[Expr], columns_of: Callable[[Expr], np.ndarray | None], width: int
) -> dict[Expr, Any]:
    """The same for each node that holds any such leaf. An entry counts the arguments that hold its column."""
    from scipy import sparse

    def links(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns % shape[1])), shape=shape)

    found: dict[Expr, Any] = {}
    for node in nodes:
        entries = np.arange(node.size)
        if not node.args and (columns := columns_of(node)) is not None and node.size:
            found[node] = links(entries, columns, (node.size, width))
        for position, arg in enumerate(node.args):
            if arg not in found:
                continue
            if isinstance(node, MatVec):
                step = abs(sparse.csr_array(node.matrix))
            elif isinstance(node, Implicit):
                step = sparse.csr_array(np.ones((node.size, arg.size)))
            else:
                rows = entries
                if isinstance(node, Scatter | Fold):
                    rows = node.rows[position] if isinstance(node, Scatter) else node.rows
                taken = node.index if isinstance(node, Gather) else np.arange(len(rows))
                step = links(rows, taken, (node.size, arg.size))
            part = (step @ found[arg]).sign()
            found[node] = found[node] + part if node in found else part
    return found
