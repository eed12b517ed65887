"""Writing files so that nothing is lost: checked beforehand, and replaced only once whole."""

from __future__ import annotations

import contextlib
import json
import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from symopt.errors import DataError

RESULT_SUFFIXES = (".json", ".csv", ".txt")
REPORT_SUFFIXES = (".html", *RESULT_SUFFIXES)  # of one result
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/.+/fd")
_MOST_LINKS = 40  # as in Linux, which takes a longer chain for a loop
_MANY_NUMBERS = 10_000  # Fewer are written sooner than orjson is imported.

FileName: TypeAlias = str | os.PathLike[str]


def json_text(content: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, a key to a line. (`indent=` would put every entry of an array on its own.)"""
    lines = (f"  {json.dumps(key)}: {_json(value)}" for key, value in content.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _json(value: Any) -> str:
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return "{" + ", ".join(f"{json.dumps(key)}: {_json(item)}" for key, item in value.items()) + "}"
    numbers = value[0] if isinstance(value, list) and value and isinstance(value[0], list) else value
    if (
        isinstance(numbers, list)
        and numbers
        and isinstance(numbers[0], float)
        and len(value) * len(numbers) > _MANY_NUMBERS
    ):
        import orjson  # which writes floats ten times as fast

        return orjson.dumps(value).decode()
    return json.dumps(value, allow_nan=False)


def suffix_of(path: FileName, suffixes: Sequence[str]) -> str:
    """The path's suffix in lower case, which must be one of `suffixes`."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise DataError(
            f"cannot tell what format to write to {os.fspath(path)!r}",
            fix=f"end its name in {', '.join(suffixes[:-1])} or {suffixes[-1]}",
        )
    return suffix


def refuse_inputs(path: FileName, inputs: Iterable[Path]) -> None:
    """Raises a DataError if writing to `path` would overwrite one of `inputs`."""
    for source in inputs:
        with contextlib.suppress(OSError, ValueError):
            if os.path.samefile(path, source):
                raise DataError(f"{path} is an input of this problem", fix="write to another file")


def check_writable(path: FileName, suffixes: Sequence[str] = ()) -> None:
    """Raises now the DataError that writing to `path` would raise after a long solve."""
    if suffixes:
        suffix_of(path, suffixes)
    with _draft_for(path):
        pass


def write_text(path: FileName, text: str) -> None:
    """Saves text as UTF-8, replacing an earlier file only once the new one is whole."""
    with replacing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


@contextlib.contextmanager
def replacing(path: FileName) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends well."""
    with _draft_for(path) as (file, target):
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        with contextlib.suppress(OSError):  # There may be no earlier file, or no modes on this disk.
            os.chmod(file.name, stat.S_IMODE(target.stat().st_mode))
        os.replace(file.name, target)


@contextlib.contextmanager
def _draft_for(path: FileName) -> Iterator[tuple[BinaryIO, Path]]:
    """A temporary file beside the target, which is the file itself where `path` is a link."""
    try:
        target = Path(os.path.realpath(path))
        if _names_open_stream(Path(path)):
            raise DataError(
                f"cannot write {os.fspath(path)!r}: it is a stream", fix="give the name of a file"
            )
        if obstacle := _obstacle(target):
            raise DataError(f"cannot write {os.fspath(path)!r}: {obstacle}")
        draft = target.with_name(f".symopt-{os.urandom(6).hex()}.part")
        try:
            with draft.open("xb") as file:
                yield file, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"cannot write {os.fspath(path)!r}: {error.strerror or error}") from None


def _names_open_stream(path: Path) -> bool:
    """Whether the path leads through a file descriptor, as /dev/stdout does.

    Behind it may be a file that the shell opened to append to, and replacing that would destroy it.
    """
    for _ in range(_MOST_LINKS):
        if _DESCRIPTOR_FOLDER.fullmatch(os.path.realpath(path.parent)):
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def _obstacle(target: Path) -> str | None:
    if not target.parent.is_dir():
        return f"the folder {target.parent} does not exist"
    if not target.exists():
        return None
    if not target.is_file():
        return "it is a folder" if target.is_dir() else "it is a device or a pipe"
    return None if os.access(target, os.W_OK) else "it is read-only"
