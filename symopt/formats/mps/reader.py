"""Reads an MPS or QPS file, a whole section at a time."""

from __future__ import annotations

import numpy as np

from symopt.errors import ModelError, ParseError
from symopt.formats.files import read_text
from symopt.formats.flat import FlatModel, Indicators, Terms, as_limits, no_indices
from symopt.formats.mps import sections
from symopt.formats.mps.bounds import read_bounds, refuse_second_set
from symopt.formats.words import Words, as_text

_FREE, _EQUAL, _AT_MOST, _AT_LEAST = range(4)
_ROW_TYPES = {bytes([letter]): k % 4 for k, letter in enumerate(b"NELGnelg")}
_SENSES = {b"MIN": 1, b"MINIMIZE": 1, b"MINIMISE": 1, b"MAX": -1, b"MAXIMIZE": -1, b"MAXIMISE": -1}
_PULP_MAXIMUM = "*SENSE:Maximize"  # how PuLP begins such a file
_UNKNOWN_ROW, _UNKNOWN_COLUMN = "the row {} is not in ROWS", "the column {} is not in COLUMNS"


def read(name: str) -> FlatModel:
    """The model in the file. Its fields are taken to be words, and failing that, to be in fixed columns."""
    source = read_text(name)
    content = sections.without_comments(source.text.encode())
    try:
        return _Reader(Words(source, content)).model()
    except ParseError as as_words:
        if (glued := sections.with_names_glued(content)) is None:
            raise
        try:
            return _Reader(Words(source, glued)).model()
        except ParseError as in_columns:  # The reading that got further is the likelier one.
            raise max(as_words, in_columns, key=lambda error: error.span.line if error.span else 0) from None


class _Reader:
    def __init__(self, words: Words) -> None:
        self.words, self.sections = words, sections.split(words)
        self.rows: dict[bytes, int] = {}  # The objective has the number after the last constraint's.
        self.columns: dict[bytes, int] = {}

    def model(self) -> FlatModel:
        types = self._read_rows()
        self.objective = len(types)
        linear, integer = self._read_columns()
        sides, ranges = self._by_row("RHS", "right-hand sides"), self._by_row("RANGES", "ranges")
        row_lower, row_upper = _row_limits(types, sides[:-1], ranges[:-1])
        model = FlatModel(
            name=self.words.source.name,
            column_names=as_text(list(self.columns)),
            lower=np.zeros(len(integer)),
            upper=np.full(len(integer), np.inf),
            integer=integer,
            row_names=as_text(list(self.rows)[: self.objective]),
            row_lower=row_lower,
            row_upper=row_upper,
            linear=linear,
            quadratic=self._read_quadratic(),
            constant=0.0 if np.isnan(sides[-1]) else -float(sides[-1]),
            sense=self._read_sense(),
            indicators=self._read_indicators(),
        )
        read_bounds(self.words, *self._lines("BOUNDS"), self.columns, model)
        if model.sense > 0 and self.words.source.text.startswith(_PULP_MAXIMUM):
            model.warnings.append(
                f"{model.name}: `{_PULP_MAXIMUM}` is only a comment, so the objective is minimised; "
                "to maximise it, add the line `OBJSENSE MAX` after NAME"
            )
        return model

    def _lines(self, *names: str) -> tuple[np.ndarray, np.ndarray]:
        """The first word and the number of words of each line in the sections of these names."""
        found = [section for section in self.sections if section.name in names]
        firsts = np.concatenate([no_indices(), *(section.firsts for section in found)])
        return firsts, np.concatenate([no_indices(), *(section.counts for section in found)])

    def _setting(self, *names: str) -> int | None:
        """The one word of a section such as OBJSENSE, on the heading's line or the next."""
        found = [section for section in self.sections if section.name in names]
        if not found:
            return None
        if len(found) > 1 or (found[0].argument is not None) + found[0].counts.sum() != 1:
            raise self.words.error(found[-1].heading, "{} must come once, with one word after it")
        return found[0].heading + 1

    def _read_sense(self) -> int:
        word = self._setting("OBJSENSE", "OBJSENS")
        if word is None:
            return 1
        if self.words.text[word].upper() not in _SENSES:
            raise self.words.error(word, "the sense of the objective is MIN or MAX, not {}")
        return _SENSES[self.words.text[word].upper()]

    def _read_rows(self) -> np.ndarray:
        """Numbers the rows, and returns the types of all but the objective."""
        words = self.words
        firsts, counts = self._lines("ROWS", "LAZYCONS", "USERCUTS")
        types = words.look_up(firsts, _ROW_TYPES, "the type of a row is N, E, L or G, not {}")
        if len(ranked := firsts[(counts == 6) & (types == _FREE)]):
            cause = "symopt cannot represent several objectives with priorities and weights"
            raise words.error(int(ranked[0]), cause, kind=ModelError)
        words.require(counts == 2, firsts, "a line of ROWS has a type and a name")
        names = firsts + 1
        every = words.numbered(names)
        words.require_distinct(words.find(names, every), names, "there is already a row {}")
        objective = np.flatnonzero(types == _FREE)[:1]
        if (chosen := self._setting("OBJNAME")) is not None:
            objective = words.look_up(np.array([chosen]), every, _UNKNOWN_ROW)
            words.require(types[objective] == _FREE, np.array([chosen]), "the objective {} must have type N")
        self.rows = words.numbered(np.append(np.delete(names, objective), names[objective]))
        return np.delete(types, objective)

    def _read_columns(self) -> tuple[Terms, np.ndarray]:
        """Numbers the columns, and returns the linear terms and which columns are whole numbers."""
        words = self.words
        firsts, counts = self._lines("COLUMNS")
        form = "a line of COLUMNS has a column, and then one or two rows, each with its number"
        words.require(counts >= 3, firsts, form)
        is_marker = words.text[firsts + 1] == b"'MARKER'"
        markers = firsts[is_marker] + 2
        cause = "symopt cannot represent the marker {}: it reads 'INTORG' and 'INTEND'"
        opens = words.look_up(markers, {b"'INTEND'": 0, b"'INTORG'": 1}, cause)
        is_whole = np.append(0, opens)[np.cumsum(is_marker)][~is_marker] == 1
        firsts, counts = firsts[~is_marker], counts[~is_marker]
        words.require((counts == 3) | (counts == 5), firsts, form)
        self.columns = words.numbered(firsts)
        columns = words.find(firsts, self.columns)
        integer = np.zeros(len(self.columns), dtype=bool)
        integer[columns[is_whole]] = True
        lines, at = _pairs(firsts + 1, counts == 5)
        rows = words.look_up(at, self.rows, _UNKNOWN_ROW)
        terms = Terms(rows, columns[None, lines], words.numbers(at + 1))
        keys = columns[lines] * (self.objective + 1) + rows
        words.require_distinct(keys, at, "this column already has an entry in the row {}")
        return terms, integer

    def _by_row(self, section: str, what: str) -> np.ndarray:
        """The number that RHS or RANGES gives each row, or NaN."""
        words = self.words
        firsts, counts = self._lines(section)
        form = f"a line of {section} has the name of the set, and then one or two rows, each with its number"
        words.require((counts >= 2) & (counts <= 5), firsts, form)
        has_set = counts % 2 == 1
        _, at = _pairs(firsts + has_set, counts >= 4)
        rows = words.look_up(at, self.rows, _UNKNOWN_ROW)
        values = np.full(self.objective + 1, np.nan)
        values[rows] = words.numbers(at + 1, infinite=True)
        words.numbers(at[rows == self.objective] + 1)
        refuse_second_set(words, firsts[has_set], what)
        words.require_distinct(rows, at, f"the row {{}} is already in {section}")
        return values

    def _read_quadratic(self) -> Terms:
        """QCMATRIX gives the Q of x'Qx, and the others that of x'Qx/2. QUADOBJ gives one triangle of it."""
        words = self.words
        found = [section for section in self.sections if section.name in sections.QUADRATIC]
        firsts, counts = self._lines(*sections.QUADRATIC)
        form = "a line of a quadratic section has a column, and then one or two columns, each with its number"
        words.require((counts == 3) | (counts == 5), firsts, form)
        lines, at = _pairs(firsts + 1, counts == 5)
        owner = np.repeat(np.arange(len(found)), [len(section.firsts) for section in found])[lines]
        headings = np.array([section.heading for section in found], dtype=np.intp)
        names_row = np.array([section.argument is not None for section in found], dtype=bool)
        kinds = np.array([section.name for section in found], dtype=str)
        words.require(names_row | (kinds != "QCMATRIX"), headings, "{} needs the name of a row after it")
        rows = np.full(len(found), self.objective)
        rows[names_row] = words.look_up(headings[names_row] + 1, self.rows, _UNKNOWN_ROW)
        words.require_distinct(rows, headings, "this row already has a quadratic section")
        i, j = (words.look_up(each, self.columns, _UNKNOWN_COLUMN) for each in (firsts[lines], at))
        values = words.numbers(at + 1)

        pair = np.unique(np.minimum(i, j) * len(self.columns) + np.maximum(i, j), return_inverse=True)[1]
        pair = np.unique(pair * len(found) + owner, return_inverse=True)[1]
        words.require_distinct(2 * pair + (i > j), at, "this entry of the matrix has been given already")
        is_mirrored = np.bincount(pair)[pair] == 2
        kind = kinds[owner]
        cause = "QUADOBJ holds one triangle, but this entry is in both"
        words.require(~is_mirrored | (kind != "QUADOBJ"), at, cause, "for the whole matrix, write QMATRIX")
        cause = "QMATRIX holds the whole matrix, but this entry has no mirror image"
        is_whole = is_mirrored | (i == j) | (values == 0)
        words.require(is_whole | (kind != "QMATRIX"), at, cause, "for one triangle, write QUADOBJ")
        weights = np.where((kind == "QCMATRIX") | ~is_whole, values, values / 2)
        return Terms(rows[owner], np.stack([i, j]), weights)

    def _read_indicators(self) -> Indicators:
        words = self.words
        firsts, counts = self._lines("INDICATORS")
        form = "a line of INDICATORS has IF, a row, a column, and 0 or 1"
        words.require((counts == 4) & (words.text[firsts] == b"IF"), firsts, form)
        rows = words.look_up(firsts + 1, self.rows, _UNKNOWN_ROW)
        words.require(rows < self.objective, firsts + 1, "{} is the objective, and cannot have an indicator")
        words.require_distinct(rows, firsts + 1, "the row {} already has an indicator")
        values = words.numbers(firsts + 3)
        words.require((values == 0) | (values == 1), firsts + 3, form)
        return Indicators(rows, words.look_up(firsts + 2, self.columns, _UNKNOWN_COLUMN), values)


def _pairs(starts: np.ndarray, has_two: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For lines of one or two pairs of a name and a number: the line of each pair, and its first word."""
    lines = np.repeat(np.arange(len(starts)), 1 + has_two)
    return lines, starts[lines] + 2 * (np.diff(lines, prepend=-1) == 0)


def _row_limits(types: np.ndarray, sides: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A range reaches away from the side of an inequality, and from that of an equation by its own sign."""
    sides = as_limits(np.where(np.isnan(sides), 0.0, sides))
    width = np.where(np.isnan(ranges), np.where(types == _EQUAL, 0, np.inf), np.abs(as_limits(ranges)))
    goes_down = (types == _AT_MOST) | ((types == _EQUAL) & (ranges < 0))
    far = np.where(goes_down, -width, width)
    far[np.isfinite(far)] += sides[np.isfinite(far)]
    lower, upper = np.where(goes_down, far, sides), np.where(goes_down, sides, far)
    return np.where(types == _FREE, -np.inf, lower), np.where(types == _FREE, np.inf, upper)
