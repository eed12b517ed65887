"""Runs a compiled branch and bound in a process of its own, which reports as it goes.

There it can crash, overrun or be interrupted without taking us or its earlier reports with it, and what its
libraries print goes nowhere. A process that ends a short job in good order is kept for the next.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator
from typing import IO, Any

from symopt.solvers.external.progress import Goal, Progress, State

# Runs in the worker. It gets a task, the goal and a function for its reports, and returns the last report.
Session = Callable[[Any, Goal, Callable[[Progress], None]], Progress]

_OVERRUN = 1.0  # seconds past its limit, after which a worker is killed
_POLL = 0.1  # seconds; on Windows a longer wait would be deaf to Ctrl-C
_LONGEST_REUSED = 5.0  # seconds of work, after which a process may hold too much memory to keep
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"

_idle: dict[int, _Worker] = {}  # by the process that may use it, which its forks are not


def run_apart(session: Session, task: Any, goal: Goal) -> Generator[Progress, None, None]:
    """The reports of `session`, which must be a module's function. Closing the generator ends the work."""
    began = time.perf_counter()
    worker = _idle.pop(os.getpid(), None)
    try:
        if worker is None or worker.has_ended():
            worker = _Worker()
        worker.send((session, task, goal))
        while (report := worker.receive(began + goal.seconds + _OVERRUN)).state is State.RUNNING:
            yield report
        is_short = time.perf_counter() - began < _LONGEST_REUSED
        is_reusable = not report.cause and (
            is_short or (goal.may_be_resumed and report.state is State.STOPPED)
        )
        if is_reusable and _idle.setdefault(os.getpid(), worker) is worker:
            worker = None
    except OSError as error:
        report = Progress(State.FAILED, cause=f"its process could not be started ({error})")
    finally:
        if worker:
            worker.end()
    yield report


class _Worker:
    def __init__(self) -> None:
        # The folder is for its input, and keeps option files in the user's own out of its libraries' sight.
        self._folder = tempfile.mkdtemp(prefix="symopt-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, self._folder, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is ours to handle
        )
        self._reports: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(self._process.stdout, self._reports), daemon=True).start()

    def send(self, request: Any) -> None:
        assert self._process.stdin
        _write(self._process.stdin, request)

    def receive(self, deadline: float) -> Progress:
        while time.perf_counter() < deadline:
            with contextlib.suppress(queue.Empty):
                report = self._reports.get(timeout=_POLL)
                return report or Progress(State.FAILED, cause=f"it crashed (status {self._process.wait()})")
        return Progress(State.STOPPED, cause="it overran its time")

    def has_ended(self) -> bool:
        if has_ended := self._process.poll() is not None:
            self.end()
        return has_ended

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        _remove(self._folder)


@atexit.register
def _end_idle_worker() -> None:
    if worker := _idle.pop(os.getpid(), None):
        worker.end()


def _write(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _relay(pipe: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    """Queues each message, and then None when the other process has gone."""
    with pipe, contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(None)


def _remove(folder: str) -> None:
    import shutil

    shutil.rmtree(folder, ignore_errors=True)


def serve(folder: str) -> None:
    """The worker's life: one request after another, until the process that started it has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # which is the null device
    os.chdir(folder)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            _relay(sys.stdin.buffer, requests)
        finally:
            os.chdir(os.path.dirname(folder))
            _remove(folder)
            os._exit(0)

    threading.Thread(target=listen).start()
    while request := requests.get():
        session, task, goal = request
        try:
            last = session(task, goal, lambda report: _write(reports, report))
        except Exception as error:
            last = Progress(State.FAILED, cause=f"it failed ({str(error) or type(error).__name__})")
        _write(reports, last)
