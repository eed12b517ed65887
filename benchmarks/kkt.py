"""Schur complement against pivoted LU, in double and single precision, as G grows ill-conditioned.

    python benchmarks/kkt.py [--size 1000]

A variant misses when its forward error is past ten times the condition number times its rounding unit, or
when it is called optimal with an error that is not small. Memory is that of the factors.
"""

import argparse
import itertools
import sys

import numpy as np

import symopt

PROGRAM = """
param G; param c; param A; param b
var x[len(c)]
minimize 0.5*x' @ G @ x + c' @ x
subject to A @ x = b
"""
ROUNDING_UNIT = {"double": 2.0**-53, "single": 2.0**-24}


def quadratic_program(n: int, decades: int) -> symopt.Problem:
    """G has eigenvalues from 1 down to 10^-decades, and there is a row for every tenth unknown."""
    rng, m = np.random.default_rng(decades), max(1, n // 10)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
    root = basis * np.logspace(0, -decades / 2, n)
    hessian, rows = root @ root.T, rng.standard_normal((m, n)) / np.sqrt(n)
    x, multipliers = rng.standard_normal(n), rng.standard_normal(m)
    data = {"G": hessian, "c": -hessian @ x - multipliers @ rows, "A": rows, "b": rows @ x}
    return symopt.parse(PROGRAM, params=data)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=1000, help="the number of unknowns")
    n, misses = parser.parse_args().size, 0
    print(f"{'condition':>9} {'solver':<6} {'precision':<9} {'error':>8} {'ms':>7} {'MB':>6}  status")
    for decades in (1, 3, 5):
        problem = quadratic_program(n, decades)
        problem.solve("kkt")  # so that no variant pays for the imports or the Hessian
        for precision, solver in itertools.product(ROUNDING_UNIT, ("schur", "lu")):
            result = problem.solve("kkt", solver=solver, precision=precision, refine=False, condition=True)
            details = result.details
            condition, error = details["condition_number"], details.get("forward_error", np.inf)
            met = error <= 10 * condition * ROUNDING_UNIT[precision] and (error < 1e-5 or not result.success)
            misses += not met
            print(
                f"{condition:>9.1e} {solver:<6} {precision:<9} {error:>8.1e}"
                f" {1e3 * details['solver_seconds']:>7.1f} {details.get('memory', 0) / 2**20:>6.1f}"
                f"  {result.status}{'' if met else '  MISS'}"
            )
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
