"""Forms from AMPL, MATLAB, Python, LaTeX and textbooks, each with our spelling.

A pattern is tried on the line where parsing stopped, with `§` put in before the token that stopped it.
The first that matches wins, and its groups fill the `{1}`, `{2}` of the cause and the fix.
"""

from __future__ import annotations

import re

from symopt.language.diagnostics.modelling_languages import MODELLING_FORMS, VAR, WORD, ForeignForm

HERE = "§"

_NUMBER = r"(?<![\w.])[0-9]+(?:\.[0-9]+)?"
_SUM = "write as in `sum(x[i] for i in 1..n)`"
_FAMILY = "write a family as in `label: x[i] >= 0 for i in 1..n`"
_RANGE = "write `1..n`, which includes both ends, or `1..n by 2`"

_LATEX = {
    "le leq leqslant": "write `<=`",
    "ge geq geqslant": "write `>=`",
    "ne neq": "write `!=`",
    "cdot times": "write `*`",
    "frac dfrac tfrac": "write `(a)/(b)`",
    "sum prod": _SUM,
    "min": "write `minimize`",
    "max": "write `maximize`",
    "forall": _FAMILY,
    "infty": "write `inf`",
    "top intercal": "write `x'`",
    "lVert Vert": "write `norm(x)`",
    "left right quad qquad text mathrm mathbf begin end": "leave it out",
    "sqrt exp log ln sin cos tan": "write `{1}(x)`",
}

FOREIGN_FORMS = (
    # Comments and quotes
    ForeignForm(
        r"(?:^|;)\s*§%|§%%|\s\s§%|§%\s*[^\W\d]{2,}\s+\w|§%\s*$", "`%` does not begin a comment", "write `#`"
    ),
    ForeignForm(
        r"§%",
        "`%` is neither a comment nor an operator",
        "write `#` for a comment, `i mod n` for a remainder",
    ),
    ForeignForm(
        r"(?:§/|/§)[/*]",
        "this is neither a comment nor an operator",
        "write `#` for a comment, `floor(a/b)` for a whole quotient",
    ),
    ForeignForm(r'""§?"|^\s*§!', "this does not begin a comment", "put `#` before each line of it"),
    ForeignForm(
        r"§(?:[\"“](?![^\"“”]*[\"”])|”|[‘'](?![^'‘’]*['’]))",
        "this quote is not closed on its line",
        'write text as in `"data.csv"`',
    ),
    ForeignForm(r"^\s*§```", "this is the fence of a Markdown code block", "delete the line"),
    # LaTeX
    *(
        ForeignForm(rf"§\\({words.replace(' ', '|')})(?![a-z])", "`\\{1}` is LaTeX", fix)
        for words, fix in _LATEX.items()
    ),
    ForeignForm(r"§\\([a-z]+)", "`\\{1}` is LaTeX", "write `{1}`, with no backslash"),
    ForeignForm(
        r"§\\\s*$", "a line needs no `\\` to go on", "end it with an operator, or begin the next with one"
    ),
    ForeignForm(r"§\\\|", "`\\|` is LaTeX", "write `norm(x)`"),
    ForeignForm(r"§\$", "`$` is LaTeX", "leave it out"),
    ForeignForm(
        r"\b(sum|prod)_?\s*§\{|§[∑∏]|\b(sum|prod)(?:_\w+)?\s+§\w|[ΣΠ]_?\s*§",
        "the loop of a sum comes last",
        _SUM,
    ),
    ForeignForm(rf"({WORD})_§\{{([^}}]*)\}}", "an index goes in square brackets", "write `{1}[{2}]`"),
    *MODELLING_FORMS,
    # Operators
    ForeignForm(
        r"§\.(\*\*|[\^*/'])",
        "operators work entry by entry without a dot",
        "write `{1}`, and `@` for a matrix product",
    ),
    ForeignForm(
        r"§\.\.\.\s*$",
        "a line needs no `...` to go on",
        "end it with an operator, or begin the next with one",
    ),
    ForeignForm(
        r"§(?:\.\.\.|…|⋯)",
        "dots do not stand for terms",
        "write `1..n` for a range, `sum(x[i] for i in 1..n)` for a sum",
    ),
    ForeignForm(
        r"(\w*)(?:§\.T\b|\^(?-i:T)\s*§[\w(])",
        "the transpose is `'`",
        "write `{1}'`, and `@` for a matrix product",
    ),
    ForeignForm(
        rf"\b(np|numpy|math|sp|sympy|cp|cvxpy|jnp|torch|scipy)§\.(?:{WORD}\.)*({WORD})",
        "functions need no `{1}.`",
        "write `{2}`",
    ),
    ForeignForm(rf"({WORD})§\.({WORD})\(", "there are no methods", "write `{2}({1})`, or `@` for a product"),
    ForeignForm(
        r"§(?:\|\||‖|∥)[^|‖∥]+(?:\|\||‖|∥)",
        "bars do not make a norm",
        "write `norm(x)`, or `sumsq(x)` for its square",
    ),
    ForeignForm(r"§\|([^|]+)\|", "bars do not make an absolute value", "write `abs({1})`"),
    ForeignForm(r"§(\|+|&+)", "`{1}` is not an operator", "join conditions with `and` and `or`"),
    ForeignForm(r"§~=|<§>", "this is not a comparison", "write `!=`"),
    ForeignForm(r"=§([<>])|([<>]) +§=", "this is not a comparison", "write `{1}{2}=`"),
    ForeignForm(r"§[!~¬]\s*[(\w]", "this is not an operator", "write `not`"),
    ForeignForm(r"§!", "there is no factorial sign", "write `gamma(n + 1)`"),
    ForeignForm(r"§\?", "there is no `? :`", "write `if c then a else b`"),
    ForeignForm(r"§√", "`√` is not an operator", "write `sqrt(x)`"),
    ForeignForm(r"§∀", "`∀` is not a keyword", _FAMILY),
    ForeignForm(r"§[½⅓¼¾⅔]", "this fraction is not a number", "write it as in `1/2`"),
    ForeignForm(r"§mod\s*\(", "`mod` is an operator", "write `i mod n`"),
    ForeignForm(
        r"[-+*/^@]\s*§if\b", "an `if` inside an expression needs brackets", "write `(if c then a else b)`"
    ),
    ForeignForm(
        r"§if\b.*\belse\b|\bif\b(?!.*\bthen\b).*§else\b",
        "the condition comes first",
        "write `if c then a else b`",
    ),
    ForeignForm(r"\bthen\b.*§(?:elif|elseif|elsif)\b", "this is not a keyword", "write `else if`"),
    # Declarations
    ForeignForm(
        rf"^\s*var\s+§([-\w.]+)\s*(?:<=|≤)\s*({WORD})\s*(?:<=|≤)\s*([-\w.]+)",
        "the name comes first",
        "write `var {2} in [{1}, {3}]`",
    ),
    ForeignForm(
        VAR + r"§\(\s*(t|time)\s*\)",
        "a function of time needs a domain",
        "write as in `domain {1} in [0, 10]` on an earlier line; the axes of an array go in square brackets",
    ),
    ForeignForm(rf"^\s*var\s+({WORD})\s*§\(([^)]*)\)", "axes go in square brackets", "write `var {1}[{2}]`"),
    ForeignForm(
        rf"^\s*(let|param)\s+({WORD})\s*§\(",
        "functions cannot be defined",
        "write `{1} {2} = ...` or `{1} {2}[i in 1..n] = ...`",
    ),
    ForeignForm(
        r"^\s*(var|param|let|show)\s+(\w+)\[[^\]]*\]§\[",
        "axes share one pair of brackets",
        "write `{1} {2}[m, n]`",
    ),
    ForeignForm(
        r"^\s*(var|param|let|show)\s+(\w+).*§for\b",
        "a declaration names its indices first",
        "write `{1} {2}[i in 1..n] ...`",
    ),
    ForeignForm(
        VAR + r"§(?:free|real|continuous)\b",
        "unknowns are real and free unless bounded",
        "leave the word out",
    ),
    ForeignForm(VAR + r"§(?:nonneg\w*|non|positive)\b", "a sign is given as a bound", "write `>= 0`"),
    ForeignForm(
        VAR + r"(?:in|∈)\s*[(\[][^\[(]*,[^\[(]*§\)|in\s*\([^,]*§,",
        "an interval is closed",
        "write `in [0, 1]`",
    ),
    ForeignForm(rf"^\s*var\s+({WORD})\s+§({WORD})", "names need commas between them", "write `var {1}, {2}`"),
    ForeignForm(
        rf"^\s*(param|let)\b.*§,\s*{WORD}\s*(?:[=,]|$)",
        "a `{1}` declares one name",
        "write `{1} a = 1; {1} b = 2`",
    ),
    ForeignForm(
        r"^\s*show\s+(\w+)[^=]*§[^=]*$", "`show` needs a name and a value", "write as in `show value = {1}`"
    ),
    ForeignForm(r"^\s*(param|let)\s+(\w+)\s+§[-\d\[]", "a value is given with `=`", "write `{1} {2} = ...`"),
    ForeignForm(
        r"^\s*§?(in|if|for|and|or|not|mod)\s*§?:",
        "`{1}` is a keyword, so it cannot be a label",
        "choose another",
    ),
    # Loops and ranges
    ForeignForm(
        r"^\s*(?:subject to\s*)?§for\b|^\s*for\b.*§:(?:\s*$|\s.*[=≤≥])", "the loop comes last", _FAMILY
    ),
    ForeignForm(r"^\s*(?:minimi|maximi)[^(]*§for\b", "an objective is one number", _SUM),
    ForeignForm(r"\bfor\s+(?:all|each|every)\s+§", "`for` is enough", _FAMILY),
    ForeignForm(rf"\bfor\s+({WORD})\s*§=", "a loop is written with `in`", "write `for {1} in 1..n`"),
    ForeignForm(
        rf"\bfor\s+({WORD})\s*§,\s*({WORD})",
        "each index has its own range",
        "write `for i in 1..n, j in 1..n`, or `for (i, j) in Arcs`",
    ),
    ForeignForm(rf"\b(?:sum|prod)\s*\(.*\b{WORD}\s+§in\b", "the loop of a sum follows `for`", _SUM),
    ForeignForm(
        rf"(?:§,\s*|\(|\s§)(?:{WORD}\s*(?:=\s*\w+\s*(?:,\s*\.|,?\s*…|\.\.|:)|§?in\b|∈)|forall)",
        "a loop begins with `for`",
        _FAMILY,
    ),
    ForeignForm(r"\[[^\]]*§in\b.*:|[\])]\s*§:.*[=≤≥]", "a label is a plain name", _FAMILY),
    ForeignForm(
        r"(?:\[[^\]]*|\([^)]*|\bin\b.*|=\s*\w+\s*)§:|\[[^\]]*:\s*§[\w-]|\bin\b.*§to\b",
        "a range is written with `..`",
        _RANGE,
    ),
    ForeignForm(r"\.\..*§step\b", "a step is written with `by`", _RANGE),
    ForeignForm(
        r"\bfor\b.*§(where|with|when|such|:)",
        "a filter is written with `if`",
        "write `for i in 1..n if i != 2`",
    ),
    ForeignForm(
        r"[\w\])]\s*§in\s*\[([^,\]]*),([^,\]]*)\]",
        "`in` gives bounds only in a `var`",
        "write `{1} <= x <={2}`",
    ),
    # Numbers
    ForeignForm(
        r"(?<![\w.])([1-9][0-9]*)(?:§,|,§)([0-9]{3})\b",
        "a number holds no comma",
        "write `{1}.{2}` or `{1}{2}`",
    ),
    ForeignForm(r"(?<![\w.])([0-9]+)(?:§,|,§)([0-9]+)", "the decimal mark is a point", "write `{1}.{2}`"),
    ForeignForm(
        rf"({_NUMBER})§d([-+][0-9]+|[0-9]+\b)",
        "an exponent is written with `e`",
        "write `{1}e{2}`, or put `*` in a product",
    ),
    ForeignForm(
        r"[0-9]§(?:_[0-9]{3}|\.[0-9])",
        "this is not a number",
        "write digits with at most one point, as in `1000.5`",
    ),
)


def recognise(line: str) -> tuple[str, str] | None:
    """The cause and the fix for a line that has `HERE` before the token at fault."""
    for pattern, cause, fix in FOREIGN_FORMS:
        if match := re.search(pattern, line, re.IGNORECASE):
            groups = [match[0], *match.groups("")]
            return cause.format(*groups), fix.format(*groups)
    return None
