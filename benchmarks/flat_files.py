"""CPU time to load and compile one problem of many scalar terms, from `.nl` and from unrolled `.opt` text.

Run as `python benchmarks/flat_files.py [TERMS]`.
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import symopt

CHAIN = """
param n
param w = rand(n, seed=1)
var x[n + 1] start 0.5
minimize sum(w[i]*(x[i+1] - x[i]^2)^2 for i in 1..n by 2) + sum(exp(w[i]*x[i]*x[i+1]) for i in 2..n by 2)
"""


def seconds_to_hessian(path: Path) -> float:
    start = time.process_time()
    model = symopt.load(path).compile()
    model.hessian(model.x0)
    return time.process_time() - start


def main(terms: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"chain{suffix}") for suffix in (".nl", ".opt")]
        for size in (10, terms):  # The first round pays for the imports.
            for path in paths:
                symopt.parse(CHAIN, {"n": size}).export(path)
            flat, text = map(seconds_to_hessian, paths)
    print(f"{terms} terms: .nl {flat:.2f} s, .opt {text:.2f} s, ratio {text / flat:.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
