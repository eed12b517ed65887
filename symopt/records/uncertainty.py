"""How sure a result is: errors, covariance and intervals, and their plain form."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.errors import AnalysisError, did_you_mean

if TYPE_CHECKING:
    from symopt.analysis.estimate import Estimate

LARGEST_SAVED_COVARIANCE = 100  # unknowns; a larger matrix is formed and saved only if it was asked for
SOLVE_AGAIN = "solve the problem with this result as its `start`, and ask the new result"
_STATISTICS = ("degrees_of_freedom", "residual_deviation", "r_squared")


@dataclass(eq=False, repr=False)
class Uncertainty:
    """What `Result.uncertainty` gives. `errors` has the standard error of each variable and `show` value.

    NaN marks a value that the data do not determine, or an unknown that a bound or an inequality holds.
    """

    kind: str
    errors: dict[str, Any]
    degrees_of_freedom: int | None = None
    residual_deviation: float | None = None
    r_squared: float | None = None
    level: float | None = None  # of the latest intervals
    latest_intervals: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    formed_covariance: np.ndarray | None = None
    source: Callable[[], Estimate] | None = None  # None once the problem is gone

    @classmethod
    def of(cls, estimate: Estimate, names: Sequence[str]) -> Uncertainty:
        """The errors of an estimate. The covariance and the intervals wait until they are asked for."""
        from symopt.analysis.warnings import undetermined

        errors = estimate.original.unpack(estimate.unknowns.values) | estimate.shown_errors
        return cls(
            estimate.kind,
            {name: errors[name] for name in names},
            **{key: getattr(estimate, key) for key in _STATISTICS},
            warnings=undetermined(estimate.original, estimate.unknowns),
            source=lambda: estimate,
        )

    @property
    def covariance(self) -> np.ndarray:
        """The covariance matrix of the variables, in the order of `result.x`."""
        if self.formed_covariance is None:
            self.formed_covariance = self._estimate("its covariance").covariance()
        return self.formed_covariance

    @property
    def correlation(self) -> np.ndarray:
        """The covariance over the errors of its row and column; NaN for an unknown that has no error."""
        return _correlation(self.covariance)

    def reported_correlation(self) -> np.ndarray | None:
        """Of the variables that are no functions of time, which come first; None if they are many."""
        if self.source is None:
            return None if self.formed_covariance is None else self.correlation
        count = self.source().plain_count
        return (
            _correlation(self.source().leading_covariance(count))
            if count <= LARGEST_SAVED_COVARIANCE
            else None
        )

    def small_covariance(self) -> np.ndarray | None:
        """The covariance if it is at hand or cheap, and otherwise None."""
        is_cheap = self.source is not None and self.source().original.n <= LARGEST_SAVED_COVARIANCE
        return self.covariance if is_cheap else self.formed_covariance

    def intervals(
        self, level: float = 0.95, names: Sequence[str] | None = None
    ) -> dict[str, tuple[Any, Any]]:
        """Profile intervals by name, as `(low, high)`; an end is infinite where the data set no limit.

        Each entry costs about ten warm solves, so an array of more than 50 is left out unless it is among
        the `names`, or the fit is linear.
        """
        from symopt.analysis.profile import Profiles

        require_level(level)
        wanted = [names] if isinstance(names, str) else [*map(str, names or ())]
        for name in wanted:
            if name not in self.errors:
                raise AnalysisError(
                    f"there is no variable or `show` `{name}`", fix=did_you_mean(name, self.errors)
                )
        known = self.latest_intervals if level == self.level else {}
        if self.source or not (known and known.keys() >= set(wanted)):
            profiles = Profiles(self._estimate("such intervals"), float(level))
            known = known | profiles.intervals(
                [name for name in wanted or profiles.default_names() if name not in known]
            )
            self.level, self.latest_intervals = float(level), known
            self.warnings += [each for each in profiles.warnings if each not in self.warnings]
        return {name: known[name] for name in wanted or known}

    def _estimate(self, what: str) -> Estimate:
        if self.source is None:
            raise AnalysisError(f"this result was saved without {what}", fix=SOLVE_AGAIN)
        return self.source()

    def to_dict(self) -> dict[str, Any]:
        """Its fields by name, with the matrices if they are small or were asked for."""
        saved = {key: getattr(self, key) for key in ("kind", "errors", *_STATISTICS)}
        if self.small_covariance() is not None:
            saved |= {"covariance": self.covariance, "correlation": self.correlation}
        if self.level is not None:
            saved |= {"level": self.level, "intervals": self.latest_intervals}
            # JSON has only null for both an infinite end and one that was not found.
            missing = {name: np.flatnonzero(np.isnan(ends)) for name, ends in self.latest_intervals.items()}
            if missing := {name: places for name, places in missing.items() if len(places)}:
                saved["ends_not_found"] = missing
        return saved

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Uncertainty:
        """The inverse of `to_dict`, after a passage through JSON."""
        intervals = {}
        for name, (low, high) in saved.get("intervals", {}).items():
            ends = np.array([low, high], dtype=float)
            ends = np.array(
                [np.where(np.isnan(ends[k]), end, ends[k]) for k, end in enumerate((-np.inf, np.inf))]
            )
            ends.flat[saved.get("ends_not_found", {}).get(name, [])] = np.nan
            intervals[name] = numbers(ends[0]), numbers(ends[1])
        figures: dict[str, Any] = {
            key: saved[key] + 0 for key in (*_STATISTICS, "level") if saved.get(key) is not None
        }
        return cls(
            str(saved["kind"]),
            {name: numbers(value) for name, value in saved["errors"].items()},
            **figures,
            latest_intervals=intervals,
            formed_covariance=numbers(saved["covariance"]) if "covariance" in saved else None,
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"source": None, "formed_covariance": self.small_covariance()}

    def __repr__(self) -> str:
        return f"<Uncertainty: {self.kind} errors of {len(self.errors)} names>"


def _correlation(covariance: np.ndarray) -> np.ndarray:
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(all="ignore"):
        return np.clip(covariance / errors / errors[:, None], -1.0, 1.0)


def require_level(level: Any) -> None:
    """Refuses a level of confidence that is not a probability."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise AnalysisError(
            f"the level of an interval is between 0 and 1, not {level!r}", fix="for 95%, write 0.95"
        )


def numbers(value: Any) -> Any:
    """A float, or an array of floats, from what JSON holds. None becomes NaN."""
    array = np.array(value, dtype=float)
    return array if array.ndim else float(array)
