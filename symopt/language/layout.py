"""Where statements end, and the words that are keywords only in one position."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from symopt.errors import ParseError, Source, Span
from symopt.language.keywords import (
    KIND_ALIASES,
    SOFT_ATTRIBUTES,
    SOFT_OPERATORS,
    SOFT_STATEMENTS,
    STATEMENT_WORDS,
)
from symopt.language.lexer import CLOSING, OPENING, OPERAND_ENDS, Token, scan
from symopt.limits import MAX_NESTING

_JOINS_PREVIOUS_LINE = frozenset(
    {"SIGN", "TIMES", "^", "COMPARE", "..", ",", "for", "in", "if", "then", "else", "and", "or"}
)
_JOINS_NEXT_LINE = _JOINS_PREVIOUS_LINE | {
    *SOFT_OPERATORS,
    ":",
    "not",
    "start",
    "minimize",
    "maximize",
    "solve with",
}
_KEYWORD_STATEMENTS = STATEMENT_WORDS | set(SOFT_STATEMENTS)
_ATTRIBUTE_ENDS = OPERAND_ENDS | {"integer", "binary"}
_LONGEST_INDENT = 200  # so that a very long line costs no more than a short one


class _Relation:
    """Watches tokens outside brackets for the comparison of a constraint, as against one of a condition."""

    def __init__(self) -> None:
        self.found = False
        self._in_condition = False

    def see(self, kind: str) -> None:
        if kind == "COMPARE":
            self.found = self.found or not self._in_condition
        elif kind in ("if", "for", "then"):
            self._in_condition = kind != "then"
        elif kind in ("implies", "or", "and") and not self._in_condition:
            self.found = False


class Layout:
    """The tokens of a source as the grammar wants them: no line ends, and an END after each statement."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._scanned = scan(source.text)
        self._ahead: deque[Token] = deque()
        self._first: Token | None = None  # Of the statement being read.
        self._relation = _Relation()
        self._doubtful_line: Token | None = None
        self._has_domain = False

    def __iter__(self) -> Iterator[Token]:
        depth, previous, earlier = 0, Token("END", "", 0, 0), "END"
        while token := self._ahead.popleft() if self._ahead else next(self._scanned, None):
            kind = token.kind
            if kind == "NEWLINE":
                if depth or previous.kind == "END" or self._goes_on(previous):
                    continue
                token = _end_after(previous)
            elif kind == "NAME":
                token = self._in_context(token, previous, depth)
                self._relation.see(token.kind)
            elif kind in OPENING:
                if kind == "(" and self._has_domain and self._opens_time(earlier, previous.kind, depth):
                    token = token._replace(kind="OF")
                depth += 1
            elif kind in CLOSING:
                depth -= 1
            elif not depth:
                if kind == ";":
                    token = Token("END", ";", token.start, token.end)
                elif self._is_decoration(token, previous):
                    continue
                elif kind == "subject to":
                    yield from (_end_after(previous), token)
                    token = _end_after(token)
                self._relation.see(kind)
            if token.kind == "END":
                self._first, self._relation, self._doubtful_line = None, _Relation(), None
            elif self._first is None:
                self._first = token
                self._has_domain |= token.kind == "domain"
            earlier, previous = previous.kind, token
            yield token
        if previous.kind != "END" or previous.end == 0:
            yield _end_after(previous)

    def _peek(self, offset: int = 0) -> Token:
        while len(self._ahead) <= offset:
            token = next(self._scanned, None)
            if token is None:
                return Token("END", "", len(self._source.text), len(self._source.text))
            self._ahead.append(token)
        return self._ahead[offset]

    def _in_context(self, name: Token, previous: Token, depth: int) -> Token:
        word = name.value.lower()
        if word in SOFT_OPERATORS:
            is_keyword = previous.kind in OPERAND_ENDS
        elif word in SOFT_ATTRIBUTES:
            is_keyword = not depth and self._declares_unknowns() and previous.kind in _ATTRIBUTE_ENDS | {","}
            is_keyword = is_keyword and (word == "start" or self._peek().kind != "[")
        elif word in KIND_ALIASES:
            is_keyword = not depth and self._declares_unknowns() and previous.kind in _ATTRIBUTE_ENDS
            word = KIND_ALIASES[word]
        else:
            is_keyword = word in SOFT_STATEMENTS and previous.kind == "END" and self._peek().kind == "NAME"
        return Token(word, word, name.start, name.end) if is_keyword else name

    def _opens_time(self, earlier: str, previous: str, depth: int) -> bool:
        """Whether a `(` after these two tokens is that of `x'(0)`, `x[1](0)`, `der(x)(0)` or `var x(t)`."""
        is_declared = previous == "NAME" and earlier in ("var", ",") and not depth
        return previous in ("'", "]", ")") or (is_declared and self._declares_unknowns())

    def _declares_unknowns(self) -> bool:
        return self._first is not None and self._first.kind == "var"

    def _is_decoration(self, token: Token, previous: Token) -> bool:
        """The mark in `minimize: f`, `start = 1` and `x[i] >= 0, for i in 1..n`."""
        if token.kind == ":":
            return previous.kind in ("minimize", "maximize")
        if token.kind == ",":
            return self._peek(self._peek().kind == "NEWLINE").kind in ("for", "subject to")
        return token.value == "=" and previous.kind == "start"

    def _goes_on(self, previous: Token) -> bool:
        """Whether the statement continues past the line end that follows `previous`."""
        while self._peek().kind == "NEWLINE":
            self._ahead.popleft()
        following = self._peek()
        if following.kind in STATEMENT_WORDS:
            return False
        if previous.kind in _JOINS_NEXT_LINE:
            return True
        if following.kind == "NAME":
            return self._word_continues(following.value.lower())
        assert self._first is not None
        if self._relation.found and self._first.kind not in _KEYWORD_STATEMENTS:
            return following.kind in _JOINS_PREVIOUS_LINE and self._extends_constraint(self._first, following)
        return following.kind in _JOINS_PREVIOUS_LINE

    def _word_continues(self, word: str) -> bool:
        """Whether a line that begins with this word can only be the rest of the statement above."""
        after = self._peek(1)
        if word == "implies":
            return after.kind in ("NAME", "NUMBER", "(")
        is_statement = word != "start" and after.kind == "NAME" and after.value.lower() != "start"
        return word in SOFT_ATTRIBUTES and self._declares_unknowns() and not is_statement

    def _extends_constraint(self, first: Token, following: Token) -> bool:
        """After a complete constraint, a line with a sign and its own comparison begins another."""
        if following.kind not in ("SIGN", "COMPARE"):
            return True
        compares = self._line_compares()
        doubtful = self._doubtful_line
        if compares and doubtful and self._indent(following) > self._indent(doubtful):
            raise ParseError(
                "this line could continue the constraint above it or begin a new one",
                Span(self._source, doubtful.start, doubtful.end),
                "end the constraint above with `;`, or indent this line further to continue it",
            )
        if following.kind == "SIGN" and not compares and not doubtful:
            self._doubtful_line = following if self._indent(following) <= self._indent(first) else None
        return following.kind == "COMPARE" or not compares

    def _indent(self, token: Token) -> int:
        text = self._source.text
        line_start = text.rfind("\n", max(0, token.start - _LONGEST_INDENT), token.start) + 1
        lead = text[line_start : min(token.start, line_start + _LONGEST_INDENT)]
        return len(lead[: len(lead) - len(lead.lstrip())].expandtabs())

    def _line_compares(self) -> bool:
        """Whether the coming line, with the lines that its brackets and last operator pull in, compares."""
        relation, depth, signs, previous = _Relation(), 0, 0, "END"
        for kind in self._kinds_ahead():
            depth += (kind in OPENING) - (kind in CLOSING)
            signs = signs + 1 if kind == "SIGN" else 0
            if kind in STATEMENT_WORDS or depth < 0 or max(depth, signs - 1) > MAX_NESTING:
                break
            if not depth:
                relation.see(kind)
                if relation.found or kind == ";" or (kind == "NEWLINE" and previous not in _JOINS_NEXT_LINE):
                    break
            previous = kind
        return relation.found

    def _kinds_ahead(self) -> Iterator[str]:
        yield from [token.kind for token in self._ahead]
        for token in self._scanned:
            self._ahead.append(token)
            yield token.kind


def _end_after(token: Token) -> Token:
    return Token("END", "", token.end, token.end)
