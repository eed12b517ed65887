"""Text to syntax tree: steps through the LALR tables with no recursion, in time linear in the text."""

from __future__ import annotations

from itertools import chain
from typing import Any

from symopt.errors import LimitError, Source, Span
from symopt.language import syntax
from symopt.language.layout import Layout
from symopt.language.lexer import Token
from symopt.language.statements import StatementBuilder
from symopt.language.tables import load_tables
from symopt.limits import MAX_NESTING, room_to_recurse

# Each of these is one level of nesting. Sums, products and other chains are flat.
_NESTING = frozenset(
    {
        "group",
        "call",
        "index",
        "at",
        "vector",
        "matrix",
        "braces",
        "pairs",
        "tupled",
        "signed",
        "power",
        "transpose",
        "negation",
        "conditional",
    }
)
# No level holds as many as 30 symbols on the stack, so a taller stack is already nested too deeply.
_MAX_STACK = 30 * MAX_NESTING


def parse_program(source: Source) -> syntax.Program:
    """The syntax tree of a whole file."""
    builder = StatementBuilder(source)
    with room_to_recurse():
        _parse(builder, "program")
    return syntax.Program(source, tuple(builder.statements))


def parse_expression(source: Source) -> syntax.Node:
    """The syntax tree of one expression, such as the value of `--set`."""
    with room_to_recurse():
        return _parse(StatementBuilder(source), "lone_expression")


def _parse(builder: StatementBuilder, start: str) -> Any:
    source, tables = builder.source, load_tables()
    actions, last_state = tables.actions, tables.last_state[start]
    rules = [
        (made, size, name and getattr(builder, name), name in _NESTING) for made, size, name in tables.rules
    ]
    states, depths = [tables.first_state[start]], [0]
    values: list[Any] = [None]
    for token in chain(Layout(source), [Token("$END", "", len(source.text), len(source.text))]):
        kind = token.kind
        while (action := actions[states[-1]].get(kind)) is not None and action < 0:
            made, size, build, nests = rules[~action]
            if build:
                base = len(values) - size
                depth = max(depths[base:] or (0,)) + nests
                if depth > MAX_NESTING:
                    raise _too_deep(source, token)
                values[base:], depths[base:] = (build(*values[base:]),), (depth,)
                states[base:] = (actions[states[base - 1]][made],)
            else:
                states[-1] = actions[states[-2]][made]
        if action is None:
            if kind == "$END" and states[-1] == last_state:
                break
            from symopt.language.diagnostics.unexpected_token import explain

            raise explain(source, token, values[1:], actions[states[-1]].keys())
        if len(states) > _MAX_STACK:
            raise _too_deep(source, token)
        states.append(action)
        values.append(token)
        depths.append(0)
    return values[-1]


def _too_deep(source: Source, token: Token) -> LimitError:
    return LimitError(
        f"brackets and operators are nested past the limit of {MAX_NESTING} deep",
        Span(source, token.start, token.end),
        "name the inner parts with `let`",
    )
