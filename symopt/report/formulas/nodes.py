"""The SymPy nodes of an indexed formula.

Sums, products and whole powers are SymPy's own, so like terms are collected. Everything else is opaque to
SymPy, which therefore rewrites nothing that the user would not recognise.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import count
from typing import Any

import sympy
from sympy import Expr, S
from sympy.core.symbol import Str

COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MOST_BITS = 2000
_SERIALS = count()


class Unprintable(Exception):
    """A formula that cannot be shown; the text says why."""


class Index(sympy.Symbol):
    """A loop index: the name that it prefers, `#`, and what tells it from others."""

    @property
    def hint(self) -> str:
        return self.name.partition("#")[0]


class Node(Expr):
    """A named node with operands, which SymPy cannot see into."""

    is_commutative = True

    @property
    def name(self) -> str:
        return self.args[0].name

    @property
    def operands(self) -> tuple[Expr, ...]:
        return self.args[1:]


class Entry(Node):
    """A declared name, with its subscripts."""

    def __new__(cls, name: sympy.Symbol, *subscripts: Expr) -> Entry:
        return super().__new__(cls, name, *map(linear, subscripts))


class Verbatim(Node):
    """Text of the problem that holds no index, such as `seed=1`."""


class Op(Node):
    """A function or an operator. It is evaluated where substituting for an index has made that trivial."""

    def __new__(cls, head: Str, *operands: Expr) -> Expr:
        name = head.name
        if name in COMPARISONS or name == "range":
            operands = tuple(map(linear, operands))
        if name in COMPARISONS and (gap := linear(operands[0] - operands[1])).is_Rational:
            return S.One if COMPARISONS[name](gap.p, 0) else S.Zero
        if name == "select" and (operands[0].is_Number or operands[1] == operands[2]):
            return operands[2] if operands[0] is S.Zero else operands[1]
        if name == "pow" and operands[1] == 2 and (square := _square_of_norm(operands[0])) is not None:
            return square
        if name == "pow" and _is_cheap_power(*operands):
            return operands[0] ** operands[1]
        if name in ("and", "or"):
            return _connect(cls, head, operands)
        if name == "member" and is_op(operands[1], "position") and operands[1].operands[1] == operands[0]:
            return operands[1].operands[0]
        if name == "pick":
            operands = (operands[0], *map(linear, operands[1:]))
            if is_op(operands[0], "list") and operands[1] in range(1, len(operands[0].args)):
                return operands[0].args[operands[1]]
        return super().__new__(cls, head, *operands)


def _square_of_norm(node: Expr) -> Expr | None:
    if isinstance(node, Over) and node.name == "norm":
        return total(node.body**2, node.clauses)
    return node.operands[0] if is_op(node, "sqrt") else None


def _is_cheap_power(base: Expr, exponent: Expr) -> bool:
    factor = base.as_coeff_Mul(rational=True)[0]
    if not exponent.is_Integer or (base is S.Zero and exponent.p < 0):
        return False
    return max(abs(factor.p), factor.q).bit_length() * abs(exponent.p) <= _MOST_BITS


def _connect(cls: type, head: Str, operands: Sequence[Expr]) -> Expr:
    neutral = S.One if head.name == "and" else S.Zero
    rest = [operand for operand in operands if operand is not neutral]
    if 1 - neutral in rest:
        return 1 - neutral
    return Expr.__new__(cls, head, *rest) if len(rest) > 1 else rest[0] if rest else neutral


class Loop(Expr):
    """`index in domain`. A list of clauses holds loops and conditions, in the order of their evaluation."""

    is_commutative = True

    @property
    def index(self) -> Index:
        return self.args[0]

    @property
    def domain(self) -> Expr:
        return self.args[1]

    @property
    def ends(self) -> tuple[Expr, ...]:
        """The first value, the last and the step; nothing for a loop over a vector."""
        return self.domain.operands if is_op(self.domain, "range") else ()


class Over(Node):
    """A reduction, such as `sum`, of a body over clauses."""

    @property
    def body(self) -> Expr:
        return self.args[1]

    @property
    def clauses(self) -> tuple[Expr, ...]:
        return self.args[2:]

    def opened(self) -> tuple[Expr, tuple[Expr, ...]]:
        """The body and the clauses, with indices that are used nowhere else."""
        renamed = {loop.index: fresh(loop.index.hint) for loop in loops_in(self.clauses)}
        return self.body.xreplace(renamed), substitute(self.clauses, renamed)


def fresh(hint: str) -> Index:
    """An index that is equal to no other, and would like to be printed as `hint`."""
    return Index(f"{hint}#{next(_SERIALS)}")


def entry(name: str, *subscripts: Expr) -> Entry:
    """`name[subscripts]`"""
    return Entry(sympy.Symbol(name), *subscripts)


def verbatim(text: str) -> Verbatim:
    """Text that is printed as it is."""
    return Verbatim(Str(text))


def op(name: str, *operands: Expr | int) -> Expr:
    """The function or operator of that name, applied."""
    return Op(Str(name), *(sympy.Integer(each) if isinstance(each, int) else each for each in operands))


def is_op(node: Any, *names: str) -> bool:
    """Whether a node applies one of these functions or operators."""
    return isinstance(node, Op) and node.name in names


def span(index: Index, first: Expr | int, last: Expr, step: Expr | int = 1) -> Loop:
    """The loop `index in first..last by step`."""
    return Loop(index, op("range", first, last, step))


def set_loops(indices: Sequence[Index], members: Expr) -> list[Expr]:
    """`i in S`. For tuples, each index runs over its place's labels, and a condition keeps the members."""
    if len(indices) == 1:
        return [Loop(indices[0], members)]
    loops = [Loop(index, op("place", members, k, len(indices))) for k, index in enumerate(indices)]
    return [*loops, op("in", op("tuple", *indices), members)]


def loops_in(clauses: Iterable[Expr]) -> list[Loop]:
    """The clauses that are loops, not conditions."""
    return [clause for clause in clauses if isinstance(clause, Loop)]


def substitute(nodes: Iterable[Expr], values: dict[Any, Expr]) -> tuple[Expr, ...]:
    """The nodes with values in place of some indices."""
    return tuple(node.xreplace(values) for node in nodes)


def negation(condition: Expr) -> Expr:
    """The opposite condition, with no `not` where a comparison will do."""
    if is_op(condition, *_OPPOSITES):
        return op(_OPPOSITES[condition.name], *condition.operands)
    return 1 - condition if condition.is_Number else op("not", condition)


def over(kind: str, body: Expr, clauses: Sequence[Expr]) -> Expr:
    """Its indices are named by their depth, so that two reductions that are written alike are equal."""
    depth = 1 + max(map(_depth, (body, *clauses)))
    renamed = {
        loop.index: Index(f"{loop.index.hint}#{depth}.{k}") for k, loop in enumerate(loops_in(clauses))
    }
    return Over(Str(kind), body.xreplace(renamed), *substitute(clauses, renamed))


def total(body: Expr, clauses: Sequence[Expr]) -> Expr:
    """The sum of `body` over the clauses."""
    if not clauses or body is S.Zero:
        return body
    if not isinstance(clauses[0], Loop):
        return op("select", clauses[0], total(body, clauses[1:]), 0)
    factor, rest = body.as_coeff_Mul()
    if rest is S.One and len(clauses) == 1 and (length := _plain_length(clauses[0])):
        return factor * length
    return factor * over("sum", rest, clauses)


def _plain_length(loop: Loop) -> Expr | None:
    last = loop.ends[1] if loop.ends[::2] == (1, 1) else S.Zero
    return last if is_op(last, "len", "size") or (last.is_Integer and last > 0) else None


@lru_cache(maxsize=4096)
def _depth(node: sympy.Basic) -> int:
    return isinstance(node, Over) + max(map(_depth, node.args), default=0)


@lru_cache(maxsize=4096)
def weight(node: sympy.Basic) -> int:
    """The number of leaves, once written out."""
    return sum(map(weight, node.args)) or 1


def linear(node: Expr) -> Expr:
    """With numbers multiplied into the sums that they scale, so that `2*(k + 1) - 2` is `2*k`."""
    if node.is_Add:
        return sympy.Add(*map(linear, node.args))
    factor, rest = node.as_coeff_Mul()
    return sympy.Add(*(linear(factor * term) for term in rest.args)) if rest.is_Add else node
