"""The cells of one column: as a list or, for a regular file, as places in its bytes that NumPy works on."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import count

import numpy as np

from symopt.language.data.cells import Cell
from symopt.language.data.splitting import COMMENT_MARKS, SPACES, WIDE_SPACES

_WORD = 8  # bytes compared at a time
_LONGEST_PACKED = 12 * _WORD  # a column with a longer cell is taken cell by cell
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(_WORD + 1)], dtype=np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Knuth's multiplicative hashing
_IN_PLAIN_NUMBERS = b"0123456789.eE+- \0"
_NEWLINE, _QUOTE, _ZERO, _POINT, _MINUS = b'\n"0.-'
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**k) for k in range(_EXACT_DIGITS + 1)])
_ROWS_AT_A_TIME, _BYTES_AT_A_TIME = 1 << 14, 1 << 18  # few enough to stay in the processor's cache


@dataclass(eq=False)
class ListedColumn:
    """Cells that are Python's strings and numbers."""

    listed: list[Cell]

    def cells(self, rows: np.ndarray) -> list[Cell]:
        """The cells in these rows."""
        return [self.listed[row] for row in rows.tolist()]

    def distinct(self) -> tuple[list[Cell], np.ndarray]:
        """The distinct cells, in order, and which of them each row has."""
        numbers: dict[Cell, int] = defaultdict(count().__next__)
        which = np.fromiter(map(numbers.__getitem__, self.listed), np.intp, len(self.listed))
        return list(numbers), which

    def plain_numbers(self, may_have_points: bool) -> np.ndarray | None:
        """None: these cells are converted one by one."""
        return None

    def whole_numbers(self) -> np.ndarray | None:
        """None, for the same reason."""
        return None


@dataclass(eq=False)
class PackedColumn:
    """Cells that are stretches of UTF-8 text. No Python string is made for a cell that repeats."""

    data: bytes  # with a word of zeros at its end
    starts: np.ndarray
    lengths: np.ndarray

    def cells(self, rows: np.ndarray) -> list[Cell]:
        """The cells in these rows."""
        starts = self.starts[rows]
        places = zip(starts.tolist(), (starts + self.lengths[rows]).tolist(), strict=True)
        return [self.data[start:end].decode() for start, end in places]

    def distinct(self) -> tuple[list[Cell], np.ndarray]:
        """The distinct cells, in order, and which of them each row has. Rows are sorted by a hash."""
        words, rows = self._words(), np.arange(len(self.starts))
        if words is not None:
            hashes = np.zeros(len(rows), np.uint64)
            for word in words.T:
                hashes = (hashes ^ (hashes >> np.uint64(32)) ^ word) * _MIXER
            bits = np.uint64(len(rows).bit_length())
            keys = np.sort(hashes >> bits << bits | rows.astype(np.uint64))  # equal cells by row
            order = (keys & ((np.uint64(1) << bits) - np.uint64(1))).astype(np.intp)
            opens = np.append(True, np.diff(keys >> bits) != 0)
            first = np.empty_like(rows)  # the first row with the same hash
            first[order] = order[opens][np.cumsum(opens) - 1]
            if (words == words.take(first, axis=0)).all():
                is_first = first == rows
                texts = b"\n".join(_as_text(words[is_first]).tolist()).decode().split("\n")
                return [*texts], (np.cumsum(is_first) - 1)[first]
        return ListedColumn(self.cells(rows)).distinct()

    def plain_numbers(self, may_have_points: bool) -> np.ndarray | None:
        """The whole column, if each cell is a finite number as Python writes one."""
        if (values := self._short_decimals(may_have_points)) is not None:
            return values
        words = self._words()
        allowed = _IN_PLAIN_NUMBERS if may_have_points else _IN_PLAIN_NUMBERS.replace(b".", b"")
        if words is None or words.tobytes().translate(None, allowed):
            return None
        try:
            values = _as_text(words).astype(float)
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def whole_numbers(self) -> np.ndarray | None:
        """The whole column, if each cell is digits alone and is no code such as `007`."""
        openings = np.frombuffer(self.data, np.uint8)[self.starts]
        if ((openings == _MINUS) | ((openings == _ZERO) & (self.lengths > 1))).any():
            return None
        return self._short_decimals(may_have_points=False)

    def _short_decimals(self, may_have_points: bool) -> np.ndarray | None:
        """Cells like `-12.50`, a place at a time. Digits and powers of ten are exact, so it rounds once."""
        if not 0 < self.lengths.min() <= self.lengths.max() <= _EXACT_DIGITS:
            return None
        values = np.empty(len(self.starts))
        for first in range(0, len(values), _ROWS_AT_A_TIME):
            rows = slice(first, first + _ROWS_AT_A_TIME)
            part = PackedColumn(self.data, self.starts[rows], self.lengths[rows])
            words = part._words()
            assert words is not None
            places = words.view(np.uint8)[:, : part.lengths.max()].T.copy()
            digits, is_point, is_negative = places - _ZERO, places == _POINT, places[0] == _MINUS
            is_digit = digits < 10
            counts, points = (each.sum(axis=0, dtype=np.uint8) for each in (is_digit, is_point))
            if (
                (counts + points + is_negative != part.lengths).any()
                or points.max() > may_have_points
                or not counts.all()
            ):
                return None
            whole, decimals, is_past_point = (
                np.zeros(len(counts)),
                np.zeros_like(counts),
                np.zeros_like(is_negative),
            )
            for digit, is_here, point in zip(digits * is_digit, is_digit, is_point, strict=True):
                whole *= 1 + 9 * is_here.view(np.uint8)
                whole += digit
                decimals += is_past_point & is_here
                is_past_point |= point
            whole = whole / _POWERS_OF_TEN[decimals] if points.any() else whole
            values[rows] = np.where(is_negative, -whole, whole) if is_negative.any() else whole
        return values

    def _words(self) -> np.ndarray | None:
        """A row of 64-bit words for each cell, padded with zeros."""
        longest = int(self.lengths.max())
        if longest > _LONGEST_PACKED:
            return None
        at_each_byte = np.ndarray((len(self.data) - _WORD + 1,), "<u8", self.data, strides=(1,))
        words = np.empty((len(self.starts), max(1, -(-longest // _WORD))), "<u8")
        for k in range(words.shape[1]):
            places = np.minimum(self.starts + k * _WORD, len(at_each_byte) - 1)
            words[:, k] = at_each_byte[places] & _MASKS[np.clip(self.lengths - k * _WORD, 0, _WORD)]
        return words


Column = ListedColumn | PackedColumn


def _as_text(words: np.ndarray) -> np.ndarray:
    return words.view(f"S{_WORD * words.shape[1]}").ravel()


def packed_columns(text: str, start: int, width: int, delimiter: str) -> list[PackedColumn] | None:
    """The columns of `text[start:]`, if each line is one row of `width` cells; else None."""
    has_other_gaps = delimiter == WIDE_SPACES or (delimiter == SPACES and ("\t" in text or "\xa0" in text))
    if has_other_gaps or not delimiter.isascii() or text.find("# ", start) >= 0:
        return None
    data = text.encode(errors="replace") + (b"\n" + bytes(_WORD))
    start, stop = len(text[:start].encode(errors="replace")), len(data) - _WORD
    while data[stop - 2] == _NEWLINE:
        stop -= 1
    places = np.empty((2, width, data.count(b"\n", start, stop)), np.int32 if len(data) < 2**30 else np.int64)
    row = 0
    while start < stop:
        end = data.index(b"\n", min(start + _BYTES_AT_A_TIME, stop - 1)) + 1
        if (found := _cell_places(data[start:end], width, delimiter)) is None:
            return None
        starts, lengths = (each.reshape(-1, width).T for each in found)
        places[:, :, row : row + starts.shape[1]] = starts + start, lengths
        start, row = end, row + starts.shape[1]
    return [PackedColumn(data, starts, lengths) for starts, lengths in zip(*places, strict=True)]


def _cell_places(data: bytes, width: int, delimiter: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The start and the length of each cell of some whole lines, inside its quotes if it has them."""
    codes = np.frombuffer(data, np.uint8)
    is_end, is_quote = codes == _NEWLINE, codes == _QUOTE
    lines, quotes = np.count_nonzero(is_end), np.count_nonzero(is_quote)
    is_end |= codes == ord(delimiter)
    if quotes:
        is_end &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(is_end)
    if len(ends) != lines * width or (codes[ends[width - 1 :: width]] != _NEWLINE).any():
        return None
    starts = np.append(0, ends[:-1] + 1)
    if _has_idle_lines(data, starts[::width], ends[width - 1 :: width], delimiter):
        return None
    if quotes:
        is_quoted = is_quote[starts] & is_quote[ends - 1]
        if 2 * np.count_nonzero(is_quoted) != quotes:
            return None
        starts, ends = starts + is_quoted, ends - is_quoted
    return None if delimiter == SPACES and (starts == ends).any() else (starts, ends - starts)


def _has_idle_lines(data: bytes, starts: np.ndarray, ends: np.ndarray, delimiter: str) -> bool:
    """Whether any line is empty, or may be a comment."""
    codes, filler = np.frombuffer(data, np.uint8), f' \t\n"{delimiter}'
    openings = codes[starts + (codes[starts] == _QUOTE)]
    doubtful = np.isin(openings, list("".join([filler, *COMMENT_MARKS]).encode()))
    lines = (data[start:end].decode() for start, end in zip(starts[doubtful], ends[doubtful], strict=True))
    return any(not line.strip(filler) or line.lstrip().startswith(COMMENT_MARKS) for line in lines)
