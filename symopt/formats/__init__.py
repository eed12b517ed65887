"""The field's file formats: MPS, CPLEX LP and AMPL's `.nl`. Importing this package loads nothing heavy."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symopt.formats.flat import FlatModel

_FORMATS = {".mps": "mps", ".qps": "mps", ".lp": "lp", ".nl": "nl"}


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's name stands for, gzipped or not; None for any other name."""
    return _FORMATS.get(Path(Path(path).name.lower().removesuffix(".gz")).suffix)


def read_model(path: str | os.PathLike[str], max_entries: int) -> FlatModel:
    """The model in a file that `format_of` knows."""
    model = import_module(f"symopt.formats.{format_of(path)}.reader").read(os.fspath(path))
    model.check_size(max_entries)
    return model
