"""A model file's bytes or text, gzipped or not."""

from __future__ import annotations

import gzip
import zlib
from pathlib import Path

from symopt.errors import DataError, LimitError, Source
from symopt.language.text import decode, open_file
from symopt.limits import MAX_FILE_BYTES

_GZIP_MARK = b"\x1f\x8b"


def read_bytes(name: str) -> bytes:
    """The content, decompressed if need be. No more than the limit is ever held in memory."""
    with open_file(Path(name)) as file:
        is_compressed = file.read(2) == _GZIP_MARK
        file.seek(0)
        try:
            content = (gzip.GzipFile(fileobj=file) if is_compressed else file).read(MAX_FILE_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            fault = "cut short" if isinstance(error, EOFError) else "damaged"
            raise DataError(f"the compressed file {name} is {fault}", fix="fetch or make it again") from None
    if len(content) > MAX_FILE_BYTES:
        when = ", once decompressed," * is_compressed
        raise LimitError(f"{name}{when} is past the limit of {MAX_FILE_BYTES // 10**6} MB for a problem file")
    return content


def read_text(name: str) -> Source:
    """The content as text, whatever its encoding and its line endings."""
    return Source(name, decode(read_bytes(name), name))
