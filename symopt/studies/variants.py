"""A method with its options, as typed outside a file: `kkt(solver=lu, precision=single)`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from symopt.errors import MethodError

if TYPE_CHECKING:
    from symopt.problem import Problem

_CALL = re.compile(r"\s*([\w-]+)\s*(?:\((.*)\))?\s*", re.DOTALL)


class Written(str):
    """An option's text. It is evaluated as in `solve with`, and so follows the params of each problem."""

    def value(self, problem: Problem) -> Any:
        """The number or word that the text means, given the problem's params."""
        try:
            return float(self)
        except ValueError:
            return getattr(problem, "option_value", str)(str(self))


@dataclass(frozen=True)
class Variant:
    """A method's name with its options, some of which may still be text."""

    method: str | None = None  # None for the problem's own
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, method: str | None, options: Mapping[str, Any] | None) -> Variant:
        """`method` may carry options of its own, which `options` override."""
        typed = cls() if method is None else read_variant(method)
        return cls(typed.method, {**typed.options, **(options or {})})

    def values(self, problem: Problem) -> dict[str, Any]:
        """The options, with those that are text evaluated for this problem."""
        return {
            name: value.value(problem) if isinstance(value, Written) else value
            for name, value in self.options.items()
        }


def read_variant(text: str) -> Variant:
    """Reads `ala` or `ala(tol=1e-5, mu0=2)`."""
    call = _CALL.fullmatch(text)
    pairs = [item.partition("=") for item in split_outside_brackets(call[2] or "")] if call else []
    if not call or not all(name.strip() and value.strip() for name, _, value in pairs):
        raise MethodError(
            f"cannot read the method {text!r}", fix="write it as `ala` or `ala(tol=1e-5, mu0=2)`"
        )
    return Variant(call[1], {name.strip(): Written(value.strip()) for name, _, value in pairs})


def split_outside_brackets(text: str, separator: str = ",") -> list[str]:
    """The parts that are not blank, between the separators that are outside brackets and double quotes."""
    cuts, depth, quoted = [-1], 0, False
    for position, character in enumerate(text):
        quoted ^= character == '"'
        if not quoted:
            depth += (character in "([{") - (character in ")]}")
            if character == separator and depth == 0:
                cuts.append(position)
    parts = (text[cut + 1 : end].strip() for cut, end in zip(cuts, [*cuts[1:], len(text)], strict=True))
    return [part for part in parts if part]
