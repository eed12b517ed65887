"""Files and bytes to text, whatever the encoding and the line endings."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from symopt.errors import DataError, LimitError, Source, did_you_mean
from symopt.limits import MAX_FILE_BYTES

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RARE_LINE_ENDS = "\x0b\x0c\x85\u2028\u2029"
_DOCUMENTS = {
    b"PK\x03\x04": "a Word, Excel or zip file",
    b"\xd0\xcf\x11\xe0": "an old Word or Excel file",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "a rich text file",
    b"\x1f\x8b": "a compressed file",
}


def read_source(path: str | os.PathLike[str]) -> Source:
    name = os.fspath(path)
    with open_file(Path(name)) as file:
        _check_size(os.fstat(file.fileno()).st_size, name)
        return make_source(file.read(MAX_FILE_BYTES + 1), name)


def make_source(text: str | bytes, name: str) -> Source:
    _check_size(len(text), name)
    if isinstance(text, bytes):
        return Source(name, decode(text, name))
    return Source(
        name, _tidy(re.sub(r"[\ud800-\udfff]", "\ufffd", text))
    )  # Lone surrogates cannot be printed.


def decode(raw: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    kind = next((kind for mark, kind in _DOCUMENTS.items() if raw.startswith(mark)), None)
    if kind:
        raise DataError(f"{name} is {kind}, not text", fix="save it as plain text")
    encoding = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    try:
        text = raw.decode(encoding or _unmarked_encoding(raw))
    except UnicodeDecodeError:
        if encoding or b"\0" in raw:
            raise _not_text(name) from None
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise _not_text(name)
    return _tidy(text)


def is_windows_1252(raw: bytes) -> bool:
    """Whether `decode` has nothing to go by, and takes these bytes for Windows-1252."""
    if raw.isascii() or b"\0" in raw or raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return False
    try:
        raw.decode()
    except UnicodeDecodeError:
        return True
    return False


@contextmanager
def open_file(path: Path) -> Iterator[BinaryIO]:
    """Opens an ordinary file. A device or a pipe is refused, since reading it might never end."""
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(f"the file {path} does not exist", fix=_similar_file(path)) from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if not stat.S_ISREG(mode):
        what = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
        raise DataError(f"{path} is {what}, not a file")
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise _unreadable(path, error) from None


def _unmarked_encoding(raw: bytes) -> str:
    """UTF-16 text that is mostly ASCII has a zero in every other byte."""
    head = raw[:1000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4:
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"


def _tidy(text: str) -> str:
    if "\r\r\n" in text[:10_000]:  # Windows line ends, converted a second time.
        text = text.replace("\r\r\n", "\n")
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    for ending in _RARE_LINE_ENDS:
        if ending in text:
            text = text.replace(ending, "\n")
    return text.removeprefix("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z.


def _check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(
            f"{name} is past the limit of {MAX_FILE_BYTES // 10**6} MB for a problem file",
            fix='put the numbers in a data file and load them with `read("data.csv")`',
        )


def _not_text(name: str) -> DataError:
    return DataError(f"{name} is a binary or damaged file, not text", fix="save it as UTF-8 text")


def _unreadable(path: Path, error: Exception) -> DataError:
    return DataError(f"cannot read {str(path)[:300]!r}: {getattr(error, 'strerror', None) or error}")


def _similar_file(path: Path) -> str | None:
    try:
        return did_you_mean(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        return None
