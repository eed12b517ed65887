"""The errors a user can cause, and the places in their text that they point to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

_EXCERPT_WIDTH = 100
_BRIEF_WIDTH = 60
_NEAR_SPELLING = 0.7  # difflib's similarity; one slip in a word of four letters scores 0.75


@dataclass(frozen=True)
class Source:
    """Decoded problem text, with every line ending turned into a line feed."""

    name: str
    text: str = field(repr=False)


class Span(NamedTuple):
    """The characters `start` up to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        """The characters themselves."""
        return self.source.text[self.start : self.end]

    @property
    def brief(self) -> str:
        """The text on one short line, for quoting in a sentence."""
        text = " ".join(self.text[:400].split())
        return text if len(text) <= _BRIEF_WIDTH else text[: _BRIEF_WIDTH - 3] + "..."

    @property
    def line(self) -> int:
        """The line on which it starts, counted from 1."""
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        """The column at which it starts, counted from 1."""
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def place(self) -> str:
        """`file:line:column`, as editors read it."""
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The source line, cut to fit a terminal, with the span marked beneath it."""
        text = self.source.text
        line_start = self.start - self.column + 1
        line_end = text.find("\n", self.start)
        line_end = len(text) if line_end < 0 else line_end
        first = line_start
        if line_end - line_start > _EXCERPT_WIDTH:
            first = max(line_start, self.start - _EXCERPT_WIDTH // 2)
        last = min(line_end, first + _EXCERPT_WIDTH)
        lead = "..." if first > line_start else ""
        shown = "".join(c if c.isprintable() else " " for c in text[first:last])
        marks = " " * (len(lead) + self.start - first) + "^" * max(1, min(self.end, last) - self.start)
        return f"    {lead}{shown}{'...' if last < line_end else ''}\n    {marks}"


class SymoptError(Exception):
    """A mistake in the problem, its data or the arguments: the cause, the place and the fix."""

    def __init__(self, cause: str, span: Span | None = None, fix: str | None = None) -> None:
        super().__init__(cause, span, fix)
        self.cause, self.span, self.fix = cause, span, fix

    def __str__(self) -> str:
        sentence = f"{self.cause}; {self.fix}" if self.fix else self.cause
        return f"{self.span.place}: {sentence}\n{self.span.excerpt()}" if self.span else sentence


class ParseError(SymoptError):
    """The text is not in the language."""


class ModelError(SymoptError):
    """The text parses but means nothing: a name, shape, index, bound or constant is wrong."""


class MissingParameterError(ModelError):
    """A `param` has no value yet."""


class DataError(SymoptError):
    """A file is missing, unreadable or ambiguous."""


class LimitError(SymoptError):
    """The input is past one of the documented limits."""


class MethodError(SymoptError):
    """An unknown method or option, or a method that cannot take the problem."""


def did_you_mean(word: str, candidates: Iterable[str]) -> str | None:
    """A fix that names the candidate closest to `word`, if any is close."""
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in candidates}
    close = get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=_NEAR_SPELLING)
    return f"did you mean `{by_lower_case[close[0]]}`?" if close else None


class AnalysisError(SymoptError):
    """Errors, intervals or a sensitivity that this result does not have."""
