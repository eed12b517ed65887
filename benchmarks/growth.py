"""Start-up time, and how time and memory grow with size. Each figure is a ratio within one run.

    python benchmarks/growth.py

Prints the second table of docs/performance.md, and exits 1 on a miss.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from processes import PROBLEMS, Timing, in_turns, run_command, timed

IMPORTS = ["-c", "import numpy, sympy, lark, scipy.linalg, scipy.sparse"]
SMALL = Path(__file__).parent.parent / "examples" / "can.opt"
SIZES = {"chain": ("n", 100_000), "isotonic": ("n", 100_000), "curve_fit": ("m", 1_000_000)}
REPEATS = 3
# Prints the seconds to import SymPy, then to compile a file and evaluate all its derivatives once.
COMPILE = """
import sys, time, numpy, scipy.sparse
began = time.perf_counter()
import sympy
imported = time.perf_counter()
import symopt.problem, symopt.compiler.compiled, symopt.lowering.statements
ready = time.perf_counter()
model = symopt.load(sys.argv[1], {"n": int(sys.argv[2])} if sys.argv[2:] else {}).compile()
model.gradient(model.x0), model.jacobian(model.x0), model.hessian(model.x0)
print([imported - began, time.perf_counter() - ready])
"""
Row = tuple[str, float, float]


def start_up() -> Iterator[Row]:
    yield (
        "A small `symopt run`, over importing the libraries",
        in_turns(run_command(SMALL), IMPORTS, 7)[0],
        1.2,
    )
    yield "`symopt --help`, over the same", in_turns(["-m", "symopt", "--help"], IMPORTS, 7)[0], 0.25


def compiled(*arguments: object) -> Timing:
    return min((timed("-c", COMPILE, *arguments) for _ in range(REPEATS)), key=lambda run: run.json[1])


def generated(terms: int) -> str:
    """As a program would write it: every term and constraint on its own."""
    n = terms // 4
    objective = " +\n".join(
        f"{1 + k % 7}.5*(x[{k % n + 1}] - {k}e-4*x[{7 * k % n + 1}])^2" for k in range(terms)
    )
    rows = "\n".join(
        f"x[{k + 1}]*x[{(k + 1) % n + 1}] + exp({k}e-5*x[{3 * k % n + 1}]) <= 9" for k in range(n)
    )
    return f"var x[{n}]\nminimize {objective}\nsubject to\n{rows}\n"


def compiling() -> Iterator[Row]:
    small, large = (compiled(PROBLEMS / "chain.opt", n) for n in (100_000, 1_000_000))
    yield "Compiling `chain`, over `import sympy`", small.json[1] / small.json[0], 1
    yield "Compiling `chain` at ten times the size: time", large.json[1] / small.json[1], 12
    yield "The same: memory", large.megabytes / small.megabytes, 12
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{terms}.opt") for terms in (5_000, 20_000)]
        for path in paths:
            path.write_text(generated(int(path.stem)))
        # In turns, so that a change in the machine's speed falls on both.
        pairs = [[timed("-c", COMPILE, path).json[1] for path in paths] for _ in range(REPEATS)]
    short, long = sorted(pairs, key=lambda pair: pair[1] / pair[0])[REPEATS // 2]
    yield f"Compiling 20,000 scalar terms ({long:.1f} s), over 5,000", long / short, 4.8


def per_iteration(run: Timing) -> float:
    result = run.json
    return result["seconds"]["solve"] / result["iterations"]


def solving() -> Iterator[Row]:
    for name, (parameter, size) in SIZES.items():
        commands = (
            run_command(PROBLEMS / f"{name}.opt", "--set", f"{parameter}={k * size}") for k in (1, 10)
        )
        small, large = (
            sorted((timed(*command) for _ in range(REPEATS)), key=per_iteration)[REPEATS // 2]
            for command in commands
        )
        assert small.json["status"] == large.json["status"] == "optimal"
        before, after = per_iteration(small), per_iteration(large)
        yield f"Solving `{name}` at ten times the size: time per iteration", after / before, 12
        yield "The same: memory", large.megabytes / small.megabytes, 12


if __name__ == "__main__":
    print("| What | Ratio | Target |\n| --- | --- | --- |")
    missed = False
    for part in (start_up, compiling, solving):
        for what, ratio, target in part():
            print(f"| {what} | {ratio:.2f} | {target}{' (missed)' if ratio > target else ''} |", flush=True)
            missed |= ratio > target
    sys.exit(missed)
