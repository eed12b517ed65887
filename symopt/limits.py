"""The documented limits on input, checked before any memory is taken."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from symopt.errors import LimitError, Span

MAX_FILE_BYTES = 50_000_000
MAX_NESTING = 200
MAX_EXPANSION = 50_000  # operations in one function, with the calls in it written out
MAX_UNKNOWN_MATRIX = 30  # the side of a matrix of unknowns, for `det`, `logdet`, `inv` and `solve`
MAX_AXES = 16
MAX_ENTRIES = 200_000_000

_FRAMES_PER_LEVEL = 50  # Python frames that a tree walk, or SymPy, may use for one level of nesting


def check_entries(count: float, limit: int, what: str, span: Span | None = None) -> None:
    """Raises a LimitError if the array that `what` names would have more than `limit` entries."""
    if count > limit:
        raise LimitError(
            f"{what} would have {count:.3g} entries, past the limit of {limit:.3g}",
            span,
            "make it smaller, or raise the limit with --max-entries",
        )


class _RaisedRecursionLimit:
    """Python's recursion limit, raised by the first thread to enter and restored by the last to leave.

    The limit belongs to the whole process. Lowering it under a thread that is deep in a tree aborts Python.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = self._original = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._original = sys.getrecursionlimit()
                sys.setrecursionlimit(max(self._original, _FRAMES_PER_LEVEL * MAX_NESTING))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                sys.setrecursionlimit(self._original)


_RAISED_LIMIT = _RaisedRecursionLimit()


@contextmanager
def room_to_recurse() -> Iterator[None]:
    """Lets a tree walk reach MAX_NESTING, at several Python frames for each level.

    The cycle collector rests meanwhile: a tree has no cycles, and a large one would be searched many times.
    """
    was_collecting = gc.isenabled()
    if was_collecting:  # Only a thread that will turn it on again may turn it off.
        gc.disable()
    try:
        with _RAISED_LIMIT:
            yield
    finally:
        if was_collecting:
            gc.enable()
