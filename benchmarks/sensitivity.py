"""A derivative by a scalar param, against solving the problem again. The figure is a ratio of CPU times.

    python benchmarks/sensitivity.py [N]

The problem is Lukšan and Vlček's chained Rosenbrock function with trigonometric constraints, whose weight and
right-hand side are params. It exits 1 if a derivative costs more than a solve, or differs from differences.
"""

import copy
import sys
import time

import numpy as np

import symopt

CHAIN = """
param n
param weight = 100
param level = 3
var x[i in 1..n] start if i mod 2 = 1 then -1.2 else 1
minimize sum(weight*(x[i-1]^2 - x[i])^2 + (x[i-1] - 1)^2 for i in 2..n)
subject to
  3*x[i+1]^3 + 2*x[i+2] - 5 + sin(x[i+1] - x[i+2])*sin(x[i+1] + x[i+2])
    + 4*x[i+1] - x[i]*exp(x[i] - x[i+1]) = level for i in 1..n-2
"""
STEP, AGREEMENT, REPEATS = 1e-4, 1e-4, 3


def seconds(function, *arguments, **keywords):
    """What a call returns, and the least CPU time that it takes."""
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        found = function(*arguments, **keywords)
        times.append(time.process_time() - began)
    return found, min(times)


def main(n: int) -> int:
    """Prints a line for each param."""
    symopt.parse(CHAIN, {"n": 1000}).solve().sensitivity("level")  # for the imports
    problem = symopt.parse(CHAIN, {"n": n})
    result, missed = problem.solve(), False
    for name, value in (("weight", 100), ("level", 3)):

        def solve(step, name=name, value=value, **settings):
            return problem.with_params({name: value + step}).solve(**settings)

        found, cost = seconds(lambda name: copy.copy(result).sensitivity(name), name)
        _, cold = seconds(solve, STEP)
        above, warm = seconds(solve, STEP, start=result, tol=1e-10)
        error = np.abs((above.x - solve(-STEP, start=result, tol=1e-10).x) / (2 * STEP) - found["x"]).max()
        print(
            f"by {name}: {cost:.2f} s, which is {cost / cold:.2f} of a solve "
            f"and {cost / warm:.2f} of a warm one; it differs from central differences by {error:.0e}"
        )
        missed |= not (cost < cold and error < AGREEMENT)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 100_000))
