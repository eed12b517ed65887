"""Differentiates an indexed formula with respect to each entry of a variable that it names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy
from sympy import Expr, S

from symopt.graph.ops import OPERATIONS, Algebra
from symopt.report.formulas.declared import let_body
from symopt.report.formulas.names import Names
from symopt.report.formulas.nodes import (
    Entry,
    Op,
    Over,
    Unprintable,
    is_op,
    loops_in,
    negation,
    op,
    over,
    total,
    verbatim,
    weight,
)

_HEAVIEST = 1500


class Partial(NamedTuple):
    """The differential of a formula is the sum of slope·d(unknown), over its partials and their clauses."""

    unknown: Entry
    clauses: tuple[Expr, ...]
    slope: Expr


def partials(formula: Expr, names: Names) -> list[Partial]:
    """The derivative of a formula by each entry of a variable that it names."""
    return _Differentiator(names).partials(formula)


class _Differentiator:
    def __init__(self, names: Names) -> None:
        self.names = names
        self._known: dict[Expr, list[Partial]] = {}

    def partials(self, node: Expr) -> list[Partial]:
        """The derivative of a formula by each entry of a variable that it names."""
        if node not in self._known:
            slopes: dict[tuple[Entry, tuple[Expr, ...]], list[Expr]] = {}
            for unknown, clauses, slope in self._differentiate(node) if self.names.varies(node) else ():
                self.names.spend()
                slopes.setdefault((unknown, clauses), []).append(slope)
            merged = [Partial(*key, sympy.Add(*terms)) for key, terms in slopes.items()]
            if any(weight(partial.slope) > _HEAVIEST for partial in merged):
                raise Unprintable("it is too long")
            self._known[node] = [partial for partial in merged if partial.slope is not S.Zero]
        return self._known[node]

    def _differentiate(self, node: Expr) -> Iterable[Partial]:
        if isinstance(node, Entry):
            if self.names.is_unknown(node.name):
                return [Partial(node, (), S.One)]
            with self.names.deeper():
                return self.partials(let_body(node.name, node.operands, self.names))
        if isinstance(node, Over):
            return self._reduction(node)
        if is_op(node, "select"):
            condition, then, otherwise = node.operands
            opposite = op("not", condition) if self.names.varies(condition) else negation(condition)
            return [*self._where(condition, then), *self._where(opposite, otherwise)]
        if is_op(node, "det", "logdet") or (is_op(node, "pick") and is_op(node.operands[0], "inv")):
            return self._of_matrix(node)
        if is_op(node, "pick"):
            items, position = node.operands[0].operands, node.operands[1]
            return [p for k, item in enumerate(items) for p in self._where(op("=", position, k + 1), item)]
        if is_op(node, "max", "min"):
            return [p for k, item in enumerate(node.operands) for p in self._where(_wins(node, k), item)]
        return self._chain(node)

    def _chain(self, node: Expr) -> Iterator[Partial]:
        for k, operand in enumerate(node.operands if isinstance(node, Op) else node.args):
            if inner := self.partials(operand):
                outer = _slope(node, k)
                yield from (partial._replace(slope=outer * partial.slope) for partial in inner)

    def _of_matrix(self, node: Op) -> Iterator[Partial]:
        """Jacobi's formula, d det A = det A·tr(A⁻¹·dA), and d(A⁻¹) = −A⁻¹·dA·A⁻¹."""
        matrix = (node.operands[0] if node.name == "pick" else node).operands[0]

        def inverse(row: Expr, column: Expr) -> Expr:
            return op("pick", op("inv", matrix), row, column)

        for i, row_clauses, row in _items(matrix):
            for j, clauses, item in _items(row):
                if node.name == "pick":
                    share = -inverse(node.operands[1], i) * inverse(j, node.operands[2])
                else:
                    share = inverse(j, i) * (node if node.name == "det" else 1)
                for partial in self.partials(item):
                    yield Partial(
                        partial.unknown, row_clauses + clauses + partial.clauses, share * partial.slope
                    )

    def _where(self, condition: Expr, branch: Expr) -> Iterator[Partial]:
        """A condition on the indices limits the loops; one on the unknowns stays in the formula."""
        for partial in self.partials(branch):
            if self.names.varies(condition):
                yield partial._replace(slope=op("select", condition, partial.slope, 0))
            else:
                yield partial._replace(clauses=(condition, *partial.clauses))

    def _reduction(self, node: Over) -> Iterator[Partial]:
        term, clauses = node.opened()
        other, other_clauses = node.opened()
        share = S.One
        if node.name == "prod":
            pairs = zip(loops_in(other_clauses), loops_in(clauses), strict=True)
            differs = op("or", *(op("!=", theirs.index, ours.index) for theirs, ours in pairs))
            share = over("prod", other, [*other_clauses, differs])
        elif node.name == "norm":
            share = term / node
        elif node.name in ("max", "min"):
            # Over two loops, terms such as |x[i] - x[j]| tie everywhere, and so must share the slope.
            ties = total(op("select", op("=", other, node), 1, 0), other_clauses)
            share = op("select", op("=", term, node), 1 / ties if len(loops_in(clauses)) > 1 else 1, 0)
        for partial in self.partials(term):
            yield Partial(partial.unknown, clauses + partial.clauses, share * partial.slope)


def _items(vector: Expr) -> Iterator[tuple[Expr, tuple[Expr, ...], Expr]]:
    """The position, the loops and the formula of each entry of a list, or of the general entry of a loop."""
    if isinstance(vector, Over):
        item, clauses = vector.opened()
        yield clauses[0].index - clauses[0].ends[0] + 1, clauses, item
    else:
        yield from ((sympy.Integer(k), (), item) for k, item in enumerate(vector.operands, 1))


def _wins(node: Op, k: int) -> Expr:
    """The condition that operand k of a `max` or `min` is the first to attain it."""
    strict, loose = (">", ">=") if node.name == "max" else ("<", "<=")
    rivals = [(strict if j < k else loose, rival) for j, rival in enumerate(node.operands) if j != k]
    return op("and", *(op(relation, node.operands[k], rival) for relation, rival in rivals))


def _slope(node: Expr, k: int) -> Expr:
    """The derivative with respect to operand k."""
    if node.is_Add:
        return S.One
    if node.is_Mul:
        return sympy.Mul(*node.args[:k], *node.args[k + 1 :])
    if is_op(node, "interp", "spline"):
        order = 1 + (node.operands[3].operands[1] if len(node.operands) > 3 else 0)
        return op(node.name, *node.operands[:3], op("keyword", verbatim("derivative"), order))
    record = OPERATIONS.get("pow" if node.is_Pow else node.name if isinstance(node, Op) else "")
    operands = node.operands if isinstance(node, Op) else node.args
    if not (record and record.differential and len(operands) == len(record.arguments)):
        raise Unprintable("a part that is never evaluated has no derivative")
    direction = [S.One if position == k else S.Zero for position in range(len(operands))]
    return S.One * record.differential(_PrintedAlgebra(), node, *operands, *direction)


class _PrintedAlgebra(Algebra):
    """Builds derivatives for reading, in their textbook forms."""

    pi = verbatim("π")

    def call(self, name: str, *arguments: Expr | int) -> Expr:
        return op(name, *arguments)
