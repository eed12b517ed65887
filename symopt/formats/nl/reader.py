"""Reads an `.nl` file, with the names in the `.col` and `.row` files beside it."""

from __future__ import annotations

import os

import numpy as np

from symopt.errors import ModelError, ParseError, Source
from symopt.formats import stub_of
from symopt.formats.files import read_bytes, read_text
from symopt.formats.flat import FlatModel, Terms
from symopt.formats.forest import runs
from symopt.formats.nl import expressions
from symopt.formats.nl.header import LINES, Header, read_header
from symopt.formats.nl.records import FIELDS, LIMIT_FIELDS, NO_LETTER, Records, from_binary, from_text
from symopt.language.text import decode

_SEGMENTS = "COVJGSxdkrb"
_SOS_SUFFIXES = ("sos", "sosno", "sosref", "ref")
_HARMLESS_SUFFIXES = ("sstatus", "dual")  # what an earlier solve leaves behind
_RANGE, _AT_MOST, _AT_LEAST, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_CUT_SHORT = "so it may have been cut short"


def read(name: str) -> FlatModel:
    """The model in the file, with its first objective."""
    header, records = _records(name)
    segments = _Segments(header, records)
    n, m = header.unknowns, header.rows
    lower, upper = segments.limits("b", n)
    is_whole, is_binary = header.kinds()
    warnings = _about_suffixes(name, records.suffixes)
    if header.objectives > 1:
        warnings.append(f"{name} has {header.objectives} objectives, and only the first is used")
    heads, owners, places = segments.expression_heads()
    forest = expressions.read_forest(records, heads, owners, segments.entries("V")[0], places, n)
    row_lower, row_upper = segments.limits("r", m)
    maximises = records.numbers[heads[owners == m], 1].any()
    return FlatModel(
        name=name,
        column_names=_names(name, ".col", "v", n, 0, warnings),
        lower=np.where(is_binary, np.maximum(lower, 0), lower),
        upper=np.where(is_binary, np.minimum(upper, 1), upper),
        integer=is_whole,
        row_names=_names(name, ".row", "c", m, header.objectives, warnings),
        row_lower=row_lower,
        row_upper=row_upper,
        linear=Terms.joined(1, [segments.linear("J"), segments.linear("G")]),
        quadratic=Terms.joined(2, []),
        sense=-1 if maximises else 1,
        start=segments.start(),
        forest=forest,
        warnings=warnings,
    )


def header_of(name: str, content: bytes) -> Header:
    """The header of a file with this content."""
    if content.startswith(b"b"):
        lines = [line.decode("latin-1") for line in content.split(b"\n", LINES)[: LINES + 1]]
        return read_header(name, lines, len(content))
    return read_header(name, decode(content, name).split("\n", LINES), len(content))


def _records(name: str) -> tuple[Header, Records]:
    content = read_bytes(name)
    header = header_of(name, content)
    if content.startswith(b"b"):
        return header, from_binary(content, len(header.source.text) + 1, header)
    return header, from_text(Source(name, decode(content, name)))


class _Segments:
    """Each begins with a record that has a letter of `_SEGMENTS`. Making this checks their lengths."""

    def __init__(self, header: Header, records: Records) -> None:
        self.header, self.records = header, records
        every = np.arange(len(records.letters))
        is_head, is_plain = records.having(_SEGMENTS), records.letters == NO_LETTER
        records.require(is_head[:1], every[:1], "a segment must begin here, with a letter such as C, O or b")
        expected = np.zeros(256, dtype=int)
        expected[list(map(ord, FIELDS))] = list(map(len, FIELDS.values()))
        is_right = is_plain | (records.counts == expected[records.letters])
        records.require(is_right, every, "this line has too few or too many numbers for its letter")
        is_plain[expressions.list_lengths(records)] = False

        self.heads = heads = np.flatnonzero(is_head)
        segment = np.cumsum(is_head) - 1
        stray = records.having(expressions.TOKENS) & ~records.having("COV")[heads][segment]
        records.require(~stray, every, "an expression belongs under a line that begins with C, O or V")
        kinds = [records.having(letters)[heads] for letters in ("VJGS", "xdk", "r", "b")]
        wanted = [records.numbers[heads, 1], records.numbers[heads, 0], header.rows, header.unknowns]
        lengths = np.select(kinds, wanted, 0)
        is_entry = every - heads[segment] <= lengths[segment]
        records.require(~is_plain | is_entry, every, "this line is one more than its segment has room for")
        self._lengths = np.bincount(segment[is_plain], minlength=len(heads))
        for k in np.flatnonzero(self._lengths != lengths)[:1]:
            cause = f"this segment should have {lengths[k]:.15g} entries, but has {self._lengths[k]}"
            raise records.error(heads[k], cause + f", {_CUT_SHORT}" * bool(k == len(heads) - 1), ParseError)

    def entries(self, letter: str) -> tuple[np.ndarray, np.ndarray]:
        """The records in the tables of these segments, and the head of each one's segment."""
        chosen = self.records.letters[self.heads] == ord(letter)
        which, positions = runs(self._lengths[chosen])
        heads = self.heads[chosen][which]
        at = heads + 1 + positions
        if letter not in "rb":
            self.records.require(self.records.counts[at] == 2, at, "this line needs an index and a number")
        return at, heads

    def numbered(self, letter: str, count: int, what: str) -> tuple[np.ndarray, np.ndarray]:
        """The heads of these segments, and the number that each has, which no other may have."""
        heads = self.heads[self.records.letters[self.heads] == ord(letter)]
        numbers = self.records.indices(heads, 0, count, what)
        order = np.argsort(numbers, kind="stable")
        self.records.require(np.diff(numbers[order]) > 0, heads[order[1:]], "this segment is repeated")
        return heads, numbers

    def expression_heads(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The heads of the expressions, the row of each, and the row of each defined variable."""
        header, n, m = self.header, self.header.unknowns, self.header.rows
        constraints, rows = self.numbered("C", m, "a constraint")
        objectives, ranks = self.numbered("O", header.objectives, "an objective")
        definitions, numbers = self.numbered("V", n + header.definitions, "a defined variable")
        self.records.require(numbers >= n, definitions, "this is an unknown, and so cannot be defined")
        self._require_all(len(rows), m, "C segments")
        self._require_all(len(ranks), header.objectives, "O segments")
        self._require_all(len(numbers), header.definitions, "V segments")
        in_order = m + 1 + np.arange(len(numbers))
        heads = np.concatenate([constraints, objectives, definitions])
        owners = np.concatenate([rows, np.where(ranks == 0, m, -1), in_order])
        return np.sort(heads), owners[np.argsort(heads)], in_order[np.argsort(numbers)]

    def linear(self, letter: str) -> Terms:
        """The terms of the constraints, for J, or those of the first objective, for G."""
        header, records, is_objective = self.header, self.records, letter == "G"
        count, what = (header.objectives, "an objective") if is_objective else (header.rows, "a constraint")
        self.numbered(letter, count, what)
        at, heads = self.entries(letter)
        self._require_all(len(at), header.counts[7][is_objective], f"entries in {letter} segments")
        rows = records.numbers[heads, 0].astype(np.intp)
        terms = Terms(
            rows, records.indices(at, 0, header.unknowns, "an unknown")[None], records.finite(at, 1)
        )
        return terms._replace(rows=rows + header.rows).where(rows == 0) if is_objective else terms

    def limits(self, letter: str, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits of the rows, for r, or of the unknowns, for b."""
        records = self.records
        at, heads = self.entries(letter)
        self._require_all(len(at), count, f"entries in the segment {letter}")
        records.require(heads == heads[:1], heads, "this segment is repeated")
        kinds = records.indices(at, 0, len(LIMIT_FIELDS), "the type of a limit")
        for record in at[kinds == _COMPLEMENTS][:1]:
            raise records.error(record, "symopt cannot represent complementarity constraints", ModelError)
        is_right = records.counts[at] - 1 == np.array(list(map(len, LIMIT_FIELDS)))[kinds]
        records.require(is_right, at, "this line has too few or too many numbers for its type of limit")
        first, second = records.numbers[at, 1:].T
        lower = np.where((kinds == _AT_MOST) | (kinds == _FREE), -np.inf, first)
        return lower, np.select(
            [kinds == _RANGE, (kinds == _AT_LEAST) | (kinds == _FREE)], [second, np.inf], first
        )

    def start(self) -> np.ndarray:
        at, _ = self.entries("x")
        start = np.full(self.header.unknowns, np.nan)
        start[self.records.indices(at, 0, len(start), "an unknown")] = self.records.finite(at, 1)
        return start

    def _require_all(self, found: int, promised: int, what: str) -> None:
        if found < promised:
            cause = f"the file ends here with {found} of its {promised} {what}, {_CUT_SHORT}"
            raise self.records.error(len(self.records.letters), cause, ParseError)


def _about_suffixes(name: str, suffixes: list[str]) -> list[str]:
    for suffix in set(suffixes) & set(_SOS_SUFFIXES):
        raise ModelError(f"{name}: symopt cannot represent special ordered sets, which `.{suffix}` declares")
    unread = [f"`{suffix[:60]}`" for suffix in dict.fromkeys(suffixes) if suffix not in _HARMLESS_SUFFIXES]
    return [f"{name}: these suffixes have no effect: {', '.join(unread[:10])}"] if unread else []


def _names(name: str, suffix: str, prefix: str, count: int, extra: int, warnings: list[str]) -> list[str]:
    """Those in the file beside the model, which may have `extra` more; or else the prefix and a number."""
    stub = stub_of(name)
    for path in filter(os.path.isfile, (stub + suffix, f"{stub}{suffix}.gz")):
        names = [line.strip() for line in read_text(path).text.rstrip().split("\n") if line]
        if len(names) in (count, count + extra) and len(set(names[:count]) - {""}) == count:
            return names[:count]
        warnings.append(f"{path} does not hold {count} distinct names, so it belongs to another model")
    return list(map(f"{prefix}{{}}".format, range(count)))
