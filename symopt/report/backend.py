"""Importing Matplotlib whatever back end the environment names."""

import contextlib
import os
import sys


def import_matplotlib() -> None:
    """Call before importing anything that draws.

    A notebook passes its MPLBACKEND on to the programs that it starts, and Matplotlib refuses to be imported
    if that back end is not installed for them. Our figures need none, so the setting is applied afterwards.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
