"""Differentiates here, or in a second process that imports SymPy while this one imports NumPy and SciPy.

Those imports are most of a small run, and take about as long as each other. Only the command line starts the
second process; if it cannot, or the process fails, the work is done here.
"""

from __future__ import annotations

import contextlib
import marshal
import os
import signal
import sys
import threading
from typing import BinaryIO, NoReturn

from symopt.compiler.patterns import Derivatives, Pattern

_pipes: dict[int, tuple[BinaryIO, BinaryIO]] = {}  # by the process that may use them, which its forks are not


def start() -> None:
    """Starts the second process, unless NumPy is imported or another thread is running.

    A fork copies the locks that other threads hold, but not the threads that would release them.
    """
    if threading.active_count() > 1:
        return
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2 or {"numpy", "sympy"} & sys.modules.keys():
        return
    with contextlib.suppress(OSError):
        (questions, asking), (answers, answering) = os.pipe(), os.pipe()
        if os.fork() == 0:
            _serve(questions, answering)
        os.close(questions)
        os.close(answering)
        _pipes[os.getpid()] = os.fdopen(asking, "wb"), os.fdopen(answers, "rb")


def differentiate(pattern: Pattern, variable_count: int, constant_count: int) -> Derivatives:
    """The pattern's derivatives, from the second process if there is one, and else from this one."""
    # The pipes are put back only after a whole exchange, so an interrupted one cannot leave a stale answer.
    if pipes := _pipes.pop(os.getpid(), None):
        with contextlib.suppress(OSError, EOFError, ValueError):
            marshal.dump((pattern, variable_count, constant_count), pipes[0])
            pipes[0].flush()
            found = Derivatives(*marshal.load(pipes[1]))
            _pipes[os.getpid()] = pipes
            return found
    from symopt.compiler import differentiation

    return differentiation.differentiate(pattern, variable_count, constant_count)


def _serve(questions: int, answering: int) -> NoReturn:
    """Answers until the parent's end of the pipe closes."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Whoever reads the parent's output must not be kept waiting for this process.
        first, last = sorted((questions, answering))
        for low, high in ((0, first), (first + 1, last), (last + 1, 1024)):
            os.closerange(low, high)
        from symopt.compiler import differentiation

        differentiation.differentiate(("exp", ("add", ("v", 0), ("c", 0))), 1, 1)  # SymPy's own lazy imports
        with os.fdopen(questions, "rb") as reader, os.fdopen(answering, "wb") as writer:
            while True:
                marshal.dump(tuple(differentiation.differentiate(*marshal.load(reader))), writer)
                writer.flush()
    finally:
        os._exit(0)
