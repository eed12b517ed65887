"""Writes SymPy arithmetic in the `.opt` language. A subclass spells the names and the functions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import sympy

_LONGEST_FRACTION = 10**6


class Level(IntEnum):
    """How tightly a piece of text binds."""

    CONDITIONAL = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    RANGE = 5
    SUM = 6
    PRODUCT = 7
    POWER = 8
    ATOM = 9


class Spelled(NamedTuple):
    """A piece of text, and how tightly it binds."""

    text: str
    level: Level = Level.ATOM


def spell_number(value: float) -> str:
    """The shortest text that reads back as the same double."""
    if math.isnan(value):
        return "(0/0)"
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(value)


class Speller(ABC):
    """Writes a SymPy expression as text, with the fewest brackets."""

    @abstractmethod
    def other(self, node: sympy.Basic) -> Spelled:
        """Anything but a number, a sum, a product or a power."""

    def rank(self, node: sympy.Basic) -> int:
        """Factors and terms of lower rank are written first."""
        return 0

    def text(self, node: sympy.Basic, least: int = Level.CONDITIONAL) -> str:
        """In brackets if it binds less tightly than `least`."""
        text, level = self._spell(node)
        return text if level >= least else f"({text})"

    def listed(self, nodes: Iterable[sympy.Basic]) -> str:
        return ", ".join(map(self.text, nodes))

    def call(self, name: str, arguments: Iterable[sympy.Basic]) -> Spelled:
        return Spelled(f"{name}({self.listed(arguments)})")

    def infix(self, operator: str, operands: Iterable[sympy.Basic], level: Level) -> Spelled:
        return Spelled(f" {operator} ".join(self.text(operand, level + 1) for operand in operands), level)

    def conditional(self, condition: sympy.Basic, then: sympy.Basic, otherwise: str) -> Spelled:
        first = f"if {self.text(condition, Level.OR)} then {self.text(then, Level.OR)}"
        return Spelled(f"{first} else {otherwise}", Level.CONDITIONAL)

    def power(self, base: sympy.Basic, exponent: sympy.Basic) -> Spelled:
        if exponent is sympy.S.Half:
            return self.call("sqrt", [base])
        return Spelled(f"{self.text(base, Level.ATOM)}^{self.text(exponent, Level.ATOM)}", Level.POWER)

    def _spell(self, node: sympy.Basic) -> Spelled:
        if isinstance(node, sympy.Add):
            return self._sum(node)
        if isinstance(node, sympy.Number | sympy.Mul) or _is_reciprocal(node):
            return self._product(node)
        return self.power(*node.args) if isinstance(node, sympy.Pow) else self.other(node)

    def _sum(self, node: sympy.Add) -> Spelled:
        terms = [(term, self.text(term, Level.SUM)) for term in node.args]
        terms.sort(
            key=lambda pair: (pair[0].is_Number, pair[1][0] == "-", -self.rank(pair[0]), _order(pair[1]))
        )
        texts = [text for _, text in terms]
        if len(texts) == 2 and texts[0][0] == "-" and texts[1][0] != "-":
            texts.reverse()
        joined = "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in texts[1:])
        return Spelled(texts[0] + joined, Level.SUM)

    def _product(self, node: sympy.Expr) -> Spelled:
        coefficient, rest = node.as_coeff_Mul()
        factors = [] if rest is sympy.S.One else sympy.Mul.make_args(rest)
        above, below = _fraction(coefficient, bool(factors))
        spelled = []
        for factor in factors:
            if is_divisor := _is_reciprocal(factor):
                factor = sympy.Pow(factor.base, -factor.exp, evaluate=False)
                factor = factor.base if factor.exp is sympy.S.One else factor
            spelled.append((self.rank(factor), self.text(factor, Level.POWER), is_divisor))
        for _, text, is_divisor in sorted(spelled, key=lambda each: (each[0], _order(each[1]))):
            (below if is_divisor else above).append(text)
        text = "*".join(above) or "1"
        if below:
            text += f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})"
        if coefficient.is_extended_negative:
            return Spelled(f"-{text}", Level.PRODUCT)
        return Spelled(text, Level.PRODUCT if below or factors else Level.ATOM)


def _order(text: str) -> str:
    """Alphabetical, but with x[i-1] before x[i] before x[i+1]."""
    return text.translate({ord("-"): 1, ord("]"): 2})


def _is_reciprocal(node: sympy.Basic) -> bool:
    return isinstance(node, sympy.Pow) and node.exp.is_Rational and node.exp.p < 0


def _fraction(number: sympy.Number, has_factors: bool) -> tuple[list[str], list[str]]:
    """The factors of |number| above and below the line: `x/2` and `2*x/3`, but `2.5*x`."""
    size = abs(number)
    above, below = spell_number(float(size)), []
    if size.is_Rational and size.q > 1 and max(size.p, size.q) < _LONGEST_FRACTION:
        is_decimal = 10**20 % size.q == 0
        if not is_decimal or (has_factors and size.p == 1 and size.q < 10):
            above, below = str(size.p), [str(size.q)]
    return [] if above == "1" else [above], below
