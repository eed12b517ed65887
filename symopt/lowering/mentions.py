"""The names that a piece of the syntax tree mentions, found without evaluating it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from symopt.language import syntax
from symopt.lowering.scope import Scope


def check_names(node: syntax.Node, scope: Scope) -> None:
    """Reports an undeclared name in a part that is not evaluated."""
    for name in names_in(node):
        scope.look_up(name)


def names_in(node: Any) -> list[syntax.Name]:
    """The names in a node, or in a tuple of nodes, but for functions and the indices of its own loops."""
    parts = list(descendants(node))
    bound = {part.index.name for part in parts if isinstance(part, syntax.Loop)}
    return [part for part in parts if isinstance(part, syntax.Name) and part.name not in bound]


def descendants(node: Any) -> Iterator[syntax.Node]:
    if isinstance(node, syntax.Call):
        yield node
        yield from descendants((node.arguments, tuple(value for _, value in node.keywords)))
    elif isinstance(node, syntax.Node):
        yield node
        for name in type(node).__slots__:
            yield from descendants(getattr(node, name))
    elif type(node) is tuple:
        for item in node:
            yield from descendants(item)
