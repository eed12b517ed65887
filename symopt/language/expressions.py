"""Makes the nodes of expressions: a method for each `-> name` in that part of the grammar."""

from __future__ import annotations

import math
import re
from typing import Any

from symopt.errors import ParseError, Source, Span
from symopt.language import syntax
from symopt.language.diagnostics.relations import in_word
from symopt.language.lexer import Token
from symopt.language.syntax import Node

Chain = tuple[list[Any], list[Token]]  # Operands, and the operator after each.

_SPACED_LIKE_A_SIGN = re.compile(r"\s[-+−]\Z")


class ExpressionBuilder:
    """The parser calls one of these methods each time it reduces by a rule, with that rule's children."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def span(self, first: Token | Node, last: Token | Node | None = None) -> Span:
        last = first if last is None else last
        return Span(
            self.source,
            first.start if isinstance(first, Token) else first.span.start,
            last.end if isinstance(last, Token) else last.span.end,
        )

    def nothing(self) -> None:
        return None

    def first(self, child: object, *_: object) -> object:
        return child

    def new_list(self, *children: object) -> list[object]:
        return [children[-1]]

    def append(self, items: list[object], *children: object) -> list[object]:
        items.append(children[-1])
        return items

    def new_chain(self, operand: object, operator: Token) -> Chain:
        return [operand], [operator]

    def extend_chain(self, chain: Chain, operand: object, operator: Token) -> Chain:
        chain[0].append(operand)
        chain[1].append(operator)
        return chain

    def name(self, token: Token) -> syntax.Name:
        return syntax.Name(Span(self.source, token.start, token.end), token.value)

    def string(self, token: Token) -> Node:
        return syntax.String(self.span(token), token.value)

    def colon(self, token: Token) -> Node:
        return syntax.Colon(self.span(token))

    def number(self, token: Token) -> Node:
        span = Span(self.source, token.start, token.end)
        value = float(token.value.replace("−", "-"))
        if value == math.inf and token.value != "inf":
            raise ParseError(
                f"`{span.brief}` overflows double precision, whose limit is about 1.8e308",
                span,
                "rescale the problem, or write `inf` for no bound",
            )
        return syntax.Number(span, value)

    def group(self, opening: Token, inner: Node, closing: Token) -> Node:
        inner.span = self.span(opening, closing)
        return inner

    def signed(self, sign: Token, operand: Node) -> Node:
        span, factor = self.span(sign, operand), -1 if sign.value == "-" else 1
        if isinstance(operand, syntax.Number):
            return syntax.Number(span, factor * operand.value + 0.0)  # Adding 0 turns -0 into 0.
        return syntax.Sum(span, (operand,), (factor,))

    def sum(self, chain: Chain, last: Node) -> Node:
        terms, signs = chain
        factors = [-1 if sign.value == "-" else 1 for sign in signs]
        return syntax.Sum(self.span(terms[0], last), (*terms, last), (1, *factors))

    def product(self, chain: Chain, last: Node) -> Node:
        factors, operators = chain
        return syntax.Product(self.span(factors[0], last), (*factors, last), _spellings(operators))

    def comparison(self, chain: Chain, last: Node) -> Node:
        operands, operators = chain
        return syntax.Comparison(self.span(operands[0], last), (*operands, last), _spellings(operators))

    def logical(self, chain: Chain, last: Node) -> Node:
        operands, operators = chain
        return syntax.Logical(self.span(operands[0], last), operators[0].value, (*operands, last))

    def negation(self, word: Token, operand: Node) -> Node:
        return syntax.Logical(self.span(word, operand), "not", (operand,))

    def conditional(self, word: Token, condition: Node, _: Token, then: Node, __: Token, other: Node) -> Node:
        return syntax.Conditional(self.span(word, other), condition, then, other)

    def range(self, first: Node, _: Token, last: Node, __: object = None, step: Node | None = None) -> Node:
        return syntax.Range(self.span(first, step or last), first, last, step)

    def power(self, base: Node, _: Token, exponent: Node) -> Node:
        if isinstance(exponent, syntax.SetLiteral):
            opening = Span(self.source, exponent.span.start, exponent.span.start + 1)
            raise ParseError("braces do not group", opening, f"write `^({exponent.span.brief[1:-1]})`")
        return syntax.Power(self.span(base, exponent), base, exponent)

    def superscript(self, base: Node, exponent: Token) -> Node:
        return self.power(base, exponent, self.number(exponent))

    def transpose(self, operand: Node, mark: Token) -> Node:
        return syntax.Transpose(self.span(operand, mark), operand)

    def index(self, base: Node, _: Token, indices: list[Node], closing: Token) -> Node:
        return syntax.Index(self.span(base, closing), base, tuple(indices))

    def at(self, operand: Node, _: Token, time: Node, closing: Token) -> Node:
        return syntax.At(self.span(operand, closing), operand, time)

    def tupled(self, opening: Token, first: Node, _: Token, rest: list[Node], closing: Token) -> Node:
        return syntax.Tuple(self.span(opening, closing), (first, *rest))

    def membership(self, element: Node, _: Token, where: Node) -> Node:
        return syntax.Membership(self.span(element, where), element, where)

    def exclusion(self, element: Node, _: Token, word: Token, where: Node) -> Node:
        return syntax.Logical(self.span(element, where), "not", (self.membership(element, word, where),))

    def pattern(self, opening: Token, names: list[Node], closing: Token) -> Node:
        return syntax.Tuple(self.span(opening, closing), tuple(names))

    def loop(
        self, pattern: Node, _: Token, domain: Node, __: object = None, condition: Node | None = None
    ) -> Node:
        return syntax.Loop(
            self.span(pattern, condition or domain), self.indices_of(pattern), domain, condition
        )

    def indices_of(self, pattern: Node) -> tuple[syntax.Name, ...]:
        """The names of `i` or `(i, j)`."""
        parts = pattern.items if isinstance(pattern, syntax.Tuple) else (pattern,)
        names = tuple(part for part in parts if isinstance(part, syntax.Name))
        if len(names) < len(parts):
            fix = 'write `(i, j) in Arcs if j = "a"` to fix one place'
            raise ParseError(f"an index is a name, and `{pattern.span.brief}` is not", pattern.span, fix)
        return names

    def iteration(self, body: Node, loops: list[syntax.Loop]) -> list[Node]:
        """A list, since an iteration stands where a list of items may."""
        return [syntax.Iteration(self.span(body, loops[-1]), body, tuple(loops))]

    def call(self, function: syntax.Name, _: Token, *rest: Any) -> Node:
        arguments: list[Node] = []
        keywords: dict[str, tuple[syntax.Name, Node]] = {}
        for item in rest[0] if len(rest) == 2 else ():
            match item:
                case syntax.Comparison(operands=(syntax.Name() as key, value), operators=("=",)):
                    if key.name in keywords:
                        raise ParseError(f"`{key.name}` is given twice", key.span, "keep one of them")
                    keywords[key.name] = key, value
                case syntax.Membership():
                    fix = "write as in `sum(x[i] for i in 1..n)`"
                    raise ParseError("the loop of a sum follows `for`", in_word(item), fix)
                case _:
                    arguments.append(item)
        return syntax.Call(self.span(function, rest[-1]), function, tuple(arguments), (*keywords.values(),))

    def vector(self, opening: Token, *rest: Any) -> Node:
        return self._row(self.span(opening, rest[-1]), rest[0] if len(rest) == 2 else [])

    def matrix(self, opening: Token, chain: Chain, *rest: Any) -> Node:
        rows = [self._row(self.span(row[0], row[-1]), row) for row in (*chain[0], *rest[:-1])]
        return syntax.ArrayLiteral(self.span(opening, rest[-1]), tuple(rows))

    def braces(self, opening: Token, *rest: Any) -> Node:
        span, items = self.span(opening, rest[-1]), tuple(rest[0]) if len(rest) == 2 else ()
        if items and isinstance(items[0], syntax.Membership):
            fix = f"write `{{{items[0].element.span.brief} for {span.brief[1:-1]}}}`"
            raise ParseError("a set from a formula begins with its member", span, fix)
        return syntax.SetLiteral(span, items)

    def pair(self, key: Node, _: Token, value: Node) -> tuple[Node, Node]:
        if isinstance(key, syntax.Membership):
            fix = f"write `{{{key.element.span.brief} for {key.span.brief} if {value.span.brief}}}`"
            raise ParseError("a filter is written with `for` and `if`", self.span(key, value), fix)
        return key, value

    def pairs(self, opening: Token, pairs: list[tuple[Node, Node]], *rest: Token) -> Node:
        keys, values = zip(*pairs, strict=True)
        return syntax.Pairs(self.span(opening, rest[-1]), keys, values)

    def _row(self, span: Span, items: list[Node]) -> Node:
        for item in items:
            if isinstance(item, syntax.Sum):
                self._refuse_spaced_entries(item)
        return syntax.ArrayLiteral(span, tuple(items))

    def _refuse_spaced_entries(self, entry: syntax.Sum) -> None:
        """`[1 -2]` is two entries in MATLAB and one in Python."""
        if all(isinstance(term, syntax.Number) for term in entry.terms) and entry.span.text[-1] != ")":
            for term in entry.terms[1:]:
                if _SPACED_LIKE_A_SIGN.match(self.source.text[term.span.start - 2 : term.span.start]):
                    raise ParseError(
                        f"`{entry.span.brief}` could be one entry or several",
                        entry.span,
                        "put `,` between entries and `;` between rows, or a space on both sides of the sign",
                    )


def _spellings(operators: list[Token]) -> tuple[str, ...]:
    return tuple([operator.value for operator in operators])
