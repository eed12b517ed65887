"""Tasks on local processes. They are spawned, since a fork can inherit a lock that a BLAS thread holds."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from symopt.errors import SymoptError
from symopt.problem import Problem
from symopt.studies.tasks import Answer, Answers, Task, attempt, packed, unpacked

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_problem: Problem | SymoptError  # in a worker


def on_processes(problem: Problem, tasks: Sequence[Task], workers: int, cores: int) -> Answers:
    """When a worker dies, most likely for want of memory, what is left runs one task at a time."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)  # This is a worker, importing a script that has no guard. Its parent explains.
    packed(tasks[0])
    with _in_a_file(packed(problem)) as problem_file:
        yield from _answers(problem_file, dict(enumerate(tasks)), workers, cores)


@contextlib.contextmanager
def _in_a_file(content: bytes) -> Iterator[Path]:
    """A private temporary file for the workers to read.

    A new worker's arguments go down a pipe. If they overfill it, and the worker dies before reading them, the
    parent waits for ever.
    """
    with contextlib.ExitStack() as cleanup:
        try:
            folder = tempfile.TemporaryDirectory(prefix="symopt-", ignore_cleanup_errors=True)
            path = Path(cleanup.enter_context(folder), "problem.pickle")
            path.write_bytes(content)
        except OSError as error:
            raise SymoptError(
                f"cannot write a temporary file for the worker processes ({error.strerror})",
                fix="set TMPDIR to a folder with room, or use one job",
            ) from None
        yield path


def _answers(problem_file: Path, pending: dict[int, Task], workers: int, cores: int) -> Answers:
    while pending:
        try:
            with _pool(problem_file, workers) as pool:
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
def _pool(problem_file: Path, workers: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare, (problem_file,))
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


def _prepare(problem_file: Path) -> None:
    global _problem
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, args=(problem_file,), daemon=True).start()
    _problem = unpacked(problem_file.read_bytes())


def _leave_with_parent(problem_file: Path) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        with contextlib.suppress(OSError):  # A parent that was killed could not tidy up.
            problem_file.unlink()
            problem_file.parent.rmdir()
        os._exit(1)


def _work(task: Task) -> Answer:
    return _problem if isinstance(_problem, SymoptError) else attempt(_problem, task)
