"""A network of a million arcs, from a CSV file to a compiled model. Each figure is a ratio within one run.

    python benchmarks/network.py [ARCS]

It needs pandas, and exits 1 on a miss. Times are CPU times, and leave out imports.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from processes import Timing, timed

PROBLEM = """
set Arcs = read("arcs.csv", "from", "to")
set Nodes = union({i for (i, j) in Arcs}, {j for (i, j) in Arcs})
param cost[Arcs] = read("arcs.csv", "cost")
param capacity[Arcs] = read("arcs.csv", "capacity")
var flow[(i, j) in Arcs] >= 0, <= capacity[i, j]
minimize sum(cost[i, j]*flow[i, j] for (i, j) in Arcs)
subject to
  sum(flow[i, j] for (i, j) in Arcs if j = v) - sum(flow[i, j] for (i, j) in Arcs if i = v)
    = (if v = Nodes[1] then -1 else if v = Nodes[2] then 1 else 0) for v in Nodes
"""
ARCS_PER_NODE = 5
REPEATS = 3
MOST_OVER_PANDAS, MOST_GROWTH = 5, 12
# Each prints its seconds. A first, small call does the imports.
READ = """
import sys, time, pandas
pandas.read_csv(sys.argv[1] + "/arcs.csv")
began = time.process_time()
pandas.read_csv(sys.argv[2] + "/arcs.csv")
print(time.process_time() - began)
"""
COMPILE = """
import sys, time, symopt
for folder in sys.argv[1:]:
    began = time.process_time()
    model = symopt.load(folder + "/network.opt").compile()
    model.gradient(model.x0), model.jacobian(model.x0)
print(time.process_time() - began)
"""


def write_network(folder: Path, arcs: int, prefix: str) -> Path:
    """A node is called by its number after the prefix, and the arcs are in no order."""
    random, nodes = np.random.default_rng(0), arcs // ARCS_PER_NODE
    tails = np.repeat(np.arange(nodes), ARCS_PER_NODE)
    stretch = (nodes - 1) // ARCS_PER_NODE
    heads = (
        tails
        + 1
        + np.arange(len(tails)) % ARCS_PER_NODE * stretch
        + random.integers(stretch, size=len(tails))
    ) % nodes
    rows = np.column_stack(
        [tails, heads, random.uniform(1, 100, len(tails)), random.integers(1, 500, len(tails))]
    )
    folder.mkdir()
    header = "from,to,cost,capacity"
    np.savetxt(
        folder / "arcs.csv",
        random.permutation(rows),
        f"{prefix}%d,{prefix}%d,%.2f,%d",
        header=header,
        comments="",
    )
    (folder / "network.opt").write_text(PROBLEM)
    return folder


def best(program: str, *folders: Path) -> Timing:
    return min((timed("-c", program, *folders) for _ in range(REPEATS)), key=lambda run: run.json)


def misses(arcs: int, prefix: str) -> bool:
    with tempfile.TemporaryDirectory() as root:
        tiny, tenth, whole = (
            write_network(Path(root, str(size)), size, prefix) for size in (5000, arcs // 10, arcs)
        )
        pandas, small, large = best(READ, tiny, whole), best(COMPILE, tiny, tenth), best(COMPILE, tiny, whole)
    print(f"{arcs:,} arcs between nodes like {prefix}17")
    print(f"pandas {pandas.json:.2f} s; symopt {large.json:.2f} s and {large.megabytes:.0f} MB")
    rows = [
        ("Compiling, over reading with pandas", large.json / pandas.json, MOST_OVER_PANDAS),
        ("Time, over that for a tenth of the arcs", large.json / small.json, MOST_GROWTH),
        ("Peak memory, over the same", large.megabytes / small.megabytes, MOST_GROWTH),
    ]
    for what, ratio, most in rows:
        print(f"{what:42} {ratio:5.1f}  (at most {most})")
    return any(ratio > most for _, ratio, most in rows)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    sys.exit(sum(misses(count, prefix) for prefix in ("node", "")) > 0)
