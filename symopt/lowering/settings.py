"""The values of method options: constant expressions, strings or bare words."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from symopt.errors import ModelError, SymoptError
from symopt.language import syntax
from symopt.language.parser import parse_expression
from symopt.language.resolve import resolve_expression
from symopt.language.text import make_source
from symopt.limits import room_to_recurse
from symopt.lowering.builtins import FUNCTIONS
from symopt.lowering.constants import constant
from symopt.lowering.scope import Scope

_WORD = re.compile(r"[^\W\d][\w-]*")


class Spelt(float):
    """A number that remembers how it was written, for an option that takes that very word."""

    word = ""


def option_value(node: syntax.Node, scope: Scope) -> Any:
    """A word that names a `param` is that param's value."""
    if isinstance(node, syntax.String):
        return node.value
    try:
        value = constant(node, scope, "an option")
    except ModelError:
        if _WORD.fullmatch(node.span.text):
            return node.span.text
        raise
    if value.shape:
        return value.array[0]
    number = Spelt(value.data[0])
    number.word = node.span.text
    return number


def option_from_text(text: str, scope: Scope) -> Any:
    """The same for an option given on the command line."""
    try:
        with room_to_recurse(), np.errstate(all="ignore"):
            node = parse_expression(make_source(text, "--option"))
            resolve_expression(node, scope.declared.symbols, FUNCTIONS)
            return option_value(node, scope)
    except SymoptError:
        if _WORD.fullmatch(text.strip()):
            return text.strip()
        raise
