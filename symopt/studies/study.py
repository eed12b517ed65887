"""The runs of a comparison or a sweep, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from symopt.errors import LimitError, SymoptError
from symopt.records.result import FORMAT_VERSION
from symopt.report import files, html
from symopt.report.backend import import_matplotlib
from symopt.report.saving import csv_text
from symopt.result import Result
from symopt.studies import table
from symopt.studies.executors import Gathered
from symopt.studies.record import StudyRecord, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_RUNS = 100_000


def check_run_count(count: float) -> None:
    """Raises a LimitError if a study would have more than MAX_RUNS runs."""
    if count > MAX_RUNS:
        raise LimitError(
            f"that would be {count:.6g} runs, past the limit of {MAX_RUNS:,}", fix="ask for fewer"
        )


class Study(StudyRecord):
    """What `compare` and `sweep` return: a sequence of trials that prints as a table."""

    @classmethod
    def of(
        cls, kind: Literal["compare", "sweep"], settings: Sequence[dict[str, Any]], gathered: Gathered
    ) -> Study:
        """The study made of the gathered answers. `settings` has an item for each task."""
        trials = []
        for position, answer in gathered.answers.items():
            own = settings[position]
            label = own["method"] if kind == "compare" else table.settings_label(own)
            failed = isinstance(answer, SymoptError)
            trials.append(
                Trial(
                    label,
                    own,
                    answer if isinstance(answer, Result) else None,
                    str(answer) if failed else None,
                )
            )
        return cls(kind, trials, gathered.interrupted)

    @property
    def success(self) -> bool:
        """Whether any run succeeded; of a sweep, also whether it has a result for every value."""
        complete = self.kind == "compare" or all(trial.result for trial in self.trials)
        return complete and any(result.success for result in self.results.values())

    @property
    def warnings(self) -> list[str]:
        """A warning that only some runs gave names the first of them."""
        results, givers = self.results, dict[str, list[str]]()
        for label, result in results.items():
            for warning in result.warnings:
                givers.setdefault(warning, []).append(label)
        found = [text if len(who) == len(results) else f"{who[0]}: {text}" for text, who in givers.items()]
        return found + ["interrupted; these are the runs made so far"] * self.interrupted

    def rows(self) -> list[dict[str, Any]]:
        """The table as a dict for each run, ready for `pandas.DataFrame`."""
        return table.flat_rows(self)

    def to_dict(self, history: bool = False) -> dict[str, Any]:
        """Every trial as plain values that make strict JSON."""
        return {
            "study": self.kind,
            "runs": [trial.to_dict(history) for trial in self.trials],
            "interrupted": self.interrupted,
            "format_version": FORMAT_VERSION,
        }

    def save(self, path: files.FileName, history: bool = False) -> None:
        """Writes `.json`, `.csv` or `.txt`."""
        suffix = files.suffix_of(path, files.RESULT_SUFFIXES)
        if suffix == ".json":
            text = files.json_text(self.to_dict(history))
        elif suffix == ".csv":
            rows = self.rows()
            text = csv_text([list(rows[0]), *(list(row.values()) for row in rows)])
        else:
            text = f"{self}\n"
        files.write_text(path, text)

    def plot(self, path: files.FileName | None = None) -> Figure:
        """A figure of the runs; saved too, given a `.png`, `.svg` or `.pdf`."""
        import_matplotlib()
        from symopt.studies.plots import plot_study

        return plot_study(self, path)

    def __repr__(self) -> str:
        return f"<Study: {self.kind}, {len(self)} runs>"

    def __str__(self) -> str:
        return table.format_study(self)

    def _repr_html_(self) -> str:
        return html.page([table.study_table(self)], table.study_notes(self))
