"""Measures what a call of the user's function expands to, so that nested calls cannot run away.

Each call is written out when the problem is lowered. Thirty functions that each call the last twice would
make 2³⁰ copies, and this refuses them before any is made.
"""

from __future__ import annotations

from typing import Any

from symopt.errors import LimitError
from symopt.language import syntax
from symopt.language.symbols import Definition, Expansion, Symbol
from symopt.language.walk import free_symbols
from symopt.limits import MAX_EXPANSION, MAX_NESTING

_DEEPEST = 4 * MAX_NESTING  # nodes from the root of a tree to a leaf: a level of brackets makes several
_EXPANSION_PER_CHARACTER = 20  # so that a long generated file may make many small calls
_FIX = "for repeated steps, write a recurrence: `let s[k in 0..n] = if k = 0 then s0 else f(s[k-1])`"


def definition_of(node: syntax.Function) -> Definition:
    """What a call needs to know of a function whose body has been resolved."""
    arguments = tuple(each.symbol for each in node.arguments)
    expansion = _measure(node.value)
    if expansion.nodes > MAX_EXPANSION:
        cause = (
            f"`{node.name.name}` has more than {MAX_EXPANSION:,} operations once its calls are written out"
        )
        raise LimitError(cause, node.name.span, _FIX)
    if expansion.depth > _DEEPEST:
        raise LimitError(f"the calls in `{node.name.name}` are nested too deeply", node.name.span, _FIX)
    return Definition(arguments, node.value, frozenset(free_symbols(node.value)) - set(arguments), expansion)


def check_total(nodes: int, call: syntax.Call) -> None:
    """Refuses the call that takes the `nodes` written out by all the calls of a file past the limit."""
    most = max(5 * MAX_EXPANSION, _EXPANSION_PER_CHARACTER * len(call.span.source.text))
    if nodes > most:
        fix = "name a repeated call with `let`, or make a family of calls with `for`"
        raise LimitError(f"the calls so far have more than {most:,} operations, written out", call.span, fix)


def _measure(tree: Any) -> Expansion:
    if isinstance(tree, syntax.Name) and isinstance(tree.meaning, Symbol) and tree.meaning.definition:
        nodes, calls, depth = tree.meaning.definition.expansion
        return Expansion(nodes, calls + 1, depth + 1)
    is_node = isinstance(tree, syntax.Node)
    children = [getattr(tree, name) for name in type(tree).__slots__] if is_node else tree
    parts = [_measure(each) for each in children if isinstance(each, syntax.Node | tuple)]
    return Expansion(
        is_node + sum(part.nodes for part in parts),
        sum(part.calls for part in parts),
        is_node + max((part.depth for part in parts), default=0),
    )
