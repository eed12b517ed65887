"""The statement of a problem as MathML, which a browser typesets with no script and no font to fetch."""

from __future__ import annotations

import re
from html import escape, unescape
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from symopt.limits import room_to_recurse
from symopt.report.formulas.latex import statement_rows

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

_ALIGNMENT = re.compile(r"(?<!\\)&")
_UPRIGHT_WORD = re.compile(r"\\mathrm\{((?:[A-Za-z0-9]|\\[_ ]){2,})\}")
_WORD_TIMES = re.compile(
    r"(\\text\{\w+\})\s*\\,(?!\\mathrm\{d\})"
)  # a thin space would hardly part two words
_TIGHT = frozenset("()[]{}|‖.")
_BEFORE_OPERAND = frozenset("([{|‖=≤≥<>,")
_FUNCTIONS = re.compile(r"[A-Za-z]{2,}")
_LIMITS = {"msub": "munder", "msubsup": "munderover"}
_TAGS = re.compile(r"m[a-z]+")
_ATTRIBUTES = frozenset(
    [
        "accent",
        "fence",
        "form",
        "largeop",
        "linethickness",
        "lspace",
        "mathvariant",
        "movablelimits",
        "rspace",
        "stretchy",
        "width",
    ]
)


def statement_html(problem: WrittenProblem) -> str:
    """A table with the words in its first column, such as `minimize`, and the formulas in its second."""
    with room_to_recurse():
        pairs = [_ALIGNMENT.split(row, maxsplit=1) for row in statement_rows(problem)]
        rows = [f"<tr><th>{_math(word)}</th><td>{_math(formula)}</td></tr>" for word, formula in pairs]
    return '<table class="statement">\n' + "\n".join(rows) + "\n</table>"


def _math(latex: str) -> str:
    if not latex.strip():
        return ""
    # One token for a whole name; letter by letter, a browser would space it as a product.
    words = _UPRIGHT_WORD.sub(lambda name: rf"\text{{{name[1].replace(chr(92), '')}}}", latex)
    words = _WORD_TIMES.sub(r"\1\\cdot ", words)
    try:
        converted = convert_to_element(words)
    except Exception:  # The converter's own errors share no base class.
        return f"<code>{escape(latex)}</code>"
    return f'<math displaystyle="true">{_children(converted)}</math>'


def _children(element: Element) -> str:
    texts = [unescape(child.text or "") for child in element]
    return "".join(map(_written, element, ["", *texts]))


def _written(element: Element, before: str) -> str:
    """The converter's own writer leaves `<` as it is. This one escapes all text, and passes no links."""
    tag, attributes = element.tag if _TAGS.fullmatch(element.tag) else "mrow", dict(element.attrib)
    text = unescape(element.text or "")
    if tag == "mo" and _FUNCTIONS.fullmatch(text):
        attributes = {"lspace": "0.17em", "rspace": "0.1em", "movablelimits": "false"}
    elif tag == "mo" and (text in _TIGHT or (text == "−" and before in _BEFORE_OPERAND)):
        attributes |= {"lspace": "0", "rspace": "0"}
    elif tag in _LIMITS and unescape(element[0].text or "") in ("∑", "∏", "max", "min"):
        tag = _LIMITS[tag]
    marks = "".join(f' {name}="{escape(value)}"' for name, value in attributes.items() if name in _ATTRIBUTES)
    return f"<{tag}{marks}>{escape(text)}{_children(element)}</{tag}>"
