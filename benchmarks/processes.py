"""Times whole Python processes. It needs a Unix, for `wait4`."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

PROBLEMS = Path(__file__).resolve().parent / "problems"


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def timed(*arguments: object) -> Timing:
    with tempfile.TemporaryFile("w+") as out:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=out)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss
        seconds = time.perf_counter() - began
        out.seek(0)
        return Timing(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), out.read())


def in_turns(first: Sequence[object], second: Sequence[object], pairs: int) -> tuple[float, Timing, Timing]:
    """The median ratio of the two commands' times, and the run of each with the median time."""
    runs = [(timed(*first), timed(*second)) for _ in range(pairs)]
    ratio = statistics.median(a.seconds / b.seconds for a, b in runs)
    return ratio, *(sorted(side)[pairs // 2] for side in zip(*runs, strict=True))


def run_command(problem: Path, *flags: str) -> list[object]:
    return ["-m", "symopt", "run", problem, "--json", *flags]
