"""Expressions in the unknowns. Each node stands for a flat array, so none is ever made per entry.

A node of size 1 broadcasts against any other size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import Span
from symopt.graph.ops import OPERATIONS, Operation
from symopt.graph.ops.record import resolve
from symopt.model.blocks import AxisLabels, subscript
from symopt.model.labels import Vocabulary, label_text

NONLINEAR = 3  # the degree of anything past a quadratic
# Past this many operations a subexpression is computed once, as a stage, and not inside its user's pattern.
LARGEST_INLINE = 20


class Origin(NamedTuple):
    """Where a node was written, and the loop values and shape that its entries run over."""

    span: Span
    indices: Mapping[str, np.ndarray]
    shape: tuple[int, ...]
    batched: bool
    vocabulary: Vocabulary = Vocabulary()
    labels: AxisLabels = ()

    @property
    def size(self) -> int:
        """The number of entries, over all members of the loops."""
        members = max(map(len, self.indices.values()), default=1) if self.batched else 1
        return members * int(np.prod(self.shape))

    @property
    def place(self) -> str:
        """Where it is, to begin a message with."""
        return self.span.place

    @property
    def subject(self) -> str:
        """What it is, as the subject of a sentence."""
        return f"`{self.span.brief}` on line {self.span.line}"

    def describe(self, entry: int) -> str:
        """` at i = 3`, ` at entry [2]`, or nothing."""
        member, within = divmod(entry, max(1, int(np.prod(self.shape))))
        indices = self.indices.items() if self.batched else ()
        words = [f"{name} = {label_text(self.vocabulary.label(values[member]))}" for name, values in indices]
        if self.shape:
            words.append(f"entry {subscript(within, self.shape, None, self.labels)}")
        return f" at {', '.join(words)}" if words else ""


class Expr:
    """A flat array of `size` formulas. `degree` is its degree as a polynomial, and `height` its depth."""

    __slots__ = ("size", "args", "degree", "height", "cost", "origin")

    def __init__(self, size: int, args: Sequence[Expr], degree: int, cost: int = 1) -> None:
        self.size, self.args, self.degree, self.cost = size, tuple(args), degree, cost
        self.height: int = 1 + max(arg.height for arg in args) if args else 0
        self.origin: Origin | None = None

    @property
    def inline_cost(self) -> int:
        """The operations that it adds to a user's pattern: one, if it is so large that it becomes a stage."""
        return self.cost if self.cost <= LARGEST_INLINE else 1

    def with_args(self, args: Sequence[Expr]) -> Expr:
        """The same operation on other arguments of the same sizes."""
        return self


class Constant(Expr):
    """Numbers that no unknown changes."""

    __slots__ = ("values",)

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(len(values), (), 0)
        self.values = values


class Unknown(Expr):
    """x[index]"""

    __slots__ = ("index",)

    def __init__(self, index: np.ndarray) -> None:
        super().__init__(len(index), (), 1)
        self.index = index


class Apply(Expr):
    """One of `OPERATIONS`, entry by entry."""

    __slots__ = ("op",)

    def __init__(self, op: str, args: Sequence[Expr]) -> None:
        size = next((arg.size for arg in args if arg.size != 1), 1)
        super().__init__(size, args, _degree(op, args), 1 + sum(arg.inline_cost for arg in args))
        self.op = op

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Apply(self.op, args)


class Gather(Expr):
    """source[index]"""

    __slots__ = ("index",)

    def __init__(self, source: Expr, index: np.ndarray) -> None:
        super().__init__(len(index), (source,), source.degree, 1 + source.inline_cost)
        self.index = index

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Gather(args[0], self.index)


class Scatter(Expr):
    """Zeros, with result[rows[k]] += parts[k] for each part: a sum, or an array put together from pieces."""

    __slots__ = ("rows",)

    def __init__(self, size: int, parts: Sequence[Expr], rows: Sequence[np.ndarray]) -> None:
        super().__init__(size, parts, max((part.degree for part in parts), default=0))
        self.rows = tuple(rows)

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Scatter(self.size, args, self.rows)


class MatVec(Expr):
    """matrix @ source, for a constant matrix, dense or sparse."""

    __slots__ = ("matrix",)

    def __init__(self, matrix: Any, source: Expr) -> None:
        super().__init__(matrix.shape[0], (source,), source.degree)
        self.matrix = matrix

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return MatVec(self.matrix, args[0])


class Shared(Expr):
    """A `let`: it may have many users, so a large one is computed once."""

    __slots__ = ()

    def __init__(self, source: Expr) -> None:
        super().__init__(source.size, (source,), source.degree, 1 + source.cost)

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Shared(args[0])


class LogDeterminant(Shared):
    """The elimination that gives log det A. Its steps are best left whole, and hide that it is concave."""

    __slots__ = ("is_concave",)

    def __init__(self, source: Expr, is_concave: bool) -> None:
        super().__init__(source)
        self.is_concave = is_concave

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return LogDeterminant(args[0], False)  # A rewrite may have changed the matrix.


class Fold(Expr):
    """`op` of the entries of `source` that share a row; `rows` is sorted and leaves no row empty."""

    __slots__ = ("op", "rows", "tree")

    def __init__(self, op: str, source: Expr, rows: np.ndarray, size: int) -> None:
        self.op, self.rows = op, rows
        self.tree = _pairwise(op, source, rows, size)
        super().__init__(size, (source,), self.tree.degree)
        self.height = self.tree.height + 1

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Fold(self.op, args[0], self.rows, self.size)


class Defined(Enum):
    """What an `Implicit` node is, in the words of a message."""

    RECURRENCE = "a recurrence"
    RUNNING_SUM = "a long `cumsum`"
    SOLUTION = "`solve` or `inv` of a large matrix"
    # Its residual is right only to second order, about the point, and so serves only for derivatives.
    DETERMINANT = "`det` of a large matrix"


class Routine(NamedTuple):
    """A function of `graph/routines.py` with its settings, where a tuple lists references to functions."""

    function: Callable[..., np.ndarray]
    settings: tuple[Any, ...]
    cost: int  # in scalar operations

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        settings = [list(map(resolve, each)) if isinstance(each, tuple) else each for each in self.settings]
        with np.errstate(all="ignore"):
            return self.function(inputs, *settings)


class Implicit(Expr):
    """The z at which `residual` is 0. A `routine` computes it, and the residual gives its derivatives.

    The residual is a graph apart. Its unknowns are the entries of the arguments, end to end, and then z.
    """

    __slots__ = ("kind", "residual", "routine")

    def __init__(self, kind: Defined, args: Sequence[Expr], residual: Expr, routine: Routine) -> None:
        self.kind, self.residual, self.routine = kind, residual, routine
        degree = max((arg.degree for arg in args), default=0)
        super().__init__(residual.size, args, degree if self.is_linear else NONLINEAR)

    @property
    def is_linear(self) -> bool:
        """Whether it is an affine function of its arguments."""
        return self.residual.degree <= 1

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Implicit(self.kind, args, self.residual, self.routine)


def _pairwise(op: str, source: Expr, rows: np.ndarray, size: int) -> Expr:
    """A fold as a balanced tree of binary operations, each level of which is one array operation."""
    while len(rows) > size:
        source = Shared(source)
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        heads = np.flatnonzero(rank % 2 == 0)
        paired = np.append(rows, -1)[heads + 1] == rows[heads]
        pairs = Apply(op, [Gather(source, heads[paired]), Gather(source, heads[paired] + 1)])
        parts = [pairs, Gather(source, heads[~paired])]
        source = Scatter(len(heads), parts, [np.flatnonzero(paired), np.flatnonzero(~paired)])
        rows = rows[heads]
    return source


def _degree(op: str, args: Sequence[Expr]) -> int:
    if op in ("add", "neg"):
        return max(arg.degree for arg in args)
    if op == "mul":
        return min(NONLINEAR, sum(arg.degree for arg in args))
    if op == "div" and args[1].degree == 0:
        return args[0].degree
    if op == "ipow" and (power := exponent(args[1])) > 0:
        return min(NONLINEAR, args[0].degree * power)
    return NONLINEAR


def exponent(node: Expr) -> int:
    """The whole number that the second argument of `ipow` holds."""
    assert isinstance(node, Constant)
    return int(node.values[0])


def is_op(node: Expr, *ops: str) -> bool:
    """Whether the node applies one of these operations, entry by entry."""
    return isinstance(node, Apply) and node.op in ops


def operation_of(node: Expr) -> Operation | None:
    """The record of the operation that a node applies or folds; None for any other node."""
    return OPERATIONS[node.op] if isinstance(node, Apply | Fold) else None


def linear_factor(node: Expr) -> tuple[np.ndarray, Expr] | None:
    """(c, u) when the node is c·u for a constant c."""
    if not isinstance(node, Apply):
        return None
    if node.op == "neg":
        return np.array([-1.0]), node.args[0]
    if node.op in ("mul", "div") and len(node.args) == 2:
        first, second = node.args
        if node.op == "mul" and isinstance(first, Constant):
            return first.values, second
        if isinstance(second, Constant):
            return (1 / second.values if node.op == "div" else second.values), first
    return None


def bottom_up(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its arguments. Chains of `let`s may be long, so this does not recurse."""
    seen = dict.fromkeys(roots)
    pending = list(seen)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen[arg] = None
                pending.append(arg)
    return sorted(seen, key=lambda node: node.height)


def pick(values: np.ndarray, index: np.ndarray | None) -> np.ndarray:
    """values[index], where a single value stands for all of them and None selects everything."""
    return values if index is None or len(values) == 1 else values[index]


def spread(values: np.ndarray, size: int) -> np.ndarray:
    """`size` entries, where a single value stands for all of them. Do not write to the result."""
    return values if len(values) == size else np.broadcast_to(values, size)
