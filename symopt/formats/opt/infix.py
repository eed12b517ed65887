"""Formulas in the `.opt` language, with no more brackets than they need."""

from __future__ import annotations

from symopt.formats.writing.formulas import Notation, shortest
from symopt.graph.ops import FUNCTIONS

_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(9)
_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


class _Phrase(str):
    """A formula that knows how tightly it binds. A plain string binds as a name does."""

    level: int


def _phrase(level: int, text: str) -> _Phrase:
    phrase = _Phrase(text)
    phrase.level = level
    return phrase


def operand(text: str, level: int = _SUM) -> str:
    """The text, in brackets if it binds more loosely than `level`."""
    return text if getattr(text, "level", _ATOM) >= level else f"({text})"


def _later_factor(text: str) -> str:
    return operand(text, _POWER)


class Infix(Notation):
    """A leading minus sign binds as a product does, so `-2*x` can follow a term as `- 2*x`."""

    title = "an .opt file"

    def number(self, value: float) -> str:
        return _phrase(_PRODUCT, shortest(value)) if value < 0 else shortest(value)

    def repeatable(self, text: str) -> str:
        is_condition = _OR <= getattr(text, "level", _ATOM) <= _COMPARISON  # which `let` cannot name
        return text if is_condition else super().repeatable(text)

    def native(self, op: str, *args: str) -> str | None:
        if op == "add":
            first, *rest = map(operand, args)
            return _phrase(_SUM, first + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in rest))
        if op == "neg":
            text = operand(args[0], _PRODUCT)
            return _phrase(_PRODUCT, text[1:] if text[0] == "-" else f"-{text}")
        if op == "mul":
            rest = [arg if _is_plain_product(arg) else _later_factor(arg) for arg in args[1:]]
            return _phrase(_PRODUCT, "*".join([operand(args[0], _PRODUCT), *rest]))
        if op == "div":
            return _phrase(_PRODUCT, f"{operand(args[0], _PRODUCT)}/{_later_factor(args[1])}")
        if op == "mod":
            return f"({operand(args[0], _PRODUCT)} mod {_later_factor(args[1])})"
        if op == "pow":
            return _phrase(_POWER, "^".join(operand(arg, _ATOM) for arg in args))
        if op in _COMPARISONS:
            return _phrase(_COMPARISON, f" {op} ".join(map(operand, args)))
        if op in ("and", "or"):
            return _phrase(_AND if op == "and" else _OR, f" {op} ".join(operand(arg, _NOT) for arg in args))
        if op == "not":
            return _phrase(_NOT, f"not {operand(args[0], _COMPARISON)}")
        if op == "select":
            return _phrase(_IF, f"if {args[0]} then {operand(args[1])} else {operand(args[2])}")
        if op == "logaddexp":
            return f"logsumexp([{', '.join(map(operand, args))}])"
        return f"{op}({', '.join(args)})" if op in FUNCTIONS else None


def _is_plain_product(text: str) -> bool:
    return getattr(text, "level", _ATOM) == _PRODUCT and text[0] != "-"
