"""symopt shares its process, its threads and its folder with the program that calls it."""

import gc
import os
import subprocess
import sys
import threading
import warnings

import pytest

import symopt
from symopt.limits import room_to_recurse
from symopt.silence import silenced_warnings


def run_script(folder, text, **environment):
    (folder / "script.py").write_text(text, encoding="utf-8")
    search_path = os.pathsep.join([os.path.dirname(symopt.__path__[0]), *sys.path])
    environment = os.environ | {"PYTHONPATH": search_path} | environment
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)


def overlap(context, observe):
    """What `observe` sees in a thread that entered the context after this one, once this one has left."""
    entered, left, seen = threading.Event(), threading.Event(), []

    def later():
        with context():
            entered.set()
            left.wait()
            seen.append(observe())

    thread = threading.Thread(target=later)
    with context():
        thread.start()
        entered.wait()
    left.set()
    thread.join()
    return seen[0]


def test_the_recursion_limit_stays_raised_until_the_last_thread_is_done():
    before = sys.getrecursionlimit()
    assert overlap(room_to_recurse, sys.getrecursionlimit) >= 10_000
    assert sys.getrecursionlimit() == before and gc.isenabled()


def test_threads_solve_deeply_nested_problems(tmp_path):
    script = """
import sys, symopt
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-4)
def solve(k):
    return round(symopt.parse(f"var x\\nminimize ({'(1 + ' * 120}x{')' * 120} - {k})^2").solve()["x"])
solve(0)
print(*ThreadPoolExecutor(2).map(solve, range(12)), sys.getrecursionlimit())
"""
    done = run_script(tmp_path, script)
    assert done.stdout.split() == [*map(str, range(-120, -108)), "1000"], done.stderr


def test_silence_covers_one_thread_and_ends():
    with warnings.catch_warnings(record=True, action="always") as heard:
        overlap(silenced_warnings, lambda: warnings.warn("inside", stacklevel=1))
        with silenced_warnings():
            other = threading.Thread(target=warnings.warn, args=["beside"])
            other.start()
            other.join()
        warnings.warn("after", stacklevel=1)
    assert [str(warning.message) for warning in heard] == ["beside", "after"]


def test_a_script_with_no_main_guard_is_told_so_however_large_its_problem(tmp_path):
    script = """
import numpy, symopt
problem = symopt.parse("param y\\nvar m\\nminimize sumsq(y - m)", {"y": numpy.arange(50_000.0)})
symopt.multistart(problem, 4, jobs=2)
"""
    (tmp_path / "scratch").mkdir()
    done = run_script(tmp_path, script, TMPDIR=str(tmp_path / "scratch"))
    assert done.returncode == 1 and 'under `if __name__ == "__main__":`' in done.stderr
    assert done.stderr.count("Traceback") == 1
    assert not list((tmp_path / "scratch").glob("symopt-*"))


def test_a_picture_needs_no_back_end(tmp_path):
    script = """
import os, symopt
symopt.parse("var x[3]\\nminimize sum(cosh(x - 1))").solve().plot("picture.png")
print(os.environ["MPLBACKEND"])
"""
    done = run_script(tmp_path, script, MPLBACKEND="a_notebooks_own")
    assert done.stdout.strip() == "a_notebooks_own", done.stderr
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_ipopt_ignores_an_options_file_in_the_current_folder(tmp_path, monkeypatch):
    pytest.importorskip("cyipopt")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\noutput_file written.txt\n")
    result = symopt.parse("var x start 3\nminimize exp(x) - x").solve("ipopt")
    assert result.status == "optimal" and result["x"] == pytest.approx(0, abs=1e-6)
    assert not (tmp_path / "written.txt").exists()
