"""Explains a token that the grammar cannot take."""

from __future__ import annotations

from symopt.errors import ParseError, Source, Span
from symopt.language.lexer import Token


def explain(source: Source, token: Token, stack: list[object]) -> ParseError:
    span = Span(source, token.start, token.end)
    return ParseError(f"`{span.brief}` cannot come here" if span.text else "the statement ends early", span)
