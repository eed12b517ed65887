"""Running the command line from a test, in this process or as a program."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from symopt.cli import main

EXAMPLES = Path(__file__).parent.parent / "examples"
PROGRAM = [sys.executable, "-m", "symopt"]

# Hock and Schittkowski's problem 71, whose optimum is 17.0140173 at (1, 4.743, 3.821, 1.379).
HS71 = """
var x[4] in [1, 5], start [1, 5, 5, 1]
minimize x[1]*x[4]*(x[1] + x[2] + x[3]) + x[3]
subject to
  prod(x) >= 25
  sumsq(x) = 40
"""
# The minimum is 0, at x = a.
BOWL = "param a = 3\nvar x\nminimize (x - a)^2\nshow double = 2*x\n"
# Himmelblau's function has four minima of value 0.
HIMMELBLAU = "var x, y in [-5, 5]\nminimize (x^2 + y - 11)^2 + (x + y^2 - 7)^2\n"
HIMMELBLAU_MINIMA = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3.0, 2.0), (3.584428, -1.848126)]
# Steps this short never arrive, so the run goes on until it is stopped.
ENDLESS = "var x start 1\nminimize x^2\nsolve with gradient(step=fixed, alpha0=1e-9, max_iter=1e9)\n"


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_refuse)


class Shell:
    """Works in an empty folder with a copy of examples/."""

    def __init__(self, folder, monkeypatch, capsys):
        shutil.copytree(EXAMPLES, folder / "examples")
        monkeypatch.chdir(folder)
        monkeypatch.setenv("SYMOPT_TRACEBACK", "1")
        self.capsys = capsys

    def __call__(self, *argv):
        status = main([str(word) for word in argv])
        return Finished(status, *self.capsys.readouterr())

    def file(self, text, name="problem.opt"):
        Path(name).write_text(text, encoding="utf-8")
        return name


def run_program(*argv, **settings):
    done = subprocess.run([*PROGRAM, *argv], capture_output=True, timeout=120, **settings)
    return Finished(done.returncode, done.stdout.decode("utf-8"), done.stderr.decode("utf-8"))


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")
