"""The lines of an `.nl` file as a table: a letter and up to three numbers each, from text or from binary."""

from __future__ import annotations

import re
import struct
from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symopt.errors import ModelError, ParseError, Source, SymoptError
from symopt.formats.nl import opcodes
from symopt.formats.nl.header import LINES, Header
from symopt.formats.words import Words, blanked, span_of_bytes

WIDTH = 3
NO_LETTER = 0
# The fields that follow each letter, as `struct` names them.
FIELDS = {"C": "i", "O": "ii", "V": "iii", "J": "ii", "G": "ii", "S": "ii", "x": "i", "d": "i", "k": "i"}
FIELDS |= {"r": "", "b": "", "o": "i", "v": "i", "n": "d", "s": "h", "l": "i"}
LIMIT_FIELDS = ("dd", "d", "d", "", "d", "ii")  # after each type of limit, in the segments r and b

_REFUSED = {"F": "the imported function", "f": "an imported function", "L": "logical constraints"}
_NAMED = re.compile(rb"\nS[ \t]*\S+[ \t]+\S+[ \t]+(\S+)|\nF[^\n]*")
_REAL_SUFFIX = 4  # a bit of a suffix's kind


@dataclass(eq=False)
class Records:
    """A line with no letter is an entry of the table above it, or the length of an operator's list."""

    letters: np.ndarray
    numbers: np.ndarray  # WIDTH for each, and 0 where it has fewer
    counts: np.ndarray  # how many it has
    suffixes: list[str]  # the name in each S segment
    error: Callable[[int, str, type[SymoptError]], SymoptError]  # at a record; past the last is the last

    def having(self, letters: str) -> np.ndarray:
        """Whether each record has one of the letters."""
        table = np.zeros(256, dtype=bool)
        table[list(letters.encode())] = True
        return table[self.letters]

    def require(self, holds: np.ndarray, at: np.ndarray, cause: str) -> None:
        """Raises an error at the first of the records `at` for which the condition does not hold."""
        if not holds.all():
            raise self.error(int(at[~holds].min()), cause, ParseError)

    def indices(self, at: np.ndarray, field: int, count: int, what: str) -> np.ndarray:
        """A field of some records, which must be a whole number from 0 to count − 1."""
        values = self.numbers[at, field]
        cause = f"{what} must be a whole number from 0 to {count - 1}" if count else f"there is no {what}"
        self.require((values >= 0) & (values < count) & (values == np.rint(values)), at, cause)
        return values.astype(np.intp)

    def finite(self, at: np.ndarray, field: int) -> np.ndarray:
        """A field of some records, which must be a finite number."""
        self.require(np.isfinite(self.numbers[at, field]), at, "this number must be finite")
        return self.numbers[at, field]


def from_text(source: Source) -> Records:
    """The records that follow the header."""
    content = source.text.encode()
    data = np.frombuffer(content, np.uint8)
    breaks = np.flatnonzero(data[:-1] == ord("\n"))
    data = blanked(data, np.append(np.flatnonzero(data == ord("#")), np.append(0, breaks[: LINES - 1] + 1)))
    starts = breaks + 1
    is_letter = (data[starts] | 32) - np.uint8(ord("a")) < 26
    starts = starts[is_letter]
    letters = data[starts]
    suffixes = []
    for found in _NAMED.finditer(content, int(starts[0]) - 1 if len(starts) else len(content)):
        if found[0].startswith(b"\nF"):
            name = (found[0].partition(b"#")[0].split())[-1].decode(errors="replace")
            words = Words(source, content)
            word = int(np.searchsorted(words.starts, found.start()))
            raise words.error(word, f"symopt cannot represent {_REFUSED['F']} `{name[:60]}`", kind=ModelError)
        suffixes.append(found[1].decode(errors="replace"))
        data[slice(*found.span(1))] = ord(" ")
    # A letter becomes a blank, or a 0 if it stands alone, so that every word is a number.
    is_bare = (letters == ord("r")) | (letters == ord("b"))
    data[starts] = np.where(is_bare, ord("0"), ord(" "))
    words = Words(source, data.tobytes())
    lines = np.searchsorted(words.starts[words.firsts], starts)
    is_whole = np.append(words.starts[words.firsts], len(data) + 2)[lines] - starts <= 1
    if not is_whole.all():
        start = int(starts[is_whole.argmin()])
        raise ParseError("a number must follow this letter", span_of_bytes(source, start, start + 1))
    by_line = np.full(len(words.firsts), NO_LETTER, dtype=np.uint8)
    by_line[lines] = letters

    def error(record: int, cause: str, kind: type[SymoptError]) -> SymoptError:
        start = (
            int(words.starts[words.firsts[min(record, len(by_line) - 1)]]) if len(by_line) else len(data) - 1
        )
        line = content.rfind(b"\n", 0, start) + 1
        end = line + len(re.match(rb"[^\n#]*", content[line : line + 200])[0].rstrip())  # type: ignore[index]
        return kind(cause, span_of_bytes(source, line, end))

    records = Records(by_line, np.zeros((len(by_line), WIDTH)), words.counts.copy(), suffixes, error)
    for record in np.flatnonzero((by_line != NO_LETTER) & ~records.having("".join(FIELDS)))[:1]:
        raise error(record, *_about_letter(chr(by_line[record])))
    if not content.endswith(b"\n") and content[-1:].strip():
        raise error(len(by_line), "this line has no end, so the file may have been cut short", ParseError)
    records.require(words.counts <= WIDTH, np.arange(len(by_line)), "this line has too many numbers")
    values = words.numbers(np.arange(len(words.text)), infinite=True)
    for field in range(WIDTH):
        has = words.counts > field
        records.numbers[has, field] = values[words.firsts[has] + field]
    records.counts[lines[is_bare]] -= 1
    return records


def _about_letter(letter: str) -> tuple[str, type[SymoptError]]:
    if letter in _REFUSED:
        return f"symopt cannot represent {_REFUSED[letter].replace('the', 'an')}", ModelError
    return f"no line of an .nl file begins with {letter!r}", ParseError


class _BinaryReader:
    """A binary record's place follows only from those before it, so this reads them one by one."""

    def __init__(self, content: bytes, start: int, header: Header) -> None:
        self.content, self.position, self.header = content, start, header
        self.rows, self.suffixes = array("d"), list[str]()  # each row: position, letter, count and numbers
        layouts = {*FIELDS.values(), *LIMIT_FIELDS, "id"}
        self._layouts = {fields: struct.Struct(header.byte_order + fields) for fields in layouts}

    def error(self, position: int, cause: str, kind: type[SymoptError] = ParseError) -> SymoptError:
        return kind(f"{self.header.source.name}, at byte {position}: {cause}")

    def read(self) -> None:
        while self.position < len(self.content):
            letter = chr(self.content[self.position])
            self.position += 1
            if letter == "F":
                self._take("iii")
                cause = f"symopt cannot represent {_REFUSED['F']} `{self._name()[:60]}`"
                raise self.error(self.position, cause, ModelError)
            if letter not in FIELDS:
                raise self.error(self.position - 1, *_about_letter(letter))
            if not self._entries(letter, self._record(ord(letter), FIELDS[letter])):
                return

    def _entries(self, letter: str, numbers: tuple) -> bool:
        """Reads what has no letter after a record. It is False if the rest cannot be made out."""
        if letter == "o":
            if numbers[0] not in opcodes.OPERATORS:
                return False
            self._table("i", int(opcodes.OPERATORS[numbers[0]][1] == opcodes.COUNTED))
        elif letter in "VJG":
            self._table("id", numbers[1])
        elif letter in "xdk":
            self._table("i" if letter == "k" else "id", numbers[0])
        elif letter == "S":
            self.suffixes.append(self._name())
            self._table("id" if numbers[0] & _REAL_SUFFIX else "ii", numbers[1])
        elif letter in "rb":
            for _ in range(self.header.rows if letter == "r" else self.header.unknowns):
                kind = self._bytes(1)[0] - ord("0")
                if not 0 <= kind < len(LIMIT_FIELDS):
                    raise self.error(self.position - 1, "the type of a limit is a digit from 0 to 5")
                self._record(NO_LETTER, LIMIT_FIELDS[kind], (kind,))
        return True

    def _bytes(self, count: int) -> bytes:
        if not 0 <= count <= len(self.content) - self.position:
            raise self.error(self.position, "the file ends inside this record, so it may have been cut short")
        self.position += count
        return self.content[self.position - count : self.position]

    def _take(self, fields: str) -> tuple:
        layout = self._layouts[fields]
        return layout.unpack(self._bytes(layout.size))

    def _name(self) -> str:
        return self._bytes(self._take("i")[0]).decode(errors="replace")

    def _record(self, letter: int, fields: str, lead: tuple = ()) -> tuple:
        position, numbers = self.position - 1, lead + self._take(fields)
        self.rows.extend((position, letter, len(numbers), *numbers, 0, 0, 0)[: 3 + WIDTH])
        return numbers

    def _table(self, fields: str, count: int) -> None:
        if count:
            size, start = self._layouts[fields].size, self.position
            layout = [(str(k), self.header.byte_order + field) for k, field in enumerate(fields)]
            entries = np.frombuffer(self._bytes(count * size), layout)
            rows = np.zeros((count, 3 + WIDTH))
            rows[:, 0], rows[:, 2] = range(start, self.position, size), len(fields)
            for k in range(len(fields)):
                rows[:, 3 + k] = entries[str(k)]
            self.rows.frombytes(rows.tobytes())


def from_binary(content: bytes, start: int, header: Header) -> Records:
    """The records from the byte `start` on."""
    reader = _BinaryReader(content, start, header)
    reader.read()
    rows = np.array(reader.rows).reshape(-1, 3 + WIDTH)

    def error(record: int, cause: str, kind: type[SymoptError]) -> SymoptError:
        return reader.error(int(rows[record, 0]) if record < len(rows) else len(content), cause, kind)

    records = Records(
        rows[:, 1].astype(np.uint8), rows[:, 3:], rows[:, 2].astype(int), reader.suffixes, error
    )
    records.require(~np.isnan(records.numbers).any(axis=1), np.arange(len(rows)), "this is not a number")
    return records
