"""Text to tokens. Pasted symbols become tokens too, so that every place refers to the text as typed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from symopt.language.keywords import KEYWORDS


class Token(NamedTuple):
    """`kind` is a terminal of the grammar, NEWLINE or UNKNOWN; `value` is the plain spelling."""

    kind: str
    value: str
    start: int
    end: int


OPENING = frozenset({*"([{", "OF"})  # the layout turns a `(` that holds a time into OF
CLOSING = frozenset(")]}")
OPERAND_ENDS = CLOSING | {"NAME", "NUMBER", "STRING", "SUPERSCRIPT", "'"}

_SPELLINGS = {
    ("SIGN", "+"): "+",
    ("SIGN", "-"): "- − – — ‐ ‑ ‒",
    ("TIMES", "*"): "* × · ⋅ ∙ ∗",
    ("TIMES", "/"): "/ ÷ ∕ ⁄",
    ("TIMES", "@"): "@",
    ("^", "^"): "^ ** ˆ",
    ("COMPARE", "="): "= ==",
    ("COMPARE", "!="): "!= ≠",
    ("COMPARE", "<"): "<",
    ("COMPARE", ">"): ">",
    ("COMPARE", "<="): "<= ≤ ⩽ ≦",
    ("COMPARE", ">="): ">= ≥ ⩾ ≧",
    ("'", "'"): "' ’ ′ ᵀ",
    ("in", "in"): "∈",
    ("NUMBER", "inf"): "∞",
    **{(mark, mark): mark for mark in ("(", ")", "[", "]", "{", "}", ",", ";", ":", "..")},
}
_SYMBOLS = {typed: token for token, spellings in _SPELLINGS.items() for typed in spellings.split()}

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWER_RAISED = str.maketrans(_RAISED, "0123456789+-")
_BLANK = r"[ \t\xa0\xad\u1680\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]"
# Only single characters are repeated possessively (`*+`): before Python 3.11.5 it goes wrong on groups.
_TOKEN = re.compile(
    rf"""{_BLANK}*+(?:\#[^\n]*+)?(?:
      (?P<number>(?:[0-9]++(?:\.(?!\.)[0-9]*+)?|\.[0-9]++)(?:[eE][-+−]?[0-9]++)?)
    | (?P<subject>(?i:subject{_BLANK}++to\b|s\.{_BLANK}*+t(?:\.|\b))(?:{_BLANK}*+:)?)
    | (?P<solve>(?i:solve{_BLANK}++with\b))
    | (?P<word>[A-Za-z_][A-Za-z0-9_]*+)
    | (?P<newline>\n\s*+)
    | (?P<raised>[⁺⁻]?[{_RAISED[:10]}]++)
    | (?P<symbol>\*\*|[<>=!]=|\.\.\.?|.)
    | \Z)""",
    re.VERBOSE,
)
_STRING = re.compile(r"""["“”„«]([^"“”»\n]*)["“”»]|['‘’]([^'‘’\n]*)['‘’]""")


def scan(text: str) -> Iterator[Token]:
    """Every token, line ends included. A stray character is an UNKNOWN token for the parser to explain."""
    position, kind = 0, "NEWLINE"
    while (match := _TOKEN.match(text, position)) and (group := match.lastgroup):
        start, position = match.span(group)
        value = text[start:position]
        if group == "number":
            kind = "NUMBER"
        elif group == "word" and text[position : position + 1].isascii():
            kind, value = KEYWORDS.get(value.lower()) or ("NAME", value)
        elif value in _SYMBOLS and (value not in "'’" or kind in OPERAND_ENDS):
            kind, value = _SYMBOLS[value]
        elif group == "newline":
            if kind == "NEWLINE":
                continue
            kind = "NEWLINE"
        else:
            kind, value, position = _rare_token(text, group, start, position)
        yield Token(kind, value, start, position)


def _rare_token(text: str, group: str, start: int, end: int) -> tuple[str, str, int]:
    if group in ("subject", "solve"):
        phrase = "subject to" if group == "subject" else "solve with"
        return phrase, phrase, end
    if group == "raised":
        return "SUPERSCRIPT", text[start:end].translate(_LOWER_RAISED), end
    if string := _STRING.match(text, start):
        return "STRING", string[1] or string[2] or "", string.end()
    if text[start].isidentifier():
        return _unicode_word(text, start, end)
    return "UNKNOWN", text[start:end], end


def _unicode_word(text: str, start: int, end: int) -> tuple[str, str, int]:
    from unicodedata import normalize

    while end < len(text) and _continues_name(text[end]):
        end += 1
    word = normalize("NFC", text[start:end])
    kind, value = KEYWORDS.get(word.lower()) or ("NAME", "pi" if word == "π" else word)
    return kind, value, end


def _continues_name(character: str) -> bool:
    if character in _SYMBOLS or character in "\u200c\u200d":
        return False
    return ("_" + character).isidentifier() or character in "₀₁₂₃₄₅₆₇₈₉"
