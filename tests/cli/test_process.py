"""What only a real process shows: imports, signals, pipes, encodings and terminals."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest
from command_line import BOWL, ENDLESS, PROGRAM, run_program

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def imported_by(*argv):
    done = run_program(*argv, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    return done, {line.rpartition("|")[2].strip() for line in done.err.splitlines()}


@contextlib.contextmanager
def started(*argv, **settings):
    """In a process group of its own, as a shell would start it."""
    with subprocess.Popen([*PROGRAM, *argv], start_new_session=True, **settings) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(terminal, words):
    seen = b""
    while words not in seen:
        seen += os.read(terminal, 4096)
    return seen


@contextlib.contextmanager
def on_terminal(*argv, **settings):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    with started(*argv, **{"stdout": theirs, "stderr": theirs} | settings) as process:
        os.close(theirs)
        yield process, ours
    os.close(ours)


def test_help_imports_nothing_heavy():
    done, modules = imported_by("--help")
    assert done.status == 0
    assert "argparse" in modules
    assert not {"numpy", "sympy", "lark", "scipy"} & modules


def test_a_syntax_error_comes_without_numpy_or_sympy(shell):
    done, modules = imported_by("run", shell.file("var x\nminimize 4x^2"), "--set", "a=1")
    assert done.status == 2
    assert "4*x^2" in done.err
    assert not {"numpy", "sympy"} & modules


def test_a_small_run_imports_only_what_it_needs(shell):
    done, modules = imported_by("run", "examples/quartic.opt", "--json")
    assert done.json["status"] == "optimal"
    assert not {"matplotlib", "tqdm", "scipy.optimize", "scipy.stats", "multiprocessing"} & modules


def test_an_ascii_console_gets_names_spelled_out():
    text = "var α, é, 名\nminimize (α - 1)^2 + é^2 + 名^2"
    done = run_program("run", "-", input=text.encode(), env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.status, done.err) == (0, "")
    assert all(f"\n{name} " in done.out for name in ("alpha", "e", "\\u540d"))


@posix
def test_a_problem_from_a_shells_process_substitution(shell):
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:
        pipe.write(BOWL)
    with os.fdopen(reading):
        assert shell("run", f"/dev/fd/{reading}", "--json").json["shown"]["double"] == pytest.approx(6)


@posix
def test_a_closed_pipe_is_quiet_and_the_file_is_still_saved(shell):
    with started("run", shell.file(BOWL), "--trace", "-o", "r.json", stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert json.loads(Path("r.json").read_text())["status"] == "optimal"


@posix
def test_ctrl_c_prints_the_best_point_after_showing_progress(shell):
    with on_terminal("run", shell.file(ENDLESS), "--json", stdout=PIPE) as (process, terminal):
        read_until(terminal, b"iteration")
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
        assert (process.wait(), result["status"]) == (130, "interrupted")
    assert 0 < result["variables"]["x"] < 1


@posix
def test_ctrl_c_keeps_the_finished_runs_of_a_sweep(shell):
    flags = ["--over", "alpha0=0.5,1e-9,2e-9", "--jobs", "2", "--json"]
    with on_terminal("sweep", shell.file(ENDLESS), *flags, stdout=PIPE) as (process, terminal):
        read_until(terminal, b"1/3")
        os.killpg(process.pid, signal.SIGINT)
        assert b"Traceback" not in read_until(terminal, b"interrupted")
        study = json.loads(process.stdout.read())
        assert (process.wait(), study["interrupted"]) == (130, True)
    assert [run["status"] for run in study["runs"]] == ["optimal"]


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_colour_on_a_terminal_unless_refused(shell, monkeypatch, no_colour):
    for name, value in {"NO_COLOR": no_colour, "TERM": "xterm", "WT_SESSION": "1"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert shell("run", shell.file(BOWL)).out.startswith("optimal" if no_colour else "\x1b[1;32moptimal")


def test_no_progress_in_a_pipe(shell, monkeypatch):
    monkeypatch.setattr("symopt.cli.progress.DELAY", 0)
    assert shell("run", shell.file(ENDLESS), "--option", "max_iter=2000").err == ""


def test_a_files_name_cannot_drive_the_terminal(shell):
    assert "\x1b" not in shell("run", "a\x1b[2Jb.opt").err


def test_a_second_run_does_not_import_sympy(shell, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    path = shell.file("var x\nminimize exp(x) - 2*x")
    (first, at_first), (second, later) = imported_by("run", path), imported_by("run", path)
    assert "sympy" in at_first and "sympy" not in later
    assert "0.693147" in first.out and "0.693147" in second.out


@posix
def test_output_to_a_stream_does_not_replace_the_log_behind_it(shell):
    Path("log").write_text("earlier\n")
    Path("link.txt").symlink_to("/dev/stdout")
    with open("log", "a") as log:
        for command, target, status in [("export", "/dev/stdout", 0), ("run", "link.txt", 2)]:
            done = subprocess.run(
                [*PROGRAM, command, shell.file(BOWL), "-o", target], stdout=log, stderr=PIPE
            )
            assert done.returncode == status
        assert "it is a stream" in shell("export", "problem.opt", "-o", f"/dev/fd/{log.fileno()}").err
    assert Path("log").read_text().startswith("earlier\n") and "def objective" in Path("log").read_text()
