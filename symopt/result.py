"""The answer to a problem, in the user's own names and sense."""

from __future__ import annotations

import contextlib
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.errors import DataError, ModelError
from symopt.language.text import decode, open_file
from symopt.model.labels import product_of
from symopt.model.result_labels import from_plain
from symopt.model.status import Status
from symopt.records.result import (
    FIELDS_BY_NAME,
    FORMAT_VERSION,
    OPTIONAL_FIELDS,
    PROOF_FIELDS,
    REQUIRED_FIELDS,
    ResultRecord,
)
from symopt.records.uncertainty import Uncertainty, numbers
from symopt.report.backend import import_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symopt.problem import Problem

_MOST_INTEGER_DIGITS = 18  # A longer whole number may not fit in 64 bits, so it is read as a float.


class Result(ResultRecord):
    """What a solve found: the status, the objective, and the variables and multipliers by name.

    `result["x"]` is the value of one variable, and `print(result)` gives the report. `ResultRecord` lists the
    fields.
    """

    problem: Problem | None

    def table(self, name: object) -> dict[Any, float]:
        """A variable, a `show` value or a constraint's multipliers, as a dict by label.

        The key of an entry with several subscripts is a tuple. An axis with no labels gives its indices.
        """
        from symopt.report.entries import entries_named

        item = entries_named(self, str(name))
        keys = product_of(item.block.axes).members() if item.values.ndim else [()]
        return dict(zip(keys, item.values.ravel().tolist(), strict=True))

    def uncertainty(self, kind: str = "scaled") -> Uncertainty:
        """The errors, covariance and intervals of the variables and the `show` values.

        `scaled` estimates the noise from the residuals, `absolute` takes them as already divided by their σ,
        and `likelihood` takes the objective as a log-likelihood, or its negative if it is minimised. The
        report and the files of this result then give these errors.
        """
        self.asked_uncertainty = self.uncertainty_of_kind(kind)
        return self.asked_uncertainty

    def sensitivity(self, param: object) -> dict[str, Any]:
        """The derivatives by a `param` of `"objective"`, of each variable and of each `show` value.

        Each has the shape of its value, and then that of the param. Integers stay as they are. The report
        and the files of this result then give these derivatives.
        """
        name, known = str(param), self.sensitivities or {}
        if name not in known:
            from symopt.analysis.sensitivity import sensitivity
            from symopt.compiler.compiled import CompiledModel
            from symopt.graph.transform.logarithms import with_logarithms_apart
            from symopt.solvers.start import starting_point

            self.solved_problem(f"derivatives by `{name}`")
            assert self.problem
            formulation, varied = self.problem.varying(name)
            if self.final_mesh:
                own: Any = self.problem.compile()
                model, point = self.final_mesh.rebuilt(own.formulation, (formulation, varied))
            else:
                model = CompiledModel(with_logarithms_apart(formulation))
                point = starting_point(model, {"variables": self.variables, "multipliers": self.multipliers})
            found = sensitivity(model, point, varied)
            derivatives = {key: found.derivatives[key] for key in ("objective", *self.variables, *self.shown)}
            self.sensitivities = known = known | {name: derivatives}
            self.warnings += found.warnings
        return known[name]

    def save(self, path: str | os.PathLike[str], history: bool = False) -> None:
        """Writes `.json`, `.csv`, `.txt` or `.html`. An earlier file stays until the new one is whole."""
        from symopt.report.saving import save_result

        save_result(self, path, history)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """A result that was saved as JSON. It has no `problem`."""
        saved = read_saved(path)
        try:
            fields = {key: saved[key] for key in REQUIRED_FIELDS}
            fields |= {key: saved[key] for key in (*OPTIONAL_FIELDS, "history") if key in saved}
            for key in fields.keys() & {*FIELDS_BY_NAME, "standard_errors", "residuals"}:
                fields[key] = {name: numbers(value) for name, value in fields[key].items()}
            fields |= {key: float(saved[key]) for key in PROOF_FIELDS if saved.get(key) is not None}
            if saved.get("labels"):
                fields["labels"] = from_plain(saved["labels"])
                for kind, arrays in fields["labels"].items():
                    if any(
                        np.shape(fields[kind][name]) != tuple(map(len, axes))
                        for name, axes in arrays.items()
                        if all(map(len, axes))
                    ):
                        raise _not_a_result(path)
            if saved.get("uncertainty"):
                fields["asked_uncertainty"] = Uncertainty.from_dict(saved["uncertainty"])
            if saved.get("sensitivity"):
                fields["sensitivities"] = {
                    param: {name: numbers(value) for name, value in each.items()}
                    for param, each in saved["sensitivity"].items()
                }
            with contextlib.suppress(ValueError):  # A status that this version lacks stays a string.
                fields["status"] = Status(fields["status"])
            return cls(**fields | {"objective": numbers(saved["objective"])})
        except (LookupError, AttributeError, TypeError, ValueError, ModelError):
            raise _not_a_result(path) from None

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The pictures that suit the problem and the method; saved too, given a `.png`, `.svg` or `.pdf`."""
        import_matplotlib()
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

        state = {key: value for key, value in self.__dict__.items() if key != "_uncertainties"}
        try:
            pickle.dumps(self.problem)
        except (pickle.PicklingError, AttributeError, TypeError):
            return state | {"problem": None}
        return state


def read_saved(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The JSON object in a file: a saved result, or just values by name."""
    with open_file(Path(path)) as file:
        text = decode(file.read(), os.fspath(path))
    try:
        saved = json.loads(text, parse_int=_whole_number)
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


def _whole_number(digits: str) -> int | float:
    return int(digits) if len(digits) <= _MOST_INTEGER_DIGITS else float(digits)
