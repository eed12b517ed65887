"""Tasks on a Dask cluster, whose workers need symopt but none of the user's files."""

from __future__ import annotations

import asyncio
import contextlib
import pickle
import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from symopt.errors import SymoptError
from symopt.problem import Problem
from symopt.studies.tasks import Answer, Answers, Task, attempt, packed, unpacked

CONNECT_SECONDS = 3
WORKER_SECONDS = 30

# A model remembers its last point, so each of a worker's threads keeps a copy of its own.
_kept = threading.local()


def on_cluster(problem: Problem, tasks: Sequence[Task], scheduler: Any) -> Answers:
    """`scheduler` is an address, a cluster or a client. Dask runs again what a lost worker held."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise SymoptError(
            "a scheduler needs Dask, which is not installed",
            fix='install the extra, with `pip install ".[dask]"` in symopt\'s folder',
        ) from None
    token, content = uuid.uuid4().hex, packed(problem, cloudpickle.dumps)
    with _client(scheduler) as client:
        # The result of a task, unlike scattered data, can be made again after the worker that held it dies.
        shared = client.submit(bytes, content, key=f"symopt-problem-{token}")
        futures = {
            client.submit(_work, token, shared, packed(task, cloudpickle.dumps), key=f"symopt-{token}-{k}"): k
            for k, task in enumerate(tasks)
        }
        try:
            if isinstance(scheduler, str):
                _await_worker(client, scheduler)
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], _answer(future)
        finally:
            for future in (*futures, shared):
                future.release()


@contextlib.contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    fix = "give the address that `dask scheduler` prints, as tcp://HOST:8786"
    if isinstance(scheduler, str) and not scheduler.strip():
        raise SymoptError("the scheduler's address is empty", fix=fix)
    try:
        if isinstance(scheduler, str):
            with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already runs an event loop.
                thread.submit(asyncio.run, _greet(scheduler)).result()
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask raises many kinds, for an address that is malformed or does not answer.
        raise SymoptError(f"cannot reach a Dask scheduler at {scheduler} ({error})", fix=fix) from None
    with contextlib.closing(client):
        yield client


async def _greet(address: str) -> None:
    """Comes first because a Client waits for ever on a port that accepts but is no scheduler."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
        try:
            kind = (await asyncio.wait_for(peer.identity(), CONNECT_SECONDS))["type"]
        except TimeoutError:
            raise OSError(f"no answer in {CONNECT_SECONDS} s") from None
    if kind != "Scheduler":
        raise OSError(f"that is a {kind}")


def _await_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise SymoptError(
            f"the Dask scheduler at {address} has had no worker for {WORKER_SECONDS} s",
            fix=f"start one with `dask worker {address}`",
        ) from None


def _answer(future: Any) -> Answer:
    try:
        return future.result()
    except CancelledError:
        return SymoptError("the cluster cancelled the run, or its scheduler was lost")
    except Exception as error:  # such as KilledWorker, after the task has taken several workers with it
        return SymoptError(
            f"the cluster could not run it ({type(error).__name__}: {error})",
            fix="check that the scheduler and the workers have this version of symopt, and enough memory",
        )


def _work(token: str, problem: bytes, task: bytes) -> Answer:
    if getattr(_kept, "token", None) != token:
        _kept.token, _kept.problem = token, unpacked(problem)
    return (
        _kept.problem
        if isinstance(_kept.problem, SymoptError)
        else attempt(_kept.problem, pickle.loads(task))
    )
