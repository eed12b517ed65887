"""The Poisson example on a million nodes against 100,000: time and memory must grow at most twelvefold.

    python benchmarks/poisson.py [--method kkt] [--repeats 3]

Each run has a process of its own. It covers reading, compiling and solving, and leaves out the time and
memory of starting Python and importing, which would flatter the ratios. The L² error is taken at a fixed few
points: the example's own grid for it is ten times the size of the problem.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from pathlib import Path
from typing import NamedTuple

import symopt

EXAMPLE = Path(__file__).parent.parent / "examples" / "poisson.opt"
SIZES = (100_000, 1_000_000)
SAMPLES = 1001
MOST_GROWTH = 12
MOST_ERROR = 1e-6


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    status: str
    error: float


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(n: int, method: str) -> Measurement:
    symopt.load(EXAMPLE, params={"n": 1000}).solve(method)  # imports all that the run needs
    resting, began = peak_megabytes(), time.perf_counter()
    result = symopt.load(EXAMPLE, params={"n": n, "samples": SAMPLES}).solve(method)
    return Measurement(
        time.perf_counter() - began, peak_megabytes() - resting, result.status, result["l2_error"]
    )


def fastest(n: int, method: str, repeats: int) -> Measurement:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return min(pool.apply(measure, (n, method)) for _ in range(repeats))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="multipliers")
    parser.add_argument("--repeats", type=int, default=3, help="runs at each size; the fastest counts")
    arguments = parser.parse_args()

    small, large = runs = [fastest(n, arguments.method, arguments.repeats) for n in SIZES]
    print(f"{'nodes':>9} {'seconds':>8} {'peak MB':>8} {'L2 error':>9}  status")
    for n, run in zip(SIZES, runs, strict=True):
        print(f"{n:>9} {run.seconds:>8.2f} {run.megabytes:>8.0f} {run.error:>9.1e}  {run.status}")
    ratios = large.seconds / small.seconds, large.megabytes / small.megabytes
    print(f"{'ratio':>9} {ratios[0]:>8.1f} {ratios[1]:>8.1f}  (each at most {MOST_GROWTH})")
    solved = all(run.status in ("optimal", "converged") and run.error < MOST_ERROR for run in runs)
    return 0 if solved and max(ratios) <= MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main())
