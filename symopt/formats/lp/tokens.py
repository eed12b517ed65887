"""Cuts an LP file into sections and tokens, and gives each token a letter for its kind."""

from __future__ import annotations

import re
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError, ParseError, Source, Span
from symopt.formats.words import WordList, blanked, span_of_bytes

_KEYWORDS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to:?|such[ \t]+that|s\.t\.|st\.?|lazy[ \t]+constraints|user[ \t]+cuts",
    "bounds": r"bounds?",
    "general constraints": r"general[ \t]+constraints?|gencons",
    "integer": r"gen(?:erals?)?|integers?",
    "binary": r"bin(?:ary|aries)?",
    "semicontinuous": r"semi(?:-continuous|s)?",
    "special ordered sets": r"sos",
    "piecewise-linear functions": r"pwl(?:obj)?",
    "scenarios": r"scenario",
    "end": r"end",
}
_REFUSED = ("general constraints", "special ordered sets", "piecewise-linear functions", "scenarios")
# A keyword begins its line. Before a colon, a comparison or `free` the same word is a name.
ANY_KEYWORD = "|".join(f"({each})" for each in _KEYWORDS.values())
_HEADING = re.compile(rf"(?i)\n[ \t]*+(?:{ANY_KEYWORD})(?=\s)(?![ \t]*+(?:[:<>=]|free\s))".encode())
_LETTER = rb"[^\s+\-*^<>=:\[\]]"
_NAME = rb"%s++(?:\[[^\s\[\]]{0,255}+\]%s*+)*+" % (_LETTER, _LETTER)  # Gurobi writes x[1,2]
_NUMBER = rb"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_COLON, _HALVED = rb"[ \t]*+:", rb"\]\s*+/\s*+2(?:\.0*+)?+(?![\d.])"
_TOKEN = re.compile(  # A label may begin with a digit.
    rb"\n\s*+|->|[-+]|%s(?:%s{0,255}+%s)?|%s(?:%s)?|[<>]=?|=[<>]?|%s|\S"
    % (_NUMBER, _LETTER, _COLON, _NAME, _COLON, _HALVED)
)
_BLOCK_COMMENT = re.compile(rb"\\\*(?:[^\\\n]*+\n)++[^\\\n]*?\*\\")

# The kind of a token by its first byte. N is a name, D a number, and ? fits nowhere.
_KINDS = np.full(256, ord("N"), dtype=np.uint8)
_KINDS[list(b"0123456789./+-*^<>=[]:\n")] = list(b"DDDDDDDDDDN?+-*^<>=[]:\n")
_MOST_SECTIONS = 100


class Section(NamedTuple):
    """The tokens from `start` up to `end`, which follow a keyword."""

    name: str
    start: int
    end: int


class Tokens(WordList):
    """The tokens up to `End`. `kinds` has a letter for each, so that a regular expression can parse them."""

    def __init__(self, source: Source) -> None:
        self.source = source
        content = _BLOCK_COMMENT.sub(lambda found: b" " * len(found[0]), source.text.encode())
        data = np.frombuffer(content, np.uint8)
        self._content = b"\n" + blanked(data, np.flatnonzero(data == ord("\\"))).tobytes() + b"\n"
        self._parts = self._cut()
        found = [_TOKEN.findall(self._content, start, end) for _, start, end in self._parts]
        every = list(chain.from_iterable(found))
        kinds = _kinds(every)
        self._places = np.flatnonzero(kinds != ord("\n"))  # among all tokens, the ends of lines included
        self._ends = np.cumsum([0, *map(len, found)])
        self.text = np.fromiter(every, object, len(every))[self._places]
        self.kinds = kinds[self._places]
        self.begins_line = np.diff(self._places, prepend=-2) > 1
        edges = np.searchsorted(self._places, self._ends).tolist()
        self.sections = [Section(part[0], *edges[k : k + 2]) for k, part in enumerate(self._parts)]

    def are(self, kinds: str) -> np.ndarray:
        """Whether each token is of one of these kinds."""
        table = np.zeros(256, dtype=bool)
        table[list(kinds.encode())] = True
        return table[self.kinds]

    def span(self, word: int) -> Span:
        """Where a token is. It is found by scanning its section again, since few are ever asked for."""
        place = int(self._places[word])
        part = int(np.searchsorted(self._ends, place, "right")) - 1
        scan = _TOKEN.finditer(self._content, *self._parts[part][1:])
        return self._span(*next(islice(scan, place - self._ends[part], None)).span())

    def _span(self, start: int, end: int) -> Span:
        return span_of_bytes(self.source, max(start - 1, 0), max(end - 1, 0))

    def _cut(self) -> list[tuple[str, int, int]]:
        """Each section's name, and where its content begins and ends."""
        content, names = self._content, list(_KEYWORDS)
        candidates = ((names[(found.lastindex or 0) - 1], found) for found in _HEADING.finditer(content))
        headings = list(islice(candidates, 1))
        later = ((name, found) for name, found in candidates if name not in names[:2] or _alone(found))
        headings += islice(later, _MOST_SECTIONS - 1)
        first = len(content) - len(content.lstrip())
        if not headings or headings[0][0] not in names[:2] or headings[0][1].start() > first:
            cause = "this is not an LP file in CPLEX's format, which begins with Minimize or Maximize"
            raise ParseError(cause, self._span(*[first % len(content)] * 2))
        parts: list[tuple[str, int, int]] = []
        ends = [*(found.start() for _, found in headings[1:]), len(content)]
        for (name, found), end in zip(headings, ends, strict=True):
            where = found.span(found.lastindex or 0)
            if name == "end":
                if rest := re.compile(rb"\S+").search(content, found.end()):
                    raise ParseError("this comes after End", self._span(*rest.span()))
                return parts
            if parts and name in names[:2]:
                raise ModelError("symopt cannot represent a second objective", self._span(*where))
            if content[found.end() : end].lstrip().lower().startswith(b"multi-objectives"):
                raise ModelError("symopt cannot represent several objectives", self._span(*where))
            if name not in _REFUSED:
                parts.append((name, found.end(), end))
            elif content[found.end() : end].strip():
                raise ModelError(f"symopt cannot represent {name}", self._span(*where))
        if len(headings) == _MOST_SECTIONS:
            raise ParseError(f"an LP file has fewer than {_MOST_SECTIONS} sections", self._span(*where))
        last = len(content.rstrip())
        cause = "the file ends here without End, so it may have been cut short"
        raise ParseError(cause, self._span(last - 1, last))


def _alone(heading: re.Match[bytes]) -> bool:
    """Whether a word such as `max` stands at the margin on a line of its own, and so is not a name."""
    return heading.string[heading.end()] == ord("\n") and len(heading[0].strip()) == len(heading[0]) - 1


def _kinds(tokens: list[bytes]) -> np.ndarray:
    """Beyond `_KINDS`: L is a label, I infinity, A an arrow, and H the end of a bracket that is halved."""
    data = np.frombuffer(b"\0".join([*tokens, b"\0\0"]), np.uint8)
    ends = np.flatnonzero(data == 0)[: len(tokens)]
    starts = np.append(0, ends + 1)[:-1]
    first, second = data[starts], data[starts + 1]
    kinds = _KINDS[first]
    kinds[(first == ord(".")) & (_KINDS[second] == ord("D"))] = ord("D")
    kinds[(first == ord("]")) & (second > 0)] = ord("H")
    kinds[(first == ord("-")) & (second > 0)] = ord("A")
    kinds = np.where((first == ord("=")) & (second > 0), second, kinds)
    alike = np.flatnonzero((first | 32 == ord("i")) & (second | 32 == ord("n")))
    spellings = np.array(list(map(bytes.lower, map(tokens.__getitem__, alike))), "S9")
    kinds[alike[np.isin(spellings, [b"inf", b"infinity"])]] = ord("I")
    kinds[(data[ends - 1] == ord(":")) & (ends - starts > 1)] = ord("L")
    return kinds
