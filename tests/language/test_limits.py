"""Past a limit the refusal comes before the memory or the time is spent. Each case runs under caps."""

import os
import re
import subprocess
import sys

import pytest

pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")

# The cap on processor time is far above what a refusal needs, and far below what going ahead would.
RUN_CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30,) * 2)
import symopt
for path in sys.argv[1:]:
    try:
        symopt.load(path).compile()
        print("compiled", flush=True)
    except Exception as error:
        print(type(error).__name__, str(error).splitlines()[:1], flush=True)
"""

ENTRIES = r"LimitError .*\.opt:\d+:\d+: .*limit"
NESTING = r"LimitError .*\.opt:2:\d+: .*200"
OVERFLOW = r"(Model|Parse|Limit)Error .*\.opt:\d+:\d+: .*overflow"

CASES = {
    "long file": ("#" * 50_000_001, "LimitError .*50 MB"),
    "brackets": ("var x\nminimize " + "(" * 5_000_000, NESTING),
    "signs": ("var x\nminimize " + "-" * 5_000_000 + "x", NESTING),
    "signs that begin a line": ("s.t. 0 <= 1\n" + "-" * 20_000_000 + "1", NESTING),
    "powers": ("var x\nminimize " + "x^" * 5_000_000 + "x", NESTING),
    "variable": ("var x[10^9]", ENTRIES),
    "matrix variable": ("var X[10^5, 10^5]", ENTRIES),
    "size past any integer": ("var x[1e300]", ENTRIES),
    "table": ("param t[i in 1..10^10] = i\nvar x", ENTRIES),
    "index set": ("var x\nminimize sum(x*i for i in 1..10^12)", ENTRIES),
    "product of index sets": ("var x\nminimize sum(x*i*j for i in 1..10^5, j in 1..10^5)", ENTRIES),
    "triangular index set": ("var x\nminimize sum(x*j for i in 1..10^5, j in i..10^5)", ENTRIES),
    "nested sums": ("var x\nminimize sum(sum((x - i*j)^2 for j in 1..10^5) for i in 1..10^5)", ENTRIES),
    "family": ("var x\ns.t. x >= i for i in 1..10^10", ENTRIES),
    "range with a small step": ("param t = 0..1 by 1e-12\nvar x", r"(Limit|Model)Error .*\.opt:1:"),
    "zeros": ("param A = zeros(1e5, 1e5)\nvar x", ENTRIES),
    "random": ("param A = randn(1e5, 1e5, seed=1)\nvar x", ENTRIES),
    "linspace": ("param t = linspace(0, 1, 1e10)\nvar x", ENTRIES),
    "outer product": ("param A = ones(1e5, 1) @ ones(1, 1e5)\nvar x", ENTRIES),
    "tower": ("var x\nminimize x^2 + 9^9^9^9", OVERFLOW),
    "long literal": ("var x\nminimize x^2 + " + "9" * 100_000, OVERFLOW),
    "long flat sum": ("var x\nminimize " + " + ".join(f"(x - {k})^2" for k in range(3000)), "compiled"),
    "deepest nesting": ("var x\nminimize " + "(1 + " * 200 + "x" + ")" * 200, "compiled"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    paths = [folder / f"{number}.opt" for number in range(len(CASES))]
    for path, (text, _) in zip(paths, CASES.values(), strict=True):
        path.write_text(text)
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, "-c", RUN_CAPPED, *paths], capture_output=True, text=True, env=environment
    )
    for path in paths:
        path.unlink()
    return dict(zip(CASES, run.stdout.splitlines(), strict=False))


@pytest.mark.parametrize("name", CASES)
def test_outcome_under_caps(outcomes, name):
    assert re.match(CASES[name][1], outcomes.get(name, "killed")), outcomes.get(name)
