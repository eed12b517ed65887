"""Loops with a condition, as joins: their cost follows the members that are kept, not all the pairs.

In `sum(f[k] for k in 1..m if head[k] = v) for v in 1..n`, one side of the `=` depends only on the loop's own
index, and the other only on those outside it. Each side is evaluated once, and an index on one is probed
with the other. The pairs found are only candidates: the loop still tests its whole condition on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import free_symbols, mentions
from symopt.lowering.conditions import condition
from symopt.lowering.scope import Scope
from symopt.model.keys import KeyIndex

Pairs = tuple[np.ndarray, np.ndarray]  # members of the outer scope, and positions in the loop's domain


class _Side(NamedTuple):
    """Some members of a scope, and where they stand in the whole of it."""

    scope: Scope
    places: np.ndarray

    def at(self, members: np.ndarray) -> np.ndarray:
        is_whole = not len(self.places) or self.places[-1] == len(self.places) - 1
        return members if is_whole else self.places[members]

    def where(self, node: syntax.Node) -> _Side:
        holds = condition(node, self.scope)
        if not holds.is_constant or holds.shape:
            raise ModelError("not a filter")
        kept = np.flatnonzero(np.broadcast_to(holds.data, self.scope.size))
        return _Side(self.scope.select(kept), self.places[kept])

    def keys(self, nodes: Sequence[syntax.Node]) -> list[np.ndarray]:
        values = [value for node in nodes for value in self.scope.labels(node)]
        if any(value.shape or not value.is_constant for value in values):
            raise ModelError("not a key")
        return [np.broadcast_to(value.data, self.scope.size) for value in values]


def filter_of(loop: syntax.Loop, later: Sequence[syntax.Loop]) -> syntax.Node | None:
    """The loop's condition, and the parts of later conditions that use none of the later indices."""
    unknown = {index.symbol for each in later for index in each.indices}
    tests = [test for each in (loop, *later) if each.condition for test in _conjuncts(each.condition)]
    known = tuple(test for test in tests if not unknown & free_symbols(test))
    return syntax.Logical(loop.span, "and", known) if known else None


def _conjuncts(node: syntax.Node) -> Sequence[syntax.Node]:
    if isinstance(node, syntax.Logical) and node.operator == "and":
        return [test for operand in node.operands for test in _conjuncts(operand)]
    return [node]


def candidates(loop: syntax.Loop, test: syntax.Node, outer: Scope, domain: Scope) -> Pairs | None:
    """Pairs in order, among them all for which the test holds; None if it makes no join."""
    sides = (_Side(scope, np.arange(scope.size)) for scope in (outer, domain))
    try:
        return _Join(loop, domain).pairs(test, *sides)
    except ModelError:  # Testing every pair either reports it too, or never reaches it.
        return None


class _Join:
    def __init__(self, loop: syntax.Loop, domain: Scope) -> None:
        self.own = {index.symbol for index in loop.indices}
        self.domain = domain
        self.allow = lambda count: domain.allow(count, "this index set", loop.span)

    def pairs(self, node: syntax.Node, outer: _Side, inner: _Side) -> Pairs | None:
        if isinstance(node, syntax.Logical) and node.operator == "or":
            branches = [self.pairs(operand, outer, inner) for operand in node.operands]
            found = [branch for branch in branches if branch]
            return (
                self._in_order(*map(np.concatenate, zip(*found, strict=True)))
                if len(found) == len(branches)
                else None
            )
        return self._all_of(_conjuncts(node), outer, inner)

    def _all_of(self, tests: Sequence[syntax.Node], outer: _Side, inner: _Side) -> Pairs | None:
        """Tests of one side are filters up to the first equality, since they may be what guards it."""
        equalities = [sides for test in tests if (sides := self._equality(test))]
        is_filtered = False
        for test in tests:
            if not (outer.scope.size and inner.scope.size):
                return outer.places[:0], inner.places[:0]
            if self._equality(test):
                ours, theirs = zip(*equalities, strict=True)
                which, rows = KeyIndex(inner.keys(ours)).matches(outer.keys(theirs), self.allow)
                return outer.at(which), inner.at(rows)
            if self._is_inner(test):
                inner, is_filtered = inner.where(test), True
            elif self._is_outer(test):
                outer, is_filtered = outer.where(test), True
            elif not equalities and (found := self._through(test, outer, inner)):
                return found
        if not is_filtered:
            return None
        self.allow(float(outer.scope.size) * inner.scope.size)
        return np.repeat(outer.places, inner.scope.size), np.tile(inner.places, outer.scope.size)

    def _through(self, test: syntax.Node, outer: _Side, inner: _Side) -> Pairs | None:
        """`(i, v) in Arcs` is two joins: from v to the arcs, and from the arcs to i."""
        if isinstance(test, syntax.Logical) and test.operator != "not":
            return self.pairs(test, outer, inner)
        if (
            isinstance(test, syntax.Membership)
            and isinstance(test.set, syntax.SetLiteral)
            and test.set.items
            and self._is_outer(test.element)
        ):
            each = tuple(
                syntax.Comparison(test.span, (item, test.element), ("=",)) for item in test.set.items
            )
            return self.pairs(syntax.Logical(test.span, "or", each), outer, inner)  # for `v in {i, j}`
        if not isinstance(test, syntax.Membership) or not isinstance(test.element, syntax.Tuple):
            return None
        parts = test.element.items
        ours = [k for k, part in enumerate(parts) if self._is_inner(part)]
        theirs = [k for k, part in enumerate(parts) if self._is_outer(part) and k not in ours]
        if mentions(test.set, Kind.INDEX) or not (ours and theirs) or len(ours) + len(theirs) < len(parts):
            return None
        columns = self.domain.members(test.set).labels.columns
        outer_keys, inner_keys = outer.keys([parts[k] for k in theirs]), inner.keys([parts[k] for k in ours])
        if not len(columns) == len(parts) == len(outer_keys) + len(inner_keys):
            return None
        which, links = KeyIndex([columns[k] for k in theirs]).matches(outer_keys, self.allow)
        kept, rows = KeyIndex(inner_keys).matches([columns[k][links] for k in ours], self.allow)
        return self._in_order(outer.places[which[kept]], inner.places[rows])

    def _equality(self, test: syntax.Node) -> tuple[syntax.Node, syntax.Node] | None:
        """The inner and the outer side of a test that is `inner = outer`, either way round."""
        if isinstance(test, syntax.Comparison) and test.operators == ("=",) and not self._is_inner(test):
            for ours, theirs in (test.operands, test.operands[::-1]):
                if self._is_inner(ours) and self._is_outer(theirs) and not self._is_outer(ours):
                    return ours, theirs
        return None

    def _is_inner(self, node: syntax.Node) -> bool:
        return all(symbol in self.own for symbol in free_symbols(node) if symbol.kind is Kind.INDEX)

    def _is_outer(self, node: syntax.Node) -> bool:
        return not self.own & free_symbols(node)

    def _in_order(self, members: np.ndarray, places: np.ndarray) -> Pairs:
        pairs = np.sort(members * self.domain.size + places)
        return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], self.domain.size)
