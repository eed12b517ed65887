"""The syntax tree. Every node keeps its place in the source; sums and products are flat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from symopt.errors import ModelError, Source, Span
from symopt.language.symbols import Kind, Symbol


@dataclass(slots=True, eq=False)
class Node:
    """Anything in the tree, with its place in the source."""

    span: Span


@dataclass(slots=True, eq=False)
class Number(Node):
    """`2.5`"""

    value: float


@dataclass(slots=True, eq=False)
class String(Node):
    """`"text"`, without its quotes."""

    value: str


@dataclass(slots=True, eq=False)
class Name(Node):
    """A name, and its meaning once resolved: a symbol, or a mistake that counts only if it is evaluated."""

    name: str
    meaning: Symbol | ModelError | None = None

    @property
    def symbol(self) -> Symbol:
        """What it stands for. Raises the mistake, if it is one."""
        if isinstance(self.meaning, Symbol):
            return self.meaning
        assert self.meaning, "the tree has not been resolved"
        raise ModelError(self.meaning.cause, self.meaning.span, self.meaning.fix)

    def is_a(self, *kinds: Kind) -> bool:
        """Whether it stands for a symbol of one of these kinds."""
        return isinstance(self.meaning, Symbol) and self.meaning.kind in kinds


@dataclass(slots=True, eq=False)
class Sum(Node):
    """`a - b + c`: one sign, 1 or -1, for each term. `-a` is a sum of one term."""

    terms: tuple[Node, ...]
    signs: tuple[int, ...]


@dataclass(slots=True, eq=False)
class Product(Node):
    """Factors joined from the left by `*`, `/`, `@` or `mod`: one operator fewer than factors."""

    factors: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(slots=True, eq=False)
class Power(Node):
    """`base^exponent`"""

    base: Node
    exponent: Node


@dataclass(slots=True, eq=False)
class Transpose(Node):
    """`A'`, which on a scalar function of time is the derivative."""

    operand: Node
    is_derivative: bool = False  # known once it has been lowered


@dataclass(slots=True, eq=False)
class Comparison(Node):
    """A chain of `=`, `!=`, `<`, `<=`, `>`, `>=`, spelled so whatever was typed."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(slots=True, eq=False)
class Logical(Node):
    """`and` or `or` of several operands, or `not` of one."""

    operator: str
    operands: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class Conditional(Node):
    """`if condition then a else b`"""

    condition: Node
    then: Node
    otherwise: Node


@dataclass(slots=True, eq=False)
class Range(Node):
    """`first..last`, or `first..last by step`."""

    first: Node
    last: Node
    step: Node | None


@dataclass(slots=True, eq=False)
class Colon(Node):
    """The `:` of `A[i, :]`."""


@dataclass(slots=True, eq=False)
class Index(Node):
    """`base[i, j]`"""

    base: Node
    indices: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class At(Node):
    """`x'(0)` or `x[1](T)`: a function of time at some times. After a plain name, it is a `Call`."""

    operand: Node
    time: Node


@dataclass(slots=True, eq=False)
class ArrayLiteral(Node):
    """`[a, b]`. The rows of `[1, 2; 3, 4]` are nested literals, as in `[[1, 2], [3, 4]]`."""

    items: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class SetLiteral(Node):
    """`{a, b}`, or `{body for ...}` with the iteration as its only item."""

    items: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class Pairs(Node):
    """`{"a": 1, "b": 2}`: values by label."""

    keys: tuple[Node, ...]
    values: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class Tuple(Node):
    """`(i, j)`"""

    items: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class Membership(Node):
    """`element in set`"""

    element: Node
    set: Node


@dataclass(slots=True, eq=False)
class Loop(Node):
    """`i in domain` or `(i, j) in domain`, and the `if` that directly follows it."""

    indices: tuple[Name, ...]
    domain: Node
    condition: Node | None


@dataclass(slots=True, eq=False)
class Iteration(Node):
    """`body for i in ..., j in ...`: the only argument of a call, or all that is inside `[...]`."""

    body: Node
    loops: tuple[Loop, ...]


@dataclass(slots=True, eq=False)
class Call(Node):
    """`function` keeps the letter case that was typed."""

    function: Name
    arguments: tuple[Node, ...]
    keywords: tuple[tuple[Name, Node], ...]


@dataclass(slots=True, eq=False)
class Axis(Node):
    """One axis of a declaration: `n`, `0..n`, `S`, `i in 0..n` or `(i, j) in S if i != j`."""

    indices: tuple[Name, ...]
    extent: Node
    condition: Node | None = None
    depends: bool = False  # on the indices of earlier axes, once resolved


@dataclass(slots=True, eq=False)
class Set(Node):
    """`set name = value`; with no value, the caller supplies one."""

    name: Name
    value: Node | None


@dataclass(slots=True, eq=False)
class Param(Node):
    """`param name[axes] = value`; with no value, the caller supplies one."""

    name: Name
    axes: tuple[Axis, ...]
    value: Node | None


@dataclass(slots=True, eq=False)
class Domain(Node):
    """`domain name in [first, last]`"""

    name: Name
    first: Node
    last: Node


@dataclass(slots=True, eq=False)
class Var(Node):
    """One declared name. Names that share attributes each have a copy of them."""

    name: Name
    axes: tuple[Axis, ...]
    lower: Node | None
    upper: Node | None
    start: Node | None
    kind: str | None = None  # "integer" or "binary"
    among: Node | None = None  # the set of `in {1, 2, 5}`
    time: Name | None = None  # the `t` of `var x(t)`


@dataclass(slots=True, eq=False)
class Let(Node):
    """`let name[axes] = value`"""

    name: Name
    axes: tuple[Axis, ...]
    value: Node


@dataclass(slots=True, eq=False)
class Function(Node):
    """`let name(arguments) = value`"""

    name: Name
    arguments: tuple[Name, ...]
    value: Node


@dataclass(slots=True, eq=False)
class Objective(Node):
    """`minimize label: value`, or `maximize`."""

    maximize: bool
    label: Name | None
    value: Node


@dataclass(slots=True, eq=False)
class Constraint(Node):
    """Two sides joined by `=`, `<=` or `>=`, or three joined by `<=` twice or by `>=` twice."""

    name: str  # the label, or `c<k>` for the k-th constraint
    label: Name | None
    relation: Comparison
    loops: tuple[Loop, ...]


@dataclass(slots=True, eq=False)
class LogicalConstraint(Node):
    """`premise implies conclusion`, or a conclusion alone that has `or`, `not`, `!=`, `<` or `>`.

    Each side is held as an `or` of `and`s: the conclusion holds where all of any one alternative does.
    """

    name: str
    label: Name | None
    statement: Span  # all of it but the label and the loops
    premises: tuple[tuple[Node, ...], ...]
    alternatives: tuple[tuple[Node, ...], ...]
    loops: tuple[Loop, ...]


@dataclass(slots=True, eq=False)
class Show(Node):
    """`show name[axes] = value`"""

    name: Name
    axes: tuple[Axis, ...]
    value: Node


@dataclass(slots=True, eq=False)
class Solve(Node):
    """A bare word such as `armijo` or `trust-constr` arrives as the expression that it parses to."""

    method: Name
    options: tuple[tuple[Name, Node], ...]


Expression = (
    Number
    | String
    | Name
    | Sum
    | Product
    | Power
    | Transpose
    | Comparison
    | Logical
    | Conditional
    | Range
    | Colon
    | Index
    | At
    | ArrayLiteral
    | SetLiteral
    | Pairs
    | Tuple
    | Membership
    | Iteration
    | Call
)
Declaration = Set | Param | Domain | Var | Let | Function
Statement = Declaration | Objective | Constraint | LogicalConstraint | Show | Solve


@dataclass(slots=True, eq=False)
class Program:
    """The statements of one source, in order."""

    source: Source
    statements: tuple[Statement, ...]
    symbols: dict[str, Symbol] | None = None  # of the declarations, once resolved
    warnings: list[str] = field(default_factory=list)

    @property
    def declarations(self) -> list[Declaration]:
        """The statements that declare a name."""
        return [statement for statement in self.statements if isinstance(statement, Declaration)]


def is_set(node: Node) -> bool:
    """Whether a resolved expression is a set wherever it stands, as against a range or a vector."""
    if isinstance(node, Call):
        return node.function.is_a(Kind.BUILTIN) and node.function.symbol.name == "union"
    if isinstance(node, Sum):  # `A - B`
        return node.signs[0] > 0 > max(node.signs[1:], default=1) and all(map(is_set, node.terms))
    if isinstance(node, Name):
        return node.is_a(Kind.SET) or (node.is_a(Kind.SHOW) and node.symbol.holds_set)
    return isinstance(node, SetLiteral)


def is_irregular(axes: Sequence[Axis]) -> bool:
    """Whether resolved axes leave out some combinations of their indices."""
    return any(axis.condition or axis.depends for axis in axes)
