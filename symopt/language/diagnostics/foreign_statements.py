"""Statements that open with another language's keyword, or with a misspelling of ours."""

from __future__ import annotations

import re

from symopt.errors import ParseError, Span, did_you_mean
from symopt.language.keywords import RESERVED_STATEMENTS, SOFT_STATEMENTS

_KEYWORDS = (*RESERVED_STATEMENTS, *SOFT_STATEMENTS)
_FIXES = {
    "min minimum argmin": "write `minimize`",
    "max maximum argmax": "write `maximize`",
    "objective obj": "write `minimize` or `maximize`",
    "variable variables vars dvar unknown unknowns decision syms real float double find": "write `var x, y`",
    "parameter parameters params const constant constants given scalar": "write `param n = 10`",
    "subject subj subjectto subject_to st such constraint constraints where bounds": "write `subject to`",
    "def define function": "write `let f(x) = ...`",
    "display print printf disp": "write `show name = ...`",
    "solve option options method solver using": "leave it out, or write as in `solve with ala(tol=1e-5)`",
    "set sets range rangeset": 'write as in `set V = 1..n` or `set Foods = {"rice", "milk"}`',
    "domain time horizon": "write as in `domain t in [0, 10]`",
    "import from": "leave it out, since `exp`, `log`, `sum` and the rest are built in",
    "data": 'give values where they are declared, as in `param c = [5, 7]` or `param c = read("c.csv")`',
    "end model reset clear clc cvx_begin cvx_end": "leave it out",
    "int integer integers general generals": "write `var n integer`",
    "bin binary binaries bool boolean": "write `var b binary`",
    "forall foreach": "put the loop last, as in `x[i] >= 0 for i in 1..n`",
}
# A word that is being used as a name, as in `max = 3` or `data[1] <= 2`, is not an opening.
_OPENING = r"(?i)\s*((?:min|max)(?=_\{|_\w\s|\s*\((?!.*[=<>≤≥]))|[^\W\d]\w*+(?!\s*[=<>≤≥*/^,]|[\[(.]))"


def foreign_statement(statement: Span) -> ParseError | None:
    """The error for a statement whose first word is at fault; None if it is not."""
    opening = re.match(_OPENING, statement.text[:200])
    if not opening:
        return None
    word, rest = opening[1], opening.string[opening.end() :]
    fix = next((fix for words, fix in _FIXES.items() if word.lower() in words.split()), None)
    if word.lower() == "show":
        fix = "write `show name = ...`"
    elif not fix and re.match(r"\s+\w", rest) and len(word) > 2 and word.lower() not in _KEYWORDS:
        fix = did_you_mean(word, _KEYWORDS)
    if not fix:
        return None
    span = Span(statement.source, statement.start + opening.start(1), statement.start + opening.end(1))
    cause = "is incomplete" if word.lower() in ("show", "solve", "set", "domain") else "is not a keyword"
    return ParseError(f"`{word}` {cause}", span, fix)
