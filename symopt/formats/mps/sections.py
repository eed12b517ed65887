"""Cuts an MPS file into its sections, each a list of lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError
from symopt.formats.words import GLUE, Words, blanked

QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_WITH_ARGUMENT = ("OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX")
_PLAIN = ("ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "INDICATORS", "ENDATA")
_REFUSED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    "PWLNAM": "piecewise-linear constraints",
    "PWLCON": "piecewise-linear constraints",
    "SCENARIOS": "scenarios",
}
HEADINGS = {
    name.encode(): k for k, name in enumerate(["NAME", *_WITH_ARGUMENT, *_PLAIN, *QUADRATIC, *_REFUSED])
}
HEADINGS |= {name.lower(): k for name, k in HEADINGS.items()}
_MOST_SECTIONS_WITHOUT_ROW = 100  # Only a quadratic section, which names its row, has reason to repeat.
# In the fixed form: the columns between the fields, and those of the three names, counted from 0.
_GAPS = [0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48]
_NAME_FIELDS = ((4, 12), (14, 22), (39, 47))


class Section(NamedTuple):
    """A heading, and the lines under it by their first words and their numbers of words."""

    name: str
    heading: int  # the position of the word
    argument: int | None  # that of the word after it on its line
    firsts: np.ndarray
    counts: np.ndarray


def without_comments(content: bytes) -> bytes:
    """With blanks for each line that begins with a star, and for the rest of one from a lone dollar sign."""
    data = np.frombuffer(b"\n" + content + b"\n", np.uint8)
    stars, dollars = np.flatnonzero(data == ord("*")), np.flatnonzero(data == ord("$"))
    is_lone = (data[dollars - 1] <= ord(" ")) & (data[dollars + 1] == ord(" "))
    starts = np.append(stars[data[stars - 1] == ord("\n")], dollars[is_lone])
    return blanked(data, starts)[1:-1].tobytes() if len(starts) else content


def with_names_glued(content: bytes) -> bytes | None:
    """A file in fixed columns, with `GLUE` for each blank inside a name. None if it is not such a file."""
    data = np.frombuffer(content + b"\n", np.uint8).copy()
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    is_data = data[starts] == ord(" ")
    starts, ends = starts[is_data], ends[is_data]
    if any((data[np.minimum(starts + gap, ends)] > ord(" ")).any() for gap in _GAPS):
        return None
    for first, last in _NAME_FIELDS:
        places = np.minimum(starts[:, None] + np.arange(first, last), ends[:, None])
        filled = data[places] > ord(" ")
        before = np.logical_or.accumulate(filled, axis=1)
        after = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
        data[places[before & after & ~filled]] = ord(GLUE)
    glued = data[:-1].tobytes()
    return None if glued == content else glued


def split(words: Words) -> list[Section]:
    """The sections up to ENDATA. One that holds what symopt cannot represent is refused."""
    lines = _heading_lines(words)
    if not len(lines) or lines[0] > 0:
        raise words.error(0, "this is not an MPS file, which begins with NAME or ROWS")
    sections: list[Section] = []
    has_ended, plain_count = False, 0
    for line, end in zip(lines.tolist(), [*lines[1:].tolist(), len(words.firsts)], strict=True):
        heading = int(words.firsts[line])
        name = words.text[heading].decode().upper()
        if name in _REFUSED:
            cause = f"symopt cannot represent {_REFUSED[name]}, which the section {name} holds"
            raise words.error(heading, cause, kind=ModelError)
        # CPLEX once wrote the quadratic part after ENDATA, as a second file.
        if has_ended and name not in ("NAME", "ENDATA", *QUADRATIC):
            raise words.error(heading, "the section {} comes after ENDATA")
        plain_count += name not in ("QSECTION", "QCMATRIX")
        if plain_count > _MOST_SECTIONS_WITHOUT_ROW:
            raise words.error(heading, "the section {} is repeated too often")
        has_ended |= name == "ENDATA"
        argument = heading + 1 if words.counts[line] > 1 else None
        body = slice(line + 1, end)
        sections.append(Section(name, heading, argument, words.firsts[body], words.counts[body]))
        if name != "ENDATA":
            _refuse_unknown_heading(words, sections[-1])
    if sections[-1].name != "ENDATA":
        raise words.error(len(words.text), "the file ends here without ENDATA, so it may have been cut short")
    return sections


def _at_margin(words: Words, at: np.ndarray) -> np.ndarray:
    starts = words.starts[at]
    return (starts == 0) | (words.bytes[starts - 1] == ord("\n"))


def _heading_lines(words: Words) -> np.ndarray:
    """A free file may have data at the margin too, such as a right-hand side that is called RHS."""
    lines = np.flatnonzero(_at_margin(words, words.firsts))
    kinds = words.find(words.firsts[lines], HEADINGS)
    most = np.where(np.isin(kinds, [HEADINGS[name.encode()] for name in _WITH_ARGUMENT]), 2, 1)
    is_free_form = np.isin(kinds, [HEADINGS[b"CSECTION"]]) | (
        (kinds == 0) & _may_be_title(words, lines, kinds)
    )
    return lines[(kinds >= 0) & ((words.counts[lines] <= most) | is_free_form)]


def _may_be_title(words: Words, lines: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Whether each line lies outside ROWS ... ENDATA, where NAME can only be a heading."""
    return np.cumsum(kinds == HEADINGS[b"ROWS"]) <= np.cumsum(kinds == HEADINGS[b"ENDATA"])


def _refuse_unknown_heading(words: Words, section: Section) -> None:
    if section.name == "NAME" and len(section.firsts):
        raise words.error(int(section.firsts[0]), "expected a section such as ROWS, but found {}")
    alone = section.firsts[section.counts == 1]
    if len(alone) and not section.name.startswith("OBJ"):
        words.look_up(alone[_at_margin(words, alone)], HEADINGS, "there is no section {} in an MPS file")
