"""Settings that suit a process of our own, and that a library must not impose on its host."""

import contextlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

_TRIM_THRESHOLD, _MMAP_MAX = -1, -4  # glibc's numbers for `mallopt`


class _UnusedNumpy:
    """Defers NumPy's tools for Fortran and for tests, which SciPy imports: a tenth of a small run."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in ("numpy.f2py", "numpy.testing") else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def tune_process() -> None:
    """Call before NumPy is imported."""
    sys.meta_path.insert(0, _UnusedNumpy())
    # NumPy and SciPy each bring an OpenBLAS. On two cores their threads lose more by waiting for each other,
    # and for our own, than they gain.
    if (os.cpu_count() or 1) <= 2 and "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux":
        import ctypes

        # Freed arrays stay with the process. Handing them back costs a page fault for each 4 kB on reuse.
        with contextlib.suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_MAX, 0)
            mallopt(_TRIM_THRESHOLD, 1 << 30)
