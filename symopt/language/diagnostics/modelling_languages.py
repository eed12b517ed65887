"""Forms from AMPL and JuMP, each with our spelling. `foreign_syntax` says how they are matched."""

from __future__ import annotations

from typing import NamedTuple


class ForeignForm(NamedTuple):
    """A way of writing from another language, and the message for it."""

    pattern: str
    cause: str
    fix: str


WORD = r"[^\W\d]\w*"
VAR = r"^\s*var\b.*"

MODELLING_FORMS = (
    ForeignForm(
        rf"^\s*set\s+({WORD})\s*(?:§:=|:?=)\s*(?!\d)(\w+)[\s,]*§?[\s,]+§?(?!(?:union|inter|diff|cross)\b)(\w+)",
        "members go in braces, and text in quotes",
        'write `set {1} = {{"{2}", "{3}", ...}}`',
    ),
    ForeignForm(
        rf"^\s*set\s+({WORD})\s*(?:§:=|:?=)\s*(\d+)[\s,]*§?[\s,]+§?(\d+)",
        "members go in braces",
        "write `set {1} = {{{2}, {3}, ...}}`",
    ),
    ForeignForm(
        rf"^\s*set\s+({WORD})\s*§:=(?!.*\.\.)",
        "members follow `=`, in braces",
        'write as in `set {1} = {{"a", "b"}}` or `{{("a", "b"), ("b", "c")}}`',
    ),
    ForeignForm(
        rf"^\s*param\s+({WORD}\[[^\]]*\])\s*§:=\s*(\w+)\s+([-\d.]+)",
        "values by label follow `=`, in braces",
        'write `param {1} = {{"{2}": {3}, ...}}`',
    ),
    ForeignForm(
        r"^\s*§@variable", "this is JuMP", "write as in `var x[S] >= 0, integer` or `var open[S] binary`"
    ),
    ForeignForm(
        r"^\s*§@(?:NL)?(?:objective|constraint)", "this is JuMP", "write `minimize ...` or `subject to ...`"
    ),
    ForeignForm(
        r"^\s*set\b.*§(within|dimen|ordered|circular)\b",
        "a set needs no `{1}`",
        "leave it out: a set keeps its order, and its members may be tuples",
    ),
    ForeignForm(r"(\w+)\s*§(?:union\b|∪)\s*(\w+)", "a union is a function", "write `union({1}, {2})`"),
    ForeignForm(
        r"(\w+)\s*§(?:inter\b|∩)\s*(\w+)", "this is not an operator", "write `{{k for k in {1} if k in {2}}}`"
    ),
    ForeignForm(
        r"(\w+)\s*§(?:diff\b|∖|\\)\s*(\w+|\{[^}]*\})", "this is not an operator", "write `{1} - {2}`"
    ),
    ForeignForm(
        r"\bfor\s*\([^()]*§[\"“'\d]",
        "an index is a name",
        'write as in `for (i, j) in Arcs if i = "a"` to fix one place',
    ),
    ForeignForm(
        r"(\w+)\s+§cross\s+(\w+)", "this is not an operator", "write `{{(i, j) for i in {1}, j in {2}}}`"
    ),
    ForeignForm(r"\bsetof\s*§\{", "the loop comes last", "write as in `{{2*i for i in 1..n}}`"),
    ForeignForm(r"§∉", "this is not an operator", "write `not in`"),
    ForeignForm(
        r"^\s*(var|param|let)\s+\w+\[[^\]]*(?:\bin\b[^\]]*§[:;]|\w\s*§=)",
        "an axis is written with `in`, and its filter with `if`",
        "write as in `{1} x[i in V, j in V if i != j]`",
    ),
    ForeignForm(
        rf"(?:^|;)\s*(var|param|let)\s+({WORD})\s*§\{{([^}}]*)\}}",
        "axes go in square brackets",
        "write `{1} {2}[{3}]`",
    ),
    ForeignForm(
        rf"§\{{\s*((?:{WORD}|\([^)]*\))\s+in\b[^}}]*)\}}\s*:",
        "the loop comes last",
        "write `label: ... for {1}`",
    ),
    ForeignForm(
        VAR + r"(?:§:=|§(?:init|initial|default|starts?)\b)",
        "a first guess is a `start`",
        "write `var x start 1`",
    ),
    ForeignForm(r"§:=|:§=|<§-", "this is not how a value is given", "write `=`"),
    ForeignForm(
        r"^\s*param\b.*§default\b",
        "there is no `default`",
        "write `=`, or `read(..., default=0)` for a table",
    ),
    ForeignForm(rf"^\s*var\s+(integer|binary)\s+§({WORD})", "the name comes first", "write `var {2} {1}`"),
    ForeignForm(
        VAR + r"§:+\s*(?:int|bin|bool)", "there are no types", "write `var n integer` or `var b binary`"
    ),
    ForeignForm(
        VAR + r"§semi_?(?:cont|int)\w*",
        "there is no such attribute",
        "declare `var x in [0, hi]`, and require `x = 0 or x >= lo`",
    ),
    ForeignForm(
        r"<=§>|<==§>|<-§>|§[⇔⟺↔]|§iff\b",
        "this is not an operator",
        "write `a implies b` and `b implies a`, or `a = b` for binaries",
    ),
    ForeignForm(r"§(?:xor\b|⊕)", "this is not an operator", "for binaries, write `a + b = 1`"),
    ForeignForm(
        r"==§>|-§->|-§>|§[⇒⟹→]|=§>\s*\{|(?:^|;)(?![^;]*\b(?:if|var)\b)[^;]*[=<>][^;]*=§>[^;]*[=<>]",
        "this is not an operator",
        "write `implies`",
    ),
    ForeignForm(
        r"^\s*(?:subject to|s\.t\.)?\s*(?:\w+\s*:)?\s*"
        r"if\s+(.*)\bthen\b(?!.*\belse\b)(.*[=≤≥].*?)\s*§\s*(?:$|for\b)",
        "a constraint cannot be inside an `if`",
        "write `{1}implies{2}`, or if only data are tested, filter a family with `for i in 1..n if ...`",
    ),
    ForeignForm(
        r"\bimplies\b.*§(?:else|implies)\b",
        "`implies` has one condition and one consequence",
        "write a constraint for each",
    ),
    ForeignForm(
        r"§[{}]", "braces are not brackets here", "group with `( )`, and write arrays and indices with `[ ]`"
    ),
)
