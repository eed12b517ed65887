"""The table of a comparison or a sweep."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from numbers import Real
from typing import Any

from symopt.report.numbers import Precision
from symopt.report.tables import WIDTH, Table, shorten
from symopt.report.text import format_detail
from symopt.result import Result
from symopt.studies.record import StudyRecord

_MEASURES = ("objective", "feasibility", "optimality", "iterations", "inner", "evaluations", "seconds")
_DETAILS = ("forward_error", "condition_number", "memory")
_HEADINGS = {"iterations": "iter", "evaluations": "evals", "seconds": "time", "condition_number": "condition"}
_RESIDUALS = ("feasibility", "optimality", "forward_error")
_MOST_SHOWN = 6
_MOST_NOTES = 10


def settings_label(settings: Mapping[str, Any]) -> str:
    """A run's settings as `n=16, rho=2`."""
    return ", ".join(f"{name}={_setting(value)}" for name, value in settings.items())


def measures(result: Result) -> dict[str, Any]:
    """The numbers by which runs are compared. `evaluations` adds up functions and derivatives."""
    last = result.history[-1] if result.history else {}
    return {
        "objective": result.objective,
        **result.residuals,
        "iterations": result.iterations,
        "inner": last.get("inner", result.iterations),
        "evaluations": sum(result.evaluations.values()),
        "seconds": result.details.get("solver_seconds", result.seconds["solve"]),  # without kkt's diagnosis
        **({"mu": last["mu"]} if "mu" in last else {}),
        **{name: result.details[name] for name in _DETAILS if name in result.details},
    }


def shown_scalars(result: Result) -> dict[str, float]:
    """The `show` values that are single numbers."""
    return {name: float(value) for name, value in result.shown.items() if isinstance(value, Real)}


def flat_rows(study: StudyRecord) -> list[dict[str, Any]]:
    """A dict for each run, all with the same keys. A user's name that is also ours gets a prefix."""
    ours = {"status", "message", "mu", *_MEASURES, *_DETAILS}
    rows = []
    for trial in study:
        row = {f"setting.{name}" if name in ours else name: value for name, value in trial.settings.items()}
        row["status"] = str(trial.status)
        if result := trial.result:
            scalars = {name: value for name, value in result.variables.items() if isinstance(value, Real)}
            row |= measures(result)
            for name, value in (shown_scalars(result) | scalars).items():
                row[f"value.{name}" if name in ours or name in row else name] = value
        rows.append(row | {"message": result.message if result else _sentence(trial.error)})
    keys = [*dict.fromkeys(key for row in rows for key in row if key != "message"), "message"]
    return [{key: row.get(key) for key in keys} for row in rows]


def study_table(study: StudyRecord) -> Table:
    """A row for each run: its settings, its status, its measures and its first `show` values."""
    found = [measures(trial.result) if trial.result else {} for trial in study]
    shown = [shown_scalars(trial.result) if trial.result else {} for trial in study]
    columns = _informative(found, study)
    names = list(dict.fromkeys(name for values in shown for name in values))[:_MOST_SHOWN]
    settings = list(study[0].settings)
    rows = [
        [
            *map(_setting, trial.settings.values()),
            trial.status,
            *(_cell(name, numbers[name]) if name in numbers else "" for name in columns),
            *(Precision(6).number(values[name]) if name in values else "" for name in names),
        ]
        for trial, numbers, values in zip(study, found, shown, strict=True)
    ]
    header = [*settings, "status", *(_HEADINGS.get(name, name.replace("_", " ")) for name in columns), *names]
    return Table(header, rows, words=tuple(range(len(settings) + 1)))


def study_notes(study: StudyRecord) -> list[str]:
    """Why each run that failed did so."""
    notes = [
        f"{trial.label}: {trial.result.message if trial.result else _sentence(trial.error)}"
        for trial in study
        if not (trial.result and trial.result.success)
    ]
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + [f"... and {more} more; --output saves every message"] * (more > 0)


def format_study(study: StudyRecord) -> str:
    """The table as text, followed by the reason for each failure."""
    notes = [textwrap.fill(note, WIDTH, subsequent_indent="  ") for note in study_notes(study)]
    return "\n".join([*study_table(study).lines(), *[""] * bool(notes), *notes])


def _informative(found: list[dict[str, Any]], study: StudyRecord) -> list[str]:
    """Leaves out the columns that would say nothing, and μ where it means different things."""
    made = [numbers for numbers in found if numbers]
    idle = {
        "inner": all(numbers["inner"] <= numbers["iterations"] for numbers in made),
        "feasibility": not any(result.multipliers for result in study.results.values()),
        "mu": not all("mu" in numbers for numbers in made),
    }
    present = {name for numbers in made for name in numbers}
    return [name for name in (*_MEASURES, "mu", *_DETAILS) if name in present and not idle.get(name)]


def _cell(name: str, value: Any) -> str:
    if name in _RESIDUALS:
        return f"{value:.1e}"
    return format_detail(name, value, Precision(3 if name in _DETAILS else 8))


def _setting(value: Any) -> str:
    return Precision(10).number(value) if isinstance(value, float) else shorten(str(value), 60)


def _sentence(error: str | None) -> str:
    """An error without its excerpt of the source."""
    return str(error).partition("\n")[0]
