"""The runs of a study, as its table and its pictures read them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from symopt.records.result import plain
from symopt.result import Result

NOT_RUN = "error"  # stands for the status of a run that could not be made


@dataclass(eq=False)
class Trial:
    """One run: its `result`, or else the `error` that kept it from being made."""

    label: str
    settings: dict[str, Any]
    result: Result | None
    error: str | None

    @property
    def status(self) -> str:
        """The result's status, or `error` if the run could not be made."""
        return self.result.status if self.result else NOT_RUN

    def to_dict(self, history: bool = False) -> dict[str, Any]:
        """The label, the settings and the result, as plain values that make strict JSON."""
        outcome = self.result.to_dict(history) if self.result else {"status": NOT_RUN, "message": self.error}
        outcome.pop("format_version", None)
        return {"label": self.label, "settings": plain(self.settings), **outcome}


@dataclass(eq=False, repr=False)
class StudyRecord(Sequence[Trial]):
    """The fields of a `Study`: a sequence of trials, in the order in which they were asked for."""

    kind: Literal["compare", "sweep"]
    trials: list[Trial]
    interrupted: bool = False

    @property
    def results(self) -> dict[str, Result]:
        """By label, for the runs that were made."""
        return {trial.label: trial.result for trial in self.trials if trial.result}

    def __getitem__(self, position: Any) -> Any:
        return self.trials[position]

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.trials)

    def __len__(self) -> int:
        return len(self.trials)
