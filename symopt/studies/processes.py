"""Tasks on local processes. They are spawned, since a fork can inherit a lock that a BLAS thread holds."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from symopt.errors import SymoptError
from symopt.problem import Problem
from symopt.studies.tasks import Answer, Answers, Task, attempt, packed, unpacked

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_problem: Problem | SymoptError  # in a worker


def on_processes(problem: Problem, tasks: Sequence[Task], workers: int, cores: int) -> Answers:
    """When a worker dies, most likely for want of memory, what is left runs one task at a time."""
    content, pending = packed(problem), dict(enumerate(tasks))
    packed(tasks[0])
    while pending:
        try:
            with _pool(content, workers) as pool:
                with _starting_workers(threads=max(1, cores // workers)):
                    greeting = pool.submit(os.getpid)
                    futures = {pool.submit(_work, task): position for position, task in pending.items()}
                if greeting.exception() and workers == 1:
                    raise SymoptError(
                        "worker processes cannot start",
                        fix='use one job; in a script, put the call under `if __name__ == "__main__":`',
                    )
                for future in as_completed(futures) if workers > 1 else futures:
                    yield futures[future], future.result()
                    del pending[futures[future]]
        except BrokenProcessPool:
            if workers == 1:
                culprit = min(pending)
                del pending[culprit]
                yield culprit, SymoptError("the process that ran it died, perhaps for want of memory")
            workers = 1


@contextlib.contextmanager
def _pool(content: bytes, workers: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare, (content,))
    try:
        yield pool
    finally:
        # Running tasks cannot be cancelled, and `terminate_workers` comes only with Python 3.14.
        for process in list(pool._processes.values()):
            process.terminate()
        pool.shutdown()


@contextlib.contextmanager
def _starting_workers(threads: int) -> Iterator[None]:
    """What new workers inherit: a share of the cores, and deafness to Ctrl-C, which the parent handles."""
    added = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, str(threads)))
    can_mask = hasattr(signal, "pthread_sigmask")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if can_mask else ()
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        if can_mask:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _prepare(content: bytes) -> None:
    global _problem
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    _problem = unpacked(content)


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(task: Task) -> Answer:
    return _problem if isinstance(_problem, SymoptError) else attempt(_problem, task)
