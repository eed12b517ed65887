"""A forest as graph nodes: one for each operation of each pattern, however many trees have that pattern."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError, Source, Span
from symopt.formats import patterns
from symopt.formats.forest import CONSTANT, DEFINED, PRODUCT, ROOT, SUM, UNKNOWN, Forest, groups, runs
from symopt.formats.operations import operate
from symopt.graph import build
from symopt.graph.expr import Constant, Expr, Fold, Origin, Scatter, Shared, Unknown, spread
from symopt.graph.ops import OPERATIONS

Parts = list[tuple[Expr, np.ndarray]]  # each with the rows that its entries are added to


class RowOrigin(Origin):
    """A flat file has no formula to quote, so a message names the function and the row that holds it."""

    row_names: np.ndarray

    @property
    def place(self) -> str:
        return self.span.source.name

    @property
    def subject(self) -> str:
        return f"`{self.span.text}`"

    def describe(self, entry: int) -> str:
        return f" in {self.row_names[self.indices['row'][entry]]}"


def written_at(node: Expr) -> Span | None:
    """Where a node is in the text of an `.opt` file, if it comes from one."""
    return node.origin.span if node.origin and not isinstance(node.origin, RowOrigin) else None


class NonlinearParts:
    """Builds what a forest adds to any of a model's rows."""

    def __init__(self, forest: Forest, file: str, row_names: Sequence[str]) -> None:
        self.forest, self._file = forest, file
        self._first_definition = len(row_names) + 1
        count = max(self._first_definition, int(forest.owners.max()) + 1)
        self._row_names = np.full(count, "a defined variable", dtype=object)
        self._row_names[: self._first_definition] = [*map("`{}`".format, row_names), "the objective"]
        self.patterns = patterns.Patterns(forest)
        roots = np.flatnonzero((forest.parents == ROOT) & ~(forest.are(CONSTANT) & (forest.values == 0)))
        self._roots = roots[np.argsort(forest.owners[roots], kind="stable")]
        self._root_starts = np.searchsorted(forest.owners[self._roots], np.arange(count + 1))
        curved = roots[self.patterns.degrees[roots] > 1]
        # For each row: a hash of the patterns of its nonlinear terms, and its degree if it has any.
        self.kinds = patterns.hash_of_sets(self.patterns.signed(curved), forest.owners[curved], count)
        self.degrees = np.zeros(count, dtype=int)
        np.maximum.at(self.degrees, forest.owners[curved], self.patterns.degrees[curved])
        self._definitions: list[Expr] = []
        self._homes = np.zeros((2, count), dtype=np.intp)  # of a definition: which of those, and which entry
        self._define()

    def parts(self, rows: np.ndarray) -> Parts:
        """The terms of these rows, by pattern. Their rows are counted as positions in `rows`."""
        which, positions = runs(self._root_starts[rows + 1] - self._root_starts[rows])
        return self._by_pattern(self._roots[self._root_starts[rows][which] + positions], which)

    def _define(self) -> None:
        """Builds the definitions in use. Those of one kind that do not need each other share a node."""
        forest, first = self.forest, self._first_definition
        references = forest.are(DEFINED)
        pairs = np.unique([forest.owners[references], forest.values[references].astype(np.intp)], axis=1)
        is_used = np.zeros(len(self.kinds), dtype=bool)
        is_used[pairs[1, pairs[0] < first]] = True
        levels = np.zeros(len(self.kinds), dtype=np.intp)
        chained = pairs[:, pairs[0] >= first].T.tolist()  # A recurrence can only be followed step by step.
        for user, used in chained:
            levels[user] = max(levels[user], levels[used] + 1)
        for user, used in reversed(chained):
            is_used[used] |= is_used[user]
        rows = np.flatnonzero(is_used)
        for level in groups(levels[rows]):
            for kind in groups(self.kinds[rows[level]]):
                members = rows[level][kind]
                body = sum_of(self.parts(members), len(members))
                self._homes[0, members], self._homes[1, members] = len(self._definitions), range(len(members))
                self._definitions.append(Shared(body) if body.args else body)

    def _by_pattern(self, nodes: np.ndarray, rows: np.ndarray) -> Parts:
        return [
            (_of_size(self._signed(nodes[alike]), len(alike)), rows[alike])
            for alike in groups(self.patterns.signed(nodes))
        ]

    def _signed(self, nodes: np.ndarray) -> Expr:
        node = self._node(nodes)
        if self.forest.names[self.forest.ops[nodes[0]]] == CONSTANT:
            return _constant(self.forest.values[nodes] * self.forest.signs[nodes])
        return build.negate(operate(SUM, node)) if self.forest.signs[nodes[0]] < 0 else node

    def _node(self, nodes: np.ndarray) -> Expr:
        """The nodes, which have one pattern. Numbers that are all the same give a single entry."""
        forest = self.forest
        name = forest.names[forest.ops[nodes[0]]]
        if name == CONSTANT:
            return _constant(forest.values[nodes])
        if name == UNKNOWN:
            return Unknown(forest.values[nodes].astype(np.intp))
        if name == DEFINED:
            return self._reference(forest.values[nodes].astype(np.intp))
        if self.patterns.is_long[nodes[0]]:
            built = self._long_list(name, nodes)
        else:
            args = [self._signed(forest.child(nodes, k)) for k in range(forest.arities[nodes[0]])]
            built = operate(name, *args)
        self._mark(built, name, nodes)
        return built

    def _long_list(self, name: str, nodes: np.ndarray) -> Expr:
        args, which, _ = self.forest.children(nodes)
        if name == SUM:
            return sum_of(self._by_pattern(args, which), len(nodes))
        entries = sum_of(self._by_pattern(args, np.arange(len(args))), len(args))
        folded = Fold("mul" if name == PRODUCT else name, entries, which, len(nodes))
        if isinstance(entries, Constant):
            return Constant(
                OPERATIONS[folded.op].reduce_runs(entries.values, which.searchsorted(range(len(nodes))))
            )
        return folded

    def _reference(self, rows: np.ndarray) -> Expr:
        homes, entries = self._homes[:, rows]
        parts = []
        for alike in groups(homes):
            source = self._definitions[homes[alike[0]]]
            is_whole = len(alike) == source.size and (entries[alike] == np.arange(source.size)).all()
            parts.append((source if is_whole else build.gather(source, entries[alike]), alike))
        return sum_of(parts, len(rows))

    def _mark(self, built: Expr, name: str, nodes: np.ndarray) -> None:
        """Gives the new nodes an origin, and refuses numbers that have no value."""
        origin = RowOrigin(
            Span(Source(self._file, name), 0, len(name)), {"row": self.forest.owners[nodes]}, (), True
        )
        origin.row_names = self._row_names
        if isinstance(built, Constant) and not np.isfinite(built.values).all():
            where = origin.describe(int(np.isfinite(built.values).argmin()))
            raise ModelError(f"{self._file}: `{name}` of constants has no finite value{where}")
        pending = [built]
        while pending:
            node = pending.pop()
            if node.args and node.origin is None:
                node.origin = origin
                pending += node.args


def sum_of(parts: Parts, size: int) -> Expr:
    """`size` sums of the parts, in the simplest node that holds them."""
    if all(isinstance(part, Constant) for part, _ in parts):
        totals = np.zeros(size)
        for part, rows in parts:
            np.add.at(totals, rows, part.values)  # type: ignore[attr-defined]
        return Constant(totals)
    if len(parts) == 1 and parts[0][0].size == size and np.array_equal(parts[0][1], np.arange(size)):
        return parts[0][0]
    return Scatter(size, [part for part, _ in parts], [rows for _, rows in parts])


def _constant(values: np.ndarray) -> Constant:
    return Constant(values[:1] if len(values) == 1 or (values == values[0]).all() else values)


def _of_size(node: Expr, size: int) -> Expr:
    """A term as a number, with an entry for each of its trees."""
    if isinstance(node, Constant):
        return Constant(spread(node.values, size).astype(float))
    node = operate(SUM, node)
    return node if node.size == size else build.gather(node, np.zeros(size, dtype=np.intp))
