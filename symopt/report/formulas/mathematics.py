"""An expression of the syntax tree as LaTeX."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import assert_never, cast

from symopt.graph.ops import OPERATIONS
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.report.formulas.markup import characters, name_parts

# A symbol, or what stands on each side of the argument: from the records, and for what has no record.
_NOTATION = {
    **{name: record.latex for name, record in OPERATIONS.items()},
    "ln": r"\ln",
    "sumsq": (r"{\left\|", r"\right\|^2}"),
    "der": (r"{\left(", r"\right)'}"),
    "integral": (r"\int\left(", r"\right)"),
    "norm": (r"\left\|", r"\right\|"),
}
_BIG = {"sum": r"\sum", "prod": r"\prod", "max": r"\max", "min": r"\min"}
_LOOSE = (syntax.Comparison, syntax.Logical, syntax.Membership, syntax.Range, syntax.Iteration)
_LONGEST_ROW = 8


class Typesetter:
    """Sets expressions until `allowance` nodes are used up; the rest become dots."""

    def __init__(self, allowance: float = math.inf) -> None:
        self._allowance = allowance

    def __call__(self, tree: syntax.Node) -> str:
        self._allowance -= 1
        node = cast(syntax.Expression, tree)
        match node:
            case syntax.Number():
                return self._number(node)
            case syntax.String():
                return self._string(node)
            case syntax.Name():
                return self._name(node)
            case syntax.Sum():
                return self._sum(node)
            case syntax.Product():
                return self._product(node)
            case syntax.Power():
                return self._power(node)
            case syntax.Transpose():
                return self._transpose(node)
            case syntax.Comparison():
                return self._comparison(node)
            case syntax.Logical():
                return self._logical(node)
            case syntax.Conditional():
                return self._conditional(node)
            case syntax.Range():
                return self._range(node)
            case syntax.Colon():
                return self._colon(node)
            case syntax.Index():
                return self._index(node)
            case syntax.At():
                is_prime = isinstance(node.operand, syntax.Transpose)
                return (self if is_prime else self._base)(node.operand) + _bracketed(self(node.time))
            case syntax.ArrayLiteral():
                return self._array(node)
            case syntax.SetLiteral():
                return r"\left\{" + r",\, ".join(self._some(node.items, _LONGEST_ROW)) + r"\right\}"
            case syntax.Pairs():
                pairs = zip(
                    *(self._some(each, _LONGEST_ROW) for each in (node.keys, node.values)), strict=False
                )
                return (
                    r"\left\{" + r",\, ".join(rf"{key}\colon {value}" for key, value in pairs) + r"\right\}"
                )
            case syntax.Tuple():
                return _bracketed(", ".join(self._some(node.items)))
            case syntax.Membership():
                where = rf"\{{{self(node.set)}\}}" if isinstance(node.set, syntax.Range) else self(node.set)
                return rf"{self(node.element)} \in {where}"
            case syntax.Iteration():
                return self._iteration(node)
            case syntax.Call():
                return self._call(node)
            case _:
                assert_never(node)

    def terms(self, node: syntax.Node) -> list[str]:
        """The terms of a sum with their signs, between which a line may break."""
        if not isinstance(node, syntax.Sum):
            return [self(node)]
        found: list[str] = []
        for k, (sign, term) in enumerate(zip(node.signs, node.terms, strict=True)):
            if self._allowance <= 0:
                return [*found, r"+ \dots "]
            text = self(term)
            is_compound = isinstance(term, _LOOSE) or (isinstance(term, syntax.Sum) and len(term.terms) > 1)
            if is_compound or (text.startswith("-") and (k or sign < 0)):
                text = _bracketed(text)
            found.append(f"- {text}" if sign < 0 else f"+ {text}" if k else text)
        return found

    def relation(self, node: syntax.Comparison) -> list[str]:
        """The terms of a comparison, between which a line may break."""
        pieces = self.terms(node.operands[0])
        for operator, side in zip(node.operators, node.operands[1:], strict=True):
            first, *rest = self.terms(side)
            pieces += [f"{_NOTATION[operator]} {first}", *rest]
        return pieces

    def logic(self, node: syntax.LogicalConstraint) -> list[str]:
        """The pieces of an implication or a disjunction."""
        premise = [*self._either(node.premises), r"\;\Longrightarrow\;"] if node.premises else []
        return premise + self._either(node.alternatives)

    def _either(self, alternatives: Sequence[Sequence[syntax.Node]]) -> list[str]:
        held = [r" \text{ and } ".join(self._some(each)) for each in alternatives]
        return [held[0], *(rf"\;\text{{ or }}\; {each}" for each in held[1:])]

    def loops(self, loops: Sequence[syntax.Loop]) -> list[str]:
        """Each loop and each condition."""
        parts = []
        for loop in loops:
            parts.append(self.membership(loop.indices, loop.domain))
            parts += [self(loop.condition)] if loop.condition else []
        return parts

    def pattern(self, indices: Sequence[syntax.Name]) -> str:
        """`i` or `(i, j)`."""
        return self(indices[0]) if len(indices) == 1 else _bracketed(", ".join(map(self, indices)))

    def membership(self, indices: Sequence[syntax.Name], domain: syntax.Node) -> str:
        """`i = 1, …, n` or `i ∈ S`."""
        if isinstance(domain, syntax.Range):
            return f"{self.pattern(indices)} = {self(domain)}"
        if (
            isinstance(domain, syntax.ArrayLiteral)
            and len(domain.items) == 1
            and not _is_iteration(domain.items)
        ):
            return f"{self.pattern(indices)} = {self(domain.items[0])}"
        return rf"{self.pattern(indices)} \in {self(domain)}"

    def _some(self, nodes: Iterable[syntax.Node], most: float = math.inf) -> Iterator[str]:
        for k, node in enumerate(nodes):
            if self._allowance <= 0 or k >= most:
                yield r"\dots "
                return
            yield self(node)

    def _factor(self, node: syntax.Node, *also: type) -> str:
        text = self(node)
        return _bracketed(text) if isinstance(node, (syntax.Sum, *_LOOSE, *also)) or text[0] == "-" else text

    def _base(self, node: syntax.Node) -> str:
        """What a superscript or a subscript may follow."""
        is_squared = isinstance(node, syntax.Call) and node.function.name.lower() == "sumsq"
        if is_squared:
            return f"{{{_bracketed(self(node))}}}"
        if _is_big(node) or (isinstance(node, syntax.Number) and "e" in f"{node.value:.15g}"):
            return _bracketed(self(node))
        text = self._factor(node, syntax.Product, syntax.Power, syntax.Transpose, syntax.Conditional)
        return text if isinstance(node, syntax.Name | syntax.Index) and "^" not in text else f"{{{text}}}"

    def _number(self, node: syntax.Number) -> str:
        digits, _, exponent = f"{node.value:.15g}".replace("inf", r"\infty ").partition("e")
        if not exponent:
            return digits
        return ("" if digits == "1" else rf"{digits} \cdot ") + f"10^{{{int(exponent)}}}"

    def _string(self, node: syntax.String) -> str:
        return rf"\mathtt{{{characters(node.value)}}}"

    def _name(self, node: syntax.Name, subscripts: Sequence[str] = ()) -> str:
        if node.name == "inf" and not subscripts:
            return r"\infty "
        symbol, tail = name_parts(node.name)
        below = ",".join(filter(None, [tail, *subscripts]))
        return f"{symbol}_{{{below}}}" if below else symbol

    def _sum(self, node: syntax.Sum) -> str:
        return " ".join(self.terms(node))

    def _product(self, node: syntax.Product) -> str:
        first = node.factors[0]
        is_negated = isinstance(first, syntax.Sum) and first.signs == (-1,) and "mod" not in node.operators
        factors = [
            first.terms[0] if isinstance(first, syntax.Sum) and is_negated else first,
            *node.factors[1:],
        ]
        if node.operators == ("/",):
            return "-" * is_negated + rf"\frac{{{self(factors[0])}}}{{{self(factors[1])}}}"
        is_number = isinstance(factors[0], syntax.Number) and not is_negated
        text = self(factors[0]) if is_number else self._multiplicand(factors[0], False)
        for k, (operator, factor) in enumerate(zip(node.operators, factors[1:], strict=True), 1):
            if self._allowance <= 0:
                return "-" * is_negated + text + r" \cdots "
            if operator == "/":
                text = rf"\frac{{{text}}}{{{self(factor)}}}"
                continue
            right = self._multiplicand(factor, k == len(factors) - 1)
            if operator == "mod":
                text = _bracketed(rf"{text} \bmod {right}")
            else:
                is_mixed = operator == "*" and "@" in node.operators and not is_number
                text += (r" \cdot " if right[0].isdigit() or is_mixed else r"\,") + right
        return "-" * is_negated + text

    def _multiplicand(self, node: syntax.Node, is_last: bool) -> str:
        """A Σ reaches to the end of its product, so it needs brackets anywhere but there."""
        return _bracketed(self(node)) if _is_big(node) and not is_last else self._factor(node, syntax.Product)

    def _power(self, node: syntax.Power) -> str:
        return f"{self._base(node.base)}^{{{self(node.exponent)}}}"

    def _transpose(self, node: syntax.Transpose) -> str:
        if node.is_derivative:
            is_repeated = isinstance(node.operand, syntax.Transpose) and node.operand.is_derivative
            return (self if is_repeated else self._base)(node.operand) + "'"
        return rf"{self._base(node.operand)}^{{\top}}"

    def _comparison(self, node: syntax.Comparison) -> str:
        return " ".join(self.relation(node))

    def _logical(self, node: syntax.Logical) -> str:
        if node.operator == "not":
            return rf"\text{{not }} {self._factor(node.operands[0])}"
        parts = [
            self._factor(each) if isinstance(each, syntax.Logical) else self(each) for each in node.operands
        ]
        return rf" \text{{ {node.operator} }} ".join(parts)

    def _conditional(self, node: syntax.Conditional) -> str:
        rows = []
        rest: syntax.Node = node
        while isinstance(rest, syntax.Conditional):
            rows.append(rf"{{{self(rest.then)}}} & \text{{if }} {self(rest.condition)}")
            rest = rest.otherwise
        rows.append(rf"{{{self(rest)}}} & \text{{otherwise}}")
        return r"\left\{\begin{array}{ll}" + r" \\ ".join(rows) + r"\end{array}\right\}"

    def _range(self, node: syntax.Range) -> str:
        step = rf" \text{{ by }} {self(node.step)}" if node.step else ""
        return rf"{self(node.first)},\dots,{self(node.last)}{step}"

    def _colon(self, node: syntax.Colon) -> str:
        return "{:}"

    def _index(self, node: syntax.Index) -> str:
        subscripts = [
            _bracketed(self(each)) if isinstance(each, syntax.Range) else self(each) for each in node.indices
        ]
        if isinstance(node.base, syntax.Name):
            return self._name(node.base, subscripts)
        return f"{{{self._base(node.base)}}}_{{{','.join(subscripts)}}}"

    def _array(self, node: syntax.ArrayLiteral) -> str:
        rows = [item for item in node.items if isinstance(item, syntax.ArrayLiteral)]
        if not rows or len(rows) < len(node.items):
            return r"\left[" + r",\, ".join(self._some(node.items, _LONGEST_ROW)) + r"\right]"
        lines = [" & ".join(self._some(row.items, _LONGEST_ROW)) for row in rows[:_LONGEST_ROW]]
        lines += [r"\vdots"] * (len(rows) > _LONGEST_ROW)
        return r"\begin{bmatrix}" + r" \\ ".join(f"{{}}{line}" for line in lines) + r"\end{bmatrix}"

    def _iteration(self, node: syntax.Iteration) -> str:
        return rf"{self(node.body)} : " + r",\ ".join(self.loops(node.loops))

    def _call(self, node: syntax.Call) -> str:
        name, arguments = node.function.name.lower(), node.arguments
        if node.function.meaning and not node.function.is_a(Kind.BUILTIN):
            return self(node.function) + _bracketed(", ".join(self._some(arguments)))
        if isinstance(iteration := arguments[0] if arguments else None, syntax.Iteration) and _is_big(node):
            return self._limits(_BIG[name], iteration.loops) + " " + self._factor(iteration.body)
        notation = _NOTATION.get(name)
        if isinstance(notation, tuple) and len(arguments) == 1:
            return self(arguments[0]).join(notation)
        if isinstance(notation, tuple) and name == "norm" and len(arguments) == 2:
            return f"{{{self(arguments[0]).join(notation)}_{{{self(arguments[1])}}}}}"
        parts = [*self._some(arguments), *(f"{self(key)} = {self(value)}" for key, value in node.keywords)]
        operator = notation if isinstance(notation, str) else rf"\operatorname{{{characters(name)}}}"
        return operator + _bracketed(", ".join(parts))

    def _limits(self, symbol: str, loops: Sequence[syntax.Loop]) -> str:
        signs = []
        for loop in loops:
            domain, above = loop.domain, ""
            if isinstance(domain, syntax.Range) and not domain.step and symbol in (r"\sum", r"\prod"):
                below, above = (
                    f"{self.pattern(loop.indices)}={self(domain.first)}",
                    f"^{{{self(domain.last)}}}",
                )
            else:
                below = self.membership(loop.indices, domain)
            if loop.condition:
                below = rf"\substack{{{below} \\ {{{self(loop.condition)}}}}}"
            signs.append(f"{symbol}_{{{below}}}{above}")
        return " ".join(signs)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _is_iteration(nodes: Sequence[syntax.Node]) -> bool:
    return len(nodes) == 1 and isinstance(nodes[0], syntax.Iteration)


def _is_big(node: syntax.Node) -> bool:
    """Whether it is set as a Σ, a Π, or a max or min with limits."""
    return (
        isinstance(node, syntax.Call) and node.function.name.lower() in _BIG and _is_iteration(node.arguments)
    )
