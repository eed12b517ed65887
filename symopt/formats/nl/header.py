"""The ten lines of text that begin every `.nl` file."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from symopt.errors import ModelError, ParseError, Source, Span, SymoptError

LINES = 10
_LEAST_NUMBERS = (0, 3, 2, 2, 2, 2, 2, 2, 2, 5)  # on each line; older writers leave out the rest
_MOST_NUMBERS = 6
_COUNT = re.compile(r"[0-9]{1,10}")
_BIG_ENDIAN = 2  # as the kind of arithmetic


@dataclass(frozen=True)
class Header:
    """The sizes of the problem. The unknowns are sorted by kind, so these also say which are whole."""

    source: Source
    options: list[str]  # for the solver to echo in its `.sol` file
    counts: list[list[int]]  # on each line

    @property
    def unknowns(self) -> int:
        return self.counts[1][0]

    @property
    def rows(self) -> int:
        return self.counts[1][1]

    @property
    def objectives(self) -> int:
        return self.counts[1][2]

    @property
    def definitions(self) -> int:
        return sum(self.counts[9][:5])

    @property
    def byte_order(self) -> str:
        """That of a binary file, as `struct` writes it."""
        return ">" if self.counts[5][2] == _BIG_ENDIAN else "<"

    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Which unknowns are whole numbers, and which of those are declared binary."""
        in_rows, in_objectives, in_both = self.counts[4][:3]
        binary, whole, *whole_among_nonlinear = self.counts[6][:5]
        is_whole, is_binary = np.zeros((2, self.unknowns), dtype=bool)
        ends = (in_both, in_rows, max(in_rows, in_objectives), self.unknowns)
        for start, end, count in zip(
            (0, *ends), ends, [*whole_among_nonlinear, binary + whole], strict=False
        ):
            if not start + count <= end <= self.unknowns:
                raise self.error(6, "these counts of whole unknowns do not fit those of lines 2 and 5")
            is_whole[end - count : end] = True
        is_binary[self.unknowns - whole - binary : self.unknowns - whole] = True
        return is_whole, is_binary

    def error(self, line: int, cause: str, kind: type[SymoptError] = ParseError) -> SymoptError:
        """An error that points at a line, counted from 0."""
        lines = self.source.text.split("\n")
        start = sum(len(each) + 1 for each in lines[:line])
        return kind(cause, Span(self.source, start, start + len(lines[line])))


def read_header(name: str, lines: list[str], size: int) -> Header:
    """From the first lines of a file of `size` bytes, cut at the line feeds."""
    header = Header(Source(name, "\n".join(lines[:LINES])), lines[0][1:].partition("#")[0].split(), [[]])
    if not re.match(r"[gb](?:\d|\s|$)", lines[0]):
        raise header.error(0, "this is not an .nl file, which begins with `g` or `b` and a number")
    if len(lines) <= LINES:
        raise header.error(len(lines) - 1, "the file ends here, inside its header, so it has been cut short")
    for line in range(1, LINES):
        words = lines[line].partition("#")[0].split()
        if len(words) < _LEAST_NUMBERS[line] or not all(map(_COUNT.fullmatch, words)):
            raise header.error(line, f"this line of the header needs {_LEAST_NUMBERS[line]} or more counts")
        header.counts.append([*map(int, words), *[0] * _MOST_NUMBERS])
    for line, total in ((1, sum(header.counts[1][:3])), (9, header.definitions)):
        if total > size:
            raise header.error(line, "the file is too short for these sizes, so it may have been cut short")
    for line, position, what in ((1, 5, "logical constraints"), (2, 2, "complementarity constraints")):
        if header.counts[line][position]:
            raise header.error(line, f"symopt cannot represent {what}", ModelError)
    return header
