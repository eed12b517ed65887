"""The names in force: declarations, and the members of the enclosing loops."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from symopt.errors import Span
from symopt.graph.dynamics.nodes import Domain
from symopt.graph.expr import Origin
from symopt.language import syntax
from symopt.language.symbols import CONSTANTS, Kind, Symbol
from symopt.limits import check_entries
from symopt.lowering.data import DataFiles
from symopt.lowering.values import Members, Shape, Value
from symopt.lowering.varied import VariedParam
from symopt.model.blocks import AxisLabels
from symopt.model.labels import LabelSet, Vocabulary

if TYPE_CHECKING:
    from symopt.graph.dynamics.trajectory import Trajectory


class Evaluators(NamedTuple):
    """The three ways to read an expression. Each calls modules that call them in turn, through a `Scope`."""

    number: Callable[[syntax.Node, Scope], Value]
    labels: Callable[[syntax.Node, Scope], list[Value]]
    set: Callable[[syntax.Node, Scope], Members]


class Cursor(NamedTuple):
    """Where a loop over a set stands in it, so that `x[i, j]` over the same set needs no search."""

    labels: LabelSet
    positions: np.ndarray


@dataclass(eq=False)
class Declarations:
    """The value of each name that a problem declares, and what evaluating them needs."""

    evaluators: Evaluators
    files: DataFiles
    max_entries: int
    symbols: Mapping[str, Symbol]
    values: dict[str, Value] = field(default_factory=dict)
    shown: dict[str, Value] = field(default_factory=dict)  # the values of the earlier `show`s, in a `show`
    solved: frozenset[Symbol] = frozenset()  # those whose numbers stand in for variables, in a `show`
    copies: dict[str, Any] = field(default_factory=dict)  # of the arrays that the caller gave
    sets: dict[str, LabelSet] = field(default_factory=dict)
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    texts: dict[str, str] = field(
        default_factory=dict
    )  # the params that are text: a label, a header or a file
    statements: tuple[syntax.Statement, ...] = ()
    axes_filled: Sequence[LabelSet] = ()  # of the labelled array whose value is being evaluated
    warnings: list[str] = field(default_factory=list)
    domain: Domain | None = None  # once it is declared
    trajectory: Trajectory | None = None  # the functions of time as solved, in a `show`
    varied: VariedParam | None = None  # the param that is lowered as unknowns, for a sensitivity

    @contextmanager
    def filling(self, axes: Sequence[LabelSet]) -> Iterator[None]:
        """Meanwhile, `read` and values by label are matched to these axes."""
        before, self.axes_filled = self.axes_filled, axes
        try:
            yield
        finally:
            self.axes_filled = before

    def warn(self, span: Span, text: str) -> None:
        """Notes what is valid, but probably a slip."""
        if (warning := f"{span.place}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def parameters(self) -> dict[str, Any]:
        """The value of each `param`: a float, an array or a sparse matrix."""
        return {
            name: value.data if value.is_sparse else value.array[0] if value.shape else float(value.data[0])
            for name, value in self.values.items()
            if self.symbols[name].kind is Kind.PARAM and name not in self.texts and value.is_constant
        }


class Argument(NamedTuple):
    """The value that a call gave an argument of a function."""

    given: Value
    members: np.ndarray | None = None  # inside the function's own loops, the call that each member is in

    def select(self, members: np.ndarray) -> Argument:
        """The same argument, for these members of the scope."""
        if self.given.batch == 1:
            return self
        return Argument(self.given, members if self.members is None else self.members[members])

    def value(self) -> Value:
        """Its value at every member."""
        if self.members is None:
            return self.given
        width = self.given.width
        taken = self.given.take(self.members[:, None] * width + np.arange(width), (), 1)
        return replace(self.given, data=taken.data, batch=len(self.members))


@dataclass(frozen=True, eq=False, slots=True)
class Scope:
    """All the members of the enclosing loops at once: `indices` has a column of `size` values for each."""

    declared: Declarations
    size: int = 1
    indices: Mapping[str, np.ndarray] = field(default_factory=dict)
    strict: bool = True  # whether a constant that is not finite is an error
    arguments: Mapping[Symbol, Argument] = field(default_factory=dict, kw_only=True)  # inside a function
    cursors: Mapping[tuple[Symbol, ...], Cursor] = field(default_factory=dict)  # by the indices of the loop

    def select(self, members: np.ndarray, **added: np.ndarray) -> Scope:
        """The scope of these members, which may repeat, with more indices."""
        kept = {name: values[members] for name, values in self.indices.items()}
        cursors = {key: Cursor(labels, at[members]) for key, (labels, at) in self.cursors.items()}
        arguments = {symbol: each.select(members) for symbol, each in self.arguments.items()}
        return Scope(self.declared, len(members), kept | added, self.strict, cursors, arguments=arguments)

    def outermost(self) -> Scope:
        """The scope outside all its loops and calls."""
        return Scope(self.declared, strict=self.strict)

    def lenient(self) -> Scope:
        """The same, but with no error for a constant that is not finite."""
        return replace(self, strict=False)

    def lower(self, node: syntax.Node) -> Value:
        """The value of an expression at every member."""
        return self.declared.evaluators.number(node, self)

    def labels(self, node: syntax.Node) -> list[Value]:
        """The value of an expression that may be text; of a tuple, the value in each place."""
        return self.declared.evaluators.labels(node, self)

    def members(self, node: syntax.Node) -> Members:
        """The members of a set, a range or a vector."""
        return self.declared.evaluators.set(node, self)

    def look_up(self, node: syntax.Name) -> Value:
        """The value of the symbol that a name was resolved to."""
        symbol = node.symbol
        if symbol.is_argument:
            argument = self.arguments[symbol]
            if argument.members is not None:
                self.allow(self.size * argument.given.width, "this argument, over its loops,", node.span)
            return argument.value()
        if symbol.kind is Kind.INDEX:
            return Value(self.indices[symbol.name], (), self.size)
        if symbol.kind is Kind.CONSTANT:
            return Value.of(CONSTANTS[symbol.name])
        return (self.declared.shown if symbol.kind is Kind.SHOW else self.declared.values)[symbol.name]

    def origin(self, span: Span, shape: Shape, batch: int, labels: AxisLabels = ()) -> Origin:
        """Where a value of this shape and batch was written, for later messages."""
        return Origin(span, self.indices, shape, batch == self.size, self.declared.vocabulary, labels)

    def allow(self, count: float, what: str, span: Span) -> None:
        """Refuses `count` entries if that is past the limit."""
        check_entries(count, self.declared.max_entries, what, span)

    def dense(self, value: Value, span: Span) -> Value:
        """The value, with a sparse matrix written out."""
        if not value.is_sparse:
            return value
        self.allow(value.width, "this sparse matrix, once dense,", span)
        return Value(
            value.data.toarray().ravel(), value.shape, 1, value.origins, value.transposed, labels=value.labels
        )
