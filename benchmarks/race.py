"""Races `symopt run` against the rival of each problem in benchmarks/problems, as whole processes.

    pip install ".[bench]" && python benchmarks/race.py [NAME...]

Prints the table of docs/performance.md. Exits 1 on a wrong answer, a missed target, or more than twice
the rival's memory.
"""

import json
import math
import re
import sys
from pathlib import Path
from typing import Any

from processes import PROBLEMS, in_turns, run_command

PAIRS = 3
# The most that symopt's time may be, as a share of the rival's.
TARGETS = {
    "chain": 0.55,
    "isotonic": 0.3,
    "heating": 0.7,
    "cube": 1.0,
    "rocket": 0.45,
    "electrons": 0.25,
    "curve_fit": 0.7,
    "logistic": 1.0,
    "least_squares": 1.0,
}


def is_right(problem: Path, result: dict[str, Any]) -> bool:
    """Against the `# expect:` line: an `objective` to match, or a `best` local minimum to reach."""
    expect = json.loads(re.findall(r"^# expect: (.*)$", problem.read_text("utf-8"), re.MULTILINE)[0])
    if result["status"] != "optimal":
        return False
    if "best" in expect:
        return result["objective"] <= expect["best"] * (1 + expect["rtol"])
    return math.isclose(
        result["objective"], expect["objective"], rel_tol=1e-6, abs_tol=expect.get("atol", 1e-6)
    )


def race(name: str) -> bool:
    problem = PROBLEMS / f"{name}.opt"
    ratio, ours, theirs = in_turns(run_command(problem), [Path(__file__).with_name("rivals.py"), name], PAIRS)
    faults = {
        "wrong answer": not is_right(problem, ours.json),
        "too slow": ratio > TARGETS[name],
        "too much memory": ours.megabytes > 2 * theirs.megabytes,
    }
    verdict = ", ".join(fault for fault, found in faults.items() if found) or "met"
    costs = [f"{run.seconds:.2f} s, {run.megabytes:.0f} MB" for run in (ours, theirs)]
    cells = [name, theirs.json["rival"], *costs, f"{ratio:.2f}", str(TARGETS[name]), verdict]
    print(f"| {' | '.join(cells)} |", flush=True)
    return verdict == "met"


if __name__ == "__main__":
    print("| Problem | Rival | symopt | The rival | Ratio | Target | |\n" + "| --- " * 7 + "|")
    outcomes = [race(name) for name in sys.argv[1:] or TARGETS]
    sys.exit(not all(outcomes))
