"""Names and text as LaTeX mathematics. Only known characters pass, so that no text becomes markup."""

from __future__ import annotations

import re
import unicodedata

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_SMALL += " phi chi psi omega"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = frozenset(f"{_SMALL} {_CAPITAL}".split())
_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "_#$%&{} "},
    **{mark: f"{{{mark}}}" for mark in "+-*/=<>()[]|.,:;!?@"},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "'": r"{}^{\prime}{}",
    '"': r"{}^{\prime\prime}{}",
    "×": r"{\times}",
}
_ACCENTS = {"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_ACCENTS |= {"\u0307": "dot", "\u0308": "ddot", "\u030c": "check"}
_LONGEST = 80


def characters(text: str) -> str:
    """Each character for itself, in mathematics mode. One that TeX has no symbol for shows its code point."""
    written: list[str] = []
    for character in unicodedata.normalize("NFKD", text[:_LONGEST]):
        if character in _ACCENTS and written:
            written[-1] = f"\\{_ACCENTS[character]}{{{written[-1]}}}"
        else:
            written.append(_character(character))
    return "".join(written) + (r"\dots " if len(text) > _LONGEST else "")


def _character(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    title = unicodedata.name(character, "")
    letter = title.rpartition(" ")[2].lower().replace("lamda", "lambda")
    letter = letter.capitalize() if character.isupper() else letter
    if title.startswith("GREEK") and letter in _GREEK:
        return f"{{\\{letter}}}"
    return rf"\langle\mathrm{{{ord(character):04X}}}\rangle "


def name_parts(name: str) -> tuple[str, str]:
    """The symbol and its subscript: `x1`, `x_1` and `x₁` are all x with the subscript 1."""
    found = re.fullmatch(r"([^_]+)_(.+)|([^\d_₀-₉]+)([\d₀-₉]+)", name)
    stem, tail = (found[1] or found[3], found[2] or found[4]) if found else (name, "")
    return _word(stem), tail and _word(tail)


def _word(word: str) -> str:
    if word in _GREEK:
        return f"\\{word} "
    return characters(word) if len(word) == 1 else rf"\mathrm{{{characters(word)}}}"


def prose(text: str) -> str:
    """A sentence in text mode, with any word that is not plain set as mathematics."""
    words = text.replace("`", "").split()
    return " ".join(
        word if re.fullmatch(r"[A-Za-z0-9.,:;]+", word) else rf"$\mathrm{{{characters(word)}}}$"
        for word in words
    )
