"""A text cut into words with array operations. Readers pass about the positions of words, many at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import repeat
from operator import length_hint

import numpy as np

from symopt.errors import LimitError, ParseError, Source, Span, SymoptError, did_you_mean

# Fortran writes an exponent with D, and `float` would take an underscore between digits.
_AS_PYTHON_READS = bytes.maketrans(b"dD_", b"ee?")
_NOT_A_NUMBER = "expected a number, but found {}"
_MOST_CANDIDATES = 2000  # for a suggested spelling, which compares with each in turn
GLUE = b"\x01"  # stands for a blank inside a name


class WordList(ABC):
    """The words of a file, as an array of `bytes`, with the checks and conversions that readers share."""

    text: np.ndarray

    @abstractmethod
    def span(self, word: int) -> Span:
        """Where a word is."""

    def error(
        self, word: int, cause: str, fix: str | None = None, kind: type[SymoptError] = ParseError
    ) -> SymoptError:
        """An error that points at a word. `{}` in the cause stands for the word itself."""
        span = self.span(word)
        return kind(cause.replace("{}", f"`{span.brief}`"), span, fix)

    def require(self, holds: np.ndarray, at: np.ndarray, cause: str, fix: str | None = None) -> None:
        """Raises an error at the first of the words `at` for which the condition does not hold."""
        if not holds.all():
            raise self.error(int(at[~holds].min()), cause, fix)

    def require_distinct(self, keys: np.ndarray, at: np.ndarray, cause: str) -> None:
        """Raises an error at the first word whose key has been seen before."""
        order = np.argsort(keys, kind="stable")
        self.require(np.diff(keys[order]) != 0, at[order[1:]], cause)

    def numbers(self, at: np.ndarray, infinite: bool = False) -> np.ndarray:
        """The words as numbers, which must be finite unless `infinite` is set."""
        words = self.text[at].tolist()
        joined = b" ".join(words)
        if b"_" in joined or b"D" in joined or b"d" in joined:
            words = joined.translate(_AS_PYTHON_READS).split()
        remaining = iter(words)
        try:
            values = np.fromiter(map(float, remaining), float, len(words))
        except ValueError:
            raise self.error(int(at[len(words) - length_hint(remaining) - 1]), _NOT_A_NUMBER) from None
        self.require(~np.isnan(values), at, _NOT_A_NUMBER)
        if not infinite and np.isinf(values).any():
            cause = "{} is past double precision, and this number must be finite"
            raise self.error(int(at[np.isinf(values)].min()), cause, kind=LimitError)
        return values

    def find(self, at: np.ndarray, known: Mapping[bytes, int]) -> np.ndarray:
        """The value that `known` has for each word, or -1."""
        return np.fromiter(map(known.get, self.text[at].tolist(), repeat(-1)), np.intp, len(at))

    def look_up(self, at: np.ndarray, known: Mapping[bytes, int], cause: str) -> np.ndarray:
        """As `find`, but a word that is not known is an error."""
        found = self.find(at, known)
        if (found < 0).any():
            word = int(at[found < 0].min())
            candidates = as_text(list(known)[:_MOST_CANDIDATES])
            raise self.error(word, cause, did_you_mean(self.span(word).text, candidates))
        return found

    def numbered(self, at: np.ndarray) -> dict[bytes, int]:
        """A number for each distinct word, in the order of first appearance."""
        distinct = dict.fromkeys(self.text[at].tolist())
        return dict(zip(distinct, range(len(distinct)), strict=True))


class Words(WordList):
    """What stands between the blanks of a source, and the lines that it is on.

    `content` is the text in UTF-8. A reader may first blank out or replace bytes, but must move none.
    """

    def __init__(self, source: Source, content: bytes) -> None:
        self.source = source
        self.bytes = np.frombuffer(content, np.uint8)
        is_blank = np.ones(len(content) + 1, dtype=bool)
        is_blank[1:] = (self.bytes == ord(" ")) | (self.bytes - np.uint8(ord("\t")) <= ord("\r") - ord("\t"))
        self.starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:])
        self.text = np.fromiter(content.split(), object, len(self.starts))
        breaks = np.searchsorted(self.starts, np.flatnonzero(self.bytes == ord("\n")))
        edges = np.concatenate([[0], breaks, [len(self.starts)]])
        self.firsts = edges[:-1][np.diff(edges) > 0]  # the first word of each line that has any
        self.counts = np.diff(self.firsts, append=len(self.starts))

    def span(self, word: int) -> Span:
        """Where a word is. Past the last word, it is the last."""
        if not len(self.starts):
            return Span(self.source, 0, 0)
        word = min(word, len(self.starts) - 1)
        start = int(self.starts[word])
        return span_of_bytes(self.source, start, start + len(self.text[word]))


def blanked(data: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A copy of the bytes, with blanks from each of `starts` to the end of its line."""
    breaks = np.append(np.flatnonzero(data == ord("\n")), len(data))
    starts = np.sort(starts)
    ends, firsts = np.unique(breaks[np.searchsorted(breaks, starts)], return_index=True)
    steps = np.zeros(len(data) + 1, dtype=np.int8)
    steps[starts[firsts]] = 1
    steps[ends] -= 1
    return np.where(np.cumsum(steps[:-1], dtype=np.int8), np.uint8(ord(" ")), data)


def span_of_bytes(source: Source, start: int, end: int) -> Span:
    """The span that lies between two positions in the UTF-8 form of the text."""
    if source.text.isascii():
        return Span(source, start, end)
    content = source.text.encode()
    return Span(source, *(len(content[:position].decode(errors="ignore")) for position in (start, end)))


def as_text(names: list[bytes]) -> list[str]:
    """Names as results give them."""
    return b"\n".join(names).replace(GLUE, b" ").decode(errors="replace").split("\n") if names else []
