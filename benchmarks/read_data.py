"""Time to read a million rows, as a multiple of the time `numpy.loadtxt` takes on the clean file.

Run as `python benchmarks/read_data.py [ROWS]`.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from symopt.language.data import bulk, read_table

FORMS: dict[str, Callable[[str], str]] = {
    "commas": lambda text: text,
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "spaces": lambda text: text.replace(",", " "),
    "semicolons, decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "Fortran exponents": lambda text: text.replace("e", "D"),
}


def best_seconds(action: Callable[..., object], *arguments: object) -> float:
    times = []
    for _ in range(3):
        bulk.forget()
        start = time.process_time()
        action(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def read_two_columns(path: Path) -> None:
    read_table(path, "t")
    read_table(path, "y")


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        np.savetxt(
            path, np.random.default_rng(0).normal(size=(rows, 3)), "%.9e", ",", header="t,y,z", comments=""
        )
        clean = path.read_text()
        reference = best_seconds(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
        print(f"{'numpy.loadtxt':28} {reference:.2f} s")
        print(f"{'two columns by name':28} {best_seconds(read_two_columns, path) / reference:.2f} x")
        for name, respell in FORMS.items():
            path.write_bytes(respell(clean).encode())
            print(f"{name:28} {best_seconds(read_table, path) / reference:.2f} x")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
