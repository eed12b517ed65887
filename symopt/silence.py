"""Hiding a library's warnings in one thread.

`warnings.catch_warnings` saves and restores the filters of the whole process. When two threads overlap, the
later one restores the other's "ignore", and the host program never sees a warning again.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_silenced = ContextVar("is_silenced", default=False)


class _MatchesWhileSilenced(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _is_silenced.get()


class _SilencedWarning(Warning, metaclass=_MatchesWhileSilenced):
    """Every warning counts as one of these in a thread that is silenced, and none does in any other."""


@contextmanager
def silenced_warnings() -> Iterator[None]:
    """Ignores the warnings that this thread raises. The filter stays afterwards, but matches nothing."""
    warnings.simplefilter("ignore", _SilencedWarning)
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)
