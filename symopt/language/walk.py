"""Walks over the syntax tree that treat every kind of node alike."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any, TypeVar

from symopt.language import syntax
from symopt.language.symbols import Kind, Symbol

Tree = TypeVar("Tree")


def descendants(tree: Any) -> Iterator[syntax.Node]:
    """Every node of a tree, or of a tuple of trees, parents first."""
    if isinstance(tree, syntax.Node):
        yield tree
        for name in type(tree).__slots__:
            yield from descendants(getattr(tree, name))
    elif type(tree) is tuple:
        for item in tree:
            yield from descendants(item)


def free_symbols(tree: Any) -> set[Symbol]:
    """What the names of a resolved tree stand for, and of the functions it calls, but for its own indices."""
    nodes = list(descendants(tree))
    used = {node.meaning for node in nodes if isinstance(node, syntax.Name)}
    bound = {index.meaning for node in nodes if isinstance(node, syntax.Loop) for index in node.indices}
    free = {meaning for meaning in used - bound if isinstance(meaning, Symbol)}
    return free.union(*(symbol.definition.uses for symbol in free if symbol.definition))


def mentions(tree: Any, *kinds: Kind) -> bool:
    """Whether a resolved tree uses a symbol of one of these kinds from outside itself."""
    return any(symbol.kind in kinds for symbol in free_symbols(tree))


def copied(tree: Tree) -> Tree:
    """The same tree in new nodes, to be resolved in another scope."""
    copy: Any = tree
    if isinstance(tree, syntax.Node):
        copy = dataclasses.replace(
            tree, **{name: copied(getattr(tree, name)) for name in type(tree).__slots__}
        )
    elif type(tree) is tuple:
        copy = tuple(copied(item) for item in copy)
    return copy
