"""The answer to a problem, in the user's own names and sense."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.errors import DataError
from symopt.language.text import decode, open_file
from symopt.model.status import SUCCESSES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symopt.problem import Problem

FORMAT_VERSION = 1

_BY_NAME = ("variables", "multipliers", "bound_multipliers", "shown")
_ALWAYS = (
    "status",
    "message",
    "method",
    "objective",
    *_BY_NAME,
    "residuals",
    "iterations",
    "evaluations",
    "seconds",
)
_IF_ANY = ("standard_errors", "details", "warnings", "multistart")


@dataclass(eq=False, repr=False)
class Result:
    """Values by name are floats for scalars, and otherwise arrays of the declared shape."""

    status: str
    message: str
    method: str
    objective: float
    variables: dict[str, Any]
    multipliers: dict[str, Any]
    bound_multipliers: dict[str, Any]
    shown: dict[str, Any]
    residuals: dict[str, float]
    iterations: int
    evaluations: dict[str, int]
    seconds: dict[str, float]
    standard_errors: dict[str, Any] | None = None
    history: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problem: Problem | None = None
    tolerance: float = 1e-6  # the `tol` that it was judged by
    multistart: dict[str, Any] | None = None  # starts, seed, statuses and the distinct minima

    @property
    def success(self) -> bool:
        return self.status in SUCCESSES

    @property
    def x(self) -> np.ndarray:
        """The variables as the flat vector that the compiled model takes."""
        return flatten(self.variables.values())

    def __getitem__(self, key: object) -> Any:
        name = str(key)  # so that a SymPy symbol will do
        return self.variables[name] if name in self.variables else self.shown[name]

    def to_dict(self, history: bool = False) -> dict[str, Any]:
        """Plain lists, numbers and strings that make strict JSON: None stands for NaN and infinity."""
        keys = [*_ALWAYS, *(key for key in _IF_ANY if getattr(self, key)), *["history"] * history]
        return {key: plain(getattr(self, key)) for key in keys} | {"format_version": FORMAT_VERSION}

    def save(self, path: str | os.PathLike[str], history: bool = False) -> None:
        """Writes `.json`, `.csv` or `.txt`, replacing an earlier file only once the new one is whole."""
        from symopt.report.saving import save_result

        save_result(self, path, history)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """A result that was saved as JSON. It has no `problem`."""
        saved = read_saved(path)
        try:
            fields = {key: saved[key] for key in _ALWAYS}
            fields |= {key: saved[key] for key in (*_IF_ANY, "history") if key in saved}
            for key in fields.keys() & {*_BY_NAME, "standard_errors", "residuals"}:
                fields[key] = {name: _numbers(value) for name, value in fields[key].items()}
            return cls(**fields | {"objective": _numbers(saved["objective"])})
        except (KeyError, AttributeError, TypeError, ValueError):
            raise _not_a_result(path) from None

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The pictures that suit the problem and the method; saved too, given a `.png`, `.svg` or `.pdf`."""
        from symopt.report.plots import plot_result

        return plot_result(self, path)

    def __repr__(self) -> str:
        return f"<Result of {self.method}: {self.status}, objective {self.objective:.10g}>"

    def __str__(self) -> str:
        from symopt.report.text import format_result

        return format_result(self).rstrip()

    def _repr_html_(self) -> str:
        from symopt.report.html import result_html

        return result_html(self)

    def __getstate__(self) -> dict[str, Any]:
        """The numbers pickle even when the problem, made of lambdas, does not."""
        import pickle

        try:
            pickle.dumps(self.problem)
        except (pickle.PicklingError, AttributeError, TypeError):
            return self.__dict__ | {"problem": None}
        return self.__dict__


def read_saved(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The JSON object in a file: a saved result, or just values by name."""
    with open_file(Path(path)) as file:
        text = decode(file.read(), os.fspath(path))
    try:
        saved = json.loads(text, parse_int=lambda digits: int(digits) if len(digits) < 19 else float(digits))
    except (ValueError, RecursionError):
        raise _not_a_result(path) from None
    if not isinstance(saved, dict) or not isinstance(saved.get("format_version", 0), int):
        raise _not_a_result(path)
    if saved.get("format_version", 0) > FORMAT_VERSION:
        raise DataError(
            f"{path} was saved by a newer symopt, in format {saved['format_version']}",
            fix=f"this one reads up to format {FORMAT_VERSION}, so upgrade it",
        )
    if "format_version" in saved and not isinstance(saved.get("variables"), dict):
        raise _not_a_result(path)
    return saved


def _not_a_result(path: str | os.PathLike[str]) -> DataError:
    return DataError(
        f"{path} is not a saved result", fix="make one with `symopt run FILE --output result.json`"
    )


def _numbers(value: Any) -> Any:
    array = np.array(value, dtype=float)
    return array if array.ndim else float(array)


def flatten(arrays: Iterable[Any]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *map(np.ravel, arrays)])


def plain(value: Any) -> Any:
    """`value` without NumPy's types, and with None for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), np.asarray(value, dtype=object), np.array(None)).tolist()
        return value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value
