"""Local processes and a real Dask cluster on loopback, with workers that die."""

import logging
import multiprocessing
import os
import socket
import sys
from concurrent.futures import Future
from types import SimpleNamespace

import pytest
from command_line import BOWL, HIMMELBLAU, Shell
from pytest import approx

import symopt
from symopt.studies.executors import run_tasks
from symopt.studies.tasks import Task, attempt
from symopt.studies.variants import Variant

MEAN = 'param y = read("y.csv")\nparam shift = 0\nvar m\nminimize sumsq(y + shift - m)'


@pytest.fixture
def problem_without_files(tmp_path):
    """Its answer is 2 + shift."""
    (tmp_path / "y.csv").write_text("1\n2\n3\n")
    (tmp_path / "mean.opt").write_text(MEAN)
    problem = symopt.load(tmp_path / "mean.opt")
    for name in ("y.csv", "mean.opt"):
        (tmp_path / name).unlink()
    return problem


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    # With no dashboard the scheduler still serves HTTP, on every interface unless told otherwise.
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # A worker that asks a killed one for data waits this long before it gives up.
    patience = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"})
    with patience, distributed.LocalCluster(n_workers=2, threads_per_worker=2, **settings) as running:
        yield running


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_task_that_kills_its_process_costs_only_itself(problem_without_files):
    tasks = [Task(Variant("lm"), params={"shift": shift}) for shift in (0, 1, Fatal())]
    before = set(multiprocessing.active_children())
    first, second, fatal = run_tasks(problem_without_files, tasks, jobs=2).answers.values()
    assert [first["m"], second["m"]] == approx([2, 3])
    assert "died" in str(fatal)
    assert set(multiprocessing.active_children()) <= before


def test_lambdas_are_refused_for_processes_with_the_fix():
    with pytest.raises(symopt.SymoptError, match="jobs=1"):
        symopt.multistart(symopt.from_callables(lambda x: x**2, 1.0), 4, jobs=2)


def test_the_cluster_gives_the_local_answer(cluster, tmp_path, monkeypatch, capsys):
    shell = Shell(tmp_path, monkeypatch, capsys)
    flags = ["run", shell.file(HIMMELBLAU), "--multistart", "8", "--json"]
    remote = shell(*flags, "--scheduler", cluster.scheduler_address).json
    assert remote["multistart"] == shell(*flags, "--jobs", "1").json["multistart"]


def test_a_labelled_problem_travels_with_its_tables(cluster, tmp_path):
    (tmp_path / "foods.csv").write_text("name,price\nrice,2\nŽito,3\n", encoding="utf-8")
    text = """set Foods = read("foods.csv", "name"); param price[Foods] = read("foods.csv", "price")
    param need = 1; var buy[Foods] in [0, 4]
    minimize sum(price*buy) subject to sum(buy) >= need"""
    problem = symopt.parse(text, folder=tmp_path)
    problem.compile()
    (tmp_path / "foods.csv").unlink()
    study = symopt.sweep(problem, {"need": [3, 6]}, scheduler=cluster.scheduler_address)
    plans = [{"rice": 3, "Žito": 0}, {"rice": 4, "Žito": 2}]
    assert [trial.result.table("buy") for trial in study] == [approx(plan, abs=1e-6) for plan in plans]


def test_no_result_is_lost_with_a_worker(cluster, problem_without_files):
    killed = []

    def kill_the_holder_of_the_problem(done, total):
        if done == 2:
            (held,) = (task for key, task in list(cluster.scheduler.tasks.items()) if "problem" in key)
            address = next(iter(held.who_has)).address
            (nanny,) = (nanny for nanny in cluster.workers.values() if nanny.worker_address == address)
            killed.append(address)
            os.kill(nanny.pid, 9)

    study = symopt.sweep(
        problem_without_files,
        {"shift": range(40)},
        scheduler=cluster.scheduler_address,
        progress=kill_the_holder_of_the_problem,
    )
    assert [trial.result["m"] for trial in study] == approx(range(2, 42))
    assert killed[0] not in cluster.scheduler.workers


@pytest.mark.parametrize(
    ("form", "listening"),
    [("127.0.0.1:{}", False), ("127.0.0.1:{}", True), ("tcp://127.0.0.1:{}x", False)],
    ids=["closed", "silent", "malformed"],
)
def test_an_unreachable_scheduler_is_explained(monkeypatch, form, listening):
    pytest.importorskip("distributed")
    monkeypatch.setattr("symopt.studies.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        with pytest.raises(symopt.SymoptError, match="cannot reach a Dask scheduler"):
            symopt.multistart(symopt.parse(BOWL), 2, scheduler=form.format(ours.getsockname()[1]))


def test_a_worker_is_no_scheduler(cluster):
    with pytest.raises(symopt.SymoptError, match="that is a Worker"):
        symopt.multistart(symopt.parse(BOWL), 2, scheduler=next(iter(cluster.scheduler.workers)))


def test_a_scheduler_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(symopt.SymoptError, match=r"\[dask\]"):
        symopt.multistart(symopt.parse(BOWL), 2, scheduler="")


def test_a_multistart_that_loses_its_scheduler_says_so(monkeypatch):
    pytest.importorskip("distributed")
    from symopt.studies.cluster import _answer

    def lost_after_one_run(problem, tasks, scheduler):
        yield 0, attempt(problem, tasks[0])
        cancelled = Future()
        cancelled.cancel()
        yield from ((position, _answer(cancelled)) for position in range(1, len(tasks)))

    monkeypatch.setattr("symopt.studies.cluster.on_cluster", lost_after_one_run)
    result = symopt.multistart(symopt.parse(BOWL), 5, scheduler=object())
    assert result.multistart["statuses"] == {"optimal": 1, "error": 4}
    (warning,) = result.warnings
    assert "4 of the 5 starts were not run" in warning and "scheduler was lost" in warning


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 100)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, platform, expected):
    asked = []

    def count_workers(problem, tasks, workers, cores):
        asked.append(workers)
        yield 0, attempt(problem, tasks[0])

    monkeypatch.setattr("symopt.studies.processes.on_processes", count_workers)
    monkeypatch.setattr("symopt.studies.executors.cores", lambda: 128)
    monkeypatch.setattr("symopt.studies.executors.sys", SimpleNamespace(platform=platform))
    run_tasks(symopt.parse(BOWL), [Task(Variant())] * 100, jobs=None)
    assert asked == [expected]
