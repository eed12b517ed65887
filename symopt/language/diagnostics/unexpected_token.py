"""Explains, in the user's own words, a token that the grammar cannot take."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from symopt.errors import ParseError, Source, Span
from symopt.language.diagnostics.foreign_statements import foreign_statement
from symopt.language.diagnostics.foreign_syntax import HERE, recognise
from symopt.language.keywords import KEYWORDS, STATEMENT_WORDS
from symopt.language.lexer import CLOSING, OPENING, OPERAND_ENDS, Token, scan

_REACH = 200  # Characters on each side of the token, so that a very long line costs no more.
_PARTNER = {"(": ")", "OF": ")", "[": "]", "{": "}"}
_OPERAND_STARTS = frozenset({"NAME", "NUMBER", "STRING", "("})
_BRACKETS = re.compile(r'#[^\n]*|"[^"\n]*"|([(\[{])|([)\]}])')
_MIN_OR_MAX = re.compile(r"(?i)\s*(?:min|max)[\s:_(]")
_FUNCTION = re.compile(r"(?i)a?(?:sin|cos|tan)h?|exp|log(?:2|10)?|ln|sqrt|abs|norm|sumsq")


class _Place(NamedTuple):
    """Where parsing stopped."""

    span: Span
    token: Token
    previous: Token | None  # On the same line.
    line: Span  # The part of it that is near.
    pending: list[Token]  # Brackets and keywords that wait for their other half.
    expected: Collection[str]

    @property
    def bracket(self) -> Token | None:
        return next((token for token in reversed(self.pending) if token.kind in OPENING), None)

    def at(self, token: Token) -> Span:
        return Span(self.span.source, token.start, token.end)


def explain(source: Source, token: Token, stack: list[object], expected: Collection[str]) -> ParseError:
    """The error for `token`, given the parser's stack and the tokens that it would have taken."""
    line = _nearby(source, token)
    before = [*scan(source.text[line.start : token.start])]
    previous = None
    if before:
        kind, value, start, end = before[-1]
        previous = Token(kind, value, line.start + start, line.start + end)
    pending = [item for item in stack if isinstance(item, Token)]
    place = _Place(Span(source, token.start, token.end), token, previous, line, pending, expected)
    explanations = (_opening, _unclosed, _foreign_form, _unmatched, _stray, _unfinished, _adjacent, _reserved)
    return next(filter(None, (explanation(place) for explanation in explanations)), None) or _misplaced(place)


def _nearby(source: Source, token: Token) -> Span:
    first, last = max(0, token.start - _REACH), min(len(source.text), token.start + _REACH)
    start, end = source.text.rfind("\n", first, token.start) + 1, source.text.find("\n", token.start, last)
    return Span(source, max(first, start), last if end < 0 else end)


def _opening(place: _Place) -> ParseError | None:
    """The first word of the line is at fault if parsing stopped just after it, or if it is `min` or `max`."""
    previous, line = place.previous, place.line
    if not previous or any(token.start < line.start for token in place.pending):
        return None
    if not place.bracket:  # the statement may follow a `;`
        line = Span(
            line.source,
            max(line.start, line.source.text.rfind(";", line.start, previous.start) + 1),
            line.end,
        )
    after_first_word = previous.kind == "NAME" and not line.source.text[line.start : previous.start].strip()
    return foreign_statement(line) if after_first_word or _MIN_OR_MAX.match(line.text) else None


def _unclosed(place: _Place) -> ParseError | None:
    """A forgotten bracket shows itself only later, at the start of a line or the end of a statement."""
    bracket, kind = place.bracket, place.token.kind
    if not bracket or not (place.previous is None or kind in STATEMENT_WORDS or kind in ("END", ";")):
        return None
    depth = 0
    for match in _BRACKETS.finditer(place.span.source.text, bracket.start):
        depth += bool(match[1]) - bool(match[2])
        if depth == 0 and kind not in STATEMENT_WORDS:
            return None
    return ParseError(
        f"this `{bracket.value}` is never closed", place.at(bracket), f"add `{_PARTNER[bracket.kind]}`"
    )


def _foreign_form(place: _Place) -> ParseError | None:
    text, start = place.span.source.text, place.span.start
    parts = text[place.line.start : start], text[start : place.line.end].partition("#")[0]
    found = recognise(HERE.join(part.replace(HERE, " ") for part in parts))
    return found and ParseError(found[0], place.span, found[1])


def _unmatched(place: _Place) -> ParseError | None:
    bracket, kind = place.bracket, place.token.kind
    if kind not in CLOSING:
        return None
    if bracket is None:
        return ParseError(
            f"this `{kind}` closes nothing", place.span, "remove it, or add the opening bracket"
        )
    if _PARTNER[bracket.kind] == kind:
        return None
    opened = place.at(bracket)
    where = f"line {opened.line}, column {opened.column}"
    cause = f"this `{kind}` does not match the `{bracket.value}` opened at {where}"
    return ParseError(cause, place.span, f"close that with `{_PARTNER[bracket.kind]}`")


def _stray(place: _Place) -> ParseError | None:
    if place.token.kind != "UNKNOWN":
        return None
    character = place.span.text[0]
    code = f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()
    shown = f"`{character}`" if character.isprintable() else "this invisible character"
    shown += "" if character.isascii() and character.isprintable() else f" ({code})"
    return ParseError(f"{shown} has no meaning here", place.span, "remove it, or begin a comment with `#`")


def _unfinished(place: _Place) -> ParseError | None:
    """An `if` that lacks its `then` or its `else`."""
    ends_expression = place.token.kind in CLOSING | {"END", "for", "else", ":", ","}
    words = [token.kind for token in place.pending if token.kind in ("if", "then", "else", *OPENING)]
    wanted = {"if": "then", "then": "else"}.get(words[-1] if words else "")
    if wanted and ends_expression and "NAME" not in place.expected:
        return ParseError(f"this `if` has no `{wanted}`", place.span, "write `if c then a else b`")
    return None


def _adjacent(place: _Place) -> ParseError | None:
    """Two operands with nothing between them."""
    previous, token, bracket = place.previous, place.token, place.bracket
    if token.kind not in _OPERAND_STARTS or "TIMES" not in place.expected:
        return None
    text = place.span.source.text
    spaced = previous is None or previous.end < token.start
    if spaced and bracket and bracket.kind == "[":
        fix = "write as in `[1, 2; 3, 4]`, with `,` between entries and `;` between rows"
        return ParseError("entries need a mark between them", place.span, fix)
    if previous is None or previous.kind not in OPERAND_ENDS:
        return ParseError(f"an operator or a comma is missing before `{place.span.brief}`", place.span)
    left, right = _left_operand(place, previous), _right_operand(text[token.start : place.line.end])
    if _FUNCTION.fullmatch(previous.value):
        return ParseError(
            "a function's argument goes in brackets", place.span, f"write `{previous.value}({right})`"
        )
    if previous.kind == "'":
        return ParseError("a matrix product needs `@`", place.span, f"write `{left} @ {right}`")
    if previous.kind == token.kind == "NUMBER":
        fix = "write a product with `*`, and an array as in `[1, 2, 3]`"
        return ParseError("two numbers have nothing between them", place.span, fix)
    if previous.kind == "NAME" and re.fullmatch(
        r"(?i)\s*m\w+[sz]e\s+", text[place.line.start : previous.start]
    ):
        fix = f"write `{left}*{right}` for a product, or `{left}: {right}` for a label"
        return ParseError("an operator is missing", place.span, fix)
    return ParseError("a product needs its `*`", place.span, f"write `{left}*{right}`")


def _left_operand(place: _Place, previous: Token) -> str:
    before = place.span.source.text[place.line.start : previous.end]
    operand = re.search(r"(?:\w|\.(?!\.))*(?:\([^()]*\)|\[[^\[\]]*\])?['’′ᵀ]?\Z", before)
    return operand[0] if operand and operand[0] else "...)"


def _right_operand(text: str) -> str:
    """The factor that `text` begins with: `x^2` of `x^2 + 1`."""
    depth, end, previous = 0, 0, "^"
    for token in islice(scan(text), 40):
        joins = token.kind in ("^", "SUPERSCRIPT", "[") or (token.kind == "(" and previous == "NAME")
        if not depth and previous != "^" and not joins:
            break
        depth += (token.kind in OPENING) - (token.kind in CLOSING)
        end, previous = token.end, token.kind
    return text[:end] + ("..." if depth > 0 else "")


def _reserved(place: _Place) -> ParseError | None:
    word = place.span.text
    if (
        word.lower() in KEYWORDS
        and place.previous
        and "NAME" in place.expected
        and "NUMBER" not in place.expected
    ):
        return ParseError(f"`{word}` is a keyword, so it cannot be a name", place.span, "choose another name")
    return None


def _misplaced(place: _Place) -> ParseError:
    token, span = place.token, place.span
    wanted = "a value" if "NUMBER" in place.expected else "a name" if "NAME" in place.expected else None
    if token.kind in ("END", "$END"):
        after = f" after `{place.at(place.previous).brief}`" if place.previous else ""
        if "COMPARE" in place.expected and "END" not in place.expected and "TIMES" not in place.expected:
            return ParseError(f"a value is missing{after}", span, "write `=` and the value")
        return ParseError(f"{wanted or 'something'} is missing{after}", span)
    if token.kind in STATEMENT_WORDS:
        return ParseError(f"`{span.brief}` begins a statement", span, "put it on a new line, or after `;`")
    if wanted:
        return ParseError(f"{wanted} is missing before `{span.brief}`", span)
    if token.kind == "," and place.bracket is None:
        return ParseError("a comma cannot join statements", span, "write each constraint on its own line")
    if token.kind == "for":
        fix = "it follows a constraint, or stands alone in brackets as in `sum(x[i] for i in 1..n)`"
        return ParseError("`for` cannot come here", span, fix)
    if token.kind in ("^", "SUPERSCRIPT", "'"):
        return ParseError(f"`{span.brief}` cannot come here", span, "put brackets round what it applies to")
    return ParseError(f"`{span.brief}` cannot come here", span)
