"""Standard output and standard error, whatever their encoding and whether or not anyone still reads them."""

from __future__ import annotations

import codecs
import contextlib
import errno
import os
import sys
import unicodedata
from collections.abc import Iterable
from typing import TextIO

from symopt.cli.progress import Progress, is_terminal
from symopt.errors import SymoptError

SUCCESS, FAILURE, MISTAKE, INTERRUPTED = 0, 1, 2, 130

_MOST_WARNINGS = 10
_COLOURS = {"red": 31, "green": 32, "yellow": 33}
_PAIRS = "≤:<= ≥:>= ≠:!= −:- –:- ×:* ·:* ²:^2 ³:^3 ½:1/2 ᵀ:' ‖:|| ∞:inf ∇:grad ∂:d ±:+/- →:-> ←:<- λ:lambda"
_SPELLINGS = dict(pair.split(":") for pair in _PAIRS.split())
# A file's name or a header must not be able to drive the terminal.
_NO_CONTROLS = {code: "?" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}


class Console:
    """All that a command prints. The progress line is erased before anything else is written."""

    def __init__(self) -> None:
        self.progress = Progress(sys.stderr)

    def print(self, text: str) -> None:
        """Writes a line to standard output. If the reader has gone, the command still finishes its files."""
        try:
            self._write(sys.stdout, text)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives EINVAL for a closed pipe.
                raise SymoptError(f"cannot write to standard output: {error.strerror}") from None

    def note(self, text: str, heading: str = "") -> None:
        """Writes a line to standard error, without any control characters that it holds."""
        with contextlib.suppress(OSError):
            self._write(sys.stderr, heading + text.translate(_NO_CONTROLS))

    def error(self, text: str) -> None:
        """Writes a line to standard error, headed `error:`."""
        self.note(text, paint("error: ", "red", sys.stderr))

    def warn(self, warnings: Iterable[str]) -> None:
        """Writes each distinct warning to standard error, up to a screenful."""
        texts = list(dict.fromkeys(warnings))
        if len(texts) > _MOST_WARNINGS + 1:
            texts[_MOST_WARNINGS:] = [f"and {len(texts) - _MOST_WARNINGS} more, which --json lists"]
        for text in texts:
            self.note(text, paint("warning: ", "yellow", sys.stderr))

    def _write(self, stream: TextIO | None, text: str) -> None:
        self.progress.stop()
        if stream is None:
            return
        if not text.isascii():
            encoding = stream.encoding or "utf-8"
            text = text.encode(encoding, "symopt.spell").decode(encoding)
        stream.write(text if text.endswith("\n") else text + "\n")
        stream.flush()


def paint(text: str, colour: str, stream: TextIO | None) -> str:
    """The text in colour, if the stream is a terminal that shows colours."""
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" or not is_terminal(stream)
    if plain or (os.name == "nt" and "WT_SESSION" not in os.environ):  # the old Windows console
        return text
    return f"\x1b[1;{_COLOURS[colour]}m{text}\x1b[0m"


def exit_status(success: bool, interrupted: bool) -> int:
    """The exit status of a command that solved something."""
    return INTERRUPTED if interrupted else SUCCESS if success else FAILURE


def _spell(error: UnicodeError) -> tuple[str, int]:
    """ASCII for the characters that a console's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.split(" WITH ")[0].split()[-1]
        return letter.capitalize() if character.isupper() else letter.lower()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (bare or character.encode("ascii", "backslashreplace")).decode()


codecs.register_error("symopt.spell", _spell)
