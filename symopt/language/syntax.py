"""The syntax tree. Every node keeps its place in the source; sums and products are flat."""

from __future__ import annotations

from dataclasses import dataclass

from symopt.errors import Source, Span


@dataclass(slots=True, eq=False)
class Node:
    span: Span


@dataclass(slots=True, eq=False)
class Number(Node):
    value: float


@dataclass(slots=True, eq=False)
class String(Node):
    value: str


@dataclass(slots=True, eq=False)
class Name(Node):
    name: str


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
    base: Node
    exponent: Node


@dataclass(slots=True, eq=False)
class Transpose(Node):
    operand: Node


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
    condition: Node
    then: Node
    otherwise: Node


@dataclass(slots=True, eq=False)
class Range(Node):
    first: Node
    last: Node
    step: Node | None


@dataclass(slots=True, eq=False)
class Colon(Node):
    """The `:` of `A[i, :]`."""


@dataclass(slots=True, eq=False)
class Index(Node):
    base: Node
    indices: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class ArrayLiteral(Node):
    """`[a, b]`. The rows of `[1, 2; 3, 4]` are nested literals, as in `[[1, 2], [3, 4]]`."""

    items: tuple[Node, ...]


@dataclass(slots=True, eq=False)
class Loop(Node):
    """`i in domain`, and the `if` that directly follows it."""

    index: Name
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
    """One axis of a declaration: `n`, `0..n` or `i in 0..n`."""

    index: Name | None
    extent: Node


@dataclass(slots=True, eq=False)
class Param(Node):
    name: Name
    axes: tuple[Axis, ...]
    value: Node | None


@dataclass(slots=True, eq=False)
class Var(Node):
    """One declared name. Names that share attributes share those nodes."""

    name: Name
    axes: tuple[Axis, ...]
    lower: Node | None
    upper: Node | None
    start: Node | None


@dataclass(slots=True, eq=False)
class Let(Node):
    name: Name
    axes: tuple[Axis, ...]
    value: Node


@dataclass(slots=True, eq=False)
class Objective(Node):
    maximize: bool
    label: Name | None
    value: Node


@dataclass(slots=True, eq=False)
class Constraint(Node):
    """Two sides joined by `=`, `<=` or `>=`, or three joined by `<=` twice or by `>=` twice."""

    label: Name | None
    relation: Comparison
    loops: tuple[Loop, ...]


@dataclass(slots=True, eq=False)
class Show(Node):
    name: Name
    axes: tuple[Axis, ...]
    value: Node


@dataclass(slots=True, eq=False)
class Solve(Node):
    """A bare word such as `armijo` or `trust-constr` arrives as the expression that it parses to."""

    method: Name
    options: tuple[tuple[Name, Node], ...]


Statement = Param | Var | Let | Objective | Constraint | Show | Solve


@dataclass(slots=True, eq=False)
class Program:
    source: Source
    statements: tuple[Statement, ...]
