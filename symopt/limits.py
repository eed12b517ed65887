"""The documented limits on input, checked before any memory is taken."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from symopt.errors import LimitError, Span

MAX_FILE_BYTES = 50_000_000
MAX_NESTING = 200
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


@contextmanager
def room_to_recurse() -> Iterator[None]:
    """Lets a tree walk reach MAX_NESTING, at several Python frames for each level.

    The cycle collector rests meanwhile: a tree has no cycles, and a large one would be searched many times.
    """
    before, was_collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(before, _FRAMES_PER_LEVEL * MAX_NESTING))
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
        if was_collecting:
            gc.enable()
