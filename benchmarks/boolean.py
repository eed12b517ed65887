"""Boolean least squares at n = m = 500: it must take seconds, and beat the rounded least-squares solution.

python benchmarks/boolean.py [--size 500] [--seeds 3]
"""

import argparse
import sys
import time

import symopt
from symopt.cli.process import tune_process

tune_process()  # as `symopt run` does, before NumPy is imported

import numpy as np  # noqa: E402

PROGRAM = """
param A; param b
var x[size(A, 2)]
minimize sumsq(A @ x - b)
subject to x^2 = 1
"""
MOST_SECONDS = 10


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=500, help="the number of unknowns, and of equations")
    parser.add_argument("--seeds", type=int, default=3, help="the number of random problems")
    arguments, misses = parser.parse_args(), 0
    print(f"{'seed':>4} {'polish':>6} {'rounded':>10} {'boolean':>10} {'seconds':>8}")
    for seed in range(arguments.seeds):
        rng, n = np.random.default_rng(seed), arguments.size
        matrix, data = rng.standard_normal((n, n)), rng.standard_normal(n)
        rounded = np.sum((matrix @ np.sign(np.linalg.lstsq(matrix, data, rcond=None)[0]) - data) ** 2)
        for polish in (False, True):
            began = time.perf_counter()
            result = symopt.parse(PROGRAM, {"A": matrix, "b": data}).solve("boolean", polish=polish)
            seconds = time.perf_counter() - began
            met = result.success and result.objective < rounded and seconds <= MOST_SECONDS
            misses += not met
            row = f"{seed:4} {polish!s:>6} {rounded:10.1f} {result.objective:10.1f} {seconds:8.2f}"
            print(row if met else f"{row}  MISS")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
