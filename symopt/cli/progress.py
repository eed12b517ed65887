"""A progress line on a terminal, for work that lasts."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from typing import Any, TextIO

DELAY = 1.0
_REFRESH = 0.2
_OPEN_ENDED = "{desc} [{elapsed}]"
_COUNTED = "{desc} {n}/{total} |{bar}| [{elapsed}<{remaining}]"


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a person is watching the stream."""
    return stream is not None and stream.isatty()


def _standing(row: dict[str, Any]) -> str:
    """Where a branch and bound stands."""
    forms = (("best", "objective", ".8g"), ("bound", "bound", ".8g"), ("gap", "gap", ".2g"))
    figures = [
        f"{word} {format(row[key], form) if math.isfinite(row[key]) else 'none'}" for word, key, form in forms
    ]
    return f"node {row['inner']:,}: {', '.join(figures)}"


class Progress:
    """Drawn by a thread of its own, so that the clock moves during one long step too."""

    def __init__(self, stream: TextIO | None) -> None:
        self.stream = stream
        self.activity = "compiling"
        self._done = self._total = 0
        self._over = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def active(self) -> bool:
        """Whether the line is being drawn, or will be after the delay."""
        return self._thread is not None

    def start(self) -> None:
        """Begins drawing after a delay, if the stream is a terminal."""
        if is_terminal(self.stream):
            self._thread = threading.Thread(target=self._draw, args=(time.time(),), daemon=True)
            self._thread.start()

    def stop(self) -> None:
        """Erases the line."""
        if self._thread:
            self._over.set()
            self._thread.join()
            self._thread = None

    def show_iteration(self, row: dict[str, Any]) -> None:
        """Shows a row of a solve's history."""
        if "bound" in row:
            self.activity = _standing(row)
            return
        residual = max(row["feasibility"], row["optimality"])
        self.activity = (
            f"iteration {row['iteration']}: objective {row['objective']:.8g}, residual {residual:.1e}"
        )

    def show_count(self, done: int, total: int) -> None:
        """Shows a bar of the runs that are finished."""
        self.activity, self._done, self._total = "runs", done, total

    def _draw(self, began: float) -> None:
        if self._over.wait(DELAY):
            return
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # Its default lock is one between processes, which must be released.
        with (
            contextlib.suppress(OSError),
            tqdm(file=self.stream, desc=self.activity, bar_format=_OPEN_ENDED, leave=False) as bar,
        ):
            bar.start_t = began
            while not self._over.is_set():
                if self._total:
                    bar.total, bar.n, bar.bar_format = self._total, self._done, _COUNTED
                bar.set_description_str(self.activity)
                self._over.wait(_REFRESH)
