"""The field's file formats: MPS, CPLEX LP and AMPL's `.nl`. Importing this package loads nothing heavy."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from symopt.limits import room_to_recurse

if TYPE_CHECKING:
    from symopt.formats.flat import FlatModel
    from symopt.graph.formulation import Formulation

_FORMATS = {".mps": "mps", ".qps": "mps", ".lp": "lp", ".nl": "nl"}


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's name stands for, gzipped or not; None for any other name."""
    return _FORMATS.get(_suffix(path))


def export_format_of(path: str | os.PathLike[str]) -> str | None:
    """As `format_of`, for the formats that a problem can be written in."""
    return "opt" if Path(path).suffix.lower() == ".opt" else format_of(path)


def stub_of(path: str | os.PathLike[str]) -> str:
    """The path without its suffix, which is how the names of the files beside an `.nl` file begin."""
    name = os.fspath(path)
    return os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)[0]


def _suffix(path: str | os.PathLike[str]) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def read_model(path: str | os.PathLike[str], max_entries: int) -> FlatModel:
    """The model in a file that `format_of` knows."""
    model = import_module(f"symopt.formats.{format_of(path)}.reader").read(os.fspath(path))
    model.check_size(max_entries)
    return model


def texts_of(formulation: Formulation, form: str, name: str) -> dict[str, str]:
    """The problem called `name` in a format: its file under "", and any beside it under their suffixes."""
    import numpy as np

    with room_to_recurse(), np.errstate(all="ignore"):
        return import_module(f"symopt.formats.{form}.writer").write(formulation, Path(name).name)
